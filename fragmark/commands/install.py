"""`fragmark install SLICER`"""

import argparse
import os
import re
import sys
import sysconfig
from pathlib import Path

from codec.check import describe_key
from codec.errors import InputError, UsageError
from fragmark.commands.common.terminal import Outcome
from fragmark.store.atomic import atomic_write
from fragmark.store.home import HOME_VARIABLE, home, log_path
from fragmark.store.keys import tagging_key
from slicer_plugin.hooks import cura
from slicer_plugin.hooks.slic3r_family import SLICERS, hook_line

HOOK = "fragmark-hook.exe" if os.name == "nt" else "fragmark-hook"
LEAVE_SANDBOX = ["flatpak-spawn", "--host"]
SHORT_NAMES = {"prusa": "prusaslicer", "orca": "orcaslicer", "bambu": "bambustudio", "ultimakercura": "cura"}


def configure(parser: argparse.ArgumentParser) -> None:
    names = ["cura", *SLICERS]
    parser.add_argument("slicer", metavar="SLICER", type=_slicer_name, choices=names, help=", ".join(names))
    parser.add_argument("--folder", type=Path, help="Cura's scripts folder, if it is not in the usual place")
    parser.add_argument("--flatpak", action="store_true", help="the slicer is installed as a Flatpak")


def run(args: argparse.Namespace) -> Outcome:
    key = tagging_key()
    command = [*LEAVE_SANDBOX, *_hook_command()] if args.flatpak else _hook_command()
    if args.slicer == "cura":
        outcome = _install_in_cura(command, args.folder, args.flatpak)
    elif args.folder:
        raise UsageError("--folder is only for Cura: the other slicers take a line to paste")
    else:
        outcome = _line_to_paste(command, args.slicer, args.flatpak)
    advice = " Run 'fragmark keygen' for a private one." if key.is_public else ""
    return Outcome(
        {"slicer": args.slicer, **outcome.facts, "log": str(log_path()), "key": key.facts()},
        f"{outcome.text}\n\nTags will use {describe_key(key.facts())}.{advice}\n"
        f"The slicer's preview may not show the tag. Every export is logged in {log_path()}",
    )


def _slicer_name(text: str) -> str:
    name = re.sub(r"[\s_-]", "", text).lower()
    return SHORT_NAMES.get(name, name)


def _hook_command() -> list[str]:
    """With full paths, and the home folder if it was moved: a slicer has not got the shell's environment."""
    folders = (sysconfig.get_path("scripts"), os.path.dirname(sys.argv[0]))
    programs = [path for folder in folders if (path := Path(folder, HOOK).absolute()).is_file()]
    command = [str(programs[0])] if programs else [sys.executable, "-m", "fragmark.hook"]
    return [*command, "--home", os.path.abspath(home())] if os.environ.get(HOME_VARIABLE) else command


def _install_in_cura(command: list[str], folder: Path | None, flatpak: bool) -> Outcome:
    folders = [folder] if folder else cura.script_folders(flatpak)
    if not folders:
        if not flatpak and cura.script_folders(flatpak=True):
            raise UsageError("this Cura is a Flatpak: run 'fragmark install cura --flatpak'")
        raise InputError(
            f"found no settings of Cura 4.13 or later in {cura.settings_roots(flatpak)[0]}: "
            "start Cura once and run this again, or name its scripts folder with --folder"
        )
    files = [str(each / cura.SCRIPT.name) for each in folders]
    for path in map(Path, files):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as script:
            script.write(cura.script_text(command))
    text = (
        "".join(f"Installed {file}\n" for file in files)
        + "\nRestart Cura. Then, once for each printer:\n"
        + "Extensions > Post Processing > Modify G-Code > Add a script > Fragmark"
    )
    return Outcome({"files": files}, text + _flatpak_note(cura.FLATPAK_ID) if flatpak else text)


def _line_to_paste(command: list[str], name: str, flatpak: bool) -> Outcome:
    slicer = SLICERS[name]
    line = hook_line(name, command)
    text = f"In {slicer.title}, open {slicer.place}.\nPaste this line, and save the preset:\n\n{line}"
    if flatpak:
        text += _flatpak_note(f"--filesystem=/tmp {slicer.flatpak_id or 'APPLICATION_ID'}")
    elif slicer.flatpak_id and (Path.home() / ".var" / "app" / slicer.flatpak_id).is_dir():
        text += f"\n\nThat line will not work in your Flatpak of {slicer.title}: for it, add --flatpak."
    return Outcome({"line": line}, text)


def _flatpak_note(arguments: str) -> str:
    return (
        "\n\nA Flatpak needs permission to run programs outside its sandbox, which then no longer confines "
        f"it:\n\nflatpak override --user --talk-name=org.freedesktop.Flatpak {arguments}"
    )
