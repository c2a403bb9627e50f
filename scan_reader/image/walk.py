"""Walks through an image's seeds, likeliest first, and offers the cells of each face they lead to."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from scan_reader.image.cells import FaceCells, cell_grids
from scan_reader.image.dashes import is_unbroken
from scan_reader.image.face import Face, follow
from scan_reader.image.levels import Level, project, pyramid
from scan_reader.image.objects import PictureObject
from scan_reader.image.queue import CLEAR_SCORE, Failure, SeedQueue
from scan_reader.image.seeds import Seed, find_seeds
from scan_reader.image.squaring import squared

_QUICK_PIXELS = 5e6
"""Levels up to this size are searched together. Each larger one is searched only if those show no tag."""
_STRAY_TRIES = 48
"""Faint seeds that lead to no face, before the other faint ones are given up as noise."""
_FAINT_FACE_COST = 5
"""In such tries, for a faint seed whose face gave no tag."""
_SENSOR_PERIOD_PX = 2.5
_MAX_FACES = 60
"""Faces followed in vain before a set of levels is given up, which bounds the time for any picture."""
_JUDGED_STROKES = 36**2
_JUDGED_AGAIN = 3
"""A growing face is judged at that area, and whenever it has grown this many times."""
_MIN_OWN_SHARE = 0.2
"""A face that lies mostly on another object is left to that one's search."""
_STRAY_COST = 0.1
"""In faces."""
CUT_SHORT = "The picture has too many fine patterns to follow. Crop it to the piece and read it again."
_MIN_SAMPLING_PX = 4.5
"""Cells are read from a level in which the strokes are at least this far apart, if there is one."""


def _followed(seed: Seed, thing: PictureObject) -> tuple[Face | None, bool]:
    """A seed's face, and whether its lines are unbroken. If so, it is not followed to its end."""
    face, judged = None, 0
    for face in follow(seed):
        if thing.covers(*project(face.to_image, *face.points.T)).mean() < _MIN_OWN_SHARE:
            return None, False
        if face.area > max(_JUDGED_STROKES, _JUDGED_AGAIN * judged):
            judged = face.area
            if is_unbroken(face):
                return face, True
    return face, face is not None and face.area > judged and is_unbroken(face)


class SeedWalk:
    """Call `claim` when the last of the `grids` held a tag, to leave its face alone.

    notes : what was skipped or cut short, once `grids` has ended
    """

    def __init__(self, thing: PictureObject, pixel_mm: float | None) -> None:
        self._thing = thing
        self._levels = pyramid(thing.grey)
        self._pixel_mm = pixel_mm
        self._claimed = False
        self._failures: list[Failure] = []
        self.notes: list[str] = []

    def claim(self) -> None:
        self._claimed = True

    def grids(self, report: Callable[[float], object]) -> Iterator[FaceCells]:
        """`report` is told the share of the search that is done."""
        quick = [level for level in self._levels if level.grey.size <= _QUICK_PIXELS]
        slow = [[level] for level in self._levels[::-1] if level.grey.size > _QUICK_PIXELS]
        for done, levels in enumerate([quick, *slow]):
            seeds = [seed for level in levels for seed in find_seeds(level, self._thing.covers)]
            if self._thing.rest and done:  # a bare lid shows the sensor's own pattern
                seeds = [seed for seed in seeds if np.hypot(*seed.wave) < 1 / _SENSOR_PERIOD_PX]
            if seeds and (
                yield from self._walk(SeedQueue(seeds, self._pixel_mm), report, done, 1 + len(slow))
            ):
                return
        if (step := self._levels[0].step) > 1:
            self.notes.append(f"The picture is so large that it was searched at 1/{step} of its resolution.")

    def _walk(
        self, queue: SeedQueue, report: Callable[[float], object], done: int, rounds: int
    ) -> Generator[FaceCells, None, bool]:
        for failure in self._failures:  # a finer level shows the same patterns again
            queue.recall(failure)
        if self._thing.rest:  # a piece there looks like the ground but for its strokes, so those are clear
            queue.drop_faint()
        found, strays, faces = False, 0, 0.0
        while seed := queue.next():
            if faces >= _MAX_FACES:
                self.notes.append(CUT_SHORT)
                break
            report((done + max(faces / _MAX_FACES, queue.share_done)) / rounds)
            face, unbroken = _followed(seed, self._thing)
            self._claimed = False
            if face and not unbroken:
                yield from self._grids(face, seed)
            if face and self._claimed:
                found, strays = True, 0
                queue.clear(face)
                continue
            self._failures.append(Failure(seed, face, unbroken))
            queue.fail(self._failures[-1])
            faces += 1 if face else _STRAY_COST
            strays += 1 if face is None else _FAINT_FACE_COST * (seed.score < CLEAR_SCORE)
            if strays >= _STRAY_TRIES:
                queue.drop_faint()
        return found

    def _grids(self, face: Face, seed: Seed) -> Iterator[FaceCells]:
        level = self._sampling_level(1 / np.hypot(*seed.wave))
        for square in squared(face):
            for cells in cell_grids(replace(square, level=level)):
                yield cells
                if self._claimed:
                    return

    def _sampling_level(self, period_px: float) -> Level:
        coarse_first = (level for level in self._levels[::-1] if period_px >= _MIN_SAMPLING_PX * level.step)
        return next(coarse_first, self._levels[0])
