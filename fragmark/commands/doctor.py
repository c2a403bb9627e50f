"""`fragmark doctor`"""

import argparse
from pathlib import Path

from codec.errors import InputError
from fragmark.api.doctor import PROGRAMS, Check, doctor
from fragmark.api.install.places import program_name
from fragmark.commands.common.terminal import Outcome

LABELS = {"ok": "ok", "note": "note", "problem": "PROBLEM"}
INDENT = " " * 9


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "program",
        nargs="?",
        metavar="PROGRAM",
        type=program_name,
        choices=PROGRAMS,
        help="check only this slicer or server (default: all that are found)",
    )
    parser.add_argument("--folder", type=Path, help="its folder, as for 'fragmark install'")


def run(args: argparse.Namespace) -> Outcome:
    diagnosis = doctor(args.program, args.folder)
    lines = [line for check in diagnosis.checks for line in _describe(check)]
    # A preset's name may come from a stranger's project, and must not act on the terminal.
    text = "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
    return Outcome(diagnosis.to_dict(), text, 0 if diagnosis.healthy else InputError.exit_code)


def _describe(check: Check) -> list[str]:
    lines = [f"{LABELS[check.status]:{len(INDENT)}}{check.subject}: {check.message}"]
    if check.status != "ok":
        lines += [f"{INDENT}  {name}" for name in check.names]
    return [*lines, f"{INDENT}Remedy: {check.remedy}"] if check.remedy else lines
