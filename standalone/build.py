"""`python -m standalone.build` makes dist/fragmark, a folder that tags without Python, and packs it.

It holds the tagging side: the hook, and the commands in COMMANDS. PyInstaller builds only for the system
that it runs on. The folder is tried out before it is packed.
"""

import importlib.metadata
import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
from pathlib import Path
from typing import Any, Final

import PyInstaller.__main__

import sample_models
from fragmark.version import __version__

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "dist" / "fragmark"
SUFFIX = ".exe" if os.name == "nt" else ""
MAX_PACKED_MB = 60
XZ_PRESET: Final = 2  # gzip does not get under that, and higher presets take minutes

COMMANDS = ("tag", "batch", "verify", "lookup", "install", "doctor", "keygen")
WHOLE_PACKAGES = ("codec", "profiles", "slicer_plugin", "loky")  # they import some modules by name
LEFT_OUT = (
    "scan_reader print_sim fragmark.planning fragmark.coupon fragmark.web numba llvmlite matplotlib trimesh "
    "PIL imagecodecs tifffile pydicom nibabel nrrd lxml networkx torch pandas psutil yaml tkinter ssl pytest "
    "hypothesis mypy setuptools IPython scipy.stats scipy.optimize scipy.integrate scipy.interpolate "
    "scipy.signal scipy.ndimage scipy.io cv2 readline"
)
DATA = (
    "profiles/*.toml",
    "sample_models/cube.prusa.gcode.gz",
    "slicer_plugin/hooks/FragmarkTag.py",
    "slicer_plugin/servers/octoprint_plugin.py",
    "slicer_plugin/servers/moonraker_component.py",
)
LIBRARIES = ("numpy", "scipy", "shapely", "heatshrink2", "loky", "cloudpickle", "filelock", "tqdm")


def freeze() -> None:
    work = ROOT / "build" / "standalone"
    PyInstaller.__main__.run(
        [
            str(ROOT / "standalone" / "entry.py"),
            *("--name=fragmark", "--onedir", "--noconfirm", "--noupx", "--log-level=WARN"),
            *(f"--paths={ROOT}", f"--distpath={FOLDER.parent}", f"--workpath={work}", f"--specpath={work}"),
            *(f"--hidden-import=fragmark.commands.{name}" for name in COMMANDS),
            *(f"--collect-submodules={name}" for name in WHOLE_PACKAGES),
            *(f"--exclude-module={name}" for name in LEFT_OUT.split()),
            *(f"--add-data={ROOT / name}{os.pathsep}{Path(name).parent}" for name in DATA),
        ]
    )
    shutil.copy2(FOLDER / f"fragmark{SUFFIX}", FOLDER / f"fragmark-hook{SUFFIX}")


def add_licences() -> None:
    shutil.copy(ROOT / "LICENSE", FOLDER)
    (FOLDER / "licences").mkdir()
    places = [Path(folder, "LICENSE.txt") for folder in (sysconfig.get_path("stdlib"), sys.base_prefix)]
    shutil.copy(next(filter(Path.exists, places)), FOLDER / "licences" / "python.txt")
    for library in LIBRARIES:
        for file in importlib.metadata.files(library):
            if file.parts[0].endswith(".dist-info") and file.name.upper().startswith(("LICEN", "COPYING")):
                target = FOLDER / "licences" / library / Path(*file.parts[1:])
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file.locate(), target)


def try_out(scratch: Path) -> None:
    """With nothing on the path. Where PrusaSlicer is installed, from inside it too."""
    kept = {name: value for name, value in os.environ.items() if name in ("SYSTEMROOT", "TEMP", "TMP")}
    environment = kept | dict.fromkeys(("PATH", "HOME", "USERPROFILE", "FRAGMARK_HOME"), str(scratch))

    def run(program: str | Path, *arguments: str | Path) -> str:
        done = subprocess.run(
            [program, *arguments], cwd=scratch, env=environment, input="y\n", capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"{program} {arguments} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def fragmark(*arguments: str) -> Any:
        return json.loads(run(FOLDER / f"fragmark{SUFFIX}", *arguments, "--json"))

    def check_tagged(name: str) -> None:
        fragmark("lookup", fragmark("verify", name)["id"])

    (scratch / "part.gcode").write_bytes(sample_models.gcode("bracket"))
    fragmark("keygen")
    fragmark("batch", "part.gcode", "-o", "copies", "--copies", "2")
    check_tagged("copies/002-part.gcode")
    fragmark("tag", "part.gcode", "-o", "hatched.gcode", "--carrier", "orientation")
    check_tagged("hatched.gcode")
    run(FOLDER / f"fragmark-hook{SUFFIX}", "part.gcode")
    check_tagged("part.gcode")

    preset = scratch / "slicer" / "print" / "Mine.ini"
    preset.parent.mkdir(parents=True)
    preset.write_text("fill_pattern = rectilinear\n")
    fragmark("install", "prusaslicer", "--apply", "--folder", "slicer")
    fragmark("install", "cura", "--folder", "scripts")
    (scratch / "config.yaml").touch()
    fragmark("install", "octoprint", "--folder", ".")
    fragmark("doctor")
    if slicer := shutil.which("prusa-slicer"):
        run(slicer, "--load", preset, "--export-gcode", "-o", "cube.gcode", sample_models.model_path("cube"))
        check_tagged("cube.gcode")
        print("The hook tagged from inside PrusaSlicer.")


def pack() -> Path:
    name = f"fragmark-{__version__}-{platform.system()}-{platform.machine()}".lower()
    if os.name == "nt":
        return Path(shutil.make_archive(str(FOLDER.parent / name), "zip", FOLDER.parent, FOLDER.name))
    archive = FOLDER.parent / f"{name}.tar.xz"  # a zip file would lose the links and the right to run
    with tarfile.open(archive, "w:xz", preset=XZ_PRESET) as tar:
        tar.add(FOLDER, FOLDER.name)
    return archive


def main() -> None:
    freeze()
    add_licences()
    with tempfile.TemporaryDirectory() as scratch:
        try_out(Path(scratch))
    archive = pack()
    packed_mb = archive.stat().st_size / 1e6
    print(f"{archive}: {packed_mb:.1f} MB")
    if packed_mb >= MAX_PACKED_MB:
        sys.exit(f"That is over {MAX_PACKED_MB} MB: find what has crept in, and add it to LEFT_OUT.")


if __name__ == "__main__":
    main()
