"""One print on a print server: a copy with an ID of its own, its entry, and later its outcome.

The ticket is a small JSON file beside the copy. It names the entries, so that a server which has crashed
can still record how the print ended.
"""

import json
import os
import shutil
import time
from dataclasses import dataclass, replace
from pathlib import Path

from codec.errors import AlreadyTaggedError, InputError, UsageError
from fragmark.api.recipe import Recipe
from fragmark.api.tag import tag_file
from fragmark.store import registry
from fragmark.store.atomic import atomic_write
from fragmark.store.entry import TIME_FORMAT
from fragmark.store.hashing import file_sha256
from fragmark.store.kinds import Kind
from fragmark.store.registry import Entry
from fragmark.version import __version__

TICKET_VERSION = 1
PRINT_FIELD, OUTCOME_FIELD = "print", "outcome"
PRINT_FIELDS = (PRINT_FIELD, OUTCOME_FIELD, "server", "user", "job")
"""These belong to one print, so a later print of the same tagged file does not inherit them."""


@dataclass(frozen=True)
class Print:
    """`ids` is empty for a part that was passed as too small, and for a tag that no key here can read."""

    ids: tuple[str, ...]
    already_tagged: bool
    warnings: tuple[str, ...]


def start_print(source: Path, copy: Path, ticket: Path, recipe: Recipe, known_as: str | None = None) -> Print:
    """Writes the copy that is to be printed, and records it. A file that has a tag is copied as it is."""
    if os.path.lexists(copy) or os.path.lexists(ticket):
        raise UsageError("each print needs new names for -o and --ticket: one of them exists")
    token = os.urandom(8).hex()
    fields = {**recipe.settings.fields, PRINT_FIELD: token}
    recipe = recipe._replace(settings=recipe.settings._replace(fields=fields))
    try:
        result, entries = tag_file(source, copy, recipe, known_as=known_as)
        already_tagged, warnings = False, result.warnings
    except AlreadyTaggedError:
        entries = _copy_tagged(source, copy, recipe, known_as or os.path.abspath(source))
        already_tagged, warnings = True, ()
        if not entries:
            warnings = (
                "NO ID: the file says that it has a tag, but no key here reads one: "
                "copy the key that it was tagged with to this machine, or upload the untagged file",
            )
    ids = tuple(dict.fromkeys(entry.id for entry in entries))
    with atomic_write(ticket, Kind.TABLE) as file:
        file.write(json.dumps({"version": TICKET_VERSION, "print": token, "ids": ids}).encode())
    return Print(ids, already_tagged, warnings)


def end_print(ticket: Path, outcome: str) -> list[str]:
    """Records how the print ended. Gives its IDs."""
    try:
        facts = json.loads(ticket.read_bytes())
        if facts["version"] != TICKET_VERSION:
            raise InputError(f"{ticket} has version {facts['version']!r}: update Fragmark")
        token, ids = facts["print"], [str(each) for each in facts["ids"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{ticket} is not a ticket: name the file that --ticket wrote") from None
    for tag_id in ids:
        registry.set_fields(tag_id, {OUTCOME_FIELD: outcome}, matching={PRINT_FIELD: token})
    return ids


def _copy_tagged(source: Path, copy: Path, recipe: Recipe, name: str) -> list[Entry]:
    """Gives this print's own entries, under the IDs that the file has."""
    with open(source, "rb") as text, atomic_write(copy, Kind.GCODE) as out:
        shutil.copyfileobj(text, out)
    sha256 = file_sha256(copy)
    first: dict[tuple[str, int, str | None], Entry] = {}
    for entry in list(registry.search(output_sha256=sha256)) or _recovered(copy, sha256):
        first.setdefault((entry.id, entry.plate, entry.object), entry)
    entries = [
        replace(
            entry,
            time=time.strftime(TIME_FORMAT, time.gmtime()),
            source=name,
            output=name,
            printer=recipe.printer or entry.printer,
            fields={key: value for key, value in entry.fields.items() if key not in PRINT_FIELDS}
            | dict(recipe.settings.fields),
            updated={},
        )
        for entry in first.values()
    ]
    if entries and recipe.settings.register:
        registry.record(entries)
    return entries


def _recovered(path: Path, sha256: str) -> list[Entry]:
    """What the moves tell of a file that was tagged on another machine, or changed since."""
    from fragmark.api.verify import verify

    return [
        Entry(
            id=found.id,
            time="",
            source="",
            output="",
            plate=found.plate,
            object=found.objects[0] if len(found.objects) == 1 else None,
            printer=None,
            profile="unknown",
            options=f"carrier={found.carrier} code={found.code}",
            key=found.key["name"],
            key_fingerprint=found.key["fingerprint"],
            source_sha256=sha256,
            output_sha256=sha256,
            fragmark_version=__version__,
            fields={},
        )
        for found in verify(path).ids
    ]
