"""Runs G-code as a printer would, and gives its moves as arrays, a bounded block at a time."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from codec.errors import InputError
from slicer_plugin.gcode.dialect import Dialect, sniff
from slicer_plugin.gcode.features import Feature
from slicer_plugin.gcode.layers import LayerTracker
from slicer_plugin.gcode.moves import Columns, Moves, arc_geometry
from slicer_plugin.gcode.state import ModalState
from slicer_plugin.gcode.text import (
    SET_POSITION,
    E,
    F,
    Floats,
    I,
    Index,
    J,
    Lines,
    Mask,
    R,
    X,
    Y,
    Z,
    read_chunks,
    split_lines,
    starts_with,
)  # fmt: skip

MAX_COORDINATE_MM = 10_000.0
MAX_E_OR_F = 1e8
MAX_BLOCK_PATH_MM = 60_000.0
"""Work on a block grows with its path, not its text, so a chunk of long moves is handed out in parts."""

_FILAMENTS_MM = (1.75, 2.85)
_NARROWEST_BEAD_MM = 0.24  # 2.85 mm filament taken for 1.75 mm makes a bead look narrower than any nozzle's
_TRAILING_LABELS = {b" ; support": Feature.SUPPORT, b" ; skirt": Feature.SKIRT, b" ; brim": Feature.SKIRT}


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


def _hold(before: float, values: Floats, given: Mask) -> Floats:
    """(rows + 1,) `before`, then at each row the last value given."""
    at = np.flatnonzero(given)
    return np.repeat(np.append(before, values.take(at)), np.diff(at, prepend=-1, append=given.size))


def _follow(before: float, word: Floats, relative: Mask) -> Floats:
    """(rows + 1,) an axis's position before the first row and after each."""
    given = ~np.isnan(word)
    steps = given & relative
    if not steps.any():
        return _hold(before, word, given)
    travelled = np.append(0.0, np.cumsum(np.where(steps, word, 0.0)))
    return np.round(_hold(before, word - travelled[1:], given & ~relative) + travelled, 9)


