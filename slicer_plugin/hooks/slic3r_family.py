"""The line that makes Slic3r and its descendants run the hook, and where each takes it."""

import re
import shlex
import sys
from typing import NamedTuple


class Slicer(NamedTuple):
    title: str
    place: str
    flatpak_id: str | None = None


_OUTPUT_OPTIONS = "Print Settings > Output options > Post-processing scripts"
_OTHERS = "Process > Others > Post-processing scripts (switch Advanced on)"
SLICERS = {
    "prusaslicer": Slicer("PrusaSlicer", f"{_OUTPUT_OPTIONS} (Expert mode)", "com.prusa3d.PrusaSlicer"),
    "superslicer": Slicer("SuperSlicer", f"{_OUTPUT_OPTIONS} (Expert mode)"),
    "orcaslicer": Slicer("OrcaSlicer", _OTHERS, "com.orcaslicer.OrcaSlicer"),
    "bambustudio": Slicer("Bambu Studio", _OTHERS, "com.bambulab.BambuStudio"),
    "slic3r": Slicer("Slic3r", _OUTPUT_OPTIONS),
}


def hook_line(slicer: str, command: list[str]) -> str:
    """`command` quoted for the way that this slicer, on this system, splits it into words."""
    if slicer == "slic3r":  # it uses no shell, escapes with "!", and ignores the exit code
        return " ".join(re.sub(r"([!\s])", r"!\1", word) for word in [*command, "--rename-untagged"])
    if sys.platform == "win32":
        return " ".join(word if word.startswith("-") else f'"{word}"' for word in command)
    return shlex.join(command)
