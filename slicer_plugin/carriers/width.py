"""The width carrier: cuts moves at cell borders and scales their extrusion, at a steady melt flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM, half_sign
from codec.tile import Tile
from profiles import Printer, Width
from slicer_plugin.gcode.features import Feature, is_any
from slicer_plugin.gcode.moves import Moves, chords, spread
from slicer_plugin.gcode.reader import Block
from slicer_plugin.gcode.text import Floats, Index, Mask

WALLS = ("inner", "all")

SOLID = (Feature.SOLID_INFILL, Feature.INNER_WALL)
_MIN_E = 0.0005  # five decimals hold this to 1 %
_MIN_LENGTH_MM = 0.01
_MIN_FEED_MM_S = 0.5
_MAX_BEAD_MM2 = 4.0  # more is a purge, or a move from somewhere else than the file says
_MIN_WEIGHT = 0.05  # a layer with less of s in a cell would be cut for a change of under 1 %
_MAX_BETWEEN = 3  # pieces; more would blur a cell's border over half the cell
_SPEED_KEPT = 0.9  # of the feed rate, at a step in extrusion
_ARC_CHORD_MM = 0.3
_USUAL_NOZZLE_MM = 0.4
_Z_SLACK_MM = 1e-6


def carrying(block: Block, walls: str) -> Mask:
    """The moves of a surveyed block that the carrier may change."""
    moves = block.moves
    kinds = (*SOLID, Feature.SPARSE_INFILL, *([Feature.OUTER_WALL] if walls == "all" else []))
    return (
        is_any(moves.feature, *kinds)
        & moves.printing
        & block.source.plain
        & ~(moves.first_layer | moves.ramp)
        & (moves.e_mm >= _MIN_E)
        & (moves.length_mm >= _MIN_LENGTH_MM)
        & (moves.feed_mm_s >= _MIN_FEED_MM_S)
        & (moves.volume_mm3 <= _MAX_BEAD_MM2 * moves.length_mm)
        & (moves.layer_height_mm <= CELL_HEIGHT_MM)
    )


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
    if move is rows:
        start, end = moves.start[:2].take(rows, axis=1), moves.end[:2].take(rows, axis=1)
    else:
        start, end = moves.point(move, begin)[:2], moves.point(move, finish)[:2]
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


def _staged(
    move: Index, begin: Floats, finish: Floats, gain: Floats, stages: Floats, least: Floats
) -> tuple[Index, Floats, Floats, Floats]:
    """Takes each cut's change of gain in several steps, through short pieces, where there is room.

    For each piece, `stages` is how many steps a change of 1 needs, and `least` is the shortest share allowed.
    """
    rise = np.diff(gain, append=0) * (finish < 1)
    room = (finish - begin) / least - 1
    wanted = np.minimum(np.ceil(np.abs(rise) * stages) - 1, _MAX_BETWEEN)
    between = np.maximum(np.minimum(wanted, np.minimum(room, np.roll(room, -1)) + 1e-6), 0).astype(np.intp)
    if not between.any():
        return move, begin, finish, gain
    piece, step = spread(between + 1)
    finish = finish[piece] + (step - between[piece] / 2) * least[piece]
    gain = gain[piece] + rise[piece] * step / (between[piece] + 1)
    return move[piece], np.append(0.0, finish * (finish < 1))[:-1], finish, gain


@dataclass(frozen=True)
class Modulation:
    """What the carrier makes of a block.

    pieces, origin : the new moves, and the old move that each is part of
    cells, weight_mm, label : the (3, m) cells written, the path × s in each, and for which object
    surplus_mm3 : the plastic added by g, which cancels over whole cells
    """

    pieces: Moves
    origin: Index
    cells: Index
    weight_mm: Floats
    label: NDArray[np.int32]
    surplus_mm3: float


@dataclass(frozen=True)
class WidthCarrier:
    """`tile_of` gives the bit cube for a label index; without `per_object` it is asked for −1 only."""

    width: Width
    printer: Printer
    walls: str
    per_object: bool
    tile_of: Callable[[int], Tile]

    def _rows(self, block: Block) -> Index:
        moves = block.moves
        chosen = carrying(block, self.walls)
        if self.per_object:
            chosen &= moves.label >= 0
        if self.printer.max_cross_section:
            limit_mm2 = self.printer.max_cross_section * (block.dialect.nozzle_mm or _USUAL_NOZZLE_MM) ** 2
            room = limit_mm2 * moves.length_mm
            # A bead that is over the limit already shows that this printer has a higher one.
            chosen &= (moves.volume_mm3 * (1 + self.width.chip + self.width.tone) < room) | (
                moves.volume_mm3 > room
            )
        return np.flatnonzero(chosen)

    def _chips(self, label: NDArray[np.int32], i: Index, j: Index, k: Index) -> NDArray[np.int8]:
        if not self.per_object:
            return self.tile_of(-1).chips(i, j, k)
        chips = np.empty(label.size, dtype=np.int8)
        for index in np.unique(label).tolist():
            own = label == index
            chips[own] = self.tile_of(index).chips(i[own], j[own], k[own])
        return chips

    def modulate(self, block: Block) -> Modulation:
        moves, width = block.moves, self.width
        fastest = moves.feed_mm_s / (1 - width.chip - width.tone)
        shortest_mm = np.maximum(fastest / self.printer.max_moves_per_s, width.min_piece_mm)
        shortest_mm = np.maximum(shortest_mm, _MIN_E * moves.length_mm / np.maximum(moves.e_mm, _MIN_E))
        # Firmware slows down until a step in extrusion is a small enough jolt for the extruder.
        step_mm_s = block.stated.get("extruder_step_mm_s", self.printer.motion["extruder_step_mm_s"])
        stages = (
            _SPEED_KEPT
            * moves.feed_mm_s
            * moves.e_mm
            / np.maximum(moves.length_mm, _MIN_LENGTH_MM)
            / step_mm_s
        )
        with_stages = np.clip(np.ceil(2 * width.chip * stages), 1, _MAX_BETWEEN + 1)
        move, begin, finish = stretches(moves, self._rows(block), shortest_mm * with_stages)
        label = moves.label.take(move) if self.per_object else np.full(move.size, -1, dtype=np.int32)
        i, j = cells_at(moves, move, (begin + finish) / 2)
        k, (lower, upper) = planes(moves, move)
        gain = 1 + (width.chip * self._chips(label, i, j, k) + width.tone) * lower
        if upper.any():
            gain += (width.chip * self._chips(label, i, j, k + 1) + width.tone) * upper
        in_upper = np.abs(upper) > np.abs(lower)
        weight_mm = np.abs(np.where(in_upper, upper, lower)) * (finish - begin) * moves.length_mm.take(move)

        flow = np.where(is_any(moves.feature, *SOLID), width.solid_flow, 1.0)
        changes = (lower != 0) | (upper != 0) | (flow.take(move) != 1)
        opens = np.flatnonzero(changes & ((begin == 0) | (np.diff(gain, prepend=0) != 0)))
        closes = np.flatnonzero(changes & ((finish == 1) | (np.diff(gain, append=0) != 0)))
        origin = move.take(opens)
        least = shortest_mm.take(origin) / moves.length_mm.take(origin)
        origin, begin, finish, gain = _staged(
            origin, begin.take(opens), finish.take(closes), gain.take(opens), stages.take(origin), least
        )
        pieces, flow = moves.pieces(origin, begin, finish), flow.take(origin)
        surplus_mm3 = float(pieces.volume_mm3 @ ((gain - 1) * flow))
        for column in (pieces.e_mm, pieces.volume_mm3):
            column *= gain * flow
        top_speed = block.stated.get("max_speed_mm_s", self.printer.motion["max_speed_mm_s"])
        # A move that is faster than the limit already shows that this printer has a higher one.
        top_speed = np.where(pieces.feed_mm_s > top_speed, np.inf, top_speed)
        np.minimum(pieces.feed_mm_s / gain, top_speed, out=pieces.feed_mm_s)
        return Modulation(pieces, origin, np.array([i, j, k + in_upper]), weight_mm, label, surplus_mm3)
