"""From a face seen square on to soft cells: how many strokes make a cell, where the cells start, and
which way each one's strokes run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from scan_reader.image.face import Face, demodulate, smooth
from scan_reader.image.levels import Grey, Matrix
from scan_reader.image.squaring import STROKES_PER_EDGE

_TO_GRID = np.array([[0.5, 0.5, 0], [-0.5, 0.5, 0], [0, 0, 1]])
"""(u, v) to axes along the cells' edges, on which the strokes cross at every whole number."""

_SAMPLES = 8
"""For each crossing: enough for the second harmonic."""
_WAVES = ((1, -1), (2, -2), (1, 1), (2, 2))
"""The gratings of a one and of a zero. Narrow grooves put as much in the second harmonic as in the first."""
_SIGNS = np.array([1, 1, -1, -1])[:, None, None]
_MARGIN = 9
_FILL_CROSSINGS = 5.0
_FILL_SHARE = 0.05
_LIGHT_CROSSINGS = 6.0
_COUNTS_TRIED = 2
_MIN_GRID_CONTRAST = 3.0

_LIGHT_CELLS = 2.5
"""Light, focus and squash are taken to be even over this σ."""
_EDGE_CELLS = 1.2
_ROUNDS = 4
_DOUBT = 0.003
"""The chance that a cell which looks clear is a scratch, a wall or a joining stroke."""
_MAX_ABSENCE = 0.9
_SUPPORT_RANGE = (-1, 2)
_SUPPORT_CELLS = 1.5
_MIN_SUPPORT = 0.05
_LEAST_NOISE_SHARE = 1e-3
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Cells:
    """soft : (ni, nj) log odds that a cell's strokes run along (+1, +1); 0 in gaps
    to_image : (3, 3), from (i, j, 1), with cell corners at whole numbers, to (column, row, 1)
    """

    soft: NDArray[np.floating]
    to_image: Matrix


