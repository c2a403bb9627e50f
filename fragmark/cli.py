"""The `fragmark` command: picks a subcommand, prints its outcome, and turns errors into exit codes."""

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from codec.errors import FragmarkError, InputError, UsageError
from fragmark import __version__
from fragmark.commands.common.terminal import Outcome

COMMANDS = {
    "tag": "write an ID into one G-code file",
    "batch": "tag many files, each with its own ID",
    "verify": "recover the ID from tagged G-code, and audit the change",
    "plan": "show where a part carries the tag and how large a piece is needed",
    "simulate": "print, break and scan virtually",
    "read": "read the ID from the scan of a piece",
    "lookup": "find an ID in the registry, or export the registry",
    "install": "add Fragmark to a slicer",
    "keygen": "make a private key",
    "coupon": "write a calibration print",
    "code": "use the codes on plain arrays",
    "demo": "tag, print, break, scan and read a sample",
}
EXIT_CODES = (
    "exit codes: 0 done; 1 no ID found; 2 wrong call; 3 input unreadable or refused; "
    "4 the part is too small or thin to carry a tag"
)
INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    """Raises on a wrong call, so that it is reported like any other error, in JSON too."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def _run(argv: list[str]) -> Outcome:
    # Abbreviated flags are off: a later flag could make one ambiguous and break a user's script.
    parser = Parser(
        prog="fragmark",
        description="Write an ID through a 3D print, and read it from one broken piece.",
        epilog=EXIT_CODES,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fragmark {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=EXIT_CODES, allow_abbrev=False
        )
        command.add_argument("--json", action="store_true", help="print one JSON object on stdout")
        if argv[:1] == [name]:  # import only the command that runs
            module = import_module(f"fragmark.commands.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    return args.run(args)


def explain(error: FragmarkError | OSError | MemoryError) -> FragmarkError:
    """An expected failure as an error with a message for the user and an exit code."""
    if isinstance(error, FragmarkError):
        return error
    if isinstance(error, MemoryError):
        return InputError("not enough memory: close other programs, or use a smaller input")
    place = f"{error.filename}: " if error.filename else ""
    return InputError(f"{place}{error.strerror or error}: check the path, its permissions and free space")


def print_outcome(outcome: Outcome, as_json: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file name must not crash a narrow console
    try:
        if as_json or outcome.text:
            print(json.dumps(outcome.facts) if as_json else outcome.text, flush=True)
    except BrokenPipeError:  # the reader of a pipe, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        outcome = _run(arguments)
    except (FragmarkError, OSError, MemoryError) as caught:
        error = explain(caught)
        print(f"fragmark: {error}", file=sys.stderr)
        outcome = Outcome({"id": None, "error": str(error)}, "", error.exit_code)
    except KeyboardInterrupt:
        print("fragmark: interrupted", file=sys.stderr)
        return INTERRUPTED
    print_outcome(outcome, "--json" in arguments)
    return outcome.exit_code
