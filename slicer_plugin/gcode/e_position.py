"""Keeps absolute E right while moves get more or less plastic, without ever stopping the head in a bead.

Prusa's 8-bit firmware and old Marlin empty their queue at a G92. So within a bead, the difference from the
original's E, the offset, is added to the E word of every later move. A G92 at the bead's end takes it away.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.block import Block, Gap
from slicer_plugin.gcode.text import Bytes, Floats, Index, Mask, find_e_numbers
from slicer_plugin.gcode.typesetting import (
    Table,
    fewest_decimals,
    fixed_point,
    joined,
    line_breaks,
    literal,
    splice,
    word,
)

_E_DECIMALS = range(5, 8)
_SHORTEST_TRAVEL_MM = 0.05  # a shorter move without plastic is part of a bead, and its E was rounded away


def _next_where(found: Mask) -> Index:
    """(n + 1,) the first index from each on at which `found` holds, or n."""
    at = np.append(np.flatnonzero(found), found.size)
    return np.repeat(at, np.diff(at, prepend=-1))


def _places(block: Block) -> tuple[Mask, Bytes]:
    """(n + 1,) for the place before each move and after the last: whether a bead may go on, and the `Gap`."""
    moves, source = block.moves, block.source
    counts = (moves.e_mm != 0) | (moves.length_mm >= _SHORTEST_TRAVEL_MM)
    goes_on = np.append(moves.printing, True).take(_next_where(counts))
    gap = np.append(np.uint8(block.opening), source.gap)
    uses_e = source.relative_e | (moves.length_mm == 0)
    gap[:-1][uses_e & (gap[:-1] == Gap.NOTHING)] = Gap.MAY_USE_E
    return goes_on, gap


def pinned(block: Block) -> Mask:
    """The moves whose plastic must not change, since a command later in their bead may use the E position."""
    if block.source.relative_e.all():
        return np.zeros(len(block.moves), dtype=bool)
    goes_on, gap = _places(block)
    pins = (goes_on & (gap == Gap.MAY_USE_E))[1:]
    pins[-1] |= (pins & block.moves.printing)[:-1].any()  # such a file may have one in the next block too
    ends = pins | ~goes_on[1:] | (gap[1:] == Gap.SETS_E)
    return np.append(pins, False).take(_next_where(ends)[:-1]) & ~block.source.relative_e


class EPosition:
    """Follows the offset through the blocks of one file."""

    def __init__(self) -> None:
        self._offset = self._original = 0.0  # after the last move
        self._line_break = np.zeros((2, 1), dtype=np.uint8)

    def follow(self, block: Block, e_mm: Floats, origin: Index) -> tuple[Block, Table]:
        """The block with its other lines put right, and the E words of new moves that lay `e_mm`."""
        source, every = block.source, np.ones(origin.size, dtype=bool)
        if not self._offset and source.relative_e.all():
            return block, word(b" E", fixed_point(e_mm, _E_DECIMALS[0]), _E_DECIMALS[0], every)
        absolute = ~source.relative_e
        original = np.append(self._original, source.e_end)
        decimals = fewest_decimals(np.append(source.e_end[absolute], self._offset), _E_DECIMALS)
        e, wanted = fixed_point(e_mm, decimals), fixed_point(original, decimals)
        starts = fixed_point(source.e_end - block.moves.e_mm, decimals)
        replaced = np.bincount(origin, minlength=len(source)) > 0
        laid = np.bincount(origin, e, len(source)).astype(np.int64)
        added = (laid - (wanted[1:] - starts)) * (replaced & absolute)

        goes_on, gap = _places(block)
        ends = ~goes_on | (gap != Gap.NOTHING)
        total = np.cumsum(np.append(fixed_point(np.array(self._offset), decimals), added))
        last_end = np.maximum.accumulate(np.where(ends, np.arange(ends.size), -1))[:-1]
        offset = total - np.append(0, np.append(total, 0).take(last_end))  # at each place, before any G92

        within = np.cumsum(e) - (np.cumsum(laid) - laid).take(origin)
        e = np.where(absolute.take(origin), (starts + offset[1:] - added).take(origin) + within, e)
        shifted = np.flatnonzero((offset[1:] != 0) & source.has_e & ~replaced)
        # Earlier blocks may have changed the sum of the relative E from which an absolute E counts on.
        anchors = np.flatnonzero(source.needs_e & (block.moves.layer > 0))
        resets = np.flatnonzero(ends & (offset != 0) & (gap != Gap.SETS_E))
        breaks = np.append(self._line_break, block.line_breaks(np.arange(len(source))), axis=1)
        edited = _edited(
            block,
            shifted,
            np.append(np.append(0, source.line_end)[resets], source.line_start[anchors]),
            np.concatenate([(wanted + offset)[shifted + 1], wanted[resets], starts[anchors]]),
            decimals,
            breaks[:, np.concatenate([shifted, resets, anchors + 1])],
        )
        self._offset = 0.0 if ends[-1] else float(offset[-1]) / 10**decimals
        self._original, self._line_break = float(original[-1]), breaks[:, -1:]
        return edited, word(b" E", e, decimals, every)


def _edited(
    block: Block, shifted: Index, g92_at: Index, values: NDArray[np.int64], decimals: int, breaks: Bytes
) -> Block:
    """Gives the moves `shifted` a new E, and adds G92 lines. `values` and `breaks` are for both in turn."""
    if not values.size:
        return block
    source = block.source
    numbers = find_e_numbers(block.text, source.code_start[shifted]) if shifted.size else (shifted, shifted)
    begin, end = (np.append(offsets, g92_at) for offsets in numbers)
    order = np.argsort(begin, kind="stable")
    begin, end, is_g92 = begin[order], end[order], order >= shifted.size
    every = np.ones(order.size, dtype=bool)
    number = word(b"", values[order], decimals, every)
    new = joined(literal(b"G92 E", is_g92) + number + line_breaks(breaks[:, order], is_g92), every)
    growth = np.append(0, np.cumsum(np.fromiter(map(len, new), np.intp) - (end - begin)))
    code_start, code_end = (
        offsets + growth.take(np.searchsorted(end, offsets, "right"))
        for offsets in (source.code_start, source.code_end)
    )
    line_end = source.line_end + growth.take(np.searchsorted(begin, source.line_end))
    source = replace(source, code_start=code_start, code_end=code_end, line_end=line_end)
    return replace(block, text=splice(block.text, begin, end, new), source=source)
