"""A batch that goes on: each file that appears is tagged once it is complete."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from codec.errors import EXPECTED, InputError, explain
from codec.progress import silent
from fragmark.api.batch import arrival
from fragmark.api.batch.arrival import Arrival, Stamp
from fragmark.api.batch.one_file import Job
from fragmark.api.batch.run import Run, run_batch
from fragmark.api.batch.sources import find_sources, name_outputs
from fragmark.api.recipe import Recipe
from fragmark.store.manifest import FAILED, Manifest

POLL_S = 0.5
PATIENCE_S = 10.0
"""After this long without a change, the owner is told what a file is waiting for."""
RETRY_S = 60.0
"""The wait before a file that failed is tried again. It doubles each time."""
DONE = float("inf")


@dataclass
class _Watched:
    """One state of one source. Times are `time.monotonic`'s, since a share's clock may be off."""

    stamp: Stamp
    since_s: float
    arrival: Arrival | None = None
    told: bool = False
    due_s: float = 0.0
    retry_s: float = RETRY_S


class Watcher:
    """`tell` takes a line about a file that is being waited for."""

    def __init__(
        self,
        paths: Sequence[Path],
        folder: Path,
        recipe: Recipe,
        copies: int,
        workers: int,
        tell: Callable[[str], None],
    ) -> None:
        for path in paths:
            if not (path.exists() or set(str(path)) & set("*?[")):
                raise InputError(f"there is no {path} to watch: make that folder, or check the path")
        self.paths, self.folder, self.recipe = paths, folder, recipe
        self.copies, self.workers, self.tell = copies, workers, tell
        self._watched: dict[Path, _Watched] = {}

    def runs(self) -> Iterator[Run]:
        """Never ends. The first run, of no file, checks the folder and restores the registry."""
        find_sources(self.paths, self.folder)
        yield self._run({}, is_last=False)
        trouble = None
        while True:
            try:
                if run := self.look(time.monotonic()):
                    yield run
                trouble = None
            except EXPECTED as error:  # such as a full disk, or a manifest that is open in a spreadsheet
                if trouble != (trouble := str(explain(error))):
                    self.tell(f"{trouble}; trying again")
            time.sleep(PATIENCE_S if trouble else POLL_S)

    def look(self, now_s: float) -> Run | None:
        """Tags what is complete and not yet done, if there is any."""
        wanted, _ = find_sources(self.paths, self.folder)
        before, self._watched = self._watched, {}
        for source in wanted:
            if stamp := arrival.stamp_of(source):
                unchanged = source in before and before[source].stamp == stamp
                self._watched[source] = before[source] if unchanged else _Watched(stamp, now_s)
        ready = {source: wanted[source] for source in self._watched if self._is_ready(source, now_s)}
        if not ready:
            return None
        owners = {name: Path(rows[0]["source"]) for name, rows in Manifest(self.folder).files.items()}
        in_use = {name: source for name, source in owners.items() if source in wanted}
        names = name_outputs(ready, self.folder, dict.fromkeys(ready, self.copies), in_use)
        jobs = {name: Job(each, self.recipe, {}, self._watched[each].stamp) for name, each in names.items()}
        run = self._run(
            jobs, is_last=all(each in ready or self._watched[each].due_s == DONE for each in self._watched)
        )
        failed = {
            source for source, done in zip(names.values(), run.outcomes, strict=True) if done.status == FAILED
        }
        for source in ready:
            watched = self._watched[source]
            watched.due_s = now_s + watched.retry_s if source in failed else DONE
            watched.retry_s *= 2
        return run

    def _is_ready(self, source: Path, now_s: float) -> bool:
        watched = self._watched[source]
        quiet_s = now_s - watched.since_s
        if now_s < watched.due_s or quiet_s < arrival.QUIET_S:
            return False
        if source.is_file() and arrival.is_being_written(source):
            lack: str | None = "a program is still writing it"
        else:
            watched.arrival = watched.arrival or arrival.examine(source)
            if (lack := watched.arrival.lack) is None:
                return quiet_s >= watched.arrival.quiet_s
        if quiet_s >= PATIENCE_S:
            # Looked at again now and then, since a lock or a share that is down also makes a file unreadable.
            watched.arrival, watched.due_s = None, now_s + min(quiet_s / PATIENCE_S, RETRY_S)
            if not watched.told:
                self.tell(f"waiting for {source}: {lack}; if it is whole, tag it without --watch")
            watched.told = True
        return False

    def _run(self, jobs: dict[str, Job], is_last: bool) -> Run:
        return run_batch(jobs, self.folder, self.recipe.settings.register, self.workers, silent, is_last)
