"""Tagging many files into one folder, each with its own ID, so that a second run does only what is left."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

from codec.errors import FragmarkError, InputError, UsageError
from codec.progress import Progress
from fragmark.api.recipe import Recipe
from fragmark.api.tag import tag_file
from fragmark.api.workers import run_all
from fragmark.cli import explain
from fragmark.store import registry, sheets
from fragmark.store.atomic import DRAFT_SUFFIX
from fragmark.store.manifest import (
    FAILED,
    MANIFEST_NAME,
    PENDING,
    SKIPPED,
    TAGGED,
    UNTAGGED,
    Done,
    Manifest,
    locked,
)
from fragmark.store.sheets import Row

SUFFIXES = (".gcode", ".gco", ".gc", ".g", ".bgcode", ".bgc", ".3mf", ".ufp", ".gz")
"""Which files of a folder are taken. A file that is named by itself may be called anything."""


class Task(NamedTuple):
    """`name` is the output's path inside the batch's folder; `earlier` are the manifest's rows for it."""

    source: Path
    name: str
    earlier: list[Row]


def find_sources(paths: Sequence[Path], folder: Path, copies: int) -> tuple[dict[str, Path], list[Path]]:
    """Each source under the name of its output, and the files in folders that are not taken."""
    named: dict[Path, Path] = {}
    ignored = []
    for path in map(Path, map(os.path.abspath, _expand(paths))):
        if not path.is_dir():
            named.setdefault(path, Path(path.name))
            continue
        if path.resolve() == folder.resolve():
            raise UsageError(f"{path} is both a source and the output: choose another folder with -o")
        for file in _walk(path, folder.resolve()):
            if file.suffix.lower() in SUFFIXES or file.is_dir():
                named.setdefault(file, file.relative_to(path.parent if len(paths) > 1 else path))
            else:
                ignored.append(file)
    if not named:
        raise InputError(
            f"found no file that ends in {', '.join(SUFFIXES)}: check the path, or name the files"
        )
    sources = _name_outputs(named, copies)
    originals = {source.resolve() for source in named}
    if any((folder / name).resolve() in originals for name in sources):
        raise UsageError(f"writing to {folder} would replace the originals: choose another folder with -o")
    return sources, ignored


def _name_outputs(wanted_names: dict[Path, Path], copies: int) -> dict[str, Path]:
    sources = {}
    taken = {MANIFEST_NAME}  # in lower case, as Windows and macOS compare names
    for (source, wanted), copy in product(wanted_names.items(), range(1, copies + 1)):
        first_choice = wanted.with_name(f"{copy:03}-{wanted.name}") if copies > 1 else wanted
        name, rank = first_choice.as_posix(), 1
        while name.lower() in taken:
            rank += 1
            name = wanted.with_name(f"{rank}-{first_choice.name}").as_posix()
        taken.add(name.lower())
        sources[name] = source
    return sources


def _expand(paths: Sequence[Path]) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    matches = ([] if path.exists() else sorted(glob.glob(str(path))) for path in paths)
    return [Path(each) for path, found in zip(paths, matches, strict=True) for each in found or [str(path)]]


def _walk(top: Path, skipped: Path) -> Iterator[Path]:
    """The visible files below `top`, and any folder that cannot be listed, so that it is reported."""
    errors: list[OSError] = []
    for parent, folders, files in os.walk(top, onerror=errors.append):
        folders[:] = sorted(
            name for name in folders if not name.startswith(".") and Path(parent, name).resolve() != skipped
        )
        yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))
    yield from (Path(error.filename) for error in errors)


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
    except (FragmarkError, OSError, MemoryError) as error:
        return _failed(task, explain(error))
    except Exception as error:  # a bug that one file brings out must not stop the others
        return _failed(task, InputError(f"{task.source}: unexpected {error!r}: please report it"))
    notes = {"file": task.name, "message": "; ".join(result.warnings)}
    if not entries:
        return Done(UNTAGGED, [_row(UNTAGGED, task.source, output=os.path.abspath(output), **notes)])
    return Done(TAGGED, [sheets.entry_row(entry) | _row(TAGGED, task.source, **notes) for entry in entries])


def _finished_rows(task: Task, output: Path, recipe: Recipe) -> list[Row]:
    """The rows of an output that needs no work; none if it is stale. Refuses to lose someone else's file."""
    source_sha256 = registry.file_sha256(task.source) if task.source.is_file() else None
    output_sha256 = registry.file_sha256(output)
    rows = [row for row in task.earlier if row["output_sha256"] == output_sha256]
    if recipe.settings.register and (entries := list(registry.search(output_sha256=output_sha256))):
        # The registry also knows a file released just before a kill, and no spreadsheet has rounded its IDs.
        rows = [
            sheets.entry_row(entry) | {"message": rows[0]["message"] if rows else ""} for entry in entries
        ]
    if rows and rows[0]["source_sha256"] == source_sha256:
        if (rows[0]["options"], rows[0]["key_fingerprint"]) != (recipe.options, recipe.key.fingerprint):
            return []
        here = _row(TAGGED, task.source, file=task.name, output=os.path.abspath(output))
        return [row | here for row in rows]
    if all(row["source"] != registry.as_text(task.source) for row in [*rows, *task.earlier]):
        raise InputError(
            f"{output} exists and was not made from {task.source}: move it, or use another folder"
        )
    return []


def _failed(task: Task, error: FragmarkError) -> Done:
    return Done(FAILED, [_row(FAILED, task.source, message=str(error))], error.exit_code)


def _row(status: str, source: Path, **more: str) -> Row:
    return {
        name: registry.as_text(value) for name, value in {"status": status, "source": source, **more}.items()
    }
