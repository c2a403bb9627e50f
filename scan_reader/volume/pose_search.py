"""The coarse search for the pose: every turn, offset and way up of the grid within known planes.

The evidence is sampled once, at points on the planes. For each turn, the points are summed into cells at
each offset, and the pilot scores those grids under its own quarter turns, mirror images and shifts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM, CELL_MM, CELL_PITCH_MM
from scan_reader.matching import Pilot
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.pose import Pose, sample_cells, without_tone
from scan_reader.volume.upright import move

_BINS = 3
"""Offsets tried along each side of a cell."""

_POINT_MM = CELL_PITCH_MM / _BINS / 2
_TURN_STEP_MM = 0.6
"""How far a typical cell moves between one turn and the next."""

_FAINT = 0.02
"""Places with less than this share of the usual gain are air, and are skipped."""


@dataclass(frozen=True, eq=False)
class _Trial:
    """The best grid at one turn and way up, before the pilot's `symmetry` is applied to it."""

    sigma: float
    grid: NDArray[np.float32]
    symmetry: int
    shift: int
    to_evidence: NDArray[np.floating]

    def pose(self, pilot: Pilot) -> Pose:
        soft, back = pilot.turn(self.grid, self.symmetry)
        return Pose(self.to_evidence @ back, np.argwhere(soft), soft.shape, self.shift, self.sigma)


def search_poses(evidence: Evidence, to_evidence: NDArray, pilot: Pilot, count: int) -> list[Pose]:
    """The best poses, either way up, whose planes have their middles where `to_evidence` puts z = 0."""
    places, plane, values = _points(evidence, to_evidence)
    if not values.any():
        return []
    centre = np.average(places, axis=0, weights=np.abs(values))
    places = places - centre
    from_centre = to_evidence @ move([*centre, 0])
    trials = []
    for turn in _turns(places, np.abs(values)):
        grids, to_turned = _grids(places @ turn[:2, :2], plane, values)
        to_grid = from_centre @ turn @ to_turned
        trials += [_best_trial(pilot, seen, to_grid, way_up) for seen, way_up in _ways_up(grids)]
    trials.sort(key=lambda trial: -trial.sigma)
    return [trial.pose(pilot) for trial in trials[:count]]


def _points(evidence: Evidence, to_evidence: NDArray) -> tuple[NDArray, NDArray[np.intp], NDArray]:
    """The plastic on the middle of each plane: (n, 2) positions in mm, (n,) planes and (n,) evidence."""
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T * evidence.signal.shape[::-1]).astype(float)
    step = np.array([_POINT_MM, _POINT_MM, CELL_HEIGHT_MM])
    box = (corners - to_evidence[:3, 3]) @ np.linalg.inv(to_evidence[:3, :3]).T / step
    low = np.floor(box.min(axis=0)).astype(int)
    points = np.indices(np.ceil(box.max(axis=0)).astype(int) - low).reshape(3, -1).T + low
    matrix = to_evidence @ np.diag([*step, 1]) @ move([0, 0, -0.5])
    signal, gain = sample_cells(evidence.signal, evidence.gain, matrix, points, np.zeros(1))
    keep = gain > _FAINT * (gain @ gain) / (gain.sum() or 1.0)
    return points[keep, :2] * _POINT_MM, points[keep, 2], without_tone(signal[keep], gain[keep])


def _turns(places: NDArray, weights: NDArray) -> Iterator[NDArray]:
    """(4, 4) turns about z through a right angle, in finer steps for a wider piece."""
    radius_mm = np.sqrt(np.average(np.square(places).sum(axis=1), weights=weights))
    for angle in np.linspace(0, np.pi / 2, int(np.pi / 2 * radius_mm / _TURN_STEP_MM) + 1, endpoint=False):
        turn = np.eye(4)
        turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        yield turn


def _grids(places: NDArray, plane: NDArray[np.intp], values: NDArray) -> tuple[NDArray[np.float32], NDArray]:
    """The cells at each offset, as from `_bin`, and the (4, 4) from the first offset's cells to mm."""
    bins = places * (_BINS / CELL_PITCH_MM)
    low = np.floor(bins.min(axis=0)) - _BINS
    corner = move([*low * CELL_PITCH_MM / _BINS, (plane.min() - 0.5) * CELL_HEIGHT_MM])
    return _bin(bins - low, plane - plane.min(), values, _BINS), corner @ np.diag([*CELL_MM, 1])


def _ways_up(grids: NDArray[np.float32]) -> Iterator[tuple[NDArray[np.float32], NDArray]]:
    """The grids either way up, with the (4, 4) back. Upside down, a cell's halves swap, and so its sign."""
    yield grids, np.eye(4)
    yield -grids[..., ::-1], move([0, 0, grids.shape[3]]) @ np.diag([1, 1, -1, 1])


def _best_trial(pilot: Pilot, grids: NDArray[np.float32], to_evidence: NDArray, way_up: NDArray) -> _Trial:
    """The offset, symmetry and shift at which the pilot matches best."""
    sigma, shift = pilot.score(grids)
    offset, symmetry = (int(n) for n in np.unravel_index(sigma.argmax(), sigma.shape))
    matrix = to_evidence @ move([*np.divide(divmod(offset, _BINS), _BINS), 0]) @ way_up
    return _Trial(float(sigma.max()), grids[offset], symmetry, int(shift[offset, symmetry]), matrix)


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
