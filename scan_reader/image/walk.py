"""Walks through an image's seeds, likeliest first, and offers the cells of each face they lead to."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from scan_reader.image.cells import FaceCells, cell_grids
from scan_reader.image.face import Face, follow
from scan_reader.image.levels import Level, project, pyramid
from scan_reader.image.seeds import Seed, find_seeds, wave_gap
from scan_reader.image.squaring import is_tag_spacing, squared

_QUICK_PIXELS = 5e6
"""Levels up to this size are searched together. Each larger one is searched only if those show no tag."""
_MAX_PIXELS = 80e6
"""A larger image is read at half its size, to bound time and memory."""
_TRIES = 16
"""Seeds followed in vain before a set of levels is given up."""
_OFF_SCALE_DISCOUNT = 0.5
_REPEAT_DISCOUNT = 0.7
"""After a seed fails, others with its wave count this much, so that a cloth cannot use up the tries."""
_SAME_WAVE = 0.08
"""As a share of the frequency: two of a tile's bins."""
_NEAR_STROKES = 14
"""About half a tile."""
_MIN_SAMPLING_PX = 4.5
"""Cells are read from a level in which the strokes are at least this far apart, if there is one."""


class SeedWalk:
    """Call `claim` when the last of the `grids` held a tag, to leave its face alone."""

    def __init__(self, grey: NDArray[np.number], pixel_mm: float | None, tries: int = _TRIES) -> None:
        self._levels = pyramid(grey)
        self._pixel_mm = pixel_mm
        self._tries = tries
        self._claimed = False

    def claim(self) -> None:
        self._claimed = True

    def grids(self, report: Callable[[float], object]) -> Iterator[FaceCells]:
        """`report` is told the share of the search that is done."""
        quick = [level for level in self._levels if level.grey.size <= _QUICK_PIXELS]
        slow = [[level] for level in self._levels[::-1] if _QUICK_PIXELS < level.grey.size <= _MAX_PIXELS]
        for done, levels in enumerate([quick, *slow]):
            seeds = [seed for level in levels for seed in find_seeds(level)]
            if seeds and (yield from self._walk(seeds, report, done, 1 + len(slow))):
                return

    def _walk(
        self, seeds: list[Seed], report: Callable[[float], object], done: int, rounds: int
    ) -> Generator[FaceCells, None, bool]:
        places, waves = np.array([seed.place for seed in seeds]), np.array([seed.wave for seed in seeds])
        weights = np.array([seed.score for seed in seeds]) * self._plausible(waves)
        found, failures = False, 0
        while failures < self._tries and weights.any():
            report((done + failures / self._tries) / rounds)
            seed = seeds[int(weights.argmax())]
            frequency = np.hypot(*seed.wave)
            alike = wave_gap(waves, seed.wave) < _SAME_WAVE * frequency
            spent = alike & (np.hypot(*(places - seed.place).T) * frequency < 2 * _NEAR_STROKES)
            self._claimed = False
            if face := follow(seed):
                for cells in self._grids(face, seed):
                    yield cells
                    if self._claimed:
                        break
                near, same = _explained(face, places, waves)
                spent |= near & (same | self._claimed)
            found |= self._claimed
            failures += not self._claimed
            weights[alike] *= 1 if self._claimed else _REPEAT_DISCOUNT
            weights[spent] = 0
        return found

    def _grids(self, face: Face, seed: Seed) -> Iterator[FaceCells]:
        level = self._sampling_level(1 / np.hypot(*seed.wave))
        for square in squared(face):
            yield from cell_grids(replace(square, level=level))

    def _sampling_level(self, period_px: float) -> Level:
        usable = [level for level in self._levels if level.grey.size <= _MAX_PIXELS]
        return next(
            (level for level in usable[::-1] if period_px >= _MIN_SAMPLING_PX * level.step), usable[0]
        )

    def _plausible(self, waves: NDArray[np.floating]) -> NDArray[np.floating] | float:
        """A stated scale only moves the seeds that fit it forward, because files often state a wrong one."""
        if not self._pixel_mm:
            return 1.0
        return np.where(is_tag_spacing(np.hypot(*waves.T) / self._pixel_mm), 1.0, _OFF_SCALE_DISCOUNT)


def _explained(face: Face, places: NDArray, waves: NDArray) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which seeds lie on a face, and which have the wave of its first grating."""
    to_face = np.linalg.inv(face.to_image)
    u, v = project(to_face, *places.T)
    slope = np.stack([project(to_face, *(places + step).T)[0] - u for step in np.eye(2)], axis=1)
    near = KDTree(face.points).query(np.c_[u, v], distance_upper_bound=_NEAR_STROKES)[0] < np.inf
    return near, wave_gap(waves, slope) < _SAME_WAVE * np.hypot(*slope.T)
