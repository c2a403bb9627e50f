"""Tagging many files into one folder, each with its own ID, so that a second run does only what is left."""

import os
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from codec.errors import InputError
from codec.progress import Progress
from fragmark.api.batch.one_file import Job, Task, failed, new_row, tag_one
from fragmark.api.batch.workers import run_all
from fragmark.store.atomic import DRAFT_SUFFIX, atomic_write
from fragmark.store.manifest import PENDING, Done, Manifest, locked
from fragmark.store.registry import as_text
from fragmark.store.rows import FIELD_PREFIX

SEED_NAME = ".manifest.seed"
"""Random bytes from which a run draws its IDs. Only a run that was stopped leaves it, for the next."""
SEED_BYTES = 32


class Run(NamedTuple):
    """`restored` counts the manifest's entries that the registry lacked."""

    outcomes: list[Done]
    restored: int
    warnings: list[str]


def run_batch(
    jobs: dict[str, Job], folder: Path, register: bool, workers: int, progress: Progress, is_last: bool = True
) -> Run:
    """Tags each job to `folder`/its name, and keeps the manifest. Gives the outcomes in that order.

    is_last : no other job is waiting that a killed run may have begun
    """
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        manifest = Manifest(folder)
        tasks = _prepare(jobs, manifest)
        sizes = {
            name: job.source.stat().st_size if os.path.isfile(job.source) else 0 for name, job in jobs.items()
        }
        tasks.sort(key=lambda task: sizes[task.name], reverse=True)  # so that the workers end together
        outcomes: dict[str, Done] = {}
        total_bytes, done_bytes, none_died = sum(sizes.values()) or 1, 0, True
        try:
            for task, done in run_all(partial(tag_one, folder), tasks, workers):
                none_died &= done is not None
                outcomes[task.name] = done or failed(
                    task, InputError("its process was killed: run this again")
                )
                manifest.append(outcomes[task.name].rows)
                done_bytes += sizes[task.name]
                progress(f"tagged {len(outcomes)} of {len(tasks)}", done_bytes / total_bytes)
        finally:
            manifest.save()
        if is_last and none_died and not any(row["status"] == PENDING for row in manifest.rows()):
            (folder / SEED_NAME).unlink(missing_ok=True)
        try:
            restored, warnings = manifest.restore() if register else (0, [])
        except InputError as error:
            restored, warnings = 0, [str(error)]
    warnings += [warning for done in outcomes.values() for warning in done.warnings]
    return Run([outcomes[name] for name in jobs], restored, warnings)


def _prepare(jobs: dict[str, Job], manifest: Manifest) -> list[Task]:
    """Clears up after a run that was killed, and claims each new name before its file appears."""
    folder = manifest.folder
    for draft in list(folder.rglob(f".*{DRAFT_SUFFIX}")):
        with suppress(OSError):
            draft.unlink()
    if not manifest.path.exists():  # the folder was emptied, so its IDs must not come again
        (folder / SEED_NAME).unlink(missing_ok=True)
    manifest.find_renamed(jobs)
    for name, job in jobs.items():
        listed = manifest.files.get(as_text(name))
        taken_away = job.stamp and listed and listed[0]["source"] == as_text(job.source)
        if not (taken_away or (folder / name).exists()):
            manifest.note([new_row(PENDING, job.source, file=name)])
    manifest.save(
        FIELD_PREFIX + as_text(name) for job in jobs.values() for name in job.recipe.settings.fields
    )

    if not jobs:
        return []

    # The path and the count keep a copied folder, and a name that is used again, from repeating an ID.
    seed, ids_so_far = _seed(folder / SEED_NAME), Counter(row["file"] for row in manifest.tagged_rows())
    return [
        Task(
            job,
            name,
            manifest.files.get(as_text(name), []),
            seed + ascii((os.path.abspath(folder / name), ids_so_far[as_text(name)])).encode(),
        )
        for name, job in jobs.items()
    ]


def _seed(path: Path) -> bytes:
    if not path.exists() or path.stat().st_size != SEED_BYTES:
        with atomic_write(path) as file:
            file.write(os.urandom(SEED_BYTES))
    return path.read_bytes()
