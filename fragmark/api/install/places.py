"""Where each program is on this machine: in its usual folders, and in those that the user once named."""

import json
import os
import re
from pathlib import Path

from codec.errors import InputError
from fragmark.api.arguments import AnyPath, as_path
from fragmark.store.atomic import atomic_write
from fragmark.store.home import home
from slicer_plugin.hooks import cura
from slicer_plugin.hooks.slic3r_family import SLICERS, data_folders
from slicer_plugin.servers import places as servers

PLACES_VERSION = 1
MOONRAKER_CONFIG = "moonraker.conf"
"""Its settings lie apart from its code, and so have a name of their own among the places."""

TITLES = {name: slicer.title for name, slicer in SLICERS.items()} | {
    "cura": "Cura",
    "octoprint": "OctoPrint",
    "moonraker": "Moonraker",
}
SHORT_NAMES = {"prusa": "prusaslicer", "orca": "orcaslicer", "bambu": "bambustudio", "ultimakercura": "cura"}


def program_name(text: str) -> str:
    """As people write it."""
    name = re.sub(r"[\s_-]", "", text).lower()
    return SHORT_NAMES.get(name, name)


def existing_folder(folder: AnyPath) -> Path:
    path = as_path(folder, "folder").absolute()
    if not path.is_dir():
        raise InputError(f"there is no folder {path}: check --folder")
    return path


def usual_places(name: str, flatpak: bool = False) -> list[Path]:
    if name in SLICERS:
        return data_folders(name, flatpak)
    if name == "cura":
        return cura.script_folders(flatpak)
    if flatpak:
        return []
    if name == "moonraker":
        return [folder for folder in servers.moonraker_folders() if servers.moonraker_file(folder)]
    return servers.octoprint_folders() if name == "octoprint" else servers.moonraker_configs()


def all_places(name: str) -> list[Path]:
    named = [path for path in map(Path, _named().get(name, [])) if path.exists()]
    return list(dict.fromkeys([*usual_places(name), *usual_places(name, flatpak=True), *named]))


def remember(name: str, place: Path) -> None:
    """So that `doctor` and `remove` look there too."""
    named = _named()
    if os.path.abspath(place) not in named.setdefault(name, []):
        named[name].append(os.path.abspath(place))
        home().mkdir(parents=True, exist_ok=True)
        with atomic_write(_path()) as file:
            file.write(json.dumps({"version": PLACES_VERSION, "places": named}, indent=1).encode())


def _path() -> Path:
    return home() / "places.json"


def _named() -> dict[str, list[str]]:
    if not _path().exists():
        return {}
    try:
        stored = json.loads(_path().read_bytes())
        if stored["version"] != PLACES_VERSION:
            raise InputError(f"{_path()} has version {stored['version']!r}: update Fragmark")
        return {name: [str(place) for place in places] for name, places in stored["places"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{_path()} is damaged: delete it, and name your folders with --folder") from None
