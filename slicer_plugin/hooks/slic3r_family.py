"""The line that makes Slic3r and its descendants run the hook, and where each takes it."""

import os
import re
import shlex
import sys
from pathlib import Path
from typing import Literal, NamedTuple


class Slicer(NamedTuple):
    title: str
    place: str
    flatpak_id: str | None = None
    data_name: str | None = None  # how the name of its data folder begins; None if its presets are not edited
    presets: Literal["ini", "json"] = "ini"


_OUTPUT_OPTIONS = "Print Settings > Output options > Post-processing scripts"
_OTHERS = "Process > Others > Post-processing scripts (switch Advanced on)"
SLICERS = {
    "prusaslicer": Slicer(
        "PrusaSlicer", f"{_OUTPUT_OPTIONS} (Expert mode)", "com.prusa3d.PrusaSlicer", "PrusaSlicer"
    ),
    "superslicer": Slicer("SuperSlicer", f"{_OUTPUT_OPTIONS} (Expert mode)", None, "SuperSlicer"),
    "orcaslicer": Slicer("OrcaSlicer", _OTHERS, "com.orcaslicer.OrcaSlicer", "OrcaSlicer", "json"),
    "bambustudio": Slicer("Bambu Studio", _OTHERS, "com.bambulab.BambuStudio", "BambuStudio", "json"),
    "slic3r": Slicer("Slic3r", _OUTPUT_OPTIONS),
}


def hook_line(slicer: str, command: list[str]) -> str:
    """`command` quoted for the way that this slicer, on this system, splits it into words."""
    if slicer == "slic3r":  # it uses no shell, escapes with "!", and ignores the exit code
        return " ".join(re.sub(r"([!\s])", r"!\1", word) for word in [*command, "--rename-untagged"])
    if sys.platform == "win32":
        return " ".join(word if word.startswith("-") else f'"{word}"' for word in command)
    return shlex.join(command)


def settings_root() -> Path:
    """Where desktop programs keep their settings."""
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")


def data_folders(name: str, flatpak: bool) -> list[Path]:
    """The slicer's data folders that exist. Alpha and beta builds have their own."""
    slicer = SLICERS[name]
    if slicer.data_name is None:
        return []
    # OrcaSlicer's Flatpak has had more than one ID.
    sandboxes = sorted(Path.home().glob(f".var/app/*.{slicer.data_name}/config"))
    names = [slicer.data_name + build for build in ("", "-alpha", "-beta", "Beta")]
    roots = sandboxes if flatpak else [settings_root()]
    return [root / each for root in roots for each in names if (root / each).is_dir()]
