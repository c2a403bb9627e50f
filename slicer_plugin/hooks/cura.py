"""Finding Cura's script folders, and the script that goes in them."""

import os
import re
import sys
from pathlib import Path

SCRIPT = Path(__file__).with_name("FragmarkTag.py")
OLDEST_VERSION = (4, 13)
FLATPAK_ID = "com.ultimaker.cura"
SWITCH_ON = "Extensions > Post Processing > Modify G-Code > Add a script > Fragmark"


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


def printers_without_script(scripts_folder: Path) -> list[str]:
    """The names of this Cura's printers on which the script is not switched on."""
    version = scripts_folder.parent
    siblings = [
        root / version.name
        for roots in map(settings_roots, (False, True))
        if version.parent in roots
        for root in roots
    ]
    names = []
    for folder in siblings or [version]:  # on Linux, scripts and printers may lie under different roots
        for path in sorted(folder.glob("machine_instances/*.global.cfg")):
            text = path.read_text(encoding="utf-8", errors="replace")
            if not re.search(rf"(?m)^(?:post_processing_scripts *=)?[ \t]*\[{SCRIPT.stem}\]", text):
                name = re.search(r"(?m)^name *= *(.+)", text)
                names.append(name[1] if name else path.name)
    return names
