"""Follows the colours along a wall that is flat and upright, as one straight line through the cells.

Stubs of infill hide such a wall every few columns, and lead a free walk astray. A line runs on beneath them.
The lines whose cells look most whole are found first, and only those are tried on the pilot.
"""

from collections.abc import Iterator
from heapq import nlargest
from itertools import product

import numba
import numpy as np
from numpy.typing import NDArray

from codec.mosaic import COLOURS
from scan_reader.wall.cells import STRIPS_PER_CELL
from scan_reader.wall.columns import log_cosh
from scan_reader.wall.patches import Map
from scan_reader.wall.placing import X_STEP, Y_STEP, Z_STEP, Placing

_ANGLES = np.radians(np.linspace(0, 45, 28))
_SCALES = np.linspace(0.92, 1.08, 9)
"""A tilt of 20° shortens the wall one way by 6 %."""
_PERSPECTIVES = np.linspace(-0.06, 0.06, 7)
_PHASES = 6
"""Places in a cell at which a line may begin, along each axis."""
_WIDEST = 13
_TRIED, _KEPT = 150, 3
_STUB_NATS = np.array([-20, -2], np.float32)
"""For a column that shows a cell beside the line: where stubs are few, and where they are many."""
_RIGID_BITS = 6.0
"""Added to a line's cost, so that wrong lines score about as low as wrong walks and do not crowd them out."""
_STEPS = np.array(
    [(i * a, j * b) for a, b in ((X_STEP, Y_STEP), (Y_STEP, X_STEP)) for i in (1, -1) for j in (1, -1)]
)
"""What a line's two axes add to the colour, in each quarter turn and mirror image."""


def straight_walks(odds: Map, pilot: Map) -> Iterator[Placing]:
    """The best few. `pilot` is (COLOURS,) of ±1, and 0 for data."""
    strips, planes = odds.shape
    sums = np.cumsum(np.pad(odds / 2, ((1, 0), (0, 0))), axis=0, dtype=np.float32)
    whole = log_cosh(sums[1:, None] - sums[(np.arange(strips)[:, None] - np.arange(_WIDEST)).clip(0)])
    blind = whole.sum(axis=2)
    lines = _whole_lines(blind)
    cells = np.floor(lines).astype(np.intp)
    found: list[list[tuple]] = [[] for _ in _STUB_NATS]
    for rise in (1, -1):
        chips = pilot[(np.arange(COLOURS) + rise * Z_STEP * np.arange(planes)[:, None]) % COLOURS]
        known = (whole.reshape(-1, planes) @ np.abs(chips)).reshape(strips, _WIDEST, COLOURS)
        for rivals, stub_nats in zip(found, _STUB_NATS, strict=True):
            scores, colours = _matched(cells, _STEPS, sums @ chips, known, blind, stub_nats)
            # Many lines are nearly the same, so each turn and sign gives only its best.
            for (turn, negative), line in np.ndenumerate(scores.argmax(axis=0)):
                at = line, turn, negative
                rivals.append((scores[at], rise, colours[at], *at))
    bits = float(np.log2(2 * scores.size * COLOURS)) + _RIGID_BITS
    for _, rise, colour, line, turn, negative in (
        each for rivals in found for each in nlargest(_KEPT, rivals)
    ):
        x, y = (each if step > 0 else 1 - each for each, step in zip(lines[line], _STEPS[turn], strict=True))
        x, y = (x, y) if abs(_STEPS[turn, 0]) == X_STEP else (y, x)
        x, y = (each[:, None].repeat(planes, axis=1) for each in (x + colour, y))
        yield Placing(x, y, -1 if negative else 1, rise, bits)


