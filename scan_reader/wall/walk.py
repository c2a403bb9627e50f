"""Follows the colours along an upright wall of any curve.

From one column of cells to the next the wall crosses one border, so the colour moves by ±1 or ±317.
Viterbi's algorithm finds the likeliest such walk, scored on the pilot and on how whole the cells look.
"""

from collections.abc import Iterator
from itertools import product

import numba
import numpy as np
from numpy.typing import NDArray

from codec.mosaic import COLOURS
from scan_reader.wall.columns import log_cosh
from scan_reader.wall.patches import Map
from scan_reader.wall.placing import X_STEP, Y_STEP, Placing, column_chips

_WIDTH_ODDS = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 2.0, 2.0, 0.7, 0.4, 0.2, 0.1])
"""How usual a column is of 1, 2, … strips."""
_WIDTH_NATS = np.log(_WIDTH_ODDS / _WIDTH_ODDS.sum() / 2).astype(np.float32)
_TURN_NATS = np.float32(-3.5)
"""For a wall that turns past an axis, or steps in or out."""
_STUB_TURN_NATS = np.float32(-1.0)
_STUB_NATS, _ASTRAY_NATS = -0.25, -2.0
"""For each strip that lies a cell beside a straight line, and further from it."""
_EVENNESS = 3.0


def upright_walks(odds: Map, pilot: NDArray[np.float32]) -> Iterator[Placing]:
    """The best walk for each sign and each way up. `pilot` is (COLOURS,) of ±1, and 0 for data."""
    strips, planes = odds.shape
    sums, whole = _columns(odds)
    blind = whole.sum(axis=2) + _WIDTH_NATS
    all_walks = _total(blind + np.log(2 * (1 + np.exp(_TURN_NATS))))
    for rise in (1, -1):
        chips = column_chips(pilot, rise, planes)
        agreed, known = sums @ chips, whole.reshape(-1, planes) @ np.abs(chips)
        for sign in (1, -1):
            last, colours, turns = _best_walk(
                sign * agreed, known.reshape(strips, -1, COLOURS), blind, _TURN_NATS
            )
            widths = np.diff(last, prepend=-1)
            nats = all_walks - blind[last, widths - 1].sum() - turns * _TURN_NATS + np.log(16 * COLOURS)
            yield Placing(*_places(last, colours, planes), sign, rise, float(nats / np.log(2)))


def walks_over_stubs(line: Placing, odds: Map, pilot: Map) -> Iterator[Placing]:
    """Endless rival walks that keep to a straight line, but step off it by a cell where a stub stands.

    After the first, each gives the planes other weights, so that they differ where the photo leaves doubt.
    """
    strips, planes = odds.shape
    on_line = line.colours[:, 0]
    nats = np.full((strips, COLOURS), _ASTRAY_NATS, np.float32)
    for i, j in product((-1, 0, 1), repeat=2):
        nats[np.arange(strips), (on_line + i * X_STEP + j * Y_STEP) % COLOURS] = _STUB_NATS * (
            abs(i) + abs(j)
        )
    prior = np.cumsum(np.pad(nats, ((len(_WIDTH_NATS), 0), (0, 0))), axis=0)
    chips = column_chips(pilot, line.rise, planes)
    sums, even = _columns(odds)
    rng, weights = np.random.default_rng(0), np.ones(planes, np.float32)
    while True:
        whole = even * weights
        known = (whole.reshape(-1, planes) @ np.abs(chips)).reshape(strips, -1, COLOURS)
        blind = whole.sum(axis=2) + _WIDTH_NATS
        last, colours, _ = _best_walk(
            line.sign * (sums * weights) @ chips + prior, known, blind, _STUB_TURN_NATS
        )
        yield Placing(*_places(last, colours, planes), line.sign, line.rise, np.inf)
        weights[:] = rng.gamma(_EVENNESS, 1 / _EVENNESS, planes)


def _columns(odds: Map) -> tuple[Map, Map]:
    """Half the odds summed along each plane, and how whole each cell is by (last strip, width − 1, plane)."""
    sums = np.cumsum(np.pad(odds / 2, ((len(_WIDTH_NATS), 0), (0, 0))), axis=0, dtype=np.float32)
    ends = np.arange(len(odds))[:, None] + len(_WIDTH_NATS)
    return sums, log_cosh(sums[ends] - sums[ends - 1 - np.arange(len(_WIDTH_NATS))])


