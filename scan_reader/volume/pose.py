"""The pose of the cell grid: a search over all turns and offsets within the planes, then a fine fit."""

from dataclasses import dataclass, replace

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from codec.cells import CELL_HEIGHT_MM, CELL_MM, CELL_PITCH_MM
from codec.interface import Soft
from scan_reader.matching import Pilot, agreement
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.upright import Volume, move, sample

_BINS = 3
"""Offsets tried along each side of a cell."""

_POINT_MM = CELL_PITCH_MM / _BINS / 2
_TURN_STEP_MM = 0.6
"""How far a typical cell moves between one turn and the next."""

_FAINT = 0.02
"""Places with less than this share of the usual gain are air, and are skipped."""

_WINDOW = np.array([0.16, 0.39, 0.61, 0.84])
"""Where a cell is sampled along each side. Its rim is left out, since it is shared with the neighbours."""

_FIT_STEPS_MM = (0.3, 0.2, 0.1)
_ACROSS = 0.2
"""How far the fine fit moves a typical cell within its plane, and the share of that across the planes."""

_SCALE_DOUBT = 0.008
"""The standard deviation of the scale, once the spacing of the planes has corrected it."""


@dataclass(frozen=True, eq=False)
class Pose:
    """to_evidence : (4, 4) from cell coordinates, corners at whole numbers, to an index (x, y, z)

    cells : (n, 3) the cells that hold plastic, within a grid of `shape`
    shift : the tile's flat index at cell 0
    """

    to_evidence: NDArray[np.floating]
    cells: NDArray[np.intp]
    shape: tuple[int, ...]
    shift: int
    sigma: float


def _without_tone(signal: NDArray, gain: NDArray) -> NDArray:
    """The tone's strength is fitted, because over-filled plastic weakens or even reverses it."""
    return signal - gain * (signal.sum() / (gain.sum() or 1.0))


def _values(evidence: Evidence, to_evidence: NDArray, cells: NDArray[np.intp]) -> NDArray[np.floating]:
    signal, gain = _sample_cells(evidence.signal, evidence.gain, to_evidence, cells, _WINDOW)
    return _without_tone(signal, gain) * np.sign(to_evidence[2, 2])


def soft_cells(evidence: Evidence, pose: Pose) -> Soft:
    """(ni, nj, nk), 0 in air."""
    soft = np.zeros(pose.shape)
    soft[tuple(pose.cells.T)] = _values(evidence, pose.to_evidence, pose.cells)
    return soft


def _points(evidence: Evidence, to_evidence: NDArray) -> tuple[NDArray, NDArray[np.intp], NDArray]:
    """The plastic on the middle of each plane: (n, 2) positions in mm, (n,) planes and (n,) evidence."""
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T * evidence.signal.shape[::-1]).astype(float)
    step = np.array([_POINT_MM, _POINT_MM, CELL_HEIGHT_MM])
    box = (corners - to_evidence[:3, 3]) @ np.linalg.inv(to_evidence[:3, :3]).T / step
    low = np.floor(box.min(axis=0)).astype(int)
    points = np.indices(np.ceil(box.max(axis=0)).astype(int) - low).reshape(3, -1).T + low
    matrix = to_evidence @ np.diag([*step, 1]) @ move([0, 0, -0.5])
    signal, gain = _sample_cells(evidence.signal, evidence.gain, matrix, points, np.zeros(1))
    keep = gain > _FAINT * (gain @ gain) / (gain.sum() or 1.0)
    return points[keep, :2] * _POINT_MM, points[keep, 2], _without_tone(signal[keep], gain[keep])


def search(evidence: Evidence, to_evidence: NDArray, pilot: Pilot, count: int) -> list[Pose]:
    """The best poses, either way up, whose planes have their middles where `to_evidence` puts z = 0."""
    places, plane, values = _points(evidence, to_evidence)
    if not values.any():
        return []
    centre = np.average(places, axis=0, weights=np.abs(values))
    places = places - centre
    radius_mm = np.sqrt(np.average(np.square(places).sum(axis=1), weights=np.abs(values)))
    found = []
    for angle in np.linspace(0, np.pi / 2, int(np.pi / 2 * radius_mm / _TURN_STEP_MM) + 1, endpoint=False):
        turn = np.eye(4)
        turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        bins = places @ turn[:2, :2] * (_BINS / CELL_PITCH_MM)
        low = np.floor(bins.min(axis=0)) - _BINS
        upright = _bin(bins - low, plane - plane.min(), values, _BINS)
        corner = move([*low * CELL_PITCH_MM / _BINS, (plane.min() - 0.5) * CELL_HEIGHT_MM])
        to_grid = to_evidence @ move([*centre, 0]) @ turn @ corner @ np.diag([*CELL_MM, 1])
        flip = move([0, 0, upright.shape[3]]) @ np.diag([1, 1, -1, 1])
        for grids, way_up in ((upright, np.eye(4)), (-upright[..., ::-1], flip)):
            sigma, shift = pilot.score(grids)
            offset, symmetry = (int(n) for n in np.unravel_index(sigma.argmax(), sigma.shape))
            matrix = to_grid @ move([*np.divide(divmod(offset, _BINS), _BINS), 0]) @ way_up
            found.append((float(sigma.max()), grids[offset], symmetry, int(shift[offset, symmetry]), matrix))
    poses = []
    for best, grid, symmetry, start, matrix in sorted(found, key=lambda each: -each[0])[:count]:
        soft, back = pilot.turn(grid, symmetry)
        poses.append(Pose(matrix @ back, np.argwhere(soft), soft.shape, start, best))
    return poses


