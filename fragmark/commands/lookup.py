"""`fragmark lookup ID`, and the other ways to search and export the registry."""

import argparse
import sys
from pathlib import Path

from codec.errors import DecodeError, InputError, UsageError
from fragmark.api.lookup import export, import_entries, lookup
from fragmark.commands.common.options import add_field_option
from fragmark.commands.common.terminal import Outcome
from fragmark.store import registry
from fragmark.store.guard import check_output
from fragmark.store.home import HOME_VARIABLE
from fragmark.store.kinds import Kind
from fragmark.store.registry import Entry

MOST_REASONS = 20  # --json has them all
LABELS = {"id": "ID", "source_sha256": "source SHA-256", "output_sha256": "output SHA-256"}


def configure(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument("id", nargs="?", metavar="ID", help="16 or 32 hex digits")
    what.add_argument("--file", type=Path, help="find the IDs of this tagged file, by its SHA-256")
    what.add_argument("--all", action="store_true", help="list every entry")
    what.add_argument(
        "--import",
        dest="imports",
        action="extend",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="merge exports, manifests or other registries into this one; can be repeated without harm",
    )
    add_field_option(parser, "only entries with this field")
    parser.add_argument(
        "--export",
        type=Path,
        metavar="FILE",
        help="write the entries (all, unless chosen) as CSV, or as JSON if FILE ends in .json",
    )


def run(args: argparse.Namespace) -> Outcome:
    if args.imports:
        if args.fields or args.export:
            raise UsageError("--import takes whole files: leave out --field and --export")
        return _import(args.imports)
    if args.id is None and not (args.file or args.all or args.fields or args.export):
        raise UsageError("give an ID, --file FILE, --field NAME=VALUE, --all, --export FILE or --import FILE")
    if args.export:
        return _export(args.export, args)
    found = lookup(args.id, file=args.file, fields=dict(args.fields))
    facts = {
        "id": found[0].id if found and args.id else None,
        "entries": [entry.to_dict() for entry in found],
    }
    if found:
        return Outcome(facts, "\n\n".join(map(_describe, found)))
    if not (missing := _no_registry()):
        return Outcome(facts, f"No entry found in {registry.registry_path()}", DecodeError.exit_code)
    if args.json:
        print(f"fragmark: {missing}", file=sys.stderr)
    return Outcome(facts, missing, DecodeError.exit_code)


def _no_registry() -> str | None:
    path = registry.registry_path()
    if path.exists() and path.stat().st_size:
        return None
    return (
        f"No registry here: nothing is recorded in {path}. If something should be, check {HOME_VARIABLE}, "
        "or restore it from a manifest, an export or a copy with 'fragmark lookup --import FILE'."
    )


def _export(path: Path, args: argparse.Namespace) -> Outcome:
    check_output(path, Kind.EXPORT)
    if missing := _no_registry():
        if path.is_file() and path.stat().st_size:  # it may be the only copy left
            raise InputError(f"{path} is left as it is. {missing}")
        print(f"fragmark: {missing}", file=sys.stderr)
    count = export(path, args.id, args.file, dict(args.fields))
    noun = "entry" if count == 1 else "entries"
    return Outcome({"exported": count, "path": str(path)}, f"Wrote {count} {noun} to {path}")


def _import(paths: list[Path]) -> Outcome:
    result = import_entries(paths)
    for reason in result.refused[:MOST_REASONS]:
        print(f"fragmark: {reason}", file=sys.stderr)
    tally = f"Entries: {result.added} added, {result.updated} updated, {result.known} known already"
    tally += f", {len(result.refused)} REFUSED." if result.refused else "."
    exit_code = InputError.exit_code if result.refused else 0
    return Outcome(result.to_dict(), "\n".join([tally, *result.warnings]), exit_code)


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
