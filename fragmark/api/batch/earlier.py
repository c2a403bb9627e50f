"""What an earlier run left of one output, and whether that still holds."""

import hashlib
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from codec.errors import InputError
from fragmark.api.recipe import CARRIED_BY, Recipe
from fragmark.store import registry
from fragmark.store.hashing import CHUNK_BYTES, file_sha256
from fragmark.store.keys import PUBLIC_NAME
from fragmark.store.rows import ID_COPY, RowError, entry_row, row_id, sound_fingerprint, whole_number
from fragmark.store.sheets import Row

WRITTEN_BEFORE_S, WRITTEN_AFTER_S = 10, 2
"""How far an output's time lies from its entry's, which is rounded down to the second."""


def rows_on_record(output: Path, listed: list[Row], recipe: Recipe) -> list[Row]:
    """What is known of the output as it is now. `listed` are the manifest's rows for its name.

    The registry goes before the manifest: it also knows a file released just before a kill, and no
    spreadsheet has changed it.
    """
    sha256 = file_sha256(output)
    listed = [row for row in listed if row["output_sha256"] == sha256]
    entries = list(registry.search(output_sha256=sha256)) if recipe.settings.register else []
    here = registry.as_text(os.path.abspath(output))
    first: dict[tuple[int, str | None], Row] = {}
    for entry in sorted(entries, key=lambda entry: entry.output != here):  # later prints have entries too
        first.setdefault((entry.plate, entry.object), entry_row(entry))
    rows = [row | {"message": listed[0]["message"] if listed else ""} for row in first.values()]
    if listed and not (rows and rows[0]["profile_digest"]):
        rows = [row | {"profile_digest": listed[0]["profile_digest"]} for row in rows]
    return _mended(rows if len(rows) >= len(listed) else listed, output, recipe)


def _mended(rows: list[Row], output: Path, recipe: Recipe) -> list[Row]:
    """Where a spreadsheet took an ID or a key's fingerprint for a number, the G-code itself still has it."""
    with suppress(RowError):
        if all(sound_fingerprint(row["key_fingerprint"]) for row in rows):
            return [row | _id_cells(row_id(row)) for row in rows]
    from fragmark.api.verify import verify

    found = verify(output, key_files=[PUBLIC_NAME if recipe.key.is_public else recipe.key.secret]).ids
    if not found:  # another key made it, so it is stale
        return [row | {"key_fingerprint": ""} for row in rows]
    mended = []
    for row in rows:
        on_plate = [each for each in found if each.plate == (whole_number(row["plate"]) or 1)]
        ids = {each.id for each in on_plate if not row["object"] or row["object"] in each.objects}
        if len(ids) != 1:
            raise InputError(f"{output}: its ID in the manifest is garbled: copy it from 'fragmark verify'")
        mended.append(row | _id_cells(ids.pop()) | {"key_fingerprint": recipe.key.fingerprint})
    return mended


def _id_cells(tag_id: str) -> Row:
    return {"id": tag_id, ID_COPY: f"0x{tag_id}"}


def follows(row: Row, output: Path, recipe: Recipe) -> bool:
    """Whether the output was tagged as the recipe asks. A shipped profile counts by its name alone."""
    options = row["options"].partition(CARRIED_BY)[0]
    if (options, row["key_fingerprint"].lower()) != (
        registry.as_text(recipe.options),
        recipe.key.fingerprint,
    ):
        return False
    if recipe.tag_id and recipe.tag_id.hex() != row["id"]:
        return False
    if row["profile_digest"] or row["strengths"] or not recipe.profile_digest:
        return row["profile_digest"] == (recipe.profile_digest or "")
    return not _saved_since(Path(recipe.settings.profile or ""), output, row["time"])


def _saved_since(profile: Path, output: Path, entry_time: str) -> bool:
    """Release 1.0 kept no digest, so the files' times decide, unless copying has plainly reset them."""
    try:
        tagged_s = datetime.fromisoformat(entry_time).timestamp()
    except ValueError:
        return False
    written_s = output.stat().st_mtime
    return -WRITTEN_BEFORE_S < written_s - tagged_s < WRITTEN_AFTER_S and profile.stat().st_mtime > written_s


def has_grown_from(source: Path, sha256: str) -> bool:
    """Whether the file had that hash before lines were added at its end."""
    digest = hashlib.sha256()
    with open(source, "rb") as file:
        tail_start = os.fstat(file.fileno()).st_size - CHUNK_BYTES
        for line in file:
            text = line.rstrip(b"\r\n")
            for part in (text, line[len(text) :]):
                digest.update(part)
                if file.tell() >= tail_start and digest.hexdigest() == sha256:
                    return True
    return False
