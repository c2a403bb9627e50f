"""`fragmark keygen [NAME] [-o FILE]`"""

import argparse
import re
from pathlib import Path

from codec.check import describe_key
from codec.errors import UsageError
from fragmark.commands.common.terminal import Outcome
from fragmark.store.keys import DEFAULT_NAME, PUBLIC_NAME, create_key, key_path


def configure(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "name",
        nargs="?",
        default=DEFAULT_NAME,
        metavar="NAME|FILE",
        help=f"a name in the home folder, or a path (default: {DEFAULT_NAME!r}, which tagging then uses)",
    )
    where.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the key to this file")


def run(args: argparse.Namespace) -> Outcome:
    is_name = re.fullmatch(r"[\w-]+", args.name)
    path = args.output or (key_path(args.name) if is_name else Path(args.name))
    if path.stem.lower() == PUBLIC_NAME:
        raise UsageError(f"{PUBLIC_NAME!r} names the key that everyone has: choose another name")
    key = create_key(path)
    use = "New tags use it." if path == key_path(DEFAULT_NAME) else f"Use it with --key-file {path}"
    return Outcome(
        {"path": str(path), "key": key.facts()},
        f"Wrote {describe_key(key.facts())} to {path}\n{use}\n"
        "Keep a copy somewhere safe: a tag cannot be read without the key that it was made with.",
    )
