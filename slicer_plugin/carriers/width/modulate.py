"""Cuts moves at cell borders and scales their extrusion, at a steady melt flow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from codec.tile import Tile
from profiles import Printer, Width
from slicer_plugin.carriers.width.cutting import cells_at, planes, stretches
from slicer_plugin.carriers.width.room import Room
from slicer_plugin.carriers.width.selection import MIN_E, MIN_LENGTH_MM, SOLID, carrying
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import Feature, is_any
from slicer_plugin.gcode.moves import Moves, spread
from slicer_plugin.gcode.text import Floats, Index, Mask

FAINT = 0.375
"""With faint walls, the share of its strength that the tag has in the outer wall: a chip of 0.06."""

_MAX_BETWEEN = 3  # segments; more would blur a cell's border over half the cell
_SPEED_KEPT = 0.9  # of the feed rate, at a step in extrusion
_USUAL_NOZZLE_MM = 0.4
_LONGEST_BOOSTED_MM = 1.0
"""Infill whose stretches would have to be longer gets no boost: it would carry its bit into the next cell."""


def _steps(chip: Floats, stages: Floats) -> Floats:
    """Of the largest change, from one chip to its opposite. A stretch needs space for them."""
    return np.clip(np.ceil(2 * chip * stages), 1, _MAX_BETWEEN + 1)


def _merged(begin: Floats, finish: Floats, gain: Floats, flow: Floats, changes: Mask) -> tuple[Index, Index]:
    """The first and last of each run of stretches that change, and have one move, gain and flow."""
    differs = (np.diff(gain) != 0) | (np.diff(flow) != 0) | (np.diff(changes) != 0)
    opens = changes & ((begin == 0) | np.append(True, differs))
    closes = changes & ((finish == 1) | np.append(differs, True))
    return np.flatnonzero(opens), np.flatnonzero(closes)


def _staged(
    begin: Floats, finish: Floats, gain: Floats, stages: Floats, least: Floats
) -> tuple[Index, Floats, Floats, Floats]:
    """Takes each cut's change of gain in several steps, through short segments, if there is room.

    For each stretch, `stages` is how many steps a change of 1 needs, and `least` the shortest share allowed.
    Gives each segment's stretch, its first and last share, and its gain.
    """
    rise = np.diff(gain, append=0) * (finish < 1)
    room = (finish - begin) / least - 1
    wanted = np.minimum(np.ceil(np.abs(rise) * stages) - 1, _MAX_BETWEEN)
    between = np.maximum(np.minimum(wanted, np.minimum(room, np.roll(room, -1)) + 1e-6), 0).astype(np.intp)
    if not between.any():
        return np.arange(gain.size), begin, finish, gain
    segment, step = spread(between + 1)
    finish = finish[segment] + (step - between[segment] / 2) * least[segment]
    gain = gain[segment] + rise[segment] * step / (between[segment] + 1)
    return segment, np.append(0.0, finish * (finish < 1))[:-1], finish, gain


@dataclass(frozen=True)
class Modulation:
    """What the carrier makes of a block.

    moves : the block's own
    segments, origin : the new moves, and the old move that each is part of
    cells, weight_mm, label : the (3, m) cells written, the path × s in each, and for which object
    taken, varied : the moves that the carrier may change, and those of them that the tag varies, with repeats
    carrying_mm3 : the plastic of the segments that the tag varies
    surplus_mm3 : the plastic added by g, which cancels over whole cells
    widening_mm3 : the plastic added to the wider segments alone
    left_out_mm3 : the plastic left out on purpose, for room or by a solid flow
    """

    moves: Moves
    segments: Moves
    origin: Index
    cells: Index
    weight_mm: Floats
    label: NDArray[np.int32]
    taken: Index
    varied: Index
    carrying_mm3: float
    surplus_mm3: float
    widening_mm3: float
    left_out_mm3: float

    @cached_property
    def tagged(self) -> Moves:
        """All of the block's moves, with the new segments in place."""
        counts = np.bincount(self.origin, minlength=len(self.moves))
        origin = np.repeat(np.arange(counts.size), np.maximum(counts, 1))
        tagged, at = self.moves.take(origin), np.flatnonzero((counts > 0).take(origin))
        for name in ("start", "end", "sweep", "length_mm", "e_mm", "volume_mm3", "feed_mm_s"):
            columns, new = (np.atleast_2d(getattr(each, name)) for each in (tagged, self.segments))
            for column, values in zip(columns, new, strict=True):
                column[at] = values
        return tagged


