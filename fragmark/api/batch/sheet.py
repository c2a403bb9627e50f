"""The sheet that gives each file of a batch its ID, its printer and its fields."""

import os
import re
import unicodedata
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from codec.errors import InputError
from fragmark.store import sheets
from fragmark.store.rows import FIELD_PREFIX, RowError, cell_id, is_field, keeps_digits
from fragmark.store.sheets import Row

HEADINGS = {"file": ("file", "filename", "source", "path"), "id": ("id", "tagid"), "printer": ("printer",)}
MOST_OBJECTS = 256
"""With an ID for each object, a file's IDs count up from its own, so the sheet's must be this far apart."""


class Order(NamedTuple):
    """One row. `place` names it in messages."""

    place: str
    source: Path
    tag_id: str | None
    printer: str | None
    fields: dict[str, str]

    @property
    def cells(self) -> Row:
        """The printer and the fields, by their columns in the manifest."""
        fields = {FIELD_PREFIX + name: value for name, value in self.fields.items()}
        return fields | ({"printer": self.printer} if self.printer else {})


class _Files:
    """Finds the file that a cell names: among a batch's sources, or without those from the sheet's folder."""

    def __init__(self, folder: Path, sources: Collection[Path] | None) -> None:
        self.folder, self.sources = folder, sources
        self.by_ending: dict[str, list[Path]] = {}
        for source in sources or ():
            parts = _folded(source.as_posix()).split("/")
            for start in range(len(parts)):
                self.by_ending.setdefault("/".join(parts[start:]), []).append(source)

    def matching(self, cell: str) -> list[Path]:
        name = os.path.expanduser(cell.strip('"').replace("\\", "/"))
        forms = (name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD", "NFKC")))
        beside = [Path(os.path.abspath(self.folder / each)) for each in forms]
        if self.sources is None:
            return [path for path in beside if os.path.isfile(path)][:1]
        if exact := [path for path in beside if path in self.sources]:
            return exact[:1]
        found = self.by_ending.get(_folded(name).removeprefix("./"), [])
        return [path for path in found if path.as_posix().endswith(name)] or found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def read_orders(path: Path, sources: Collection[Path] | None, per_object: bool) -> list[Order]:
    """Raises InputError at the first row that is not sound, so that nothing is tagged from a wrong sheet."""
    files = _Files(path.parent, sources)
    try:
        sheet = sheets.read_sheet(
            path,
            HEADINGS,
            ["file"],
            lambda row: not row["file"].isascii() and bool(files.matching(row["file"])),
        )
    except OSError as error:
        raise InputError(f"cannot read the sheet {path}: {error.strerror}; check the path") from None
    if sheet is None or not sheet.rows:
        raise InputError(
            f"{path} lists no files: it needs a column 'file', and may have 'id', 'printer' and more"
        )
    unrounded = keeps_digits(row.get("id", "") for row in sheet.rows.values())
    orders = []
    for line, row in sheet.rows.items():
        try:
            orders.append(_order(f"{path}, line {line}", row, files, unrounded))
        except RowError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    _check_apart(orders, MOST_OBJECTS if per_object else 1)
    return orders


def _order(place: str, row: Row, files: _Files, unrounded: bool) -> Order:
    if any(map(sheets.is_undecoded, [*row, *row.values()])):
        raise RowError(sheets.SAVE_AS_UTF8)
    if unnamed := [name for name in row if re.fullmatch(rf"{sheets.UNNAMED}\d+", name)]:
        raise RowError(f"{unnamed[0]} has no heading: give it one, or put quotes around text with a comma")
    if not row["file"]:
        raise RowError("it names no file: fill that in, or delete the row")
    found = files.matching(row["file"])
    if not found:
        where = f"in {os.path.abspath(files.folder)}" if files.sources is None else "among the batch's files"
        raise RowError(f"there is no {row['file']!r} {where}: correct the name, or delete the row")
    if len(found) > 1:
        raise RowError(f"{row['file']!r} could be {found[0]} or {found[1]}: add its folder")
    fields = {
        name[len(FIELD_PREFIX) :].strip() if is_field(name) else name: cell
        for name, cell in row.items()
        if cell and name not in HEADINGS
    }
    tag_id = cell_id(row["id"], unrounded) if row.get("id") else None
    return Order(place, found[0], tag_id, row.get("printer") or None, fields)


def _check_apart(orders: list[Order], least_step: int) -> None:
    ids = sorted((len(each.tag_id), int(each.tag_id, 16), each.place) for each in orders if each.tag_id)
    for (size, number, place), (next_size, next_number, next_place) in pairwise(ids):
        if size == next_size and number == next_number:
            raise InputError(f"{next_place} has the same ID as {place}: give each its own, or none")
        if size == next_size and next_number - number < least_step:
            raise InputError(
                f"with --per-object, the objects of {place} count up towards the ID of {next_place}: "
                f"keep the IDs {least_step} apart"
            )
