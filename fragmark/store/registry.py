"""The registry: one SQLite file in the home folder, with a row for every ID that was written.

It uses SQLite's rollback journal and not its write-ahead log, so that it stays a single file that can be
copied, and opened from a read-only disk.
"""

import dataclasses
import json
import re
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codec.errors import InputError
from fragmark.store.home import home

REGISTRY_VERSION = 1
LOCK_WAIT_S = 60.0  # a write holds the lock for milliseconds; a backup program may hold it longer
PAGE_ROWS = 1000

_SCHEMA = (
    """CREATE TABLE tags (
        id TEXT NOT NULL, time TEXT NOT NULL, source TEXT NOT NULL, output TEXT NOT NULL,
        plate INTEGER NOT NULL, object TEXT, printer TEXT, profile TEXT NOT NULL, options TEXT NOT NULL,
        key TEXT NOT NULL, key_fingerprint TEXT NOT NULL, source_sha256 TEXT NOT NULL,
        output_sha256 TEXT NOT NULL, fragmark_version TEXT NOT NULL, fields TEXT NOT NULL
    )""",
    "CREATE INDEX tags_by_id ON tags (id)",
    "CREATE INDEX tags_by_output ON tags (output_sha256)",
    f"PRAGMA user_version = {REGISTRY_VERSION}",
)


@dataclass(frozen=True)
class Entry:
    """One ID in one file. `time` is ISO 8601 in UTC; `options` are the settings that shaped the tag."""

    id: str
    time: str
    source: str
    output: str
    plate: int
    object: str | None
    printer: str | None
    profile: str
    options: str
    key: str
    key_fingerprint: str
    source_sha256: str
    output_sha256: str
    fragmark_version: str
    fields: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        """The entry as `fragmark lookup --json` prints it."""
        return dict(vars(self))


ENTRY_NAMES = tuple(field.name for field in dataclasses.fields(Entry))
_COLUMNS = ", ".join(ENTRY_NAMES)


def registry_path() -> Path:
    return home() / "registry.sqlite3"


def record(entries: Sequence[Entry]) -> None:
    """Adds all the entries or none. They are on the disk when this returns."""
    try:
        home().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(error.strerror) from None
    with _connect("rwc") as database:
        database.execute("BEGIN IMMEDIATE")
        if _version(database) == 0:
            for statement in _SCHEMA:
                database.execute(statement)
        database.executemany(
            f"INSERT INTO tags ({_COLUMNS}) VALUES ({', '.join('?' * len(ENTRY_NAMES))})",
            [[_storable(value) for value in entry.to_dict().values()] for entry in entries],
        )
        database.execute("COMMIT")


def search(*, tag_id: str | None = None, output_sha256: str | None = None) -> Iterator[Entry]:
    """The entries that match all that is given, oldest first.

    Reads a page at a time, so that a slow consumer never keeps a writer waiting.
    """
    if not registry_path().exists():
        return
    given = {name: value for name, value in (("id", tag_id), ("output_sha256", output_sha256)) if value}
    conditions = "".join(f"{name} = ? AND " for name in given)
    query = f"SELECT rowid, {_COLUMNS} FROM tags WHERE {conditions}rowid > ? ORDER BY rowid LIMIT {PAGE_ROWS}"
    with _connect("rw") as database:  # "ro" could not roll back what a killed writer left
        if _version(database) == 0:
            return
        last_row = 0
        while page := database.execute(query, (*given.values(), last_row)).fetchall():
            last_row = page[-1][0]
            yield from (_entry(row[1:]) for row in page)


def _entry(row: Sequence[Any]) -> Entry:
    values = dict(zip(ENTRY_NAMES, row, strict=True))
    return Entry(**values | {"fields": json.loads(values["fields"])})


@contextmanager
def _connect(mode: str) -> Iterator[sqlite3.Connection]:
    # SQLite would take the server of a Windows share for a host name, and refuse it.
    uri = re.sub("^file://(?!/)", "file:////", registry_path().absolute().as_uri())
    try:
        with closing(
            sqlite3.connect(f"{uri}?mode={mode}", LOCK_WAIT_S, isolation_level=None, uri=True)
        ) as db:
            yield db
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise _unusable(error) from None


def _unusable(reason: object) -> InputError:
    return InputError(
        f"cannot use the registry {registry_path()} ({reason}): "
        "check its permissions and the free space, or restore it from a copy"
    )


def _version(database: sqlite3.Connection) -> int:
    """0 for a registry that has no tables yet."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > REGISTRY_VERSION:
        raise InputError(f"the registry {registry_path()} has version {version}: update Fragmark to use it")
    return version


def as_text(value: object) -> str:
    """Valid Unicode, which a file name need not be, and which SQLite and CSV demand."""
    return str(value).encode("utf-8", "backslashreplace").decode()


def _storable(value: Any) -> Any:
    if isinstance(value, Mapping):
        value = json.dumps(dict(value), ensure_ascii=False)
    return as_text(value) if isinstance(value, str) else value
