"""A stretch of a G-code file: its text, its moves, and how each move was written."""

from dataclasses import dataclass, replace

from slicer_plugin.gcode.dialect import Dialect
from slicer_plugin.gcode.moves import Columns, Moves
from slicer_plugin.gcode.text import (
    Floats,
    Index,
    Mask,
)


@dataclass(frozen=True, eq=False)
class Source(Columns):
    """How each move was written. All arrays are (n,); offsets count bytes of the block's text.

    line_start, code_start, code_end, line_end : the line with its line break, and the command within it
    e_end : the E position after the move
    inherits_feed : no F word came since the move before
    needs_e : has an absolute E that counts on from plastic laid with relative E, with no G92 between
    epoch : rises at each command that may use the E position or the feed rate
    plain : the move has only the usual words, a known start and a certain E mode, so it can be replaced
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
    plain: Mask


@dataclass(frozen=True, eq=False)
class Block:
    """Whole lines of the file and their moves.

    labels : the names of the objects met so far, shared by all blocks of a file
    stated : the machine limits that the file has set so far, by their names in `MotionLimits`
    """

    text: bytes
    moves: Moves
    source: Source
    dialect: Dialect
    labels: list[str]
    stated: dict[str, float]

    def part(self, first: int, stop: int) -> "Block":
        """The moves first .. stop − 1 with the lines after them, and for the first move those before."""
        begin = self.source.line_start[first] if first else 0
        end = self.source.line_start[stop] if stop < len(self.moves) else len(self.text)
        source = self.source.take(slice(first, stop))
        offsets = ("line_start", "code_start", "code_end", "line_end")
        source = replace(source, **{name: getattr(source, name) - begin for name in offsets})
        return replace(
            self, text=self.text[begin:end], moves=self.moves.take(slice(first, stop)), source=source
        )
