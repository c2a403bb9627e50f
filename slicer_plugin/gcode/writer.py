"""Puts new moves in the place of old ones.

New lines end as the line that they replace. An added `G1 F` puts back the feed rate if a later line relies on
it, and `EPosition` sees to absolute E. Every other byte is copied.
"""

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.e_position import EPosition
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.text import Index, Mask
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

_XYZ_DECIMALS = range(3, 7)
_F_DECIMALS = range(0, 4)
_WHOLE_F_FROM = 300  # mm/min; from here, a whole number is within 0.2 %


def _following(values: NDArray, last: object) -> NDArray:
    return np.append(values[1:], np.array(last, dtype=values.dtype))


class _Replacement:
    """`rows` are the replaced moves; `origin` is the move that each segment comes from."""

    def __init__(self, block: Block, segments: Moves, origin: Index) -> None:
        self.block, self.segments, self.origin = block, segments, origin
        self.is_first = np.append(True, origin[1:] != origin[:-1])
        self.is_last = _following(self.is_first, True)
        self.rows = origin[self.is_first]
        self.replaced = np.zeros(len(block.moves), dtype=bool)
        self.replaced[self.rows] = True
        self.breaks = block.line_breaks(origin)

    def opens_span(self) -> Mask:
        """The segments before which old text stays. A mere line break is written anew, which is faster."""
        source, (cr, lf) = self.block.source, self.breaks != 0
        between = source.code_start.take(self.origin[1:]) - source.code_end.take(self.origin[:-1])
        follows = (between == (cr.view(np.uint8) + lf)[1:]) & (cr[1:] == cr[:-1]) & (lf[1:] == lf[:-1])
        return self.is_first & np.append(True, ~follows)

    def path(self) -> Table:
        segments, moves = self.segments, self.block.moves
        every = np.ones(len(segments), dtype=bool)
        decimals = fewest_decimals(moves.end.take(self.rows, axis=1), _XYZ_DECIMALS)
        end, is_arc = fixed_point(segments.end, decimals), segments.sweep != 0
        relative = self.block.source.relative_xyz.take(self.origin)
        climbs = (moves.start[2] != moves.end[2]).take(self.origin)
        code = np.uint8(ord("1")) + is_arc + (segments.sweep > 0)
        table = [*literal(b"G", every), code]
        offsets = []
        if is_arc.any() or relative.any():
            start = fixed_point(segments.start, decimals)
            end -= start * relative
            centre = fixed_point(segments.centre, decimals) - start[:2]
            offsets = word(b" I", centre[0], decimals, is_arc) + word(b" J", centre[1], decimals, is_arc)
        for prefix, axis, shown in zip((b" X", b" Y", b" Z"), end, (every, every, climbs), strict=True):
            table += word(prefix, axis, decimals, shown)
        return table + offsets

    def feed(self) -> tuple[Table, Table]:
        """The F words where the rate changes, and the lines that restore the original rate."""
        source, origin = self.block.source, self.origin
        old = self.block.moves.feed_mm_s * 60
        rate = self.segments.feed_mm_s * 60
        rate = np.where(rate < _WHOLE_F_FROM, np.rint(rate * 10) / 10, np.rint(rate))
        fenced = np.diff(source.epoch, append=-1) != 0
        passes_on = ~fenced & _following(source.inherits_feed, False)
        inherited = np.append(False, (passes_on & self.replaced)[:-1]).take(origin) | ~self.is_first
        shown = ~inherited | (np.diff(rate, prepend=0) != 0)
        needed = (fenced | (passes_on & ~_following(self.replaced, False))).take(origin)
        wanted = old.take(origin)
        restore = self.is_last & needed & (np.abs(rate - wanted) > 1e-6)
        new_decimals, old_decimals = (
            fewest_decimals(rate, _F_DECIMALS),
            fewest_decimals(wanted[restore], _F_DECIMALS),
        )
        return (
            word(b" F", fixed_point(rate, new_decimals), new_decimals, shown),
            line_breaks(self.breaks, restore)
            + word(b"G1 F", fixed_point(wanted, old_decimals), old_decimals, restore),
        )


class MoveWriter:
    """Rewrites the blocks of one file. It must be given all of them, in order."""

    def __init__(self) -> None:
        self._e_position = EPosition()

    def replace(self, block: Block, segments: Moves, origin: Index) -> bytes:
        """The block's text with the moves `origin`, which is sorted and repeats, replaced by `segments`."""
        block, e_words = self._e_position.follow(block, segments.e_mm, origin)
        if not origin.size:
            return block.text
        edit, source = _Replacement(block, segments, origin), block.source
        f_words, restore = edit.feed()
        opens = edit.opens_span()
        closes = _following(opens, True)
        new = joined(line_breaks(edit.breaks, ~opens) + edit.path() + e_words + f_words + restore, closes)
        begin, end = source.code_start.take(origin[opens]), source.code_end.take(origin[closes])
        return splice(block.text, begin, end, new)