def cell_grids(face: Face) -> Iterator[Cells]:
    """The face's cells under the likeliest counts of strokes; none if it shows no square cells."""
    grid = face.moved(_TO_GRID)
    low = np.floor(grid.points.min(axis=0)) - _MARGIN
    size = (np.ceil(grid.points.max(axis=0)) + _MARGIN - low).astype(int)
    axes = [a + (np.arange(n * _SAMPLES) + 0.5) / _SAMPLES for a, n in zip(low, size, strict=True)]
    texture = face.level.sample(grid.to_image, *axes)
    seen = np.histogram2d(
        *grid.points.T, bins=[a[::_SAMPLES].size for a in axes], range=np.c_[low, low + size]
    )[0]
    inside = smooth(seen, _FILL_CROSSINGS) > _FILL_SHARE

    table = np.pad(_evidence(texture, axes, inside).cumsum(axis=0).cumsum(axis=1), (1, 0))
    fits = [(*_best_start(table, n, inside.sum()), n) for n in STROKES_PER_EDGE if 4 * n <= size.min()]
    for contrast, start, n in sorted(fits, reverse=True)[:_COUNTS_TRIED]:
        if contrast < _MIN_GRID_CONTRAST:
            return
        side = n * _SAMPLES
        whole = [slice(a, a + (len(x) - a) // side * side) for a, x in zip(start, axes, strict=True)]
        cut = [x[part] for x, part in zip(axes, whole, strict=True)]
        gratings = np.array([demodulate(texture[*whole], cut, wave, side) for wave in _WAVES])
        middles = [(np.arange(part.start, part.stop, side) + side // 2) // _SAMPLES for part in whole]
        x, y = low + np.divide(start, _SAMPLES)
        to_grid = np.array([[n, 0, x], [0, n, y], [0, 0, 1]])
        yield Cells(_log_odds(gratings, inside[np.ix_(*middles)]), grid.to_image @ to_grid)


def _evidence(texture: Grey, axes: list[NDArray[np.floating]], inside: NDArray[np.bool_]) -> NDArray:
    """A map whose sum over any cell is positive for a one. It needs no cell size. Two samples a crossing."""
    step = _SAMPLES // 2
    evidence = np.zeros([len(x) // step for x in axes])
    for wave, sign in zip(_WAVES, _SIGNS.ravel(), strict=True):
        grating = demodulate(texture, axes, wave, step)
        coarse = grating.reshape(len(inside), 2, -1, 2).mean(axis=(1, 3))
        mean = (smooth(coarse, _LIGHT_CROSSINGS) * inside).repeat(2, axis=0).repeat(2, axis=1)
        evidence += sign * ((grating - mean) * mean.conj()).real
    return evidence


def _best_start(table: NDArray[np.floating], n: int, crossings: int) -> tuple[float, tuple[int, int]]:
    """Boxes that match the cells have the most extreme sums. Gives how clearly so, and the first sample.

    table : the evidence summed along both axes
    """
    side = 2 * n
    sums = table[side:, side:] - table[:-side, side:] - table[side:, :-side] + table[:-side, :-side]
    energy = np.pad(np.abs(sums), [(0, -length % side) for length in sums.shape])
    folded = energy.reshape(len(energy) // side, side, -1, side).sum(axis=(0, 2))
    start, swings = [], []
    for profile in (folded.sum(axis=1), folded.sum(axis=0)):
        phasor = profile @ np.exp(2j * np.pi * np.arange(side) / side) / (profile.sum() or 1)
        start.append(round(np.angle(phasor) / (2 * np.pi) * n * _SAMPLES) % (n * _SAMPLES))
        swings.append(abs(phasor))
    return float(10 * np.sqrt(swings[0] * swings[1] * crossings) / n), (start[0], start[1])


def _log_odds(gratings: NDArray[np.complexfloating], inside: NDArray[np.bool_]) -> NDArray[np.floating]:
    """Each cell is a one, a zero, or absent. What those look like nearby is learnt from the image itself.

    gratings : (waves, ni, nj)
    """
    power = np.abs(gratings) ** 2
    active, present = np.broadcast_to(inside / 2, gratings.shape), inside * 1.0
    noise = np.zeros(power.shape)
    for _ in range(_ROUNDS):
        look = _look(gratings, active, noise)
        gain = 2 * (gratings * look.conj()).real - np.abs(look) ** 2
        noise = _local_mean(power - active * gain, present, _LIGHT_CELLS)
        noise = np.maximum(noise, _LEAST_NOISE_SHARE * power.mean() + _TINY)
        fits = (gain / noise).reshape(2, -1, *inside.shape).sum(axis=1)
        prior = np.clip(_around(present, _EDGE_CELLS), _DOUBT, 1 - _DOUBT)
        one, zero, absent = softmax([*fits, np.log(2 * (1 - prior) / prior)], axis=0)
        active, present = np.where(_SIGNS > 0, one, zero) * inside, (one + zero) * inside
    # Where no look could be learnt, strokes and bare ground fit equally well, and the cells say nothing.
    support = np.clip(np.logaddexp(*fits) - np.log(2), *_SUPPORT_RANGE)
    shown = inside & (absent < _MAX_ABSENCE) & (smooth(support, _SUPPORT_CELLS) > _MIN_SUPPORT)
    doubt = absent / 2 + _DOUBT
    return np.log((one + doubt) / (zero + doubt)) * shown


def _look(gratings: NDArray, active: NDArray, noise: NDArray) -> NDArray[np.complexfloating]:
    """Each grating's amplitude and phase in the nearby cells that have it, damped where that is mostly noise."""
    share = _around(active, _LIGHT_CELLS) + 0.01
    look = _around(gratings * active, _LIGHT_CELLS) / share
    strength = smooth(np.abs(look) ** 2 * active, 2 * _LIGHT_CELLS)
    error = smooth(noise * active / share, 2 * _LIGHT_CELLS) / (2 * np.pi * _LIGHT_CELLS**2)
    return look * strength / (strength + error + _TINY)


def _local_mean(values: NDArray, weights: NDArray, sigma: float) -> NDArray[np.floating]:
    return smooth(values * weights, sigma) / (smooth(weights, sigma) + _TINY)


def _around(values: NDArray[np.inexact], sigma: float) -> NDArray[np.inexact]:
    """The mean of a cell's neighbours, without the cell itself, so that no cell vouches for itself."""
    own = 1 / (2 * np.pi * sigma**2)
    return (smooth(values, sigma) - own * values) / (1 - own)
