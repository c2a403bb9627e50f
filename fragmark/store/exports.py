"""Registry entries as a CSV or JSON file, to hand over or to keep."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

from fragmark.store import sheets
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind
from fragmark.store.registry import Entry
from fragmark.store.rows import ENTRY_COLUMNS, entry_row


def export_entries(chosen: Callable[[], Iterator[Entry]], path: Path) -> int:
    """Streams the entries, since a farm's registry may be larger than memory. Gives their number."""
    count = 0

    def counted() -> Iterator[Entry]:
        nonlocal count
        for entry in chosen():
            count += 1
            yield entry

    if path.suffix.lower() == ".json":
        with atomic_write(path, Kind.EXPORT) as file:
            file.write(b"[")
            for entry in counted():
                file.write((b",\n" if count > 1 else b"\n") + json.dumps(entry.to_dict()).encode())
            file.write(b"\n]\n")
    else:
        columns = sheets.columns_of(map(entry_row, chosen()), ENTRY_COLUMNS)
        sheets.write_csv(path, Kind.EXPORT, map(entry_row, counted()), columns)
    return count
