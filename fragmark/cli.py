"""The `fragmark` command: picks a subcommand, prints its outcome, and turns errors into exit codes."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from codec.errors import explain
from fragmark.commands.common.options import EXIT_CODES, Parser
from fragmark.commands.common.terminal import Outcome, print_outcome
from fragmark.version import __version__

COMMANDS = {
    "app": "open a page in the browser, to tag, read and set up without commands",
    "tag": "write an ID into one G-code file",
    "batch": "tag many files, each with its own ID",
    "verify": "recover the ID from tagged G-code, and audit the change",
    "plan": "show where a part carries the tag and how large a piece is needed",
    "simulate": "print, break and scan virtually",
    "read": "read the ID from the scan of a piece",
    "compare": "match the scan of a small piece against known IDs, G-code or a registry",
    "lookup": "find an ID in the registry, or export or import entries",
    "install": "add Fragmark to a slicer or a print server",
    "doctor": "check the presets, the hook, the key and the registry",
    "keygen": "make a private key",
    "coupon": "write a calibration print",
    "code": "use the codes on plain arrays",
    "demo": "tag, print, break, scan and read a sample",
}
INTERRUPTED = 130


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


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        outcome = _run(arguments)
        print_outcome(outcome, "--json" in arguments)
    except Exception as caught:  # Python itself would exit with 1, which means "no ID found"
        error = explain(caught)
        print(f"fragmark: {error}", file=sys.stderr)
        outcome = Outcome({"id": None, "error": str(error)}, "", error.exit_code)
        with suppress(OSError):  # printing may be what failed
            print_outcome(outcome, "--json" in arguments)
    except KeyboardInterrupt:
        print("fragmark: interrupted", file=sys.stderr)
        return INTERRUPTED
    return outcome.exit_code
