"""Finding what the registry has on an ID, a file or a field, and adding records from elsewhere."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unicodedata import normalize

from codec.errors import EXPECTED, UsageError, explain
from fragmark.api.arguments import AnyId, AnyPath, as_id, as_path, as_paths, public
from fragmark.store import registry
from fragmark.store.hashing import file_sha256
from fragmark.store.registry import Entry


@public
def lookup(
    tag_id: "AnyId | None" = None, *, file: AnyPath | None = None, fields: Mapping[str, object] | None = None
) -> list[Entry]:
    """The registry's entries that match all that is given, oldest first. Finding none is no error.

    file : a tagged file, which is known by its SHA-256 and so under any name
    fields : your own fields, such as {"order": 1042}; {} matches every entry
    """
    if tag_id is None and file is None and fields is None:  # as from a finding that has no ID
        raise UsageError("nothing to look up: give tag_id, file or fields, or fields={} for every entry")
    return sorted(matching_entries(tag_id, file, fields), key=lambda entry: entry.time)


def matching_entries(
    tag_id: "AnyId | None", file: AnyPath | None, fields: Mapping[str, object] | None
) -> Iterator[Entry]:
    """As `lookup`, unsorted and one at a time, since a farm's registry may be larger than memory."""
    wanted = _composed(fields or {})
    entries = registry.search(
        tag_id=None if tag_id is None else as_id(tag_id).hex(),
        output_sha256=None if file is None else file_sha256(as_path(file, "file")),
    )
    return (entry for entry in entries if not wanted or wanted <= _composed(entry.fields))


def search_text(text: str, limit: int) -> tuple[list[Entry], int]:
    """The newest entries that hold every word of `text`, or the ID that it spells; and how many do."""
    with suppress(UsageError):
        if (by_id := registry.latest([as_id(text).hex()], limit))[1]:
            return by_id
    return registry.latest(text.split(), limit)


def export(
    path: Path,
    tag_id: "AnyId | None" = None,
    file: AnyPath | None = None,
    fields: Mapping[str, object] | None = None,
) -> int:
    """Writes the matching entries as CSV, or as JSON if the name ends in .json. Gives their number."""
    from fragmark.store.exports import export_entries

    return export_entries(partial(matching_entries, tag_id, file, fields), path)


def _composed(fields: Mapping[str, object]) -> set[tuple[str, str]]:
    """With accents in one form, since macOS keeps them apart from their letters."""
    return {(normalize("NFC", str(name)), normalize("NFC", str(value))) for name, value in fields.items()}


@dataclass(frozen=True)
class ImportResult:
    """How many entries `import_entries` added, brought up to date, and knew already.

    refused : a line for each file or entry that was left out, with the reason
    """

    added: int
    updated: int
    known: int
    refused: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark lookup --import --json` prints."""
        return vars(self) | {"refused": list(self.refused), "warnings": list(self.warnings)}


@public
def import_entries(files: AnyPath | Iterable[AnyPath]) -> ImportResult:
    """Merges exports, manifests and other registries into the registry. Doing it again changes nothing.

    A file or an entry that is not sound raises nothing and does not stop the others: look at `refused`.
    """
    from fragmark.store.imports import import_file

    counts, refused, warnings = Counter[str](), [], []
    for path in as_paths(files, "files"):
        try:
            imported = import_file(path)
        except EXPECTED as error:
            refused.append(str(explain(error)))
            continue
        counts += imported.counts
        refused += imported.refused
        warnings += [
            f"The column {name!r} of {path} was left out: call it 'field:{name}' to import it."
            for name in imported.unused_columns
        ]
    return ImportResult(counts["added"], counts["updated"], counts["known"], tuple(refused), tuple(warnings))
