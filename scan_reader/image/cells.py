"""From a face seen square on to soft cells: how many strokes make a cell, and where the cells start."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scan_reader.image.face import Face, counted, demodulate, smooth
from scan_reader.image.levels import Grey, Matrix
from scan_reader.image.odds import SIGNS, WAVES, log_odds
from scan_reader.image.squaring import STROKES_PER_EDGE

_TO_GRID = np.array([[0.5, 0.5, 0], [-0.5, 0.5, 0], [0, 0, 1]])
"""(u, v) to axes along the cells' edges, on which the strokes cross at every whole number."""

_SAMPLES = 8
"""For each crossing: enough for the second harmonic."""
_MARGIN_CROSSINGS = 9
_FILL_CROSSINGS = 5.0
_FILL_SHARE = 0.05
"""Faint patches between and beside those where strokes were seen still hold evidence, so they are kept."""
_LIGHT_CROSSINGS = 6.0
_MIN_CELLS_ACROSS = 4
_COUNTS_TRIED = 2
_MIN_GRID_CONTRAST = 0.3
"""The faintest faces that can be read give several times this."""


@dataclass(frozen=True, eq=False)
class FaceCells:
    """soft : (ni, nj) log odds that a cell's strokes run along (+1, +1); 0 in gaps
    to_image : (3, 3), from (i, j, 1), with cell corners at whole numbers, to (column, row, 1)
    """

    soft: NDArray[np.floating]
    to_image: Matrix

    @property
    def to_plane(self) -> Matrix:
        """`to_image` as a (4, 4), which takes every k to slice 0."""
        matrix = np.zeros((4, 4))
        matrix[np.ix_((0, 1, 3), (0, 1, 3))] = self.to_image
        return matrix


def cell_grids(face: Face) -> Iterator[FaceCells]:
    """The face's cells under the likeliest counts of strokes; none if it shows no square cells."""
    grid = face.moved(_TO_GRID)
    low = np.floor(grid.points.min(axis=0)) - _MARGIN_CROSSINGS
    size = (np.ceil(grid.points.max(axis=0)) + _MARGIN_CROSSINGS - low).astype(int)
    axes = [a + (np.arange(n * _SAMPLES) + 0.5) / _SAMPLES for a, n in zip(low, size, strict=True)]
    texture = face.level.sample(grid.to_image, *axes)
    inside = smooth(counted(grid.points - low, size), _FILL_CROSSINGS) > _FILL_SHARE

    table = np.pad(_evidence(texture, axes, inside).cumsum(axis=0).cumsum(axis=1), (1, 0))
    fits = [
        (*_best_start(table, n, inside.sum()), n)
        for n in STROKES_PER_EDGE
        if _MIN_CELLS_ACROSS * n <= size.min()
    ]
    for contrast, start, n in sorted(fits, reverse=True)[:_COUNTS_TRIED]:
        if contrast < _MIN_GRID_CONTRAST:
            return
        side = n * _SAMPLES
        whole = [slice(a, a + (len(x) - a) // side * side) for a, x in zip(start, axes, strict=True)]
        cut = [x[part] for x, part in zip(axes, whole, strict=True)]
        gratings = np.array([demodulate(texture[*whole], cut, wave, side) for wave in WAVES])
        middles = [(np.arange(part.start, part.stop, side) + side // 2) // _SAMPLES for part in whole]
        x, y = low + np.divide(start, _SAMPLES)
        to_grid = np.array([[n, 0, x], [0, n, y], [0, 0, 1]])
        yield FaceCells(log_odds(gratings, inside[np.ix_(*middles)]), grid.to_image @ to_grid)


def _evidence(texture: Grey, axes: list[NDArray[np.floating]], inside: NDArray[np.bool_]) -> NDArray:
    """A map whose sum over any cell is positive for a one. It needs no cell size. Two samples a crossing."""
    step = _SAMPLES // 2
    evidence = np.zeros([len(x) // step for x in axes])
    for wave, sign in zip(WAVES, SIGNS, strict=True):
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
    return float(np.sqrt(swings[0] * swings[1] * crossings) / n), (start[0], start[1])