@dataclass(frozen=True)
class Modulator:
    """`tile_of` gives the bit cube for a label index; without `per_object` it is asked for −1 only.

    room : None to leave nothing out of full layers
    widening : scales what wider segments gain, for a file that would otherwise gain plastic overall
    """

    width: Width
    printer: Printer
    walls: str
    per_object: bool
    tile_of: Callable[[int], Tile]
    room: Room | None = None
    widening: float = 1.0

    def _strength(self, moves: Moves) -> tuple[Floats, Floats]:
        """Each move's chip and tone."""
        chip, tone = np.full(len(Feature), self.width.chip), np.full(len(Feature), self.width.tone)
        chip[Feature.SPARSE_INFILL] = self.width.sparse_chip
        if self.walls == "faint":
            chip[Feature.OUTER_WALL] *= FAINT
            tone[Feature.OUTER_WALL] *= FAINT
        return chip.take(moves.feature), tone.take(moves.feature)

    def _rows(self, block: Block, swing: Floats) -> Index:
        moves = block.moves
        chosen = carrying(block, self.walls)
        if self.per_object:
            chosen &= moves.label >= 0
        if self.printer.max_cross_section:
            limit_mm2 = self.printer.max_cross_section * (block.dialect.nozzle_mm or _USUAL_NOZZLE_MM) ** 2
            limit_mm3 = limit_mm2 * moves.length_mm
            # A bead that is over the limit already shows that this printer has a higher one.
            chosen &= (moves.volume_mm3 * (1 + swing) < limit_mm3) | (moves.volume_mm3 > limit_mm3)
        return np.flatnonzero(chosen)

    def _chips(self, label: NDArray[np.int32], i: Index, j: Index, k: Index) -> NDArray[np.int8]:
        if not self.per_object:
            return self.tile_of(-1).chips(i, j, k)
        chips = np.empty(label.size, dtype=np.int8)
        for index in np.unique(label).tolist():
            own = label == index
            chips[own] = self.tile_of(index).chips(i[own], j[own], k[own])
        return chips

    def _shortest_mm(self, moves: Moves, swing: Floats) -> Floats:
        """For each move, the shortest segment that the firmware keeps up with and whose E can be written."""
        fastest = moves.feed_mm_s / (1 - swing)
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

    def _gain(
        self, label: NDArray[np.int32], cell: Index, shares: Floats, chip: Floats, tone: Floats
    ) -> Floats:
        """The factor on each stretch's extrusion. `shares` is (2, n): its share of s in k and in k + 1."""
        (i, j, k), (lower, upper) = cell, shares
        gain = 1 + (chip * self._chips(label, i, j, k) + tone) * lower
        if upper.any():
            gain += (chip * self._chips(label, i, j, k + 1) + tone) * upper
        return gain if self.widening == 1 else np.minimum(gain, 1 + (gain - 1) * self.widening)

    def _keep_melt_flow(self, block: Block, segments: Moves, gain: Floats) -> None:
        """Slows the wider segments and speeds up the narrower, as far as the printer can go."""
        top_speed = self._limit(block, "max_speed_mm_s")
        # A move that is faster than the limit already shows that this printer has a higher one.
        allowed = np.where(segments.feed_mm_s > top_speed, np.inf, top_speed)
        np.minimum(segments.feed_mm_s / gain, allowed, out=segments.feed_mm_s)

    def modulate(self, block: Block) -> Modulation:
        """Cuts the carrying moves into stretches of one cell, and makes segments of those that change."""
        moves = block.moves
        (chip, tone), stages = self._strength(moves), self._stages(block)
        shortest_mm, steps = self._shortest_mm(moves, chip + tone), _steps(chip, stages)
        if (coarse := shortest_mm * steps > _LONGEST_BOOSTED_MM).any():
            np.minimum(chip, self.width.chip, out=chip, where=coarse)
            shortest_mm, steps = self._shortest_mm(moves, chip + tone), _steps(chip, stages)
        move, begin, finish = stretches(moves, self._rows(block, chip + tone), shortest_mm * steps)

        label = moves.label.take(move) if self.per_object else np.full(move.size, -1, dtype=np.int32)
        k, shares = planes(moves, move)
        cells = np.vstack([cells_at(moves, move, (begin + finish) / 2), k])
        chip, flow = (
            chip.take(move),
            np.where(is_any(moves.feature, *SOLID), self.width.solid_flow, 1.0).take(move),
        )
        if self.room:
            cut, boxed = self.room.cuts(moves, move, begin, finish, cells[:2])
            np.minimum(flow, 1 - cut, out=flow)
            np.minimum(chip, self.width.chip, out=chip, where=boxed)  # slicers call 100 % infill sparse too
        gain = self._gain(label, cells, shares, chip, tone.take(move))
        lower, upper = np.abs(shares)
        cells[2] += upper > lower  # a stretch counts for the plane that has more of it
        weight_mm = np.maximum(lower, upper) * (finish - begin) * moves.length_mm.take(move)

        # A move is replaced whole or not at all.
        varies = (lower != 0) | (upper != 0)
        changes = np.bincount(move, varies | (flow != 1), len(moves)).take(move) > 0
        first, last = _merged(begin, finish, gain, flow, changes)
        origin = move.take(first)
        least = shortest_mm.take(origin) / moves.length_mm.take(origin)
        run, begin, finish, gain = _staged(
            begin.take(first), finish.take(last), gain.take(first), stages.take(origin), least
        )
        origin, flow = origin.take(run), flow.take(first).take(run)

        segments = moves.segments(origin, begin, finish)
        added_mm3 = segments.volume_mm3 * (gain - 1) * flow
        amounts = added_mm3.sum(), np.maximum(added_mm3, 0).sum(), segments.volume_mm3 @ (1 - flow)
        for column in (segments.e_mm, segments.volume_mm3):
            column *= gain * flow
        self._keep_melt_flow(block, segments, gain)
        carrying_mm3 = float(segments.volume_mm3 @ (gain != 1))
        return Modulation(
            moves,
            segments,
            origin,
            cells,
            weight_mm,
            label,
            move,
            move[varies],
            carrying_mm3,
            *map(float, amounts),
        )
