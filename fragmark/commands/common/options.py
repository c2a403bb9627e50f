"""The parser, and the options that `tag`, `batch` and `fragmark-hook` share."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from codec.errors import UsageError
from fragmark.store.settings import CHOICES, Settings

EXIT_CODES = (
    "exit codes: 0 done; 1 no ID found; 2 wrong call; 3 input unreadable or refused; "
    "4 the part is too small or thin to carry a tag; 5 an unexpected error"
)


class Parser(argparse.ArgumentParser):
    """Raises on a wrong call, so that it is reported like any other error, in JSON too."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")


def add_tag_options(parser: argparse.ArgumentParser) -> None:
    """One option for each setting. None of them has a default here, so that the settings file can give it."""
    add = parser.add_argument
    switch = argparse.BooleanOptionalAction
    add(
        "--key-file", metavar="FILE", help="a key file, a key's name, or 'public' (default: your default key)"
    )
    add(
        "--profile",
        metavar="NAME|FILE",
        help="the printer's profile (default: from the file's header); 'neutral' leaves no plastic out",
    )
    add("--carrier", choices=CHOICES["carrier"], help="what carries the tag (default: width)")
    add("--code", metavar="NAME", help="the code (default: mosaic)")
    add(
        "--walls",
        choices=CHOICES["walls"],
        help="'all' also varies the outer wall, for a phone; 'faint' does so slightly (default: inner)",
    )
    add("--id-bits", type=int, choices=CHOICES["id_bits"], help="the length of a random ID (default: 64)")
    add("--per-object", action=switch, help="give each labelled object its own ID (default: no)")
    add(
        "--too-small",
        choices=CHOICES["too_small"],
        help="a part that cannot carry a tag: stop with exit code 4 (default), or pass it on with a warning",
    )
    add("--register", action=switch, help="record the ID in the registry (default: yes)")
    add("--printer", metavar="NAME", help="the printer, for the registry (default: from the file's header)")
    add_field_option(parser, "your own field for the registry, such as order=1042")


def add_one_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="FILE",
        help="G-code: plain, .bgcode, .gcode.3mf, .ufp, .gx, .g3drem or .gz",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="write here (default: in place)")
    parser.add_argument("--id", metavar="HEX", help="16 or 32 hex digits (default: a new random ID)")
    add_tag_options(parser)


def add_field_option(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--field",
        dest="fields",
        action="append",
        type=_field,
        default=[],
        metavar="NAME=VALUE",
        help=f"{purpose}; may be repeated",
    )


def tag_options(args: argparse.Namespace) -> dict[str, Any]:
    """What `add_tag_options` parsed, as keywords for `tag` or `make_recipe`."""
    return {name: getattr(args, name) for name in (*Settings._fields, "printer")} | {
        "fields": dict(args.fields)
    }


def _field(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as order=1042")
    return name.strip(), value
