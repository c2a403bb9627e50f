"""`fragmark-hook [OPTIONS] FILE`: what a slicer runs at each export.

A slicer stops the export when the exit code is not 0. On Linux and macOS it shows stderr, though perhaps
only its first line; on Windows it shows only the code. So a failure is one line, and is also logged.
"""

import argparse
import os
import re
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from codec.errors import EXPECTED, AlreadyTaggedError, InputError, TooSmallError, explain
from fragmark.commands.common.options import EXIT_CODES, Parser, add_one_file_options, tag_options
from fragmark.commands.common.startup import quick_imports
from fragmark.commands.common.terminal import Outcome, print_outcome
from fragmark.store.home import HOME_VARIABLE, log_path
from fragmark.version import __version__

MAX_LOG_BYTES = 1 << 20  # then it becomes hook.log.old: about 3,000 exports each
PRINTER_VARIABLES = (
    "SLIC3R_PHYSICAL_PRINTER_SETTINGS_ID",
    "SLIC3R_PRINTER_SETTINGS_ID",
    "SLIC3R_PRINTER_MODEL",
)


def _parser() -> Parser:
    parser = Parser(
        prog="fragmark-hook",
        description="Tag a file as a slicer exports it. 'fragmark install SLICER' gives the line to paste.",
        epilog=EXIT_CODES,
        allow_abbrev=False,
        parents=[_home_parser()],
    )
    add_one_file_options(parser)
    parser.add_argument("--name", help="the file's real name, for the log and the registry")
    parser.add_argument(
        "--rename-untagged",
        action="store_true",
        help="on failure, rename the file to UNTAGGED-NAME: for Slic3r, which ignores the exit code",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object on stdout")
    parser.add_argument("--version", action="version", version=f"fragmark-hook {__version__}")
    return parser


def _home_parser() -> Parser:
    parser = Parser(prog="fragmark-hook", add_help=False, allow_abbrev=False)
    parser.add_argument(
        "--home", metavar="FOLDER", help=f"as {HOME_VARIABLE}, which a slicer may not pass on"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        # First, so that a mistake in the other options reaches the right log.
        if folder := _home_parser().parse_known_args(arguments)[0].home:
            os.environ[HOME_VARIABLE] = folder
        outcome = _run(_parser().parse_args(arguments))
    except Exception as caught:  # even a bug or a broken install must stop the export with a message
        outcome = _fail(caught, arguments)
    print_outcome(outcome, as_json="--json" in arguments)
    return outcome.exit_code


def _run(args: argparse.Namespace) -> Outcome:
    with quick_imports():
        from fragmark.api.lookup import lookup
        from fragmark.api.recipe import make_recipe
        from fragmark.api.tag import tag_file
        from fragmark.commands.common.summary import summary

    known_as = args.name or os.environ.get("SLIC3R_PP_OUTPUT_NAME")
    options = tag_options(args)
    options["printer"] = args.printer or next(filter(None, map(os.environ.get, PRINTER_VARIABLES)), None)
    recipe = make_recipe(args.id, **options)
    facts: dict[str, Any]
    try:
        result, _ = tag_file(args.source, args.output, recipe, known_as=known_as)
        facts, text = result.to_dict() | {"already_tagged": False}, summary(result)
    except AlreadyTaggedError:  # Bambu Studio runs its scripts again on upload
        if args.output:
            raise
        entries = lookup(file=args.source)
        facts = {"id": entries[0].id if entries else None, "already_tagged": True, "warnings": []}
        text = "It has a tag already, and is left as it is."
    _log(f"{known_as or args.source}: {' '.join(text.splitlines())}")
    return Outcome(facts | {"summary": text}, text)


def _fail(caught: Exception, arguments: list[str]) -> Outcome:
    details = ""
    if isinstance(caught, EXPECTED):
        error = explain(caught)
    else:
        import traceback

        error = InputError(f"unexpected {caught!r}: please report it, with {log_path()}")
        details = "\n" + "".join(traceback.format_exception(caught)).rstrip()
    message = " ".join(str(error).splitlines())
    if isinstance(error, TooSmallError):
        message += "; to export such parts untagged, add --too-small pass"
    if "--rename-untagged" in arguments:
        message += _rename_untagged(Path(arguments[-1]))
    # A key typed in place of a key file would come back in a message about the wrong call.
    message = re.sub(r"(?<![/\\])\b[0-9a-fA-F]{64}\b", "[hidden]", message)
    print(f"fragmark: {message}", file=sys.stderr, flush=True)
    _log(f"FAILED with exit code {error.exit_code}: {message}{details}")
    return Outcome({"id": None, "error": message}, "", error.exit_code)


def _rename_untagged(path: Path) -> str:
    """Gives the words to add to the message."""
    with suppress(OSError, ValueError):
        if path.is_file():
            return f"; the file is now {path.replace(path.with_name(f'UNTAGGED-{path.name}'))}"
    return ""


def _log(text: str) -> None:
    """A log that cannot be written never stops an export."""
    with suppress(OSError, RuntimeError):
        path = log_path()
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            if path.stat().st_size > MAX_LOG_BYTES:
                path.replace(path.with_suffix(".log.old"))
        with open(path, "a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S %z')}  {text}\n")


if __name__ == "__main__":
    sys.exit(main())
