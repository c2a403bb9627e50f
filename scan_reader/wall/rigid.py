"""Follows the colours along an upright wall as one straight line through the cells, or as one arc.

A free walk has so many ways to go that faint cells, or stubs of infill, lead it astray. A rigid one has few.
The lines whose cells look most whole are found first, and only those are tried on the pilot.
"""

from collections.abc import Iterable, Iterator
from heapq import nlargest
from itertools import product

import numba
import numpy as np
from numpy.typing import NDArray

from codec.mosaic import COLOURS
from scan_reader.wall.columns import log_cosh
from scan_reader.wall.patches import Map
from scan_reader.wall.placing import X_STEP, Y_STEP, Placing, column_chips
from scan_reader.wall.sheet import STRIPS_PER_CELL

_ANGLES = np.radians(np.linspace(0, 45, 28))
_SCALES = np.linspace(0.92, 1.08, 9)
"""A tilt of 20° shortens the wall one way by 6 %."""
_PERSPECTIVES = np.linspace(-0.06, 0.06, 7)
_ARC_ANGLES = np.radians(np.arange(0, 90, 2.25))
_ARC_SCALES = np.linspace(0.93, 1.08, 6)
_ARC_TURNS = np.linspace(0.1, 0.9, 13)
_ARC_VIEWS = np.linspace(-0.45, 0.45, 10)
"""The sine of the angle by which the wall is turned from the lens: the view, ± the turn at its ends."""
_STEEPEST = 0.93
_PHASES = 6
"""Places in a cell at which a line may begin, along each axis."""
_WIDEST = 13
_LINES_TRIED, _ARCS_TRIED, _KEPT = 150, 1500, 3
_NO_STUBS, _MANY_STUBS = np.float32(-20), np.float32(-2)
"""For a column that shows a cell beside the line, in nats."""
_RIGID_BITS = 6.0
"""Added to a line's cost, so that wrong lines score about as low as wrong walks and do not crowd them out."""
_STEPS = np.array(
    [(i * a, j * b) for a, b in ((X_STEP, Y_STEP), (Y_STEP, X_STEP)) for i in (1, -1) for j in (1, -1)]
)
"""What a line's two axes add to the colour, in each quarter turn and mirror image."""


def straight_walks(odds: Map, pilot: Map) -> Iterator[Placing]:
    """The best few, on a flat wall that may have stubs. `pilot` is (COLOURS,) of ±1, and 0 for data."""
    along = np.linspace(-1, 1, len(odds))
    lengths = np.array([scale * (along + more * along**2) for scale, more in product(_SCALES, _PERSPECTIVES)])
    lines = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)][:, None, :, None] * lengths[:, None]
    return _walks([lines.reshape(-1, 2, len(odds))], _LINES_TRIED, (_NO_STUBS, _MANY_STUBS), odds, pilot)


def arc_walks(odds: Map, pilot: Map) -> Iterator[Placing]:
    """The best few, on a wall of one radius."""
    return _walks(_arcs(len(odds)), _ARCS_TRIED, (_NO_STUBS,), odds, pilot)


def _arcs(strips: int) -> Iterator[Map]:
    """In batches. Towards its ends an arc turns away from the lens, and its cells look narrower."""
    along = np.linspace(-1, 1, strips)
    poses = np.outer(np.exp(1j * _ARC_ANGLES), _ARC_SCALES).reshape(-1, 1).astype(np.complex64)
    for turn, view in product(_ARC_TURNS, _ARC_VIEWS):
        away = np.arcsin(np.clip(view + turn * along, -_STEEPEST, _STEEPEST))
        steps = np.exp(1j * (away - np.arcsin(view))) / np.cos(away) * (along[1] - along[0])
        arc = np.cumsum(steps) - steps / 2
        arcs = poses * (arc - arc[strips // 2]).astype(np.complex64)
        yield np.stack([arcs.real, arcs.imag], axis=1)


def _walks(
    shapes: Iterable[Map], tried: int, stubs: tuple[np.float32, ...], odds: Map, pilot: Map
) -> Iterator[Placing]:
    """`shapes` are batches of (n, 2, strips), in half widths of the wall as it looks."""
    strips, planes = odds.shape
    sums = np.cumsum(np.pad(odds / 2, ((1, 0), (0, 0))), axis=0, dtype=np.float32)
    whole = log_cosh(sums[1:, None] - sums[(np.arange(strips)[:, None] - np.arange(_WIDEST)).clip(0)])
    blind = whole.sum(axis=2)
    lines = _whole_lines(shapes, tried, blind)
    cells = np.floor(lines).astype(np.intp)
    found: list[list[tuple]] = [[] for _ in stubs]
    for rise in (1, -1):
        chips = column_chips(pilot, rise, planes)
        known = (whole.reshape(-1, planes) @ np.abs(chips)).reshape(strips, _WIDEST, COLOURS)
        for rivals, stub_nats in zip(found, stubs, strict=True):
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


def _whole_lines(shapes: Iterable[Map], tried: int, blind: Map) -> Map:
    """(tried, 2, strips), in cells. `blind` is how whole a column looks, by (last strip, width − 1)."""
    reach = (len(blind) - 1) / 2 / STRIPS_PER_CELL
    kept, kept_fits = np.zeros((0, 2, len(blind))), np.zeros(0)
    for shape in shapes:
        fits = _wholeness(np.floor(shape * (reach * _PHASES)).astype(np.int32), blind)
        least = max(np.partition(fits, -tried, None)[-tried], kept_fits.min() if len(kept) else -np.inf)
        line, *phases = np.unravel_index(np.flatnonzero(fits >= least)[:tried], fits.shape)
        kept = np.concatenate([kept, reach * shape[line] + np.transpose(phases)[:, :, None] / _PHASES])
        kept_fits = np.append(kept_fits, fits[line, *phases])
        best = np.argsort(-kept_fits)[:tried]
        kept, kept_fits = kept[best], kept_fits[best]
    return kept


@numba.njit(cache=True, nogil=True)
def _wholeness(lines: NDArray[np.int32], blind: Map) -> Map:
    """(lines, _PHASES, _PHASES). `lines` is (n, 2, strips), in steps of a phase."""
    strips = len(blind)
    fits = np.zeros((len(lines), _PHASES, _PHASES), np.float32)
    ends = np.full((2, _PHASES, strips + 1), strips - 1)
    for line in range(len(lines)):
        for axis in range(2):
            count = np.zeros(_PHASES, np.intp)
            ends[axis] = strips - 1
            for strip in range(strips - 1):
                here, there = lines[line, axis, strip], lines[line, axis, strip + 1]
                for place in range(min(here, there) + 1, max(here, there) + 1):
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
