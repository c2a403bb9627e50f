"""A batch's manifest.csv: a row for each ID, and one for each file that has none.

During a run, rows are only appended, so a kill loses at most the files in hand. A later row for a file
replaces the earlier ones. The manifest is written afresh at the start and at the end.
"""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from codec.errors import InputError
from fragmark.store import sheets
from fragmark.store.kinds import Kind
from fragmark.store.sheets import Row

MANIFEST_NAME = "manifest.csv"
LOCK_NAME = ".manifest.lock"
MANIFEST_VERSION = "1"
COLUMNS = ("id", "status", "file", "message", *sheets.ENTRY_COLUMNS[1:], "manifest_version")

TAGGED, UNTAGGED, FAILED, PENDING = "tagged", "untagged", "failed", "pending"
SKIPPED = "skipped"


class Done(NamedTuple):
    """One file's outcome. `status` is that of its rows, or SKIPPED if an earlier run finished it."""

    status: str
    rows: list[Row]
    exit_code: int = 0


class Manifest:
    """`file` is a row's output, relative to the folder. A failed row has none, and goes by its source."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / MANIFEST_NAME
        self.files: dict[str, list[Row]] = {}
        self.failures: dict[str, Row] = {}
        self.columns = list(COLUMNS)
        if self.path.exists():
            self._load()

    def _load(self) -> None:
        try:
            with open(self.path, encoding=sheets.READ_ENCODING, errors="replace") as file:
                is_ours = {"id", "file", "manifest_version"} <= set(
                    file.readline().strip().replace('"', "").split(",")
                )
            rows = [row for row in sheets.read_csv(self.path) if row.get("manifest_version")]
        except csv.Error:
            is_ours, rows = False, []
        if not is_ours or any(row["manifest_version"] != MANIFEST_VERSION for row in rows):
            raise InputError(
                f"{self.path} is not a manifest of version {MANIFEST_VERSION}: "
                "move it away, or update Fragmark if a later release wrote it"
            )
        for row in rows:
            self.note([row])

    def note(self, rows: Sequence[Row]) -> None:
        """Takes in rows without writing them."""
        for given in rows:
            row = dict.fromkeys(COLUMNS, "") | given | {"manifest_version": MANIFEST_VERSION}
            self.failures.pop(row["source"], None)
            if row["status"] == FAILED:
                self.failures[row["source"]] = row
                continue
            others = [
                old
                for old in self.files.get(row["file"], [])
                if old["status"] == row["status"] == TAGGED
                and old["output_sha256"] == row["output_sha256"]
                and (old["plate"], old["object"]) != (row["plate"], row["object"])
            ]
            self.files[row["file"]] = [*others, row]

    def append(self, rows: Sequence[Row]) -> None:
        self.note(rows)
        with open(self.path, "ab") as file:
            lines = (
                sheets.csv_line(row | {"manifest_version": MANIFEST_VERSION}, self.columns) for row in rows
            )
            file.write(b"".join(lines))

    def save(self, more_columns: Sequence[str] = ()) -> None:
        rows = [
            row
            for name in sorted(self.files)
            for row in self.files[name]
            if row["status"] != PENDING or row["source"] not in self.failures
        ]
        rows += [self.failures[source] for source in sorted(self.failures)]
        self.columns = sheets.columns_of([*rows, dict.fromkeys(more_columns, "")], COLUMNS)
        sheets.write_csv(self.path, Kind.MANIFEST, rows, self.columns)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes a second batch into the same folder wait for the first. A killed batch's lock is free at once."""
    with FileLock(folder / LOCK_NAME):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses while it is held, and there filelock removes it
                (folder / LOCK_NAME).unlink()
