"""`fragmark install PROGRAM`"""

import argparse
from pathlib import Path

from codec.check import describe_key
from codec.errors import InputError, UsageError
from fragmark.api.install import SERVERS, Installation, install, line_to_paste, remove
from fragmark.api.install.advice import flatpak_note, next_steps
from fragmark.api.install.changes import backups_root
from fragmark.api.install.places import TITLES, program_name
from fragmark.commands.common.terminal import Outcome
from fragmark.store.home import log_path
from fragmark.store.keys import tagging_key
from slicer_plugin.hooks.slic3r_family import SLICERS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "slicer", metavar="PROGRAM", type=program_name, choices=TITLES, help=", ".join(TITLES)
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--apply", action="store_true", help="add the line to your presets, after a backup")
    action.add_argument("--remove", action="store_true", help="take Fragmark out of this program")
    parser.add_argument(
        "--folder",
        type=Path,
        help="if not in the usual place: a slicer's data folder, Cura's scripts folder, "
        "OctoPrint's base folder, or Moonraker's checkout or environment",
    )
    parser.add_argument("--config", type=Path, help="moonraker.conf, if it is not in the usual place")
    parser.add_argument("--flatpak", action="store_true", help="the slicer is installed as a Flatpak")


def run(args: argparse.Namespace) -> Outcome:
    name = args.slicer
    if args.remove:
        removal = remove(name, args.folder, config=args.config)
        text = _describe(removal)
        if any(change.status == "removed" for change in removal.changes):
            text += f"\n\nRestart {TITLES[name]}."
        return Outcome({"slicer": name, **removal.to_dict()}, text, _exit_code(removal))
    key = tagging_key()
    outcome = _line_to_paste(args) if name in SLICERS and not args.apply else _install(args)
    advice = " Run 'fragmark keygen' for a private one." if key.is_public else ""
    logged = "Every print" if name in SERVERS else "The slicer's preview may not show the tag. Every export"
    return Outcome(
        {"slicer": name, **outcome.facts, "log": str(log_path()), "key": key.facts()},
        f"{outcome.text}\n\nTags will use {describe_key(key.facts())}.{advice}\n"
        f"{logged} is logged in {log_path()}",
        outcome.exit_code,
    )


def _install(args: argparse.Namespace) -> Outcome:
    name = args.slicer
    result = install(name, args.folder, flatpak=args.flatpak, config=args.config)
    text = f"{_describe(result)}\n\n{next_steps(name)}"
    facts = result.to_dict()
    if name in SLICERS:
        facts["line"] = line_to_paste(name, args.flatpak)
    return Outcome(facts, text + flatpak_note(name) if args.flatpak else text, _exit_code(result))


def _exit_code(result: Installation) -> int:
    return InputError.exit_code if result.failed else 0


def _describe(result: Installation) -> str:
    lines = []
    for change in result.changes:
        lines.append(f"{change.status:9}  {change.path}")
        if change.note:
            lines.append(f"{'':9}  {change.note}")
    if any(change.backup for change in result.changes):
        lines.append(f"Backups are in {backups_root()}")
    return "\n".join(lines) or f"Found nothing of Fragmark's in {TITLES[result.program]}."


def _line_to_paste(args: argparse.Namespace) -> Outcome:
    if args.folder or args.config:
        raise UsageError("a line to paste needs no --folder or --config: add --apply to edit your presets")
    slicer, line = SLICERS[args.slicer], line_to_paste(args.slicer, args.flatpak)
    text = f"In {slicer.title}, open {slicer.place}.\nPaste this line, and save the preset:\n\n{line}"
    if args.flatpak:
        text += flatpak_note(args.slicer)
    elif slicer.flatpak_id and (Path.home() / ".var" / "app" / slicer.flatpak_id).is_dir():
        text += f"\n\nThat line will not work in your Flatpak of {slicer.title}: for it, add --flatpak."
    if slicer.data_name:
        text += "\n\nOr run this again with --apply, which adds it to all your presets."
    return Outcome({"line": line}, text)
