"""The coarse search for the pose: every turn and offset of the grid within known planes.

For each turn, the evidence is summed into cells at each offset, and the pilot scores those grids under its
own quarter turns, mirror images and shifts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM, CELL_MM, CELL_PITCH_MM
from scan_reader.matching import SYMMETRIES, Pilot
from scan_reader.threads import side_by_side
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.pose import Pose
from scan_reader.volume.sites import SITE_MM
from scan_reader.volume.upright import move, turn

_BINS = 3
"""Offsets tried along each side of a cell."""

_LEVEL = 0.7
_TURN_STEP_MM = 0.6
"""How far a typical cell moves between one turn and the next."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The best grid at one turn, before the pilot's `symmetry` is applied to it."""

    sigma: float
    grid: NDArray[np.float32]
    symmetry: int
    shift: int
    to_evidence: NDArray[np.floating]

    def pose(self, pilot: Pilot) -> Pose:
        soft, back = pilot.turn(self.grid, self.symmetry)
        return Pose(self.to_evidence @ back, np.argwhere(soft), soft.shape, self.shift)


def turned_grids(evidence: Evidence) -> Iterator[tuple[NDArray[np.float32], list[NDArray]]]:
    """For each turn, the (offsets, ni, nj, nk) cells, and each offset's (4, 4) from cells to an index."""
    plane, row, column = np.nonzero(evidence.values)
    if not plane.size:
        return
    values = evidence.values[plane, row, column]
    places = np.column_stack([column, row]) * SITE_MM[:2]
    centre = np.average(places, axis=0, weights=np.abs(values))
    places -= centre
    from_centre = np.diag([*1 / SITE_MM, 1]) @ move([*centre, 0])
    offsets = [move([i / _BINS, j / _BINS, 0]) for i, j in np.ndindex(_BINS, _BINS)]
    for turned in _turns(places, np.abs(values)):
        grids, to_turned = _grids((turned[:2, :2].T @ places.T).T, plane, values)
        to_index = from_centre @ turned @ to_turned
        yield grids, [to_index @ offset for offset in offsets]


def search_poses(evidence: Evidence, pilot: Pilot, count: int) -> list[Pose]:
    """The poses at which the pilot matches best, one for each turn at most."""

    def best_of(turned: tuple[NDArray[np.float32], list[NDArray]]) -> Trial:
        grids, to_evidence = turned
        sigma, shift = pilot.score(levelled(grids))
        best = offset, symmetry = divmod(int(sigma.argmax()), SYMMETRIES)
        return Trial(float(sigma[best]), grids[offset], symmetry, int(shift[best]), to_evidence[offset])

    trials = sorted(side_by_side(best_of, turned_grids(evidence)), key=lambda trial: -trial.sigma)
    return [trial.pose(pilot) for trial in trials[:count]]


def levelled(values: NDArray) -> NDArray:
    """With the strongest cells held back. Else a few of them make up all of a match's standard deviation."""
    typical = np.square(values).sum() / (np.abs(values).sum() or 1.0)
    return np.tanh(values / (_LEVEL * typical or 1.0))


def _turns(places: NDArray, weights: NDArray) -> Iterator[NDArray]:
    """(4, 4) turns about z through a right angle, in finer steps for a wider piece."""
    radius_mm = np.sqrt(np.average(np.square(places).sum(axis=1), weights=weights))
    count = int(np.pi / 2 * radius_mm / _TURN_STEP_MM) + 1
    return map(turn, np.linspace(0, np.pi / 2, count, endpoint=False))


def _grids(places: NDArray, plane: NDArray[np.intp], values: NDArray) -> tuple[NDArray[np.float32], NDArray]:
    """The cells at each offset, as from `_bin`, and the (4, 4) from the first offset's cells to mm."""
    bins = places * (_BINS / CELL_PITCH_MM)
    low = np.floor(bins.min(axis=0)) - _BINS
    corner = move([*low * CELL_PITCH_MM / _BINS, (plane.min() - 0.5) * CELL_HEIGHT_MM])
    return _bin(bins - low, plane - plane.min(), values, _BINS), corner @ np.diag([*CELL_MM, 1])


@numba.njit(cache=True, nogil=True, fastmath=True)
def _bin(places: NDArray, plane: NDArray[np.intp], values: NDArray, bins: int) -> NDArray[np.float32]:
    """(bins², ni, nj, nk): the points summed into cells, for each offset of the grid. `places` is in bins."""
    ni, nj, nk = int(places[:, 0].max()) // bins + 1, int(places[:, 1].max()) // bins + 1, plane.max() + 1
    fine = np.zeros(((ni + 1) * bins, (nj + 1) * bins, nk), dtype=np.float32)
    for n in range(len(values)):
        fine[int(places[n, 0]), int(places[n, 1]), plane[n]] += values[n]
    grids = np.zeros((bins * bins, ni, nj, nk), dtype=np.float32)
    for i in range(ni * bins):
        for j in range(nj * bins):
            cell = grids[i % bins * bins + j % bins, i // bins, j // bins]
            for u in range(bins):
                for v in range(bins):
                    for k in range(nk):
                        cell[k] += fine[i + u, j + v, k]
    return grids
