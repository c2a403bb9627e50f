"""The folder that holds the settings, the keys, the log and the registry."""

import os
import sys
from pathlib import Path

HOME_VARIABLE = "FRAGMARK_HOME"


def home() -> Path:
    """FRAGMARK_HOME, or the usual place for this system. It may not exist yet.

    XDG_DATA_HOME is not followed: Flatpak and Snap point it into each slicer's own sandbox, and the hook
    would then use another key and another registry than the command line does.
    """
    if chosen := os.environ.get(HOME_VARIABLE):
        return Path(os.path.expanduser(chosen))
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming") / "Fragmark"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support" / "Fragmark"
    return Path.home() / ".local" / "share" / "fragmark"


def log_path() -> Path:
    """The hook's log."""
    return home() / "hook.log"
