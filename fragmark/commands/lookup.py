"""`fragmark lookup ID`, and the other ways to search and export the registry."""

import argparse
from functools import partial
from pathlib import Path

from codec.errors import DecodeError, UsageError
from fragmark.api.lookup import matching_entries
from fragmark.commands.common.options import add_field_option
from fragmark.commands.common.terminal import Outcome
from fragmark.store import registry
from fragmark.store.exports import export_entries
from fragmark.store.registry import Entry

LABELS = {"id": "ID", "source_sha256": "source SHA-256", "output_sha256": "output SHA-256"}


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
    chosen = partial(matching_entries, args.id, args.file, dict(args.fields))
    if args.export:
        count = export_entries(chosen, args.export)
        noun = "entry" if count == 1 else "entries"
        return Outcome(
            {"exported": count, "path": str(args.export)}, f"Wrote {count} {noun} to {args.export}"
        )
    found = list(chosen())
    facts = {
        "id": found[0].id if found and args.id else None,
        "entries": [entry.to_dict() for entry in found],
    }
    if not found:
        return Outcome(facts, f"No entry found in {registry.registry_path()}", DecodeError.exit_code)
    return Outcome(facts, "\n\n".join(map(_describe, found)))


def _describe(entry: Entry) -> str:
    """Control characters in users' text are shown as escapes, so that they cannot act on the terminal."""
    known = {name: value for name, value in entry.to_dict().items() if value and name != "fields"}
    for name in known.keys() & {"strengths", "updated"}:
        known[name] = " ".join(f"{key}={value}" for key, value in known[name].items())
    if entry.left_out:
        known["left_out"] = f"{100 * entry.left_out:.1f} % of the filament"
    rows = [(LABELS.get(name, name.replace("_", " ")), value) for name, value in known.items()]
    rows += entry.fields.items()
    width = max(len(label) for label, _ in rows)
    lines = (f"{label:{width}}  {value}" for label, value in rows)
    return "\n".join("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)
