"""A worker's job: one output of a batch, tagged unless an earlier run has done it."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from codec.errors import FragmarkError, InputError, explain
from fragmark.api.batch.arrival import Stamp, stamp_of
from fragmark.api.batch.earlier import follows, has_grown_from, rows_on_record
from fragmark.api.recipe import Recipe
from fragmark.api.tag import tag_file
from fragmark.store import registry
from fragmark.store.hashing import file_sha256
from fragmark.store.manifest import FAILED, SKIPPED, TAGGED, UNTAGGED, Done
from fragmark.store.rows import FIELD_PREFIX, RowError, entry_row, row_id, whole_number
from fragmark.store.sheets import Row


class Job(NamedTuple):
    """One output that is asked for.

    from_sheet : the printer and the fields that a sheet gives it, by their columns in the manifest
    stamp : of a watched source, when it was found to be complete
    """

    source: Path
    recipe: Recipe
    from_sheet: Mapping[str, str] = {}
    stamp: Stamp | None = None


class Task(NamedTuple):
    """`name` is the output's path inside the batch's folder; `earlier` are the manifest's rows for it.

    seed : random, but the same when a killed run is repeated, so that no job is given a second ID
    """

    job: Job
    name: str
    earlier: list[Row]
    seed: bytes


def tag_one(folder: Path, task: Task) -> Done:
    try:
        return _tag_or_skip(task, folder / task.name)
    except Exception as error:  # even a bug that one file brings out must not stop the others
        return failed(task, explain(error))


def _tag_or_skip(task: Task, output: Path) -> Done:
    source, recipe, _, stamp = task.job
    sha256 = file_sha256(source) if os.path.isfile(source) else None
    exists = output.exists()
    rows = rows_on_record(output, task.earlier, recipe) if exists else task.earlier
    same_source = bool(rows) and rows[0]["source_sha256"] == sha256
    if same_source and exists and follows(rows[0], output, recipe):
        return _kept(task, output, rows)
    if same_source and stamp and not exists:  # a watched folder's outputs are taken away to be printed
        return Done(SKIPPED, rows)
    if exists and not same_source:
        _refuse_foreign(task, output, rows)

    old_sha256 = rows[0]["source_sha256"] if rows and not same_source else None
    grown = stamp and old_sha256 and has_grown_from(source, old_sha256)
    seed = task.seed + f"{sha256} {recipe.options} {recipe.profile_digest} {recipe.key.fingerprint}".encode()
    recipe = recipe._replace(id_for=partial(_id_for, seed, _ids(rows) if grown else {}))
    output.parent.mkdir(parents=True, exist_ok=True)
    result, entries = tag_file(source, output, recipe, before_release=partial(_check_unchanged, task.job))
    notes = {"file": task.name, "message": "; ".join(result.warnings)}
    replaced = tuple(each.hex() for each in _ids(rows).values()) if exists else ()
    if not entries:
        row = new_row(UNTAGGED, source, output=os.path.abspath(output), source_sha256=sha256 or "", **notes)
        return Done(UNTAGGED, [row], replaced=replaced)
    rows = [entry_row(entry) | new_row(TAGGED, source, **notes) for entry in entries]
    return Done(TAGGED, rows, replaced=replaced)


def _ids(rows: list[Row]) -> dict[tuple[int | None, str | None], bytes]:
    """By plate and object."""
    ids = {}
    for row in rows:
        with suppress(RowError):
            ids[whole_number(row["plate"]), row["object"] or None] = bytes.fromhex(row_id(row))
    return ids


def _id_for(
    seed: bytes, kept: Mapping[tuple[int | None, str | None], bytes], plate: int, label: str | None, size: int
) -> bytes:
    if len(old := kept.get((plate, label), b"")) == size:
        return old
    return hashlib.sha256(seed + ascii((plate, label)).encode()).digest()[:size]


def _check_unchanged(job: Job) -> None:
    if job.stamp and stamp_of(job.source) != job.stamp:
        raise InputError(f"{job.source} changed while it was tagged: it is taken again once it is complete")


def _kept(task: Task, output: Path, rows: list[Row]) -> Done:
    """The output stays. Fields that have changed in the sheet since are brought up to date."""
    source, recipe, from_sheet, _ = task.job
    changed = {column: cell for column, cell in from_sheet.items() if rows[0].get(column) != cell}
    warnings = []
    if changed.pop("printer", None):
        warnings.append(
            f"{output} stays on record for the printer {rows[0]['printer']!r}: delete it to tag anew"
        )
    if changed and recipe.settings.register:
        fields = {column.removeprefix(FIELD_PREFIX): cell for column, cell in changed.items()}
        for tag_id in {row["id"] for row in rows}:
            registry.set_fields(tag_id, fields)
    here = new_row(TAGGED, source, file=task.name, output=os.path.abspath(output))
    here["profile_digest"] = recipe.profile_digest or ""  # so that an edit shows for an output of 1.0 too
    return Done(SKIPPED, [row | here | changed for row in rows], warnings=tuple(warnings))


def _refuse_foreign(task: Task, output: Path, rows: list[Row]) -> None:
    """Only what an earlier run made from this same source may be replaced."""
    source = task.job.source
    if all(row["source"] != registry.as_text(source) for row in [*rows, *task.earlier]):
        raise InputError(f"{output} exists and was not made from {source}: move it, or use another folder")


def failed(task: Task, error: FragmarkError) -> Done:
    return Done(FAILED, [new_row(FAILED, task.job.source, message=str(error))], error.exit_code)


def new_row(status: str, source: Path, **more: str) -> Row:
    cells = {"status": status, "source": source, **more}
    return {name: registry.as_text(value) for name, value in cells.items()}
