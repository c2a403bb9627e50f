"""Adding Fragmark to a slicer or a print server, and taking it out again.

A program's name is one of TITLES. `folder` is where it keeps its data, if that is not the usual place.
"""

import os
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codec.errors import InputError, UsageError
from fragmark.api.arguments import AnyPath, as_path
from fragmark.api.install.changes import Change, rewrite
from fragmark.api.install.places import (
    MOONRAKER_CONFIG,
    TITLES,
    all_places,
    existing_folder,
    remember,
    usual_places,
)
from fragmark.api.install.presets import add_line, remove_line
from fragmark.api.install.scripts import SCRIPTS, place_script, remove_script, script_file
from fragmark.store.home import HOME_VARIABLE, home
from slicer_plugin.hooks import cura
from slicer_plugin.hooks.lines import LEAVE_SANDBOX
from slicer_plugin.hooks.slic3r_family import SLICERS, hook_line, settings_root
from slicer_plugin.servers.places import with_section, without_section

HOOK = "fragmark-hook.exe" if os.name == "nt" else "fragmark-hook"
SERVERS = ("octoprint", "moonraker")


@dataclass(frozen=True)
class Installation:
    """What happened to each preset, script or settings file of one program."""

    program: str
    changes: tuple[Change, ...]

    @property
    def failed(self) -> bool:
        return any(change.status == "failed" for change in self.changes)

    def to_dict(self) -> dict[str, Any]:
        files = [str(change.path) for change in self.changes if change.status != "failed"]
        return {"files": files, "changes": [change.to_dict() for change in self.changes]}


def hook_command(program: str, flatpak: bool = False) -> list[str]:
    """With full paths, and the home folder where it could differ: nothing gets the shell's environment."""
    folders = [sysconfig.get_path("scripts"), os.path.dirname(sys.argv[0])]
    if getattr(sys, "frozen", False):  # the stand-alone folder
        folders = [os.path.dirname(sys.executable)]
        if not Path(folders[0], HOOK).is_file():
            raise InputError(f"{HOOK} is missing from {folders[0]}: unpack the whole folder again")
    found = [path for folder in folders if (path := Path(folder, HOOK).absolute()).is_file()]
    command = [str(found[0])] if found else [sys.executable, "-m", "fragmark.hook"]
    if os.environ.get(HOME_VARIABLE) or program in SERVERS:
        command += ["--home", os.path.abspath(home())]
    return [*LEAVE_SANDBOX, *command] if flatpak else command


def line_to_paste(slicer: str, flatpak: bool = False) -> str:
    return hook_line(slicer, hook_command(slicer, flatpak))


def install(
    program: str, folder: AnyPath | None = None, *, flatpak: bool = False, config: AnyPath | None = None
) -> Installation:
    """Adds the hook to each of the user's presets after a backup, or puts the program's script in place.

    config : Moonraker's settings file, which gets a section [fragmark]

    A second call changes nothing. A preset that cannot be edited is left as it is, with the status "failed".
    """
    _check(program, config)
    if flatpak and program in SERVERS:
        raise UsageError("--flatpak is only for slicers")
    if folder:  # Cura's scripts folder may be new
        folders = [as_path(folder, "folder") if program == "cura" else existing_folder(folder)]
    else:
        folders = _found(program, flatpak)
    if program in SLICERS:
        line = line_to_paste(program, flatpak)
        changes = [change for each in folders for change in add_line(program, each, line)]
        if not changes:
            raise InputError(
                f"{folders[0]} has no print presets of your own, and {TITLES[program]}'s own cannot be "
                "changed: save the one you use under a new name, close the slicer, and run this again"
            )
    else:
        files = [script_file(program, each) for each in folders]
        settings = _moonraker_configs(config) if program == "moonraker" else {}
        changes = [place_script(program, file, hook_command(program, flatpak)) for file in files]
        changes += [rewrite(path, old, with_section(old), "added") for path, old in settings.items()]
    if folder:
        remember(program, folders[0])
    if config:
        remember(MOONRAKER_CONFIG, as_path(config, "config"))
    return Installation(program, tuple(changes))


def remove(program: str, folder: AnyPath | None = None, *, config: AnyPath | None = None) -> Installation:
    """Undoes `install`, wherever it was. A preset that has not been edited since gets its old bytes back."""
    _check(program, config)
    folders = [existing_folder(folder)] if folder else all_places(program)
    changes = []
    if program == "moonraker":
        for path in [as_path(config, "config")] if config else all_places(MOONRAKER_CONFIG):
            old = path.read_bytes()
            changes.append(rewrite(path, old, without_section(old), "removed"))
    for each in folders:
        is_script = program in SCRIPTS
        changes += [remove_script(script_file(program, each))] if is_script else remove_line(program, each)
    return Installation(program, tuple(changes))


def _check(program: str, config: AnyPath | None) -> None:
    if program not in TITLES:
        raise UsageError(f"there is no set-up for {program!r}: use one of {', '.join(TITLES)}")
    if program in SLICERS and SLICERS[program].data_name is None:
        raise UsageError(
            f"{TITLES[program]}'s presets are not edited: 'fragmark install {program}' gives a line"
        )
    if config and program != "moonraker":
        raise UsageError("--config is only for Moonraker")


def _found(program: str, flatpak: bool) -> list[Path]:
    if folders := usual_places(program, flatpak):
        return folders
    if not flatpak and usual_places(program, flatpak=True):
        flags = "--flatpak" if program == "cura" else "--apply --flatpak"
        raise UsageError(f"this {TITLES[program]} is a Flatpak: run 'fragmark install {program} {flags}'")
    if program == "cura":
        raise InputError(
            f"found no settings of Cura 4.13 or later in {cura.settings_roots(flatpak)[0]}: "
            "start Cura once and run this again, or name its scripts folder with --folder"
        )
    if program in SERVERS:
        raise InputError(
            f"found no {TITLES[program]} in {Path.home()}: "
            "run this as the user that it runs as, or name its folder with --folder"
        )
    root = Path.home() / ".var" / "app" if flatpak else settings_root()
    raise InputError(
        f"found no settings of {TITLES[program]} in {root}: "
        "start it once, or give --folder what its Help > Show Configuration Folder opens"
    )


def _moonraker_configs(config: AnyPath | None) -> dict[Path, bytes]:
    paths = [as_path(config, "config")] if config else all_places(MOONRAKER_CONFIG)
    if not paths:
        raise InputError("found no ~/printer_data/config/moonraker.conf: name that file with --config")
    return {path: path.read_bytes() for path in paths}
