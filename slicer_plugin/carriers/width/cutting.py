"""Where moves lie among the cells, and how they are cut at the borders."""

import numpy as np

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM, half_sign
from slicer_plugin.gcode.moves import Moves, chords, spread
from slicer_plugin.gcode.text import Floats, Index

_MIN_WEIGHT = 0.05  # a layer with less of s in a cell would be cut for a change of under 1 %
_ARC_CHORD_MM = 0.3
_Z_SLACK_MM = 1e-6


def planes(moves: Moves, rows: Index) -> tuple[Index, Floats]:
    """For each move, the plane k of its bead's underside, and (2, n) its share of s in k and in k + 1."""
    top, height = moves.layer_z_mm.take(rows), moves.layer_height_mm.take(rows)
    first = np.flatnonzero((np.diff(top, prepend=np.inf) != 0) | (np.diff(height, prepend=0) != 0))
    top, height = top[first], height[first]
    low = top - height
    k = np.floor((low + _Z_SLACK_MM) / CELL_HEIGHT_MM)
    border = np.minimum((k + 1) * CELL_HEIGHT_MM, top)
    lower = half_sign(low, border) * (border - low) / height
    weights = np.array([lower, half_sign(low, top) - lower])
    weights[np.abs(weights) < _MIN_WEIGHT] = 0
    counts = np.diff(first, append=rows.size)
    return np.repeat(k.astype(np.intp), counts), np.repeat(weights, counts, axis=1)


def cells_at(moves: Moves, rows: Index, share: Floats) -> Index:
    """(2, n) the columns i, j of points along moves."""
    return np.floor(moves.point(rows, share)[:2] / CELL_PITCH_MM).astype(np.intp)


def _borders(moves: Moves, rows: Index) -> tuple[Index, Floats]:
    """Where the moves `rows` cross cell borders, in order: the move, and the share of its length."""
    move, begin, finish = chords(moves, rows, _ARC_CHORD_MM)
    start, end = moves.ends(move, begin, finish)
    found = []
    for a, b in zip(start / CELL_PITCH_MM, end / CELL_PITCH_MM, strict=True):
        first = np.floor(a)
        line, place = spread(np.abs(np.floor(b) - first).astype(np.intp))
        a, b, first = a.take(line), b.take(line), first.take(line)
        share = (np.where(b > a, first + 1 + place, first - place) - a) / (b - a)
        found.append(2 * line + share)  # one sortable number, and room for a share of exactly 1
    keys = np.sort(np.concatenate(found), kind="stable")
    line = keys.astype(np.intp) >> 1
    return move.take(line), begin.take(line) + (keys - 2 * line) * (finish - begin).take(line)


def stretches(moves: Moves, rows: Index, shortest_mm: Floats) -> tuple[Index, Floats, Floats]:
    """The moves `rows`, cut at cell borders but never into a stretch under `shortest_mm`, (n,) for all moves.

    Gives each stretch's move, and the shares of that move's length at which it begins and ends.
    """
    move, share = _borders(moves, rows)
    least = (shortest_mm.take(move)) / moves.length_mm.take(move)
    keep = np.flatnonzero((share >= least) & (share <= 1 - least))
    while True:
        move, share, least = move.take(keep), share.take(keep), least.take(keep)
        close = np.append(False, (np.diff(move) == 0) & (np.diff(share) < least[1:]))[: move.size]
        if not close.any():
            break
        order = np.arange(move.size)  # of a chain of close cuts, every second one goes
        keep = np.flatnonzero((order - np.maximum.accumulate(order * ~close)) & 1 == 0)
    counts = np.bincount(move, minlength=len(moves)).take(rows) + 1
    is_cut = np.ones(rows.size + move.size, dtype=bool)
    is_cut[np.cumsum(counts) - 1] = False
    finish = np.ones(is_cut.size)
    finish[is_cut] = share
    return np.repeat(rows, counts), np.append(0.0, finish * is_cut)[:-1], finish
