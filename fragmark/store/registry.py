"""The registry: one SQLite file in the home folder, with a row for every ID that was written.

It uses SQLite's rollback journal and not its write-ahead log, so that it stays a single file that can be
copied, and opened from a read-only disk. An older one is read as it is, and migrated at the first write.
"""

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar
from unicodedata import normalize

from codec.errors import InputError
from fragmark.store.entry import ENTRY_NAMES, MAPPING_NAMES, likeness, merged
from fragmark.store.entry import Entry as Entry
from fragmark.store.home import home

LOCK_WAIT_S = 60.0  # a write holds the lock for milliseconds; a backup program may hold it longer
PAGE_ROWS = 1000

_Row = TypeVar("_Row")

_MIGRATIONS = (
    (
        """CREATE TABLE tags (
            id TEXT NOT NULL, time TEXT NOT NULL, source TEXT NOT NULL, output TEXT NOT NULL,
            plate INTEGER NOT NULL, object TEXT, printer TEXT, profile TEXT NOT NULL, options TEXT NOT NULL,
            key TEXT NOT NULL, key_fingerprint TEXT NOT NULL, source_sha256 TEXT NOT NULL,
            output_sha256 TEXT NOT NULL, fragmark_version TEXT NOT NULL, fields TEXT NOT NULL
        )""",
        "CREATE INDEX tags_by_id ON tags (id)",
        "CREATE INDEX tags_by_output ON tags (output_sha256)",
    ),
    (
        "ALTER TABLE tags ADD COLUMN strengths TEXT NOT NULL DEFAULT '{}'",
        "ALTER TABLE tags ADD COLUMN left_out REAL",
        "ALTER TABLE tags ADD COLUMN profile_digest TEXT",
        "ALTER TABLE tags ADD COLUMN updated TEXT NOT NULL DEFAULT '{}'",
    ),
)
"""The statements that lead to version 1, from there to version 2, and so on."""

REGISTRY_VERSION = len(_MIGRATIONS)

_SEARCHED = ("id", "time", "source", "output", "object", "printer", "key", "output_sha256", "fields")
_COLUMNS, _PLACES = ", ".join(ENTRY_NAMES), ", ".join("?" * len(ENTRY_NAMES))


def registry_path() -> Path:
    return home() / "registry.sqlite3"


def record(entries: Sequence[Entry]) -> None:
    """Adds all the entries or none. They are on the disk when this returns."""
    with _writing() as database:
        for entry in entries:
            _insert(database, entry)


