"""Follows the colours along a wall that slopes, or whose columns are too faint to find one by one.

On a slope the two kinds of border cross. One kind, called x here, has been stood upright. What is left to
find is y, in cells: it changes smoothly from column to column, and by a fixed amount from plane to plane.
As 1021 is prime, the colours form one circle in steps of y, and a state is a place on that circle.
"""

from collections.abc import Iterator
from heapq import nlargest
from itertools import product

import numba
import numpy as np
from numpy.typing import NDArray

from codec.mosaic import COLOURS
from scan_reader.wall.columns import log_cosh, regular_borders
from scan_reader.wall.patches import Map
from scan_reader.wall.placing import X_STEP, Y_STEP, Z_STEP, Placing

_FINE = 4
"""Places on the circle for each cell of y."""
_CIRCLE = _FINE * COLOURS
_MOST_PACE = 5
"""Places a column: the wall runs at up to 51° to x."""
_PACES = 2 * _MOST_PACE + 1
_PACE_NATS = np.float32(-1.5)
"""For a change of pace."""
_MOST_LEAN = 0.2
"""Cells of y a plane: a slope of 27° along an axis, and of 19° across both."""
_LEAN_STEP = 1.0
"""Cells of y over the wall's whole height."""
_BOWS = (-1.0, 0.0, 1.0)
"""Cells of y by which a vase may bulge, from its middle plane to its ends."""
_REFINED = 6
"""So many of the best leans and bows are tried again, half a step to each side."""
_PARTS = 3
_KEPT = 3


def regular_walks(odds: Map, pilot: Map, sloping: bool, bowed: bool = False) -> Iterator[Placing]:
    """The best few. `pilot` is (COLOURS,) of ±1, and 0 for data.

    A slope takes some twenty times as long, and one that is `bowed`, as a vase's is, three times that.
    """
    strips, planes = odds.shape
    borders = regular_borders(odds)
    columns = len(borders) - 1
    cuts = np.interp(np.arange(columns * _PARTS + 1) / _PARTS, np.arange(len(borders)), borders)
    sums = np.cumsum(np.pad(odds / 2, ((1, 0), (0, 0))), axis=0)
    parts = np.diff([np.interp(cuts, np.arange(strips + 1), each) for each in sums.T]).T.astype(np.float32)
    doubt = log_cosh(2 * parts) / 2
    steps = round(_MOST_LEAN * planes / _LEAN_STEP) if sloping else 0
    plane = np.arange(planes)
    circles = {
        step: np.tile(pilot[np.arange(COLOURS) * step % COLOURS].repeat(_FINE), 2)
        for step in (X_STEP, Y_STEP)
    }

    def aside(lean: float, bow: float) -> Map:
        height = plane / planes - 0.5
        return _LEAN_STEP * lean * height + bow * (4 * height**2 - 1 / 3)

    def tables(onward: int, rise: int, lean: float, bow: float) -> tuple[Map, Map]:
        offsets = _FINE * rise * Z_STEP * pow(onward, -1, COLOURS) * plane
        offsets += np.rint(_FINE * aside(lean, bow)).astype(int)
        chips = np.lib.stride_tricks.sliding_window_view(circles[onward], _CIRCLE)[offsets % _CIRCLE]
        return parts @ chips, doubt @ np.abs(chips)

    def jump(onward: int, heading: int) -> int:
        return heading * (X_STEP + Y_STEP - onward) * pow(onward, -1, COLOURS) * _FINE

    scores, latest = {}, _states(2)
    for frame in product(circles, (1, -1), range(-steps, steps + 1), _BOWS if bowed else (0.0,)):
        agreed, known = tables(*frame)
        for sign, heading in product((1, -1), repeat=2):
            scores[*frame, sign, heading] = _forward(agreed, known, sign, jump(frame[0], heading), latest)
    choices = len(scores) * (9 if sloping else 1)
    for onward, rise, lean, bow, sign, heading in nlargest(_REFINED * sloping, scores, scores.__getitem__):
        for more, rounder in product((-0.5, 0, 0.5), repeat=2):
            frame = onward, rise, lean + more, bow + rounder
            scores[*frame, sign, heading] = _forward(*tables(*frame), sign, jump(onward, heading), latest)
    column = np.interp(np.arange(strips) + 0.5, borders, np.arange(len(borders)))
    states = _states(columns + 1)
    for onward, rise, lean, bow, sign, heading in nlargest(_KEPT, scores, scores.__getitem__):
        _forward(*tables(onward, rise, lean, bow), sign, jump(onward, heading), states)
        start, paces = _back(states)
        middles = (start + np.cumsum(paces) + 0.5) / _FINE
        ends = np.r_[middles[0] - paces[0] / _FINE, middles, middles[-1] + paces[-1] / _FINE]
        y = np.interp(column, np.arange(-1, columns + 1) + 0.5, ends)[:, None]
        x, y = np.broadcast_arrays((column if heading > 0 else 1 - column)[:, None], y + aside(lean, bow))
        nats = np.log(choices * _CIRCLE * _PACES) - np.count_nonzero(np.diff(paces)) * _PACE_NATS
        nats += (columns - 1) * np.log1p(2 * np.exp(_PACE_NATS))
        yield Placing(*((x, y) if onward == Y_STEP else (y, x)), sign, rise, float(nats / np.log(2)))


