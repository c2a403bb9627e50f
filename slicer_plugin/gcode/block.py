"""A stretch of a G-code file: its text, its moves, and how each move was written."""

from collections import Counter
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from slicer_plugin.gcode.dialect import Dialect
from slicer_plugin.gcode.moves import Columns, Moves
from slicer_plugin.gcode.text import Bytes, Floats, Index, Mask


class Doubt(IntEnum):
    """Why a move cannot be replaced."""

    NONE = 0
    WORDS = 1  # it has other words than the usual ones, or they make no sense
    START = 2  # a command may have moved the head unseen
    E_MODE = 3  # it is not certain whether E is relative
    HATCH = 4  # the orientation carrier wrote it


class Gap(IntEnum):
    """What comes first between two moves, of the things that have to do with the E position."""

    NOTHING = 0
    SETS_E = 1
    MAY_USE_E = 2


@dataclass(frozen=True, eq=False)
class Source(Columns):
    """How each move was written. All arrays are (n,); offsets count bytes of the block's text.

    line_start, code_start, code_end, line_end : the line with its line break, and the command within it
    e_end : the E position after the move
    inherits_feed : no F word came since the move before
    needs_e : has an absolute E that counts on from plastic laid with relative E, with no G92 between
    epoch : rises at each command that may use the E position or the feed rate
    gap : the `Gap` after the move, as far as the text that was read with it goes
    doubt : a `Doubt`
    """

    line_start: Index
    code_start: Index
    code_end: Index
    line_end: Index
    e_end: Floats
    relative_e: Mask
    relative_xyz: Mask
    has_e: Mask
    inherits_feed: Mask
    needs_e: Mask
    epoch: Index
    gap: Bytes
    doubt: Bytes

    @property
    def plain(self) -> Mask:
        """The moves that can be replaced."""
        return self.doubt == np.uint8(Doubt.NONE)


@dataclass(frozen=True, eq=False)
class Block:
    """Whole lines of the file and their moves.

    labels : the names of the objects met so far, shared by all blocks of a file
    stated : the machine limits that the file has set so far, by their names in `MotionLimits`
    unfamiliar : how often each command that may move the head unseen has come, shared too
    opening : the `Gap` before the first move
    """

    text: bytes
    moves: Moves
    source: Source
    dialect: Dialect
    labels: list[str]
    stated: dict[str, float]
    unfamiliar: Counter[str]
    opening: Gap

    def line_breaks(self, rows: Index) -> Bytes:
        """(2, n) how the lines of the moves `rows` end: CR or 0, then LF or 0."""
        text, end = np.frombuffer(self.text, dtype=np.uint8), self.source.line_end.take(rows)
        last = text.take(end - 1)
        has_lf = last == ord("\n")
        has_cr = np.where(has_lf, text.take(end - 2), last) == ord("\r")
        unended = ~(has_cr | has_lf)  # the file's last line
        has_cr[unended], has_lf[unended] = b"\r" in self.dialect.newline, b"\n" in self.dialect.newline
        return np.array([has_cr * np.uint8(ord("\r")), has_lf * np.uint8(ord("\n"))])

    def part(self, first: int, stop: int) -> "Block":
        """The moves first .. stop − 1 with the lines after them, and for the first move those before."""
        begin = self.source.line_start[first] if first else 0
        end = self.source.line_start[stop] if stop < len(self.moves) else len(self.text)
        source = self.source.take(slice(first, stop))
        offsets = ("line_start", "code_start", "code_end", "line_end")
        source = replace(source, **{name: getattr(source, name) - begin for name in offsets})
        moves, opening = self.moves.take(slice(first, stop)), Gap.NOTHING if first else self.opening
        return replace(self, text=self.text[begin:end], moves=moves, source=source, opening=opening)