def fit(evidence: Evidence, pose: Pose, chips: NDArray[np.int8]) -> Pose:
    """The likeliest pose nearby, in position, tilt, turn and scale, given each cell's chip or 0.

    A cell whose chip is unknown still helps: it is most clearly a one or a zero where the grid fits.
    """
    values = _values(evidence, pose.to_evidence, pose.cells)
    known = chips != 0
    weights = np.abs(values)
    centre = np.average(pose.cells + 0.5, axis=0, weights=weights)
    spread = np.sqrt(np.average(np.square((pose.cells + 0.5 - centre) * CELL_MM), axis=0, weights=weights))
    x, y, z = spread + CELL_HEIGHT_MM
    # For a calibrated half log-likelihood ratio h, the mean of h × chip equals that of h × tanh(h).
    right = (values * chips).sum() / (weights[known].sum() or 1.0)
    scale = np.arctanh(np.clip(right, 0.3, 0.9)) * weights.sum() / (weights @ weights)

    to_mm = np.diag([*CELL_MM, 1]) @ move(-centre)
    from_mm = pose.to_evidence @ np.linalg.inv(to_mm)

    def matrix(by: NDArray) -> NDArray:
        """`by` is a move along x, y and z, a turn about each, and the growth within and across the planes."""
        change = move(by[:3])
        change[:3, :3] = Rotation.from_rotvec(by[3:6]).as_matrix() * np.exp(by[[6, 6, 7]])
        return from_mm @ change @ to_mm

    def likelihood(by: NDArray) -> float:
        half = scale * _values(evidence, matrix(by), pose.cells)
        fits = half @ chips + (np.logaddexp(half, -half)[~known] - np.log(2)).sum()
        # A shrunken grid must not gain by looking at the same plastic twice.
        return float(fits * np.exp(2 * by[6] + by[7]) - np.square(by[6:] / _SCALE_DOUBT).sum() / 2)

    radius = np.hypot(x, y)
    reach = [1, 1, _ACROSS, _ACROSS / y, _ACROSS / x, 1 / radius, 0.5 / radius, _ACROSS / z]
    by = np.zeros(len(reach))
    here = likelihood(by)
    for step_mm in _FIT_STEPS_MM:
        for step in np.diag(reach) * step_mm:
            before, after = likelihood(by - step), likelihood(by + step)
            bend = 2 * here - before - after
            share = np.clip((after - before) / (2 * bend), -1, 1) if bend > 0 else np.sign(after - before)
            if (there := likelihood(by + share * step)) > here:
                by, here = by + share * step, there
    sigma = agreement(_values(evidence, matrix(by), pose.cells), chips)
    return replace(pose, to_evidence=matrix(by), sigma=sigma)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _sample_cells(
    signal: Volume, gain: Volume, matrix: NDArray, cells: NDArray[np.intp], window: NDArray
) -> tuple[NDArray, NDArray]:
    """Both fields, summed over the points of `window` × `window` on the middle plane of each cell."""
    signals, gains = np.zeros(len(cells)), np.zeros(len(cells))
    for n in range(len(cells)):
        k = cells[n, 2] + 0.5
        for u in window:
            for v in window:
                i, j = cells[n, 0] + u, cells[n, 1] + v
                x = matrix[0, 0] * i + matrix[0, 1] * j + matrix[0, 2] * k + matrix[0, 3]
                y = matrix[1, 0] * i + matrix[1, 1] * j + matrix[1, 2] * k + matrix[1, 3]
                z = matrix[2, 0] * i + matrix[2, 1] * j + matrix[2, 2] * k + matrix[2, 3]
                signals[n] += sample(signal, x, y, z)
                gains[n] += sample(gain, x, y, z)
    return signals, gains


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
