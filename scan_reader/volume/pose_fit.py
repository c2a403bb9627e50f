"""The fine fit of a pose within its planes: a climb in likelihood, by position, turn and scale.

A *change* of pose is four numbers: a move in mm along x and y, a turn in radians, and the logarithm of the
growth. All are about the middle of the evidence.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_MM, CELL_PITCH_MM
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.pose import Pose, cell_values
from scan_reader.volume.upright import move, turn

_STEPS_MM = (0.3, 0.2, 0.1)
"""How far each round moves a typical cell."""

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
    centre, radius_mm = _extent(pose.cells, np.abs(values))
    to_mm = np.diag([*CELL_MM, 1]) @ move(-centre)
    from_mm = pose.to_evidence @ np.linalg.inv(to_mm)

    def changed(change: NDArray) -> NDArray:
        return from_mm @ _matrix(change) @ to_mm

    def log_likelihood(change: NDArray) -> float:
        half = scale * cell_values(evidence, changed(change), pose.cells)
        # A known chip gives h × chip. An unknown one is either, which gives log cosh h.
        fits = half @ chips + (np.logaddexp(half, -half)[unknown] - np.log(2)).sum()
        growth = change[3]
        # A shrunken grid must not gain by looking at the same plastic twice.
        return float(fits * np.exp(2 * growth) - (growth / _SCALE_DOUBT) ** 2 / 2)

    best = changed(_climb(log_likelihood, np.diag([1, 1, 1 / radius_mm, 0.5 / radius_mm])))
    return replace(pose, to_evidence=best)


def _calibration(values: NDArray, chips: NDArray[np.int8]) -> float:
    """The factor from a cell's value to h, half its log-likelihood ratio.

    For a calibrated h, the mean of h × chip equals that of h × tanh(h).
    """
    weights = np.abs(values)
    agreeing = (values * chips).sum() / (weights[chips != 0].sum() or 1.0)
    return np.arctanh(np.clip(agreeing, *_AGREEMENT_LIMITS)) * weights.sum() / (weights @ weights)


def _extent(cells: NDArray[np.intp], weights: NDArray) -> tuple[NDArray, float]:
    """The middle of the cells, in cells, and a typical cell's distance from it within its plane, in mm."""
    centre = np.average(cells + 0.5, axis=0, weights=weights)
    squares = np.square(cells + 0.5 - centre)[:, :2].sum(axis=1)
    return centre, CELL_PITCH_MM * np.sqrt(np.average(squares, weights=weights) + 0.25)


def _matrix(change: NDArray) -> NDArray:
    """(4, 4), in mm."""
    x, y, angle, growth = change
    return move([x, y, 0]) @ turn(angle) @ np.diag(np.exp([growth, growth, 0, 0]))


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
