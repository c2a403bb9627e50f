"""Cuts moves at cell borders and scales their extrusion, at a steady melt flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codec.tile import Tile
from profiles import Printer, Width
from slicer_plugin.carriers.width.cutting import cells_at, planes, stretches
from slicer_plugin.carriers.width.selection import MIN_E, MIN_LENGTH_MM, SOLID, carrying
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import is_any
from slicer_plugin.gcode.moves import Moves, spread
from slicer_plugin.gcode.text import Floats, Index, Mask

_MAX_BETWEEN = 3  # segments; more would blur a cell's border over half the cell
_SPEED_KEPT = 0.9  # of the feed rate, at a step in extrusion
_USUAL_NOZZLE_MM = 0.4


def _merged(
    move: Index, begin: Floats, finish: Floats, gain: Floats, changes: Mask
) -> tuple[Index, Floats, Floats, Floats]:
    """The stretches that change, with neighbours of one move and one gain joined."""
    opens = np.flatnonzero(changes & ((begin == 0) | (np.diff(gain, prepend=0) != 0)))
    closes = np.flatnonzero(changes & ((finish == 1) | (np.diff(gain, append=0) != 0)))
    return move.take(opens), begin.take(opens), finish.take(closes), gain.take(opens)


def _staged(
    move: Index, begin: Floats, finish: Floats, gain: Floats, stages: Floats, least: Floats
) -> tuple[Index, Floats, Floats, Floats]:
    """Takes each cut's change of gain in several steps, through short segments, if there is room.

    For each stretch, `stages` is how many steps a change of 1 needs, and `least` the shortest share allowed.
    """
    rise = np.diff(gain, append=0) * (finish < 1)
    room = (finish - begin) / least - 1
    wanted = np.minimum(np.ceil(np.abs(rise) * stages) - 1, _MAX_BETWEEN)
    between = np.maximum(np.minimum(wanted, np.minimum(room, np.roll(room, -1)) + 1e-6), 0).astype(np.intp)
    if not between.any():
        return move, begin, finish, gain
    segment, step = spread(between + 1)
    finish = finish[segment] + (step - between[segment] / 2) * least[segment]
    gain = gain[segment] + rise[segment] * step / (between[segment] + 1)
    return move[segment], np.append(0.0, finish * (finish < 1))[:-1], finish, gain


@dataclass(frozen=True)
class Modulation:
    """What the carrier makes of a block.

    segments, origin : the new moves, and the old move that each is part of
    cells, weight_mm, label : the (3, m) cells written, the path × s in each, and for which object
    surplus_mm3 : the plastic added by g, which cancels over whole cells
    """

    segments: Moves
    origin: Index
    cells: Index
    weight_mm: Floats
    label: NDArray[np.int32]
    surplus_mm3: float


@dataclass(frozen=True)
class Modulator:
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

    def _shortest_mm(self, moves: Moves) -> Floats:
        """For each move, the shortest segment that the firmware keeps up with and whose E can be written."""
        fastest = moves.feed_mm_s / (1 - self.width.chip - self.width.tone)
        shortest_mm = np.maximum(fastest / self.printer.max_moves_per_s, self.width.min_piece_mm)
        return np.maximum(shortest_mm, MIN_E * moves.length_mm / np.maximum(moves.e_mm, MIN_E))

    def _limit(self, block: Block, name: str) -> float:
        """A machine limit as the file states it, or else as the printer's profile does."""
        return block.stated.get(name, self.printer.motion[name])

    def _stages(self, block: Block) -> Floats:
        """For each move, in how many steps a change of 1 in gain must be taken to keep the speed.

        Firmware slows down until a step in extrusion is a small enough jolt for the extruder.
        """
        moves = block.moves
        e_mm_s = _SPEED_KEPT * moves.feed_mm_s * moves.e_mm / np.maximum(moves.length_mm, MIN_LENGTH_MM)
        return e_mm_s / self._limit(block, "extruder_step_mm_s")

    def _gain(self, label: NDArray[np.int32], i: Index, j: Index, k: Index, shares: Floats) -> Floats:
        """The factor on each stretch's extrusion. `shares` is (2, n): its share of s in k and in k + 1."""
        chip, tone, (lower, upper) = self.width.chip, self.width.tone, shares
        gain = 1 + (chip * self._chips(label, i, j, k) + tone) * lower
        if upper.any():
            gain += (chip * self._chips(label, i, j, k + 1) + tone) * upper
        return gain

    def _keep_melt_flow(self, block: Block, segments: Moves, gain: Floats) -> None:
        """Slows the wider segments and speeds up the narrower, as far as the printer can go."""
        top_speed = self._limit(block, "max_speed_mm_s")
        # A move that is faster than the limit already shows that this printer has a higher one.
        allowed = np.where(segments.feed_mm_s > top_speed, np.inf, top_speed)
        np.minimum(segments.feed_mm_s / gain, allowed, out=segments.feed_mm_s)

    def modulate(self, block: Block) -> Modulation:
        """Cuts the carrying moves into stretches of one cell, and makes segments of those that change."""
        moves = block.moves
        shortest_mm, stages = self._shortest_mm(moves), self._stages(block)
        # A stretch needs room for the steps of the largest change, from one chip to its opposite.
        steps = np.clip(np.ceil(2 * self.width.chip * stages), 1, _MAX_BETWEEN + 1)
        move, begin, finish = stretches(moves, self._rows(block), shortest_mm * steps)

        label = moves.label.take(move) if self.per_object else np.full(move.size, -1, dtype=np.int32)
        i, j = cells_at(moves, move, (begin + finish) / 2)
        k, shares = planes(moves, move)
        gain = self._gain(label, i, j, k, shares)
        lower, upper = np.abs(shares)  # a stretch counts for the plane that has more of it
        cells = np.array([i, j, k + (upper > lower)])
        weight_mm = np.maximum(lower, upper) * (finish - begin) * moves.length_mm.take(move)

        flow = np.where(is_any(moves.feature, *SOLID), self.width.solid_flow, 1.0)
        changes = (lower != 0) | (upper != 0) | (flow.take(move) != 1)
        origin, begin, finish, gain = _merged(move, begin, finish, gain, changes)
        least = shortest_mm.take(origin) / moves.length_mm.take(origin)
        origin, begin, finish, gain = _staged(origin, begin, finish, gain, stages.take(origin), least)

        segments, flow = moves.segments(origin, begin, finish), flow.take(origin)
        surplus_mm3 = float(segments.volume_mm3 @ ((gain - 1) * flow))
        for column in (segments.e_mm, segments.volume_mm3):
            column *= gain * flow
        self._keep_melt_flow(block, segments, gain)
        return Modulation(segments, origin, cells, weight_mm, label, surplus_mm3)
