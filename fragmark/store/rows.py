"""An entry as a row of CSV, and back from a row that may have been through a spreadsheet."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from codec.check import parse_id
from codec.errors import UsageError
from fragmark.store import registry
from fragmark.store.entry import ENTRY_NAMES, TIME_FORMAT, Entry
from fragmark.store.registry import as_text
from fragmark.store.sheets import SAVE_AS_UTF8, Row, is_undecoded

FIELD_PREFIX = "field:"
ID_COPY = "id_copy"
"""The ID again, behind "0x", which no spreadsheet takes for a number."""

FIRST_COLUMNS = ENTRY_NAMES[: ENTRY_NAMES.index("fields")]
LATER_COLUMNS = (*ENTRY_NAMES[ENTRY_NAMES.index("fields") + 1 :], ID_COPY)
"""Those that files of release 1.0 lack."""
ENTRY_COLUMNS = (*FIRST_COLUMNS, *LATER_COLUMNS)

SPREADSHEET_DIGITS = 15


class RowError(ValueError):
    """Why a row cannot be used, and the remedy."""


def entry_row(entry: Entry) -> Row:
    """An entry with a column for each of the user's fields."""
    facts: dict[str, Any] = entry.to_dict() | {ID_COPY: f"0x{entry.id}"}
    facts |= {FIELD_PREFIX + name: value for name, value in facts.pop("fields").items()}
    facts |= {name: json.dumps(facts[name]) if facts[name] else None for name in ("strengths", "updated")}
    return {as_text(name): "" if value is None else as_text(value) for name, value in facts.items()}


def is_field(column: str) -> bool:
    return column.lower().startswith(FIELD_PREFIX)


def keeps_digits(cells: Iterable[str]) -> bool:
    """Whether a column of IDs shows that it was not rounded: one has more digits than a spreadsheet keeps."""
    return any(cell.isdecimal() and len(cell.strip("0")) > SPREADSHEET_DIGITS for cell in cells)


def cell_id(cell: str, unrounded: bool = False) -> str:
    """The ID in a cell, in lower-case hex. Raises RowError if a spreadsheet may have changed it.

    unrounded : `keeps_digits` of its column
    """
    tag_id = ""
    if not re.fullmatch(r"[\d.,]+[eE][+-]\d{1,3}", cell):
        with suppress(UsageError):
            tag_id = parse_id(cell).hex()
    digits = tag_id.lstrip("0")
    rounded = digits.isdecimal() and len(digits) > SPREADSHEET_DIGITS >= len(digits.rstrip("0"))
    if tag_id and not (rounded and not unrounded and not cell.lower().startswith("0x")):
        return tag_id
    if re.fullmatch(r"[\d.,\s']+(?:[eE][+-]?\d+)?", cell):
        raise RowError(
            f"the ID {cell!r} looks like a number that a spreadsheet has rounded or shortened: "
            "write it with 0x in front, and all of its 16 or 32 digits"
        )
    raise RowError(f"{cell!r} is not an ID: it needs 16 or 32 hex digits")


def row_id(row: Row, unrounded: bool = False) -> str:
    """As `cell_id`, mended from the ID's copy, or from the registry's entry for the same file and place."""
    copy = ""
    with suppress(RowError):
        copy = cell_id(row.get(ID_COPY, ""))
    try:
        tag_id = cell_id(row["id"], unrounded)
    except RowError:
        known = {copy} if copy else {entry.id for entry in _entries_for(row)}
        if len(known) != 1:
            raise
        return known.pop()
    if copy and copy != tag_id:
        raise RowError(f"the ID {tag_id} and its {ID_COPY} differ: make them the same")
    return tag_id


def _entries_for(row: Row) -> list[Entry]:
    sha256 = row.get("output_sha256", "").lower()
    if not re.fullmatch("[0-9a-f]{64}", sha256):
        return []
    place = (whole_number(row.get("plate", "")), row.get("object") or None)
    return [each for each in registry.search(output_sha256=sha256) if (each.plate, each.object) == place]


def is_on_record(row: Row) -> bool:
    """Whether the registry has some of the row's text beyond ASCII, which shows that it was decoded right."""
    texts = {cell for cell in row.values() if not cell.isascii()}
    return any(texts & set(entry_row(entry).values()) for entry in _entries_for(row))


def whole_number(cell: str) -> int | None:
    """A spreadsheet may write 1 as 1.0 or 1,00."""
    found = re.fullmatch(r"\+?([0-9]{1,9})(?:[.,]0*)?", cell)
    return int(found[1]) if found else None


def sound_fingerprint(cell: str) -> str:
    """Empty if a spreadsheet took it for a number."""
    return cell.lower() if re.fullmatch("[0-9a-fA-F]{8}", cell) else ""


def row_entry(row: Row, unrounded: bool = False) -> Entry:
    """The inverse of `entry_row`. Other columns are left out. Raises RowError."""
    fields = {
        name[len(FIELD_PREFIX) :].strip(): cell for name, cell in row.items() if cell and is_field(name)
    }
    cells = {name: row.get(name, "") for name in ENTRY_COLUMNS}
    if any(map(is_undecoded, [*cells.values(), *fields, *fields.values()])):
        raise RowError(SAVE_AS_UTF8)
    try:
        mended = {
            "plate": whole_number(cells["plate"] or "1"),
            "left_out": float(cells["left_out"].replace(",", ".")) if cells["left_out"] else None,
            **{name: json.loads(cells[name] or "{}") for name in ("strengths", "updated")},
        }
    except ValueError:
        raise RowError("left_out, strengths or updated is garbled: restore or empty that cell") from None
    mended |= {name: cells[name] or None for name in ("object", "printer", "profile_digest")}
    mended |= {name: cells[name].lower() for name in ("source_sha256", "output_sha256")}
    mended |= {"time": _time(cells["time"]), "key_fingerprint": sound_fingerprint(cells["key_fingerprint"])}
    return checked_entry(cells | mended | {"id": row_id(row, unrounded), "fields": fields})


def _time(cell: str) -> str:
    """In our form if it is ISO 8601. Any other stays as it is, since 01/02 could be either month."""
    with suppress(ValueError, OverflowError):
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", cell):
            time = datetime.fromisoformat(cell)
            return (time.astimezone(UTC) if time.tzinfo else time).strftime(TIME_FORMAT)
    return cell


def checked_entry(facts: Mapping[str, Any]) -> Entry:
    """An entry from values that came from outside. Unknown names are left out. Raises RowError."""
    try:
        entry = Entry(**{name: facts[name] for name in ENTRY_NAMES if name in facts})
    except TypeError:
        lacking = ", ".join(name for name in (*FIRST_COLUMNS, "fields") if name not in facts)
        raise RowError(f"it lacks {lacking}: export it again") from None
    for name, value in entry.to_dict().items():
        if not _is_valid(name, value):
            raise RowError(f"{name} cannot be {value!r}: correct it, or export it again")
    return entry


def _is_valid(name: str, value: object) -> bool:
    match name:
        case "id":
            return isinstance(value, str) and bool(re.fullmatch("(?:[0-9a-f]{16}){1,2}", value))
        case "plate":
            return type(value) is int and 0 <= value < 2**31
        case "left_out":
            return value is None or (isinstance(value, int | float) and math.isfinite(value))
        case "fields" | "updated":
            return isinstance(value, dict) and all(isinstance(each, str) for each in value.values())
        case "strengths":
            return isinstance(value, dict)
        case "object" | "printer" | "profile_digest":
            return value is None or isinstance(value, str)
    return isinstance(value, str)
