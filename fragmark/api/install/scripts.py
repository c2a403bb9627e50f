"""Placing our one file in Cura, OctoPrint or Moonraker, and taking it out again."""

from pathlib import Path

from codec.errors import InputError
from fragmark.api.install.changes import Change
from fragmark.store.atomic import atomic_write
from slicer_plugin.hooks import cura
from slicer_plugin.hooks.scripts import installed_command, script_text
from slicer_plugin.servers import places as servers

SCRIPTS = {"cura": cura.SCRIPT, "octoprint": servers.OCTOPRINT_SCRIPT, "moonraker": servers.MOONRAKER_SCRIPT}


def script_file(name: str, folder: Path) -> Path:
    """Where the program in `folder` would load it from."""
    if name == "cura":
        return folder / cura.SCRIPT.name
    if name == "octoprint":
        if not (folder / "config.yaml").is_file():
            raise InputError(f"{folder} has no config.yaml: give --folder OctoPrint's base folder")
        return servers.octoprint_file(folder)
    if file := servers.moonraker_file(folder):
        return file
    raise InputError(f"Moonraker's code is not in {folder}: give --folder its checkout or its environment")


def place_script(name: str, file: Path, command: list[str]) -> Change:
    text, old = script_text(SCRIPTS[name], command), file.read_bytes() if file.exists() else None
    if text == old:
        return Change(file, "unchanged")
    file.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(file) as script:
        script.write(text)
    return Change(file, "added" if old is None else "updated")


def remove_script(file: Path) -> Change:
    if not file.exists():
        return Change(file, "unchanged")
    if installed_command(file.read_bytes()) is None:
        return Change(file, "failed", note="Fragmark did not write this file: delete it yourself")
    file.unlink()
    return Change(file, "removed")