class _Machine:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.state = ModalState(dialect)
        self.layers = LayerTracker()
        self.position = [0.0, 0.0, 0.0, 0.0, np.nan]  # X Y Z E F
        self.known = [False, False]  # X, Y
        self.laid_relative = False  # since the last absolute E
        self.filament_mm = dialect.filament_mm
        self.epoch = self.lines_read = 0

    def _refuse_beyond(self, limit: float, values: Floats, lines: Lines, what: str) -> None:
        """`values` is (k, rows)."""
        if values.size and max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) > limit:
            line = self.lines_read + lines.row_line[(np.abs(values) > limit).any(axis=0).argmax()] + 1
            raise InputError(
                f"line {line} has {what} beyond ±{limit:,.0f}: the file is damaged, slice it again"
            )

    def _start_is_known(self, lines: Lines, relative: Mask) -> Mask:
        """Homing, tool changes and macros move the head unseen, until X and Y are both given again."""
        lost = self.state.flags("lost")
        lost[1:] |= lines.garbled
        known = np.ones(relative.size, dtype=bool)
        for axis in (X, Y):
            found = np.append(self.known[axis], ~np.isnan(lines.words[axis]) & ~relative) & ~lost
            before_row = _hold(False, found, found | lost)[1:]
            self.known[axis] = bool(before_row[-1])
            known &= before_row[:-1]
        return known | relative

    def _features(self, lines: Lines, rows: Index) -> np.ndarray:
        feature = self.state.column("feature", Feature.UNKNOWN, np.uint8, rows)
        if self.state.names_features:
            feature[feature == Feature.UNKNOWN] = Feature.CUSTOM
        else:
            feature[feature >= Feature.CUSTOM] = Feature.UNKNOWN  # no name that we know would ever end it
            for comment, kind in _TRAILING_LABELS.items():  # Slic3r's verbose output
                feature[starts_with(lines.buffer, lines.code_end[rows], comment)] = kind
        feature[self.state.column("flushing", False, bool, rows)] = Feature.CUSTOM
        return feature

    def _fill_volumes(self, moves: Moves, volumetric: Mask) -> None:
        if self.filament_mm is None and (laid := moves.printing & ~volumetric & (moves.layer >= 0)).any():
            thin, thick = _FILAMENTS_MM
            side_mm2 = (moves.length_mm * moves.layer_height_mm)[laid]
            width_mm = np.median(moves.e_mm[laid] / side_mm2) * np.pi / 4 * thin**2
            self.filament_mm = thin if width_mm > _NARROWEST_BEAD_MM else thick
        area_mm2 = np.pi / 4 * (self.filament_mm or _FILAMENTS_MM[0]) ** 2
        moves.volume_mm3[:] = moves.e_mm * np.where(volumetric, 1.0, area_mm2)

    def _paths(self, lines: Lines, xyz: Floats, is_arc: Mask) -> tuple[Floats, Floats, Floats]:
        """Each row's length, centre and sweep, from the (3, rows + 1) positions."""
        in_plane = self.state.column("xy_plane", True, bool, np.arange(is_arc.size))
        length_mm = np.sqrt(np.square(np.diff(xyz, axis=1)).sum(axis=0))
        centre, sweep = np.zeros((2, is_arc.size)), np.zeros(is_arc.size)
        if (arcs := np.flatnonzero(is_arc & in_plane)).size:
            start, end, clockwise = xyz[:, arcs], xyz[:, arcs + 1], lines.code[arcs] == 2
            found = arc_geometry(
                start[:2], end[:2], lines.words[I : J + 1, arcs], lines.words[R, arcs], clockwise
            )
            centre[:, arcs], sweep[arcs] = found
            along_mm = np.hypot(np.hypot(*(start[:2] - found[0])) * found[1], end[Z] - start[Z])
            length_mm[arcs] = np.where(found[1] != 0, along_mm, length_mm[arcs])
            self._refuse_beyond(2 * np.pi * MAX_COORDINATE_MM, length_mm[None], lines, "an arc length")
        return length_mm, centre, sweep

    def run(self, text: bytes) -> Block:
        lines = split_lines(text)
        state, words = self.state, lines.words
        state.advance(text, lines)
        self._refuse_beyond(MAX_E_OR_F, words[E : F + 1], lines, "an E or F")
        is_move = lines.code != SET_POSITION
        if self.dialect.firmware == "klipper":  # there a bare G92 zeroes every axis
            sets = np.flatnonzero(~is_move)
            words[: E + 1, sets[np.isnan(words[: E + 1, sets]).all(axis=0)]] = 0.0
        relative_xyz, relative_e, mode_is_certain = state.modes(words) & is_move
        xyz = np.array([_follow(self.position[axis], words[axis], relative_xyz) for axis in (X, Y, Z)])
        self._refuse_beyond(MAX_COORDINATE_MM, xyz[:, 1:], lines, "a coordinate")
        self._refuse_beyond(MAX_E_OR_F, words[I:], lines, "an arc centre")
        e = _follow(self.position[E], words[E], relative_e)
        has_e, has_feed = ~np.isnan(words[E]), (words[F] > 0) & is_move
        feed = _hold(self.position[F], words[F], has_feed)
        self.position = [*xyz[:, -1], e[-1], feed[-1]]
        e_mm = np.where(relative_e & has_e, words[E], np.diff(e))

        is_arc = is_move & (lines.code >= 2)
        length_mm, centre, sweep = self._paths(lines, xyz, is_arc)
        lays, sets_e = relative_e & (e_mm > 0) & (length_mm > 0), has_e & ~relative_e
        laid_relative = _hold(self.laid_relative, lays, lays | sets_e)
        self.laid_relative, needs_e = laid_relative[-1], laid_relative[:-1] & sets_e

        # A row that does nothing is no move, but no run of new moves may reach across its E word.
        acts = is_move & ((length_mm > 0) | (e_mm != 0) | sets_e)
        rows = np.flatnonzero(acts)
        fences = state.flags("fence")
        fences[:-1] |= lines.garbled | (~acts & (has_e | ~is_move))
        epoch = self.epoch + np.cumsum(fences)
        self.epoch = epoch[-1]
        plain = self._start_is_known(lines, relative_xyz) & ~lines.foreign & ~lines.garbled
        plain &= mode_is_certain & (is_arc == (sweep != 0))
        if not self.dialect.numbered:  # a stray checksum would not be worked out again
            plain &= lines.buffer.take(lines.code_end) != ord("*")
        line = lines.row_line.take(rows)
        source = Source(
            line_start=lines.start.take(line),
            code_start=lines.head.take(line),
            code_end=lines.code_end.take(rows),
            line_end=lines.start.take(line + 1),
            e_end=e.take(rows + 1),
            relative_e=relative_e[acts],
            relative_xyz=relative_xyz[acts],
            has_e=has_e[acts],
            inherits_feed=np.diff(np.cumsum(has_feed).take(rows), prepend=-1) == 0,
            needs_e=needs_e[acts],
            epoch=epoch.take(rows),
            plain=plain[acts] & ~state.column("reserved", False, bool, rows),
        )
        e_mm = e_mm.take(rows)
        print_accel, travel_accel = (
            state.column(n, np.nan, np.float32, rows) for n in ("print_accel", "travel_accel")
        )
        moves = Moves(
            start=xyz.take(rows, axis=1),
            end=xyz.take(rows + 1, axis=1),
            centre=centre.take(rows, axis=1),
            sweep=sweep.take(rows),
            length_mm=length_mm.take(rows),
            e_mm=e_mm,
            volume_mm3=np.empty(rows.size),
            feed_mm_s=feed.take(rows + 1) / 60,
            accel_mm_s2=np.where(e_mm != 0, print_accel, travel_accel),
            corner_mm_s=state.column("corner", np.nan, np.float32, rows),
            feature=self._features(lines, rows),
            layer=np.empty(rows.size, dtype=np.int32),
            layer_z_mm=np.empty(rows.size),
            layer_height_mm=np.empty(rows.size),
            first_layer=np.empty(rows.size, dtype=bool),
            ramp=np.zeros(rows.size, dtype=bool),
            label=state.column("label", -1, np.int32, rows),
            tool=state.column("tool", 0, np.uint8, rows),
        )
        self.layers.assign(moves, state.column("height", np.nan, float, rows))
        self._fill_volumes(moves, state.column("volumetric", False, bool, rows))
        self.lines_read += lines.head.size
        return Block(text, moves, source, self.dialect, state.labels, state.stated)


