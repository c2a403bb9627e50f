"""Registry entries as CSV that a spreadsheet opens without running any of it."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fragmark.store.atomic import atomic_write
from fragmark.store.entry import ENTRY_NAMES, Entry
from fragmark.store.kinds import Kind
from fragmark.store.registry import as_text

READ_ENCODING = "utf-8-sig"  # we write no byte-order mark, but a spreadsheet may have added one
FIELD_PREFIX = "field:"
ENTRY_COLUMNS = tuple(name for name in ENTRY_NAMES if name != "fields")

Row = dict[str, str]


def entry_row(entry: Entry) -> Row:
    """An entry with a column for each of the user's fields."""
    facts: dict[str, Any] = entry.to_dict()
    facts.update({FIELD_PREFIX + name: value for name, value in facts.pop("fields").items()})
    facts |= {name: json.dumps(facts[name]) if facts[name] else None for name in ("strengths", "updated")}
    return {name: "" if value is None else str(value) for name, value in facts.items()}


def columns_of(rows: Iterable[Row], first: Sequence[str]) -> list[str]:
    """`first`, then the other columns that any row has."""
    return [*first, *sorted({name for row in rows for name in row} - set(first))]


def csv_line(row: Mapping[str, str], columns: Sequence[str]) -> bytes:
    """One record. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    line = io.StringIO()
    csv.writer(line).writerow(re.sub(r"^(?=\s*[=+\-@]|['\t\r])", "'", row.get(name, "")) for name in columns)
    return as_text(line.getvalue()).encode()


def write_csv(path: Path, kind: Kind, rows: Iterable[Row], columns: Sequence[str]) -> None:
    with atomic_write(path, kind) as file:
        file.write(csv_line(dict(zip(columns, columns, strict=True)), columns))
        file.writelines(csv_line(row, columns) for row in rows)


def read_csv(path: Path) -> Iterator[Row]:
    """The complete records of a file that `write_csv` wrote. Raises csv.Error."""
    with open(path, encoding=READ_ENCODING, errors="replace", newline="") as file:
        for row in csv.DictReader(file):
            if None not in row and None not in row.values():
                yield {name: value.removeprefix("'") for name, value in row.items()}
