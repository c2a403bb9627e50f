"""Merging an export, a manifest or another registry into this home's registry."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from codec.errors import InputError
from codec.text import decode, marked_codec
from fragmark.store import manifest, registry, rows
from fragmark.store.entry import Entry, is_same_print
from fragmark.store.keys import note_default_key
from fragmark.store.sheets import SAVE_AS_UTF8, Sheet, read_sheet

_Record = TypeVar("_Record")

SNIFF_BYTES = 256


class Imported(NamedTuple):
    """counts : how many entries were added, updated and known

    refused : a line for each record that was left out, with the reason
    unused_columns : those of the user's own that hold text, but are not fields
    """

    counts: Counter[str]
    refused: list[str]
    unused_columns: list[str]


def import_file(path: Path) -> Imported:
    """The kind of file is told by its content. A record that is not sound does not cost the others."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: name the manifest.csv or the registry.sqlite3 in it")
    with open(path, "rb") as file:
        head = file.read(SNIFF_BYTES)
    note_default_key()
    if head.startswith(b"SQLite format 3\0"):
        return _import_facts((f"{path}, ID {each.id}", each.to_dict()) for each in registry.search(path=path))
    if decode(head).lstrip().startswith(("[", "{")):
        return _import_facts((f"{path}, entry {n}", each) for n, each in enumerate(_json_entries(path), 1))
    sheet = read_sheet(path, manifest.HEADINGS, ("id", "output_sha256"), manifest.confirmer(path.parent))
    if sheet is None:
        raise InputError(f"{path} is not an export, a manifest or a registry of Fragmark's: check the path")
    return _import_sheet(path, sheet)


def _import_facts(records: Iterable[tuple[str, dict[str, Any]]]) -> Imported:
    refused: list[str] = []
    return Imported(registry.merge(_sound(records, rows.checked_entry, refused), is_same_print), refused, [])


def _json_entries(path: Path) -> list[dict[str, Any]]:
    """Of an export, or of what `lookup --json` printed."""
    data = path.read_bytes()
    if not marked_codec(data):
        raise InputError(f"{path}: {SAVE_AS_UTF8}")
    try:
        document = json.loads(decode(data))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}): export it again") from None
    entries = document.get("entries") if isinstance(document, dict) else document
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise InputError(f"{path} is not a list of entries: make one with 'fragmark lookup --export'")
    return entries


def _import_sheet(path: Path, sheet: Sheet) -> Imported:
    is_manifest = "manifest_version" in sheet.columns
    if is_manifest:
        manifest.check_version(path, sheet)
    refused = [f"{path}, line {sheet.cut}: it is cut short: copy the file again"] if sheet.cut else []
    records = [
        (f"{path}, line {line}", row)
        for line, row in sheet.rows.items()
        if line != sheet.cut and (row["id"] or row.get(rows.ID_COPY) or row["output_sha256"])
    ]
    unrounded = rows.keeps_digits(row["id"] for _, row in records)
    entries = list(_sound(records, lambda row: rows.row_entry(row, unrounded), refused))
    unused = [
        name
        for name in sheet.columns
        if name not in manifest.COLUMNS
        and not rows.is_field(name)
        and any(row.get(name) for _, row in records)
    ]
    if is_manifest:
        return Imported(manifest.register(entries), refused, unused)
    return Imported(registry.merge(entries, is_same_print), refused, unused)


def _sound(
    records: Iterable[tuple[str, _Record]], as_entry: Callable[[_Record], Entry], refused: list[str]
) -> Iterator[Entry]:
    for place, record in records:
        try:
            yield as_entry(record)
        except rows.RowError as error:
            refused.append(f"{place}: {error}")
