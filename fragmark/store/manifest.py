"""A batch's manifest.csv: a row for each ID, and one for each file that has none.

During a run, rows are only appended, so a kill loses at most the files in hand. A later row for a file
replaces the earlier ones, whose IDs move to manifest-replaced.csv. The manifest is written afresh at the
start and at the end, with whatever columns its owner has added.
"""

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from codec.errors import InputError
from fragmark.store import registry, sheets
from fragmark.store.entry import Entry, is_same_tagging
from fragmark.store.hashing import file_sha256
from fragmark.store.rows import (
    FIRST_COLUMNS,
    LATER_COLUMNS,
    RowError,
    is_field,
    is_on_record,
    keeps_digits,
    row_entry,
    row_id,
    whole_number,
)
from fragmark.store.sheets import Row, Sheet

MANIFEST_NAME = "manifest.csv"
REPLACED_NAME = "manifest-replaced.csv"
LOCK_NAME = ".manifest.lock"
MANIFEST_VERSION = 1
COLUMNS = ("id", "status", "file", "message", *FIRST_COLUMNS[1:], "manifest_version", *LATER_COLUMNS)
HEADINGS = {name: (name,) for name in COLUMNS}

TAGGED, UNTAGGED, FAILED, PENDING = "tagged", "untagged", "failed", "pending"
SKIPPED, REPLACED = "skipped", "replaced"


class Done(NamedTuple):
    """One file's outcome. `status` is that of its rows, or SKIPPED if an earlier run finished it.

    replaced : the IDs of the output that this one took the place of
    """

    status: str
    rows: list[Row]
    exit_code: int = 0
    replaced: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Manifest:
    """`file` is a row's output, relative to the folder. A failed row has none, and goes by its source.

    A row's `id` is what its cell holds where that could not be mended: take it through `row_id`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / MANIFEST_NAME
        self.files: dict[str, list[Row]] = {}
        self.failures: dict[str, Row] = {}
        self.replaced = {_tag_of(row): row for row in _load(folder / REPLACED_NAME)[1]}
        self._replaced_saved = len(self.replaced)
        self.columns, rows = _load(self.path)
        self.note(rows)

    def note(self, rows: Sequence[Row]) -> None:
        """Takes in rows without writing them."""
        for given in rows:
            filled = {name: cell for name, cell in given.items() if cell}
            row = dict.fromkeys(COLUMNS, "") | filled | {"manifest_version": str(MANIFEST_VERSION)}
            failure = self.failures.pop(row["source"], {})
            if row["status"] == FAILED:
                self.failures[row["source"]] = _added_cells(failure) | row
                continue
            kept, inherited = [], _added_cells(failure)
            for old in self.files.get(row["file"], []):
                same_output = old["output_sha256"] == row["output_sha256"]
                if old["status"] != TAGGED:
                    inherited |= _added_cells(old)
                elif not same_output:
                    self.replaced[_tag_of(old)] = old | {"status": REPLACED}
                    inherited |= _added_cells(old)
                elif _tag_of(old) == _tag_of(row) or _place(old) == _place(row):
                    inherited |= old
                else:
                    kept.append(old)
            self.files[row["file"]] = [*kept, inherited | row]

    def find_renamed(self, names: Collection[str]) -> None:
        """Gives each output back the rows whose `file` a spreadsheet has garbled, by their hash."""
        unlisted = [name for name in names if registry.as_text(name) not in self.files]
        unlisted = [name for name in unlisted if os.path.isfile(self.folder / name)]
        lost = [
            row for name, rows in self.files.items() if not os.path.exists(self.folder / name) for row in rows
        ]
        for name in unlisted if lost else ():
            sha256, listed_as = file_sha256(self.folder / name), registry.as_text(name)
            for garbled in {
                row["file"] for row in lost if row["output_sha256"] == sha256
            } & self.files.keys():
                self.files[listed_as] = [row | {"file": listed_as} for row in self.files.pop(garbled)]

    def append(self, rows: Sequence[Row]) -> None:
        self.note(rows)
        with open(self.path, "ab") as file:
            version = {"manifest_version": str(MANIFEST_VERSION)}
            file.write(b"".join(sheets.csv_line(row | version, self.columns) for row in rows))

    def save(self, more_columns: Iterable[str] = ()) -> None:
        """Both files were read as manifests, so they are changed in place, whatever they look like."""
        if len(self.replaced) > self._replaced_saved:  # first, so that an ID is always in one of the two
            old = list(self.replaced.values())
            sheets.write_csv(self.folder / REPLACED_NAME, None, old, sheets.columns_of(old, COLUMNS))
            self._replaced_saved = len(old)
        rows = self.rows()
        self.columns = sheets.columns_of([*rows, dict.fromkeys(more_columns, "")], self.columns)
        sheets.write_csv(self.path, None, rows, self.columns)

    def rows(self) -> list[Row]:
        """As they are saved."""
        rows = [row for name in sorted(self.files) for row in self.files[name]]
        rows = [row for row in rows if row["status"] != PENDING or row["source"] not in self.failures]
        return rows + [self.failures[source] for source in sorted(self.failures)]

    def tagged_rows(self) -> list[Row]:
        """A row for each ID that this folder holds or has held."""
        return [*self.replaced.values(), *(row for row in self.rows() if row["status"] == TAGGED)]

    def restore(self) -> tuple[int, list[str]]:
        """Puts into the registry what it lacks. Gives the number of entries, and why any row was left out."""
        rows, entries, refused = self.tagged_rows(), [], []
        unrounded = keeps_digits(row["id"] for row in rows)
        for row in rows:
            try:
                entries.append(row_entry(row, unrounded))
            except RowError as error:
                if not any(registry.search(output_sha256=registry.as_text(row["output_sha256"] or "?"))):
                    refused.append(f"the row of {row['file']} in {self.path} is not registered, as {error}")
        return register(entries)["added"], refused


def register(entries: Iterable[Entry]) -> Counter[str]:
    """Merges a manifest's entries. Its paths follow the folder, and it may list an ID more than once."""
    return registry.merge(entries, is_same_tagging, distinct=False)


