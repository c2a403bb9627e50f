"""The fine fit of a pose: a climb in likelihood, by position, tilt, turn and scale.

A *change* of pose is eight numbers: a move in mm along x, y and z, a turn in radians about each, and the
logarithm of the growth within and across the planes. All are about the middle of the evidence.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from codec.cells import CELL_HEIGHT_MM, CELL_MM
from scan_reader.matching import agreement
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.pose import Pose, cell_values
from scan_reader.volume.upright import move

_MOVE, _TURN, _GROWTH = slice(0, 3), slice(3, 6), slice(6, 8)

_STEPS_MM = (0.3, 0.2, 0.1)
_ACROSS = 0.2
"""How far each round moves a typical cell within its plane, and the share of that across the planes."""

_SCALE_DOUBT = 0.008
"""The standard deviation of the scale, once the spacing of the planes has corrected it."""

_AGREEMENT_LIMITS = (0.3, 0.9)
"""The cells are never taken for worthless or for certain, however they agree with the known chips."""


def fit_pose(evidence: Evidence, pose: Pose, chips: NDArray[np.int8]) -> Pose:
    """The likeliest pose nearby, given each cell's chip or 0.

    A cell whose chip is unknown still helps: it is most clearly a one or a zero where the grid fits.
    """
    values = cell_values(evidence, pose.to_evidence, pose.cells)
    unknown = chips == 0
    scale = _calibration(values, chips)
    centre, spread_mm = _extent(pose.cells, np.abs(values))
    to_mm = np.diag([*CELL_MM, 1]) @ move(-centre)
    from_mm = pose.to_evidence @ np.linalg.inv(to_mm)

    def changed(change: NDArray) -> NDArray:
        return from_mm @ _matrix(change) @ to_mm

    def log_likelihood(change: NDArray) -> float:
        half = scale * cell_values(evidence, changed(change), pose.cells)
        # A known chip gives h × chip. An unknown one is either, which gives log cosh h.
        fits = half @ chips + (np.logaddexp(half, -half)[unknown] - np.log(2)).sum()
        within, across = growth = change[_GROWTH]
        # A shrunken grid must not gain by looking at the same plastic twice.
        return float(fits * np.exp(2 * within + across) - np.square(growth / _SCALE_DOUBT).sum() / 2)

    best = changed(_climb(log_likelihood, _unit_steps(spread_mm)))
    return replace(pose, to_evidence=best, sigma=agreement(cell_values(evidence, best, pose.cells), chips))


def _calibration(values: NDArray, chips: NDArray[np.int8]) -> float:
    """The factor from a cell's value to h, half its log-likelihood ratio.

    For a calibrated h, the mean of h × chip equals that of h × tanh(h).
    """
    weights = np.abs(values)
    agreeing = (values * chips).sum() / (weights[chips != 0].sum() or 1.0)
    return np.arctanh(np.clip(agreeing, *_AGREEMENT_LIMITS)) * weights.sum() / (weights @ weights)


def _extent(cells: NDArray[np.intp], weights: NDArray) -> tuple[NDArray, NDArray]:
    """The middle of the cells, in cells, and their standard deviation along x, y and z, in mm."""
    centre = np.average(cells + 0.5, axis=0, weights=weights)
    return centre, np.sqrt(np.average(np.square((cells + 0.5 - centre) * CELL_MM), axis=0, weights=weights))


def _matrix(change: NDArray) -> NDArray:
    """(4, 4), in mm."""
    within, across = change[_GROWTH]
    matrix = move(change[_MOVE])
    matrix[:3, :3] = Rotation.from_rotvec(change[_TURN]).as_matrix() * np.exp([within, within, across])
    return matrix


def _unit_steps(spread_mm: NDArray) -> NDArray:
    """(8, 8): changes of one number each, that move a typical cell about 1 mm in its plane or _ACROSS out."""
    x, y, z = spread_mm + CELL_HEIGHT_MM
    radius = np.hypot(x, y)
    moves = [1, 1, _ACROSS]
    turns = [_ACROSS / y, _ACROSS / x, 1 / radius]
    growths = [0.5 / radius, _ACROSS / z]
    return np.diag([*moves, *turns, *growths])


def _climb(score: Callable[[NDArray], float], unit_steps: NDArray) -> NDArray:
    """A change that scores well. Along each step in turn, tries the top of a parabola through 3 scores."""
    change = np.zeros(len(unit_steps))
    here = score(change)
    for step_mm in _STEPS_MM:
        for step in unit_steps * step_mm:
            before, after = score(change - step), score(change + step)
            bend = 2 * here - before - after
            share = np.clip((after - before) / (2 * bend), -1, 1) if bend > 0 else np.sign(after - before)
            if (there := score(change + share * step)) > here:
                change, here = change + share * step, there
    return change