def _places(last: NDArray[np.intp], colours: NDArray[np.intp], planes: int) -> tuple[Map, Map]:
    """x and y of a walk, from each column's last strip and colour."""
    borders, moves = np.append(0, last + 1), np.diff(colours)
    x, y = (
        _coordinate(borders, ((moves - step) % COLOURS == 0) * 1 - ((moves + step) % COLOURS == 0))
        for step in (X_STEP, Y_STEP)
    )
    return (x + colours[0])[:, None].repeat(planes, axis=1), y[:, None].repeat(planes, axis=1)


def _coordinate(borders: NDArray[np.integer], moves: NDArray[np.integer]) -> Map:
    """For each strip, a smooth coordinate from cell 0 that moves on by ±1 or 0 at each inner border."""
    crossed, moves = borders[1:-1][moves != 0], moves[moves != 0]
    cells = np.append(0, np.cumsum(moves))
    ends = np.r_[0, crossed, borders[-1]]
    at = np.r_[crossed, (ends[1:] + ends[:-1]) / 2]
    values = np.r_[np.maximum(cells[1:], cells[:-1]), cells + 0.5]
    return np.interp(np.arange(borders[-1]) + 0.5, np.sort(at), values[np.argsort(at)])


@numba.njit(cache=True, nogil=True)
def _total(nats: Map) -> float:
    """The log of the sum over all ways to cut the strips into columns; `nats` is (last strip, width − 1)."""
    total = np.full(len(nats) + 1, -1e30)
    total[0] = 0
    for end in range(1, len(total)):
        for width in range(1, min(nats.shape[1], end) + 1):
            total[end] = np.logaddexp(total[end], total[end - width] + nats[end - 1, width - 1])
    return total[-1]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _best_walk(
    agreed: Map, known: Map, blind: Map, turn_nats: np.float32
) -> tuple[NDArray[np.intp], NDArray[np.intp], int]:
    """Each column's last strip and colour, and the number of turns.

    A state is a colour and a heading, whose bit 0 says that x falls and bit 1 that y falls. `closed` is the
    score of a column that ends at a strip, and `opened` that of one that begins there.
    """
    strips, widest = blind.shape
    closed = np.full((strips + 1, 4, COLOURS), np.float32(-1e30))
    opened = np.zeros((strips + 1, 4, COLOURS), np.float32)
    gain, twice = np.empty(COLOURS, np.float32), np.empty(2 * COLOURS, np.float32)
    for end in range(1, strips + 1):
        for width in range(1, min(widest, end) + 1):
            high, low, less = (
                agreed[end + widest - 1],
                agreed[end + widest - 1 - width],
                known[end - 1, width - 1],
            )
            for colour in range(COLOURS):
                gain[colour] = high[colour] - low[colour] - less[colour] + blind[end - 1, width - 1]
            for heading in range(4):
                into, start = closed[end, heading], opened[end - width, heading]
                for colour in range(COLOURS):
                    into[colour] = max(into[colour], start[colour] + gain[colour])
        opened[end] = -1e30
        for heading in range(4):
            for axis in range(2):
                same, turned = closed[end, heading], closed[end, heading ^ 1 << axis]
                for colour in range(COLOURS):
                    twice[colour] = twice[colour + COLOURS] = max(same[colour], turned[colour] + turn_nats)
                into, moved = opened[end, heading], twice[-_step(heading, axis) % COLOURS :]
                for colour in range(COLOURS):
                    into[colour] = max(into[colour], moved[colour])

    heading, colour = divmod(int(closed[strips].argmax()), COLOURS)
    end, turns = strips, 0
    lasts = []
    colours = []
    while end:
        lasts.append(end - 1)
        colours.append(colour)
        scores = np.full(widest, -1e30)
        for width in range(1, min(widest, end) + 1):
            scores[width - 1] = (
                opened[end - width, heading, colour] - agreed[end + widest - 1 - width, colour]
            )
            scores[width - 1] += blind[end - 1, width - 1] - known[end - 1, width - 1, colour]
        end -= int(scores.argmax()) + 1
        ways = np.empty(4)
        for way in range(4):
            axis, turn = divmod(way, 2)
            ways[way] = (
                closed[end, heading ^ turn << axis, (colour - _step(heading, axis)) % COLOURS]
                + turn * turn_nats
            )
        axis, turn = divmod(int(ways.argmax()), 2)
        heading, colour = heading ^ turn << axis, (colour - _step(heading, axis)) % COLOURS
        turns += turn
    return np.array(lasts[::-1]), np.array(colours[::-1]), turns


@numba.njit(cache=True, nogil=True)
def _step(heading: int, axis: int) -> int:
    return (Y_STEP if axis else X_STEP) * (-1 if heading >> axis & 1 else 1)