def _states(depth: int) -> Map:
    """Scores by column, pace and place, with a rim of paces that are never taken and of repeated places."""
    return np.full((depth, _PACES + 2, _CIRCLE + 2 * _MOST_PACE), -1e30, np.float32)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _forward(agreed: Map, known: Map, sign: int, jump: int, states: Map) -> float:
    """Viterbi's pass, and its best score. It keeps as many columns as `states` holds.

    The tables are (columns × _PARTS, _CIRCLE). Scores are kept by a place less the jumps so far, so that
    only the pace moves a state.
    """
    columns, rim = len(agreed) // _PARTS, _MOST_PACE
    states[0, 1:-1] = 0
    gain = np.empty((_PARTS, _CIRCLE + 2 * rim), np.float32)
    for column in range(columns):
        first = column * jump % _CIRCLE
        for part in range(_PARTS):
            plus, less, into = agreed[column * _PARTS + part], known[column * _PARTS + part], gain[part, rim:]
            _difference(into[: _CIRCLE - first], plus[first:], less[first:], sign)
            _difference(into[_CIRCLE - first : _CIRCLE], plus, less, sign)
            _wrap(gain[part], rim)
        old, new = states[column % len(states)], states[(column + 1) % len(states)]
        for index in range(1, _PACES + 1):
            pace = index - 1 - _MOST_PACE
            third = round(pace / _PARTS)
            left, middle, right = gain[0, rim - third :], gain[1, rim:], gain[2, rim + third :]
            slower, same, faster = (
                old[index - 1, rim - pace :],
                old[index, rim - pace :],
                old[index + 1, rim - pace :],
            )
            into = new[index, rim:]
            for place in range(_CIRCLE):
                came = max(same[place], max(slower[place], faster[place]) + _PACE_NATS)
                into[place] = came + left[place] + middle[place] + right[place]
            _wrap(new[index], rim)
    return states[columns % len(states)].max()


def _back(states: Map) -> tuple[int, NDArray[np.intp]]:
    """The best path's place before the first column, and its pace into each."""
    index, place = divmod(int(states[-1].argmax()), states.shape[2])
    place -= _MOST_PACE
    paces = []
    for before in states[-2::-1]:
        paces.append(index - 1 - _MOST_PACE)
        place = (place - paces[-1]) % _CIRCLE
        ways = before[index - 1 : index + 2, place + _MOST_PACE] + (_PACE_NATS, 0, _PACE_NATS)
        index += int(ways.argmax()) - 1
    return place, np.array(paces[::-1])


@numba.njit(cache=True, nogil=True, fastmath=True, inline="always")
def _difference(into: Map, plus: Map, less: Map, sign: int) -> None:
    for place in range(len(into)):
        into[place] = np.float32(sign) * plus[place] - less[place]


@numba.njit(cache=True, nogil=True, inline="always")
def _wrap(circle: Map, rim: int) -> None:
    """Repeats each end of the circle in the rim beyond its other end."""
    for place in range(rim):
        circle[place], circle[rim + _CIRCLE + place] = circle[_CIRCLE + place], circle[rim + place]
