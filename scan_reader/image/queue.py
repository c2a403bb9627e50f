"""The order in which seeds are followed. A failure costs only the seeds that are like it, or lie near it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from scan_reader.image.face import Face
from scan_reader.image.levels import project
from scan_reader.image.seeds import HOP_PX, Seed, wave_gap
from scan_reader.image.squaring import is_tag_spacing

CLEAR_SCORE = 7.0
_TRIES_A_PLACE = 6
"""Failures in one place before it is given up. They cost other places nothing, so a wall or a cloth in the
frame cannot use up a shard's search."""
_STRAY_SHARE = 0.5
"""Of a try, for a seed that led to no face."""
_UNBROKEN_SHARE = 2
_ECHOING_SCORE = 20.0
"""Where lines are this clear, the faint seeds among them are their echoes."""
_PLACE_OCTAVES = 1.7
"""Takes in a pattern's third harmonic."""
_OFF_SCALE_DISCOUNT = 0.5
_REPEAT_DISCOUNT = 0.7
"""After a seed fails, others with its wave or in its place count this much, so that new ones come first."""
_SAME_WAVE = 0.08
"""As a share of the frequency: two of a tile's bins."""
_NEAR_STROKES = 14
"""About half a tile."""
_HARMONICS = (1 / 3, 1 / 2, 2, 3, 4)
_LEAF_POINTS = 64


@dataclass(frozen=True, eq=False)
class Failure:
    """A seed that gave no tag. `face` is None if its lines led nowhere."""

    seed: Seed
    face: Face | None
    unbroken: bool


class SeedQueue:
    """A stated scale only moves the seeds that fit it forward, because files often state a wrong one."""

    def __init__(self, seeds: list[Seed], pixel_mm: float | None) -> None:
        self._seeds = seeds
        self._places = np.array([seed.place for seed in seeds])
        self._waves = np.array([seed.wave for seed in seeds])
        self._scores = np.array([seed.score for seed in seeds])
        self._frequencies = np.hypot(*self._waves.T)
        fits = is_tag_spacing(self._frequencies / pixel_mm) if pixel_mm else True
        self._weights = self._scores * np.where(fits, 1.0, _OFF_SCALE_DISCOUNT)
        self._tries = np.zeros(len(seeds))

    @property
    def share_done(self) -> float:
        return float(np.mean(self._weights == 0))

    def next(self) -> Seed | None:
        if not self._weights.any():
            return None
        seed = self._seeds[int(self._weights.argmax())]
        self._weights[self._alike(seed) & self._beside(seed)] = 0
        return seed

    def clear(self, face: Face) -> None:
        """Leaves a face alone from now on."""
        self._weights[self._on(face)[0]] = 0

    def drop_faint(self) -> None:
        self._weights[self._scores < CLEAR_SCORE] = 0

    def fail(self, failure: Failure) -> None:
        seed, face = failure.seed, failure.face
        near = self._beside(seed)
        if face:
            near, wave = self._on(face)
            if failure.unbroken:
                near |= self._spread(seed, near)
            for multiple in (1, *_HARMONICS) if failure.unbroken else (1,):
                same = wave_gap(self._waves, multiple * wave) < _SAME_WAVE * self._frequencies
                self._weights[near & same] = 0
        if face:
            self._drop_echoes(seed, near)
        # A coarse pattern spans a wide place, and says nothing of the fine strokes in it.
        near &= np.abs(np.log2(self._frequencies / np.hypot(*seed.wave))) < _PLACE_OCTAVES
        self._tries += near * (_UNBROKEN_SHARE if failure.unbroken else 1 if face else _STRAY_SHARE)
        self._weights[self._alike(seed) | near] *= _REPEAT_DISCOUNT
        self._weights[self._tries >= _TRIES_A_PLACE] = 0

    def recall(self, failure: Failure) -> None:
        """A failure in a coarser level. Strokes that gave no tag there may yet, where they are sharp."""
        if failure.unbroken:
            self.fail(failure)
        elif failure.face and failure.seed.score > _ECHOING_SCORE:
            self._drop_echoes(failure.seed, self._on(failure.face)[0])

    def _drop_echoes(self, seed: Seed, near: NDArray[np.bool_]) -> None:
        if seed.score > _ECHOING_SCORE:
            finer = self._frequencies > np.hypot(*seed.wave) / 2
            self._weights[near & finer & (self._scores < CLEAR_SCORE)] = 0

    def _alike(self, seed: Seed) -> NDArray[np.bool_]:
        return wave_gap(self._waves, seed.wave) < _SAME_WAVE * np.hypot(*seed.wave)

    def _beside(self, seed: Seed) -> NDArray[np.bool_]:
        return np.hypot(*(self._places - seed.place).T) * np.hypot(*seed.wave) < 2 * _NEAR_STROKES

    def _spread(self, seed: Seed, start: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The seeds in the tiles over which a seed's lines run on without a gap, from those at `start`."""
        tiles = tuple((self._places // (HOP_PX * seed.level.step)).astype(int).T)
        lined = np.zeros([at.max() + 1 for at in tiles], bool)
        alike = self._alike(seed) & (self._scores >= CLEAR_SCORE)
        lined[tuple(at[alike] for at in tiles)] = True
        patch = ndimage.label(lined)[0][tiles]
        return np.isin(patch, patch[start & alike])

    def _on(self, face: Face) -> tuple[NDArray[np.bool_], NDArray[np.floating]]:
        """Which seeds lie on a face, and the wave of its first grating at each."""
        to_face = np.linalg.inv(face.to_image)
        u, v = project(to_face, *self._places.T)
        wave = np.stack([project(to_face, *(self._places + step).T)[0] - u for step in np.eye(2)], axis=1)
        tree = KDTree(face.points, _LEAF_POINTS, balanced_tree=False)
        return tree.query(np.c_[u, v], distance_upper_bound=_NEAR_STROKES)[0] < np.inf, wave
