"""`fragmark keygen [NAME] [-o FILE]`"""

import argparse
import re
from pathlib import Path

from codec.check import describe_key
from fragmark.api.arguments import as_path
from fragmark.api.keys import make_key, path_for_name
from fragmark.commands.common.terminal import Outcome
from fragmark.store.keys import DEFAULT_NAME, key_path

FILE_SUFFIXES = (".key", ".txt")


def configure(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "name",
        nargs="?",
        default=DEFAULT_NAME,
        metavar="NAME|FILE",
        help="a name in the home folder, or a path with a slash or .key "
        f"(default: {DEFAULT_NAME!r}, which tagging then uses)",
    )
    where.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the key to this file")


def run(args: argparse.Namespace) -> Outcome:
    path = args.output or _path_for(args.name)
    key = make_key(path)
    use = "New tags use it." if path == key_path(DEFAULT_NAME) else f"Use it with --key-file {_quoted(path)}"
    return Outcome(
        {"path": str(path), "key": key},
        f"Wrote {describe_key(key)} to {path}\n{use}\n"
        "Keep a copy somewhere safe: a tag cannot be read without the key that it was made with.",
    )


def _path_for(given: str) -> Path:
    """A secret goes outside the home folder only if it is plain that a file is meant."""
    if re.search(r"[/\\]", given) or given.lower().endswith(FILE_SUFFIXES):
        return as_path(given, "name")
    return path_for_name(given)


def _quoted(path: Path) -> str:
    return f'"{path}"' if re.search(r"[^\w/\\:.-]", str(path)) else str(path)
