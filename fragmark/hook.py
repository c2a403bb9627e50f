"""`fragmark-hook [OPTIONS] FILE`: what a slicer runs at each export, and a print server at each print.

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

from codec.errors import EXPECTED, AlreadyTaggedError, TooSmallError, UnexpectedError, UsageError, explain
from fragmark.commands.common.options import EXIT_CODES, Parser, add_one_file_options, tag_options
from fragmark.commands.common.startup import quick_imports
from fragmark.commands.common.terminal import Outcome, print_outcome
from fragmark.store.home import HOME_VARIABLE, log_path
from fragmark.store.settings import settings_path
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
    for_servers = parser.add_argument_group("for print servers").add_mutually_exclusive_group()
    for_servers.add_argument(
        "--ticket",
        type=Path,
        metavar="NEW",
        help="one print starts: write its copy to -o, even of a tagged file, and a ticket for --outcome here",
    )
    for_servers.add_argument("--outcome", metavar="WORD", help="record how a print ended; FILE is its ticket")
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
        args = _parser().parse_args(arguments)
        outcome = _end_print(args) if args.outcome else _start_print(args) if args.ticket else _export(args)
    except Exception as caught:  # even a bug or a broken install must stop the export with a message
        outcome = _fail(caught, arguments)
    print_outcome(outcome, as_json="--json" in arguments)
    return outcome.exit_code


def _export(args: argparse.Namespace) -> Outcome:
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


def _start_print(args: argparse.Namespace) -> Outcome:
    with quick_imports():
        from fragmark.api.prints import start_print
        from fragmark.api.recipe import make_recipe

    if not args.output:
        raise UsageError("--ticket needs -o, the name for this print's copy")
    recipe = make_recipe(args.id, **tag_options(args))
    started = start_print(args.source, args.output, args.ticket, recipe, args.name)
    words = [f"ID {', '.join(started.ids)}"] if started.ids else []
    if started.ids and started.already_tagged:
        words.append("the file had this tag already")
    text = "; ".join([*words, *started.warnings])
    _log(f"print of {args.name or args.source} with {dict(args.fields)}: {text}")
    return Outcome({"id": next(iter(started.ids), None), **vars(started), "summary": text}, text)


def _end_print(args: argparse.Namespace) -> Outcome:
    with quick_imports():
        from fragmark.api.prints import end_print

    ids = end_print(args.source, args.outcome)
    text = f"print of {', '.join(ids) or 'a file with no ID'}: {args.outcome}"
    _log(text)
    return Outcome({"id": next(iter(ids), None), "ids": ids, "summary": text}, text)


def _fail(caught: Exception, arguments: list[str]) -> Outcome:
    details = ""
    if isinstance(caught, EXPECTED):
        error = explain(caught)
    else:
        import traceback

        error = UnexpectedError(f"unexpected {caught!r}: please report it, with {log_path()}")
        details = "\n" + "".join(traceback.format_exception(caught)).rstrip()
    message = " ".join(str(error).splitlines())
    if isinstance(error, TooSmallError) and any(word.startswith("--ticket") for word in arguments):
        message += f'; to print such parts untagged, put too_small = "pass" in {settings_path()}'
    elif isinstance(error, TooSmallError):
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