def confirmer(folder: Path) -> Callable[[Row], bool]:
    """Tells `read_sheet` whether a row was read in the right code page."""

    def confirms(row: Row) -> bool:
        paths = (row.get(name, "") for name in ("file", "source", "output"))
        return any(not path.isascii() and os.path.exists(folder / path) for path in paths) or is_on_record(
            row
        )

    return confirms


def check_version(path: Path, sheet: Sheet) -> None:
    versions = (whole_number(row["manifest_version"]) or 0 for row in sheet.rows.values())
    if (version := max(versions, default=0)) > MANIFEST_VERSION:
        raise InputError(f"{path} is a manifest of version {version}: update Fragmark to use it")


def _load(path: Path) -> tuple[list[str], list[Row]]:
    """The columns, in the file's order, and the whole rows."""
    if not path.exists() or path.stat().st_size == 0:
        return list(COLUMNS), []
    required = ("id", "status", "file", "manifest_version")
    sheet = sheets.read_sheet(path, HEADINGS, required, confirmer(path.parent))
    if sheet is None:
        raise InputError(
            f"{path} is not a manifest, which has the columns {', '.join(required)}: move it away"
        )
    check_version(path, sheet)
    rows = [dict.fromkeys(COLUMNS, "") | row for line, row in sheet.rows.items() if line != sheet.cut]
    rows = [row for row in rows if (row["status"] or row["id"]) and (row["file"] or row["source"])]
    unrounded = keeps_digits(row["id"] for row in rows)
    for row in rows:
        row |= {name: row[name].lower() for name in ("source_sha256", "output_sha256")}
        if row["output_sha256"] and path.name == MANIFEST_NAME:  # whatever its owner has written there
            row["status"] = TAGGED
        with suppress(RowError, InputError):
            row["id"] = row_id(row, unrounded)
    return list(dict.fromkeys([*sheet.columns, *COLUMNS])), rows


def _tag_of(row: Row) -> tuple[str, str]:
    return row["id"], row["output_sha256"]


def _place(row: Row) -> tuple[int | None, str]:
    return whole_number(row["plate"]), row["object"]


def _added_cells(row: Row) -> Row:
    """What the owner has written beside a file, which stays with it when it gets a new ID."""
    return {name: cell for name, cell in row.items() if name not in COLUMNS and not is_field(name)}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes a second batch into the same folder wait for the first. A killed batch's lock is free at once."""
    from filelock import FileLock  # slow to load, and an import has no need of it

    with FileLock(folder / LOCK_NAME):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses while it is held, and there filelock removes it
                (folder / LOCK_NAME).unlink()
