"""Reads the width carrier back from tagged moves, with no original to compare them to."""

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.carriers.evidence import CellVotes
from slicer_plugin.carriers.width.cutting import cells_at, planes, stretches
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.text import Floats

_MIN_LENGTH_MM = 0.05  # rounding blurs the width of a shorter move
_FLOW_TOLERANCE = 0.03  # takes in one step of room
_MIN_SWING = 0.012  # between the two widths of a run, as a logarithm
_IN_ONE_STEP = 0.2  # of that swing: a slicer that varies the width itself does so by smaller steps
_AT_AN_EXTREME = 0.7
_SHORTEST_STRETCH_MM = 0.05


def _levels(moves: Moves, rows: NDArray[np.intp]) -> Floats:
    """+1 where a move is the wider kind of its run, −1 the narrower, and 0 where that cannot be told.

    A run is an unbroken path along which the feed rate makes up for each change of width, wholly or, at the
    printer's top speed, in part. So the feed rate shows the tag alone, without the slicer's own changes of
    width and without the room that was made.
    """
    gain = -np.log(moves.feed_mm_s[rows])
    wider, faster = np.diff(np.log(moves.e_mm[rows] / moves.length_mm[rows])), -np.diff(gain)
    steady = (np.abs(wider + faster) < _FLOW_TOLERANCE) | (faster == 0)
    capped = (wider * faster < 0) & (np.abs(faster) < np.abs(wider))
    joined = np.diff(np.cumsum(~moves.printing)[rows]) == 0
    continues = np.append(False, joined & (steady | capped))
    first = np.flatnonzero(~continues)
    low, high = np.minimum.reduceat(gain, first), np.maximum.reduceat(gain, first)
    step = np.maximum.reduceat(np.abs(np.append(0, faster)) * continues, first)
    is_tagged = step > np.maximum(_MIN_SWING, _IN_ONE_STEP * (high - low))
    counts = np.diff(first, append=rows.size)
    level = (2 * gain - np.repeat(low + high, counts)) / np.repeat(
        np.where(is_tagged, high - low, np.inf), counts
    )
    return np.sign(level) * (np.abs(level) > _AT_AN_EXTREME)


def observe_width(moves: Moves, evidence: CellVotes) -> None:
    """Adds what the moves say about each cell."""
    rows = np.flatnonzero(moves.printing & (moves.length_mm > _MIN_LENGTH_MM) & (moves.feed_mm_s > 0))
    if not rows.size:
        return
    level = np.zeros(len(moves))
    level[rows] = _levels(moves, rows)
    move, begin, finish = stretches(moves, np.flatnonzero(level), np.full(len(moves), _SHORTEST_STRETCH_MM))
    i, j = cells_at(moves, move, (begin + finish) / 2)
    k, weights = planes(moves, move)
    value = level[move] * (finish - begin) * moves.length_mm[move]
    for plane, weight in zip((k, k + 1), weights, strict=True):
        evidence.add(np.array([i, j, plane]), value * weight, moves.label[move])
