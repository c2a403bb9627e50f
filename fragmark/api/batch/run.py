"""Tagging many files into one folder, each with its own ID, so that a second run does only what is left."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from codec.errors import EXPECTED, FragmarkError, InputError, explain
from codec.progress import Progress
from fragmark.api.batch.workers import run_all
from fragmark.api.recipe import Recipe
from fragmark.api.tag import tag_file
from fragmark.store import registry, sheets
from fragmark.store.atomic import DRAFT_SUFFIX
from fragmark.store.hashing import file_sha256
from fragmark.store.manifest import (
    FAILED,
    PENDING,
    SKIPPED,
    TAGGED,
    UNTAGGED,
    Done,
    Manifest,
    locked,
)
from fragmark.store.sheets import Row


class Task(NamedTuple):
    """`name` is the output's path inside the batch's folder; `earlier` are the manifest's rows for it."""

    source: Path
    name: str
    earlier: list[Row]


def run_batch(
    sources: dict[str, Path], folder: Path, recipe: Recipe, jobs: int, progress: Progress
) -> list[Done]:
    """Tags each source to `folder`/its name, and keeps the manifest. Gives the outcomes in that order."""
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        manifest = Manifest(folder)
        for draft in list(folder.rglob(f".*{DRAFT_SUFFIX}")):  # left by a run that was killed
            with suppress(OSError):
                draft.unlink()
        for name, source in sources.items():
            if not (folder / name).exists():  # claim the name before the file appears
                manifest.note([_row(PENDING, source, file=name)])
        manifest.save([sheets.FIELD_PREFIX + name for name in recipe.settings.fields])

        sizes = {
            name: source.stat().st_size if os.path.isfile(source) else 0 for name, source in sources.items()
        }
        largest_first = sorted(
            sources, key=sizes.__getitem__, reverse=True
        )  # so that the workers end together
        tasks = [
            Task(sources[name], name, manifest.files.get(registry.as_text(name), []))
            for name in largest_first
        ]
        outcomes: dict[str, Done] = {}
        total_bytes, done_bytes = sum(sizes.values()) or 1, 0
        try:
            for task, done in run_all(partial(_tag_one, folder, recipe), tasks, jobs):
                outcomes[task.name] = done or _failed(
                    task, InputError("its process was killed: run this again")
                )
                manifest.append(outcomes[task.name].rows)
                done_bytes += sizes[task.name]
                progress(f"tagged {len(outcomes)} of {len(tasks)}", done_bytes / total_bytes)
        finally:
            manifest.save()
    return [outcomes[name] for name in sources]


def _tag_one(folder: Path, recipe: Recipe, task: Task) -> Done:
    output = folder / task.name
    try:
        if output.exists() and (rows := _finished_rows(task, output, recipe)):
            return Done(SKIPPED, rows)
        output.parent.mkdir(parents=True, exist_ok=True)
        result, entries = tag_file(task.source, output, recipe)
    except EXPECTED as error:
        return _failed(task, explain(error))
    except Exception as error:  # a bug that one file brings out must not stop the others
        return _failed(task, InputError(f"{task.source}: unexpected {error!r}: please report it"))
    notes = {"file": task.name, "message": "; ".join(result.warnings)}
    if not entries:
        return Done(UNTAGGED, [_row(UNTAGGED, task.source, output=os.path.abspath(output), **notes)])
    return Done(TAGGED, [sheets.entry_row(entry) | _row(TAGGED, task.source, **notes) for entry in entries])


def _finished_rows(task: Task, output: Path, recipe: Recipe) -> list[Row]:
    """The rows of an existing output that needs no work; none if it is stale and may be replaced."""
    rows = _rows_on_record(task, file_sha256(output), recipe)
    same_source = (
        bool(rows) and task.source.is_file() and rows[0]["source_sha256"] == file_sha256(task.source)
    )
    if not same_source:
        _refuse_foreign(task, output, rows)
        return []
    if (rows[0]["options"], rows[0]["key_fingerprint"]) != (recipe.options, recipe.key.fingerprint):
        return []
    here = _row(TAGGED, task.source, file=task.name, output=os.path.abspath(output))
    return [row | here for row in rows]


def _rows_on_record(task: Task, output_sha256: str, recipe: Recipe) -> list[Row]:
    """What is known of an output with this content.

    The registry goes before the manifest: it also knows a file released just before a kill, and no
    spreadsheet has rounded its IDs.
    """
    listed = [row for row in task.earlier if row["output_sha256"] == output_sha256]
    entries = list(registry.search(output_sha256=output_sha256)) if recipe.settings.register else []
    message = listed[0]["message"] if listed else ""
    return [sheets.entry_row(entry) | {"message": message} for entry in entries] or listed


def _refuse_foreign(task: Task, output: Path, rows: list[Row]) -> None:
    """Only what an earlier run made from this same source may be replaced."""
    if all(row["source"] != registry.as_text(task.source) for row in [*rows, *task.earlier]):
        raise InputError(
            f"{output} exists and was not made from {task.source}: move it, or use another folder"
        )


def _failed(task: Task, error: FragmarkError) -> Done:
    return Done(FAILED, [_row(FAILED, task.source, message=str(error))], error.exit_code)


def _row(status: str, source: Path, **more: str) -> Row:
    return {
        name: registry.as_text(value) for name, value in {"status": status, "source": source, **more}.items()
    }
