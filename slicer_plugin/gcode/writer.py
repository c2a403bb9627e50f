"""Puts new moves in the place of old ones and copies every other byte.

The new lines are built as a table with one column of characters for each line, where 0 is no character.
After a replaced move, `G92 E` and `G1 F` put back the E position and feed rate if a later line relies on
them, so no line that is left alone has to change.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.text import Bytes, Floats, Index, Mask

Table = list[Bytes]
"""Rows of characters, each (lines,)."""

_XYZ_DECIMALS = range(3, 7)
_E_DECIMALS = range(5, 8)
_F_DECIMALS = range(0, 4)
_WHOLE_F_FROM = 300  # mm/min; from here, a whole number is within 0.2 %
_ROUNDING_SLACK = 1e-3  # of the last digit


def _decimals(values: Floats, choices: range) -> int:
    """The fewest decimals that keep all values as the file gave them."""
    for count in choices:
        scaled = values * 10.0**count
        if not (np.abs(scaled - np.rint(scaled)) > _ROUNDING_SLACK).any():
            return count
    return choices[-1]


def _fixed(values: Floats, decimals: int) -> NDArray[np.int64]:
    return np.rint(values * 10.0**decimals).astype(np.int64)


def _text(text: bytes, shown: Mask) -> Table:
    return [shown.view(np.uint8) * np.uint8(char) for char in text]


def _word(prefix: bytes, fixed: NDArray[np.int64], decimals: int, shown: Mask) -> Table:
    """A prefix and a number, with a zero before the point and no zeros at the end."""
    if not shown.any():
        return []
    size = np.abs(fixed) * shown
    largest = int(size.max())
    rest: NDArray[np.unsignedinteger] = size.astype(np.uint32 if largest < 1 << 32 else np.uint64)
    backwards: Table = []
    in_fraction = np.zeros(shown.size, dtype=bool)
    for place in range(max(len(str(largest)), decimals + 1)):
        higher = rest // 10
        digit = (rest - higher * 10).astype(np.uint8)
        if place < decimals:
            visible = in_fraction = in_fraction | (digit != 0)
        elif place == decimals:
            backwards += _text(b"." if decimals else b"", in_fraction)
            visible = shown
        else:
            visible = rest != 0
        backwards.append((digit + np.uint8(ord("0"))) * visible.view(np.uint8))
        rest = higher
    negative = shown & (fixed < 0)
    return _text(prefix, shown) + _text(b"-" if negative.any() else b"", negative) + backwards[::-1]


def _joined(rows: Table) -> tuple[Bytes, Index]:
    """All lines as one text, and the size of each."""
    table = np.array(rows)
    sizes = (table != 0).view(np.uint8).sum(axis=0, dtype=np.uint8).astype(np.intp)
    return np.frombuffer(table.tobytes(order="F").translate(None, b"\0"), dtype=np.uint8), sizes


def _following(values: NDArray, last: object) -> NDArray:
    return np.append(values[1:], np.array(last, dtype=values.dtype))


def _splice(text: bytes, begin: Index, end: Index, new: Bytes, new_sizes: Index) -> bytes:
    """`text` with each span begin .. end replaced by the next `new_sizes` bytes of `new`."""
    old = np.frombuffer(text, dtype=np.uint8)
    sizes = np.empty(2 * begin.size + 1, dtype=np.intp)
    sizes[0::2] = np.append(begin, old.size) - np.append(0, end)
    sizes[1::2] = end - begin
    stays = np.arange(sizes.size) & 1 == 0
    kept = old[np.repeat(stays, sizes)]
    sizes[1::2] = new_sizes
    is_old = np.repeat(stays, sizes)
    result = np.empty(is_old.size, dtype=np.uint8)
    result[is_old] = kept
    result[~is_old] = new
    return result.tobytes()


class _Replacement:
    """`rows` are the replaced moves; `origin` is the move that each segment comes from."""

    def __init__(self, block: Block, segments: Moves, origin: Index) -> None:
        self.block, self.segments, self.origin = block, segments, origin
        self.is_first = np.diff(origin, prepend=-1) != 0
        self.is_last = _following(self.is_first, True)
        self.rows = origin[self.is_first]
        self.replaced = np.zeros(len(block.moves), dtype=bool)
        self.replaced[self.rows] = True

    def path(self) -> Table:
        segments, moves = self.segments, self.block.moves
        every = np.ones(len(segments), dtype=bool)
        decimals = _decimals(moves.end.take(self.rows, axis=1), _XYZ_DECIMALS)
        end, is_arc = _fixed(segments.end, decimals), segments.sweep != 0
        relative = self.block.source.relative_xyz.take(self.origin)
        climbs = (moves.start[2] != moves.end[2]).take(self.origin)
        code = np.uint8(ord("1")) + is_arc + (segments.sweep > 0)
        table = [*_text(b"G", every), code]
        offsets = []
        if is_arc.any() or relative.any():
            start = _fixed(segments.start, decimals)
            end -= start * relative
            centre = _fixed(segments.centre, decimals) - start[:2]
            offsets = _word(b" I", centre[0], decimals, is_arc) + _word(b" J", centre[1], decimals, is_arc)
        for prefix, axis, shown in zip((b" X", b" Y", b" Z"), end, (every, every, climbs), strict=True):
            table += _word(prefix, axis, decimals, shown)
        return table + offsets

    def extrusion(self, newline: bytes) -> tuple[Table, Table]:
        """The E words, and the G92 lines that end each run of replaced moves with absolute E."""
        source, origin = self.block.source, self.origin
        absolute = ~source.relative_e.take(origin)
        decimals = _decimals(source.e_end[origin[absolute]], _E_DECIMALS)
        e = _fixed(self.segments.e_mm, decimals)
        resync: Table = []
        if absolute.any():
            uses = np.flatnonzero(source.has_e)
            runs_on = np.zeros(len(source), dtype=bool)
            runs_on[uses[:-1]] = (self.replaced & ~source.relative_e)[uses[1:]] & (
                np.diff(source.epoch[uses]) == 0
            )
            ends_run = self.is_last & ~(runs_on.take(origin) & absolute)
            first = np.flatnonzero(np.append(True, ends_run[:-1]))
            total = np.cumsum(e)
            before = (
                _fixed((source.e_end - self.block.moves.e_mm)[origin[first]], decimals) - (total - e)[first]
            )
            e = np.where(absolute, total + np.repeat(before, np.diff(first, append=e.size)), e)
            wanted = _fixed(source.e_end.take(origin), decimals)
            resync = _word(newline + b"G92 E", wanted, decimals, ends_run & absolute & (e != wanted))
        return _word(b" E", e, decimals, np.ones(e.size, dtype=bool)), resync

    def feed(self, newline: bytes) -> tuple[Table, Table]:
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
        new_decimals, old_decimals = _decimals(rate, _F_DECIMALS), _decimals(wanted[restore], _F_DECIMALS)
        return (
            _word(b" F", _fixed(rate, new_decimals), new_decimals, shown),
            _word(newline + b"G1 F", _fixed(wanted, old_decimals), old_decimals, restore),
        )


def _anchored(block: Block) -> Block:
    """Sets E where a file goes from relative to absolute E, since earlier blocks may have changed the sum."""
    source = block.source
    rows = np.flatnonzero(source.needs_e & (block.moves.layer > 0))
    if not rows.size:
        return block
    e = (source.e_end - block.moves.e_mm)[rows]
    decimals, every = _decimals(e, _E_DECIMALS), np.ones(rows.size, dtype=bool)
    new, sizes = _joined(
        _word(b"G92 E", _fixed(e, decimals), decimals, every) + _text(block.dialect.newline, every)
    )
    shift = np.cumsum(np.bincount(rows, sizes, len(source))).astype(np.intp)
    text = _splice(block.text, source.code_start[rows], source.code_start[rows], new, sizes)
    source = replace(source, code_start=source.code_start + shift, code_end=source.code_end + shift)
    return replace(block, text=text, source=source)


def replace_moves(block: Block, segments: Moves, origin: Index) -> bytes:
    """The block's text with the moves `origin`, which is sorted and repeats, replaced by `segments`."""
    block = _anchored(block)
    if not origin.size:
        return block.text
    edit, newline = _Replacement(block, segments, origin), block.dialect.newline
    e_words, resync = edit.extrusion(newline)
    f_words, restore = edit.feed(newline)
    new, sizes = _joined(_text(newline, ~edit.is_first) + edit.path() + e_words + f_words + resync + restore)
    new_sizes = np.diff(np.cumsum(sizes)[edit.is_last], prepend=0)
    return _splice(
        block.text, block.source.code_start[edit.rows], block.source.code_end[edit.rows], new, new_sizes
    )
