"""`fragmark lookup ID`, and the other ways to search and export the registry."""

import argparse
import json
from collections.abc import Callable, Iterator
from pathlib import Path

from codec.check import parse_id
from codec.errors import DecodeError, UsageError
from fragmark.commands.common.options import add_field_option
from fragmark.commands.common.terminal import Outcome
from fragmark.store import registry, sheets
from fragmark.store.atomic import atomic_write
from fragmark.store.registry import Entry


def configure(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument("id", nargs="?", metavar="ID", help="16 or 32 hex digits")
    what.add_argument("--file", type=Path, help="find the IDs of this tagged file, by its SHA-256")
    what.add_argument("--all", action="store_true", help="list every entry")
    add_field_option(parser, "only entries with this field")
    parser.add_argument(
        "--export",
        type=Path,
        metavar="FILE",
        help="write the entries (all, unless chosen) as CSV, or as JSON if FILE ends in .json",
    )


def run(args: argparse.Namespace) -> Outcome:
    if args.id is None and not (args.file or args.all or args.fields or args.export):
        raise UsageError("give an ID, --file FILE, --field NAME=VALUE, --all or --export FILE")
    tag_id = None if args.id is None else parse_id(args.id).hex()
    sha256 = registry.file_sha256(args.file) if args.file else None

    def chosen() -> Iterator[Entry]:
        entries = registry.search(tag_id=tag_id, output_sha256=sha256)
        return (entry for entry in entries if dict(args.fields).items() <= entry.fields.items())

    if args.export:
        count = _export(chosen, args.export)
        noun = "entry" if count == 1 else "entries"
        return Outcome(
            {"exported": count, "path": str(args.export)}, f"Wrote {count} {noun} to {args.export}"
        )
    found = list(chosen())
    facts = {"id": tag_id if found else None, "entries": [entry.facts() for entry in found]}
    if not found:
        return Outcome(facts, f"No entry found in {registry.registry_path()}", DecodeError.exit_code)
    return Outcome(facts, "\n\n".join(map(_describe, found)))


def _describe(entry: Entry) -> str:
    """Control characters in users' text are shown as escapes, so that they cannot act on the terminal."""
    rows = entry.rows()
    width = max(len(label) for label, _ in rows)
    lines = (f"{label:{width}}  {value}" for label, value in rows)
    return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)


def _export(chosen: Callable[[], Iterator[Entry]], path: Path) -> int:
    """Streams the entries, since a farm's registry may be larger than memory. Gives their number."""
    if path.resolve() == registry.registry_path().resolve():
        raise UsageError("that is the registry itself: export to another file")
    count = 0

    def counted() -> Iterator[Entry]:
        nonlocal count
        for entry in chosen():
            count += 1
            yield entry

    if path.suffix.lower() == ".json":
        with atomic_write(path) as file:
            file.write(b"[")
            for entry in counted():
                file.write((b",\n" if count > 1 else b"\n") + json.dumps(entry.facts()).encode())
            file.write(b"\n]\n")
    else:
        columns = sheets.columns_of(map(sheets.entry_row, chosen()), sheets.ENTRY_COLUMNS)
        sheets.write_csv(path, map(sheets.entry_row, counted()), columns)
    return count