def set_fields(tag_id: str, fields: Mapping[str, str], *, matching: Mapping[str, str] | None = None) -> int:
    """Sets fields on the entries of an ID, such as a print's outcome. Gives the number of entries.

    matching : only on those that have these fields, for an ID that was printed more than once
    """
    if not registry_path().exists():
        return 0
    times = dict.fromkeys(fields, datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"))
    with _writing() as database:
        chosen = {
            row: entry
            for row, entry in _rows_of(database, tag_id).items()
            if (matching or {}).items() <= entry.fields.items()
        }
        for row, old in chosen.items():
            new = replace(old, fields={**old.fields, **fields}, updated={**old.updated, **times})
            _update(database, row, new)
    return len(chosen)


def merge(
    entries: Iterable[Entry], is_same: Callable[[Entry, Entry], bool], *, distinct: bool = True
) -> Counter[str]:
    """Adds the entries that are new, and brings the others up to date. Counts "added", "updated" and "known".

    is_same : whether an entry on record and a given one, of the same ID, are one
    distinct : no two of the given entries are one, however alike

    Writes a page at a time, so that an export never waits long. If it is stopped, it can be run again.
    """
    counts: Counter[str] = Counter()
    matched: set[int] = set()
    waiting = iter(entries)
    while page := list(islice(waiting, PAGE_ROWS)):
        with _writing() as database:
            for entry in page:
                rows = _rows_of(database, entry.id)
                same = [row for row, own in rows.items() if row not in matched and is_same(own, entry)]
                if same:
                    row = max(same, key=lambda each: likeness(rows[each], entry))
                    new = merged(rows[row], entry)
                    counts["known" if new == rows[row] else "updated"] += 1
                    if new != rows[row]:
                        _update(database, row, new)
                else:
                    row = _insert(database, entry)
                    counts["added"] += 1
                if distinct:
                    matched.add(row)
    return counts


def search(
    *, tag_id: str | None = None, output_sha256: str | None = None, path: Path | None = None
) -> Iterator[Entry]:
    """The entries that match all that is given, in the order in which they were recorded.

    path : a registry other than this home's. It must exist, and is never written to.

    Reads a page at a time, so that a slow consumer never keeps a writer waiting.
    """
    given = {name: value for name, value in (("id", tag_id), ("output_sha256", output_sha256)) if value}
    return _rows(path, "*", given, _entry)


def keyed_ids(path: Path | None = None) -> Iterator[tuple[str, str]]:
    """Each entry's ID and key fingerprint, several times as fast as `search`."""
    return _rows(path, "id, key_fingerprint", {}, lambda row: (str(row[1]), str(row[2])))


def _rows(
    path: Path | None, columns: str, given: Mapping[str, str], convert: Callable[[sqlite3.Row], _Row]
) -> Iterator[_Row]:
    if path is None and not registry_path().exists():
        return
    if path is not None and not path.is_file():
        raise InputError(f"there is no registry at {path}: name its file, such as registry.sqlite3")
    conditions = "".join(f"{name} = ? AND " for name in given)
    query = f"SELECT rowid, {columns} FROM tags WHERE {conditions}rowid > ? ORDER BY rowid LIMIT {PAGE_ROWS}"
    # Our own is opened for writing, since "ro" could not roll back what a killed writer left.
    file, mode = (registry_path(), "rw") if path is None else (path, "ro")
    with _connect(file, mode) as database:
        if _version(database, file) == 0 and path is None:
            return
        last_row = 0
        while page := database.execute(query, (*given.values(), last_row)).fetchall():
            last_row = page[-1]["rowid"]
            yield from map(convert, page)


def latest(words: Sequence[str], limit: int) -> tuple[list[Entry], int]:
    """The newest entries whose ID, time, names or fields hold every word in any case, and their number."""
    if not registry_path().exists():
        return [], 0
    text = " || ' ' || ".join(f"ifnull({name}, '')" for name in _SEARCHED)
    fold = "lower" if all(map(str.isascii, words)) else "folded"  # SQLite's own is far faster, for ASCII only
    chosen = "FROM tags WHERE " + " AND ".join(["1", *[f"instr({fold}({text}), ?)"] * len(words)])
    wanted = [_folded(as_text(word)) for word in words]
    with _connect(registry_path(), "rw") as database:
        if _version(database, registry_path()) == 0:
            return [], 0
        database.create_function("folded", 1, _folded)
        order = "ORDER BY time DESC, rowid DESC LIMIT ?"
        rows = database.execute(f"SELECT rowid, * {chosen} {order}", [*wanted, limit]).fetchall()
        (count,) = database.execute(f"SELECT count(*) {chosen}", wanted).fetchone()
        return list(map(_entry, rows)), count


def _folded(text: str) -> str:
    return normalize("NFC", text).lower()


def first_version_names_key(name: str) -> bool:
    """Whether this is a registry of version 1 with an entry under that key. False if it cannot be read.

    That version could not import, so all of its entries were made in this home.
    """
    if registry_path().exists():
        with suppress(InputError), _connect(registry_path(), "rw") as database:
            query = "SELECT 1 FROM tags WHERE key = ? LIMIT 1"
            return _version(database, registry_path()) == 1 and bool(
                database.execute(query, (name,)).fetchone()
            )
    return False


def _entry(row: sqlite3.Row) -> Entry:
    """Columns that an older registry lacks take their defaults."""
    try:
        values = {name: value for name, value in dict(row).items() if name in ENTRY_NAMES}
        values |= {name: dict(json.loads(values[name])) for name in MAPPING_NAMES if name in values}
        return Entry(**values)
    except (TypeError, ValueError):
        raise sqlite3.DataError(f"row {row['rowid']} is not an entry") from None


def _rows_of(database: sqlite3.Connection, tag_id: str) -> dict[int, Entry]:
    rows = database.execute("SELECT rowid, * FROM tags WHERE id = ? ORDER BY rowid", (tag_id,))
    return {row["rowid"]: _entry(row) for row in rows}


def _insert(database: sqlite3.Connection, entry: Entry) -> int:
    """Gives its row."""
    return (
        database.execute(f"INSERT INTO tags ({_COLUMNS}) VALUES ({_PLACES})", _values(entry)).lastrowid or 0
    )


def _update(database: sqlite3.Connection, row: int, entry: Entry) -> None:
    database.execute(f"UPDATE tags SET ({_COLUMNS}) = ({_PLACES}) WHERE rowid = ?", [*_values(entry), row])


@contextmanager
def _writing() -> Iterator[sqlite3.Connection]:
    """One transaction on this home's registry, which is made or migrated within it."""
    path = registry_path()
    try:
        home().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(path, error.strerror) from None
    with _connect(path, "rwc") as database:
        database.execute("BEGIN IMMEDIATE")
        for version in range(_version(database, path), REGISTRY_VERSION):
            for statement in (*_MIGRATIONS[version], f"PRAGMA user_version = {version + 1}"):
                database.execute(statement)
        yield database
        database.execute("COMMIT")


@contextmanager
def _connect(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    # SQLite would take the server of a Windows share for a host name, and refuse it.
    uri = re.sub("^file://(?!/)", "file:////", path.absolute().as_uri())
    try:
        with closing(
            sqlite3.connect(f"{uri}?mode={mode}", LOCK_WAIT_S, isolation_level=None, uri=True)
        ) as database:
            database.row_factory = sqlite3.Row
            yield database
    except sqlite3.Error as error:
        raise _unusable(path, error) from None


def _unusable(path: Path, reason: object) -> InputError:
    return InputError(
        f"cannot use the registry {path} ({reason}): "
        "check its permissions and the free space, or restore it from a copy"
    )


def _version(database: sqlite3.Connection, path: Path) -> int:
    """0 for a registry that has no tables yet."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > REGISTRY_VERSION:
        raise InputError(f"the registry {path} has version {version}: update Fragmark to use it")
    return version


def as_text(value: object) -> str:
    """Valid Unicode, which a file name need not be, and which SQLite and CSV demand."""
    return str(value).encode("utf-8", "backslashreplace").decode()


def _values(entry: Entry) -> list[Any]:
    values = entry.to_dict()
    values |= {name: json.dumps(dict(values[name]), ensure_ascii=False) for name in MAPPING_NAMES}
    return [as_text(value) if isinstance(value, str) else value for value in values.values()]