def _whole_lines(blind: Map) -> Map:
    """(_TRIED, 2, strips), in cells. `blind` is how whole a column looks, by (last strip, width − 1)."""
    along = np.linspace(-1, 1, len(blind))
    reach = (len(blind) - 1) / 2 / STRIPS_PER_CELL
    lengths = [scale * reach * (along + more * along**2) for scale, more in product(_SCALES, _PERSPECTIVES)]
    lines = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)][:, None, :, None] * np.array(lengths)[:, None]
    lines = lines.reshape(-1, 2, len(blind))
    fits = _wholeness(np.floor(lines * _PHASES).astype(np.intp), blind)
    line, *phases = np.unravel_index(np.argpartition(-fits, _TRIED, axis=None)[:_TRIED], fits.shape)
    return lines[line] + np.transpose(phases)[:, :, None] / _PHASES


@numba.njit(cache=True, nogil=True)
def _wholeness(lines: NDArray[np.intp], blind: Map) -> Map:
    """(lines, _PHASES, _PHASES). `lines` is (n, 2, strips), in steps of a phase."""
    strips = len(blind)
    fits = np.zeros((len(lines), _PHASES, _PHASES), np.float32)
    ends = np.full((2, _PHASES, strips + 1), strips - 1)
    for line in range(len(lines)):
        for axis in range(2):
            count = np.zeros(_PHASES, np.intp)
            ends[axis] = strips - 1
            for strip in range(strips - 1):
                for place in range(lines[line, axis, strip] + 1, lines[line, axis, strip + 1] + 1):
                    phase = -place % _PHASES
                    ends[axis, phase, count[phase]] = strip
                    count[phase] += 1
        for first in range(_PHASES):
            for second in range(_PHASES):
                i, j, last, fit = 0, 0, -1, 0.0
                while last < strips - 1:
                    end = min(ends[0, first, i], ends[1, second, j])
                    i, j = i + (ends[0, first, i] == end), j + (ends[1, second, j] == end)
                    fit += blind[end, min(end - last, _WIDEST) - 1]
                    last = end
                fits[line, first, second] = fit
    return fits


@numba.njit(cache=True, nogil=True, fastmath=True)
def _matched(
    cells: NDArray[np.intp],
    steps: NDArray[np.intp],
    agreed: Map,
    known: Map,
    blind: Map,
    stub_nats: np.float32,
) -> tuple[Map, NDArray[np.intp]]:
    """The best score and the colour of cell (0, 0) that gives it, both by line, turn and sign."""
    scores = np.zeros((len(cells), len(steps), 2), np.float32)
    colours = np.zeros(scores.shape, np.intp)
    once, best = np.empty(2 * COLOURS, np.float32), np.empty(2 * COLOURS, np.float32)
    again, best_again = once[COLOURS:], best[COLOURS:]
    for line in range(len(cells)):
        x, y = cells[line]
        totals, first = np.zeros((len(steps), 2, COLOURS), np.float32), 0
        for last in range(len(x)):
            if last + 1 < len(x) and x[last + 1] == x[last] and y[last + 1] == y[last]:
                continue
            width = min(last - first, _WIDEST - 1)
            high, low, less, whole = agreed[last + 1], agreed[first], known[last, width], blind[last, width]
            for sign in range(2):
                for colour in range(COLOURS):
                    once[colour] = np.float32(1 - 2 * sign) * (high[colour] - low[colour]) - less[colour]
                for colour in range(COLOURS):
                    again[colour] = once[colour]
                a, b, c, d = once[X_STEP:], once[COLOURS - X_STEP :], once[Y_STEP:], once[COLOURS - Y_STEP :]
                for colour in range(COLOURS):
                    beside = max(max(a[colour], b[colour]), max(c[colour], d[colour]))
                    best[colour] = max(once[colour], beside + stub_nats) + whole
                for colour in range(COLOURS):
                    best_again[colour] = best[colour]
                for turn in range(len(steps)):
                    into = totals[turn, sign]
                    moved = best[(steps[turn, 0] * x[last] + steps[turn, 1] * y[last]) % COLOURS :]
                    for colour in range(COLOURS):
                        into[colour] += moved[colour]
            first = last + 1
        for turn in range(len(steps)):
            for sign in range(2):
                colours[line, turn, sign] = totals[turn, sign].argmax()
                scores[line, turn, sign] = totals[turn, sign, colours[line, turn, sign]]
    return scores, colours
