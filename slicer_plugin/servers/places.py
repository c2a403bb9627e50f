"""Where OctoPrint and Moonraker load our file from, and the section that switches it on in Moonraker."""

import re
import sys
from pathlib import Path

from slicer_plugin.hooks.slic3r_family import settings_root

OCTOPRINT_SCRIPT = Path(__file__).with_name("octoprint_plugin.py")
MOONRAKER_SCRIPT = Path(__file__).with_name("moonraker_component.py")

_SECTION = re.compile(rb"(?m)^\[fragmark\]")


def octoprint_folders() -> list[Path]:
    """The folders with a config.yaml. Several instances are usually ~/.octoprint, ~/.octoprint2 and so on."""
    found = Path.home().glob(".octoprint*") if sys.platform == "linux" else settings_root().glob("OctoPrint")
    return sorted(folder for folder in found if (folder / "config.yaml").is_file())


def octoprint_file(folder: Path) -> Path:
    """Not "fragmark.py", which would hide our package if both share one Python."""
    return folder / "plugins" / "fragmark_tag.py"


def moonraker_folders() -> list[Path]:
    """Its git checkout and its Python environment, as its own installer names them."""
    return [Path.home() / name for name in ("moonraker", "moonraker-env")]


def moonraker_file(folder: Path) -> Path | None:
    """`folder` is Moonraker's checkout, its environment, its package, or the folder of its components."""
    for pattern in ("moonraker/components/", "lib/*/site-packages/moonraker/components/", "components/", ""):
        for neighbour in sorted(folder.glob(f"{pattern}klippy_apis.py")):
            return neighbour.with_name("fragmark.py")
    return None


def moonraker_configs() -> list[Path]:
    """One for each printer on this machine."""
    return sorted(Path.home().glob("*_data/config/moonraker.conf"))


def has_section(config: bytes) -> bool:
    return _SECTION.search(config) is not None


def with_section(config: bytes) -> bytes:
    newline = b"\r\n" if b"\r\n" in config else b"\n"
    return config if has_section(config) else config + newline + b"[fragmark]" + newline


def without_section(config: bytes) -> bytes:
    """Takes out the heading and its options, up to the next heading. Comments stay."""
    found = re.search(rb"(?m)(?:\r?\n)?^\[fragmark\].*\n?((?:(?!\[).+\n?|\n)*)", config)
    if found is None:
        return config
    comments = [line for line in found[1].splitlines(keepends=True) if line.lstrip().startswith((b"#", b";"))]
    before, after = config[: found.start()], b"".join(comments) + config[found.end() :]
    return before + b"\n" + after if before and after else before + after
