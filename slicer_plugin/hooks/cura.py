"""Finding Cura's script folders, and the script that goes in them."""

import os
import re
import sys
from pathlib import Path

SCRIPT = Path(__file__).with_name("FragmarkTag.py")
OLDEST_VERSION = (4, 13)
FLATPAK_ID = "com.ultimaker.cura"


def settings_roots(flatpak: bool) -> list[Path]:
    """The folders in which Cura keeps a subfolder for each version, the preferred one first."""
    user = Path.home()
    if flatpak:
        return [user / ".var" / "app" / FLATPAK_ID / kind / "cura" for kind in ("data", "config")]
    if sys.platform == "win32":
        return [Path(os.environ.get("APPDATA") or user / "AppData" / "Roaming") / "cura"]
    if sys.platform == "darwin":
        return [user / "Library" / "Application Support" / "cura"]
    return [
        Path(os.environ.get("XDG_DATA_HOME") or user / ".local" / "share") / "cura",
        Path(os.environ.get("XDG_CONFIG_HOME") or user / ".config") / "cura",
    ]


def script_folders(flatpak: bool) -> list[Path]:
    """One folder for each version of Cura that this user has started and that can run the script."""
    folders: dict[tuple[int, ...], Path] = {}
    for root in settings_roots(flatpak):
        for folder in root.glob("*.*"):
            if folder.is_dir() and re.fullmatch(r"[0-9]+\.[0-9]+", folder.name):
                folders.setdefault(tuple(map(int, folder.name.split("."))), folder / "scripts")
    return [folders[version] for version in sorted(folders) if version >= OLDEST_VERSION]