def read_blocks(
    stream: BinaryIO, dialect: Dialect | None = None, progress: Callable[[float], None] | None = None
) -> Iterator[Block]:
    """A seekable stream from its start. `progress` is told the share read.

    Raises InputError for a file that is not G-code, prints nothing or breaks a limit.
    """
    machine = _Machine(dialect or sniff(stream))
    size, prints = stream.seek(0, io.SEEK_END), False
    stream.seek(0)
    for text in read_chunks(stream):
        if progress:
            progress(stream.tell() / size)
        block = machine.run(text)
        prints |= bool(block.moves.printing.any())
        path_mm = np.cumsum(block.moves.length_mm * block.moves.printing)
        if path_mm.size and path_mm[-1] > MAX_BLOCK_PATH_MM:
            cuts = np.flatnonzero(np.diff(path_mm // MAX_BLOCK_PATH_MM)) + 1
            yield from (block.part(*span) for span in pairwise([0, *cuts.tolist(), path_mm.size]))
        else:
            yield block
    if not prints:
        problem = "has no moves that print" if machine.lines_read else "is empty"
        raise InputError(f"the file {problem}: give the G-code that the slicer wrote")


def read_toolpath(stream: BinaryIO) -> Moves:
    """All moves of a seekable stream."""
    return Moves.join([block.moves for block in read_blocks(stream)])
