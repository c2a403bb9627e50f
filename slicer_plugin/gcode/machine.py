"""Runs G-code as a printer would, a chunk of lines at a time."""

from dataclasses import dataclass

import numpy as np

from codec.errors import InputError
from slicer_plugin.gcode.block import Block, Doubt, Gap, Source
from slicer_plugin.gcode.dialect import Dialect
from slicer_plugin.gcode.features import TRAILING_LABELS, Feature, is_any
from slicer_plugin.gcode.layers import LayerTracker
from slicer_plugin.gcode.moves import Moves, arc_geometry, median
from slicer_plugin.gcode.state import ModalState
from slicer_plugin.gcode.text import (
    SET_POSITION,
    Bytes,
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
    split_lines,
    starts_with,
)

MAX_COORDINATE_MM = 10_000.0
MAX_E_OR_F = 1e8

_FILAMENTS_MM = (1.75, 2.85)
_NARROWEST_BEAD_MM = 0.24  # 2.85 mm filament taken for 1.75 mm makes a bead look narrower than any nozzle's


def _hold(before: float, values: Floats | Mask, given: Mask) -> np.ndarray:
    """(rows + 1,) `before`, then at each row the last value given."""
    at = given.nonzero()[0]
    bounds = np.concatenate(([-1], at, [given.size]))
    return np.concatenate(([before], values.take(at))).repeat(bounds[1:] - bounds[:-1])


def _follow(before: float, word: Floats, relative: Mask) -> Floats:
    """(rows + 1,) an axis's position before the first row and after each."""
    given = ~np.isnan(word)
    steps = given & relative
    if not steps.any():
        return _hold(before, word, given)
    travelled = np.append(0.0, np.cumsum(np.where(steps, word, 0.0)))
    return np.round(_hold(before, word - travelled[1:], given & ~relative) + travelled, 9)


@dataclass(frozen=True, eq=False)
class _Track:
    """Where a chunk's rows take the printer. A row is a line with G0 to G3 or G92; arrays end in (rows,).

    xyz, e, feed_mm_min : (rows + 1,) before the first row, and after each
    sets_e : the row gives an absolute E
    """

    xyz: Floats
    e: Floats
    feed_mm_min: Floats
    e_mm: Floats
    length_mm: Floats
    centre: Floats
    sweep: Floats
    is_move: Mask
    is_arc: Mask
    relative_xyz: Mask
    relative_e: Mask
    mode_is_certain: Mask
    has_e: Mask
    has_feed: Mask
    sets_e: Mask


class Machine:
    """A printer's state, which lasts from one chunk of a file to the next."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.state = ModalState(dialect)
        self.layers = LayerTracker(dialect)
        self.position = [0.0, 0.0, 0.0, 0.0, np.nan]  # X Y Z E F
        self.known = [False, False]  # X, Y
        self.laid_relative = False  # since the last absolute E
        self.e_is_lost = False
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
        if all(self.known) and not lost.any():
            return known
        for axis in (X, Y):
            found = np.append(self.known[axis], ~np.isnan(lines.words[axis]) & ~relative) & ~lost
            before_row = _hold(False, found, found | lost)[1:]
            self.known[axis] = bool(before_row[-1])
            known &= before_row[:-1]
        return known | relative

    def _e_start_is_lost(self, track: _Track) -> Mask:
        """The rows whose absolute E counts on from a move that was not read, such as a G5 spline."""
        lost = self.state.flags("unread_bead")
        if not (self.e_is_lost or lost.any()):
            return lost[:-1]
        before_row = _hold(self.e_is_lost, lost, lost | np.append(False, track.sets_e))[1:]
        self.e_is_lost = bool(before_row[-1])
        return before_row[:-1] & track.sets_e

    def _features(self, lines: Lines, rows: Index) -> np.ndarray:
        feature = self.state.column("feature", Feature.UNKNOWN, np.uint8, rows)
        if self.state.names_features:
            feature[is_any(feature, Feature.UNKNOWN)] = Feature.CUSTOM
        else:
            feature[feature >= Feature.CUSTOM] = Feature.UNKNOWN  # no name that we know would ever end it
            for comment, kind in TRAILING_LABELS.items():
                feature[starts_with(lines.buffer, lines.code_end[rows], comment)] = kind
        feature[self.state.column("flushing", False, bool, rows)] = Feature.CUSTOM
        return feature

    def _fill_volumes(self, moves: Moves, volumetric: Mask) -> None:
        if self.filament_mm is None and (laid := moves.printing & ~volumetric & (moves.layer >= 0)).any():
            thin, thick = _FILAMENTS_MM
            side_mm2 = (moves.length_mm * moves.layer_height_mm)[laid]
            width_mm = median(moves.e_mm[laid] / side_mm2) * np.pi / 4 * thin**2
            self.filament_mm = thin if width_mm > _NARROWEST_BEAD_MM else thick
        area_mm2 = np.pi / 4 * (self.filament_mm or _FILAMENTS_MM[0]) ** 2
        moves.volume_mm3[:] = moves.e_mm * np.where(volumetric, 1.0, area_mm2)

    def _paths(self, lines: Lines, xyz: Floats, is_arc: Mask) -> tuple[Floats, Floats, Floats]:
        """Each row's length, centre and sweep, from the (3, rows + 1) positions."""
        in_plane = self.state.column("xy_plane", True, bool, np.arange(is_arc.size))
        x, y, z = (np.square(axis[1:] - axis[:-1]) for axis in xyz)
        length_mm = np.sqrt(x + y + z)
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

    def _zero_bare_sets(self, lines: Lines, is_move: Mask) -> None:
        """In Klipper, a G92 with no words zeroes every axis."""
        if self.dialect.firmware == "klipper":
            axes, sets = lines.words[: E + 1], np.flatnonzero(~is_move)
            axes[:, sets[np.isnan(axes[:, sets]).all(axis=0)]] = 0.0

    def _track(self, lines: Lines) -> _Track:
        """Follows the head, the extruder and the feed rate through the rows, and refuses absurd values."""
        words, is_move = lines.words, lines.code != SET_POSITION
        self._refuse_beyond(MAX_E_OR_F, words[E : F + 1], lines, "an E or F")
        self._zero_bare_sets(lines, is_move)
        relative_xyz, relative_e, mode_is_certain = self.state.modes(words) & is_move
        xyz = np.array([_follow(self.position[axis], words[axis], relative_xyz) for axis in (X, Y, Z)])
        self._refuse_beyond(MAX_COORDINATE_MM, xyz[:, 1:], lines, "a coordinate")
        self._refuse_beyond(MAX_E_OR_F, words[I:], lines, "an arc centre")
        e = _follow(self.position[E], words[E], relative_e)
        has_e, has_feed = ~np.isnan(words[E]), (words[F] > 0) & is_move
        feed = _hold(self.position[F], words[F], has_feed)
        self.position = [*xyz[:, -1], e[-1], feed[-1]]
        is_arc = is_move & (lines.code >= 2)
        length_mm, centre, sweep = self._paths(lines, xyz, is_arc)
        return _Track(
            xyz=xyz,
            e=e,
            feed_mm_min=feed,
            e_mm=np.where(relative_e & has_e, words[E], np.diff(e)),
            length_mm=length_mm,
            centre=centre,
            sweep=sweep,
            is_move=is_move,
            is_arc=is_arc,
            relative_xyz=relative_xyz,
            relative_e=relative_e,
            mode_is_certain=mode_is_certain,
            has_e=has_e,
            has_feed=has_feed,
            sets_e=has_e & ~relative_e,
        )

    def _needs_e(self, track: _Track) -> Mask:
        """The rows whose absolute E counts on from plastic that was laid with relative E."""
        lays = track.relative_e & (track.e_mm > 0) & (track.length_mm > 0)
        laid_relative = _hold(self.laid_relative, lays, lays | track.sets_e)
        self.laid_relative = laid_relative[-1]
        return laid_relative[:-1] & track.sets_e

    def _is_odd(self, lines: Lines) -> Mask:
        """The rows whose text cannot be changed."""
        odd = lines.foreign | lines.garbled
        if not self.dialect.numbered:  # a stray checksum would not be worked out again
            odd |= lines.buffer.take(lines.code_end) == ord("*")
        return odd

    def _fences(self, lines: Lines, track: _Track, acts: Mask) -> Bytes:
        """(rows + 1,) the `Gap` that each row is, or has just before it, and the one after the last."""
        idle = ~acts & (track.has_e | ~track.is_move)  # no new moves may reach across its E
        fences = self.state.flags("fence")
        fences[:-1] |= self._is_odd(lines)
        sets_e = np.append(~track.is_move & track.has_e, False) & ~fences
        fences[:-1] |= idle
        return fences * np.uint8(Gap.MAY_USE_E) - sets_e

    def _epochs(self, fences: Bytes) -> Index:
        epoch = self.epoch + np.cumsum((fences != 0) | self.state.flags("object_fence"))
        self.epoch = epoch[-1]
        return epoch

    def _doubts(self, lines: Lines, track: _Track) -> Bytes:
        doubt = np.zeros(track.is_move.size, dtype=np.uint8)
        doubt[~self._start_is_known(lines, track.relative_xyz) | self._e_start_is_lost(track)] = Doubt.START
        doubt[~track.mode_is_certain] = Doubt.E_MODE
        doubt[self._is_odd(lines) | (track.is_arc != (track.sweep != 0))] = Doubt.WORDS
        doubt[self.state.column("reserved", False, bool, np.arange(doubt.size))] = Doubt.HATCH
        return doubt

    def _source(self, lines: Lines, track: _Track, acts: Mask, rows: Index) -> tuple[Source, Gap]:
        """How the moves were written, and the gap before them. `rows` are those at which `acts` is true."""
        line, fences = lines.row_line.take(rows), self._fences(lines, track, acts)
        gaps = np.zeros(rows.size + 1, dtype=np.uint8)
        at = np.flatnonzero(fences)
        fenced, first = np.unique(np.searchsorted(rows, at), return_index=True)
        gaps[fenced] = fences[at[first]]
        source = Source(
            line_start=lines.start.take(line),
            code_start=lines.head.take(line),
            code_end=lines.code_end.take(rows),
            line_end=lines.start.take(line + 1),
            e_end=track.e.take(rows + 1),
            relative_e=track.relative_e[acts],
            relative_xyz=track.relative_xyz[acts],
            has_e=track.has_e[acts],
            inherits_feed=np.diff(np.cumsum(track.has_feed, dtype=np.int32).take(rows), prepend=-1) == 0,
            needs_e=self._needs_e(track)[acts],
            epoch=self._epochs(fences).take(rows),
            gap=gaps[1:],
            doubt=self._doubts(lines, track)[acts],
        )
        return source, Gap(gaps[0])

    def _moves(self, lines: Lines, track: _Track, rows: Index) -> Moves:
        """What the printer does at `rows`. Layers and volumes are filled in last, from the rest."""
        state, e_mm = self.state, track.e_mm.take(rows)
        print_accel, travel_accel = (
            state.column(n, np.nan, np.float32, rows) for n in ("print_accel", "travel_accel")
        )
        moves = Moves(
            start=track.xyz.take(rows, axis=1),
            end=track.xyz.take(rows + 1, axis=1),
            centre=track.centre.take(rows, axis=1),
            sweep=track.sweep.take(rows),
            length_mm=track.length_mm.take(rows),
            e_mm=e_mm,
            volume_mm3=np.empty(rows.size),
            feed_mm_s=track.feed_mm_min.take(rows + 1) / 60,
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
        return moves

    def run(self, text: bytes) -> Block:
        """The next whole lines of the file, as a block."""
        lines = split_lines(text)
        self.state.advance(text, lines)
        track = self._track(lines)
        acts = track.is_move & ((track.length_mm > 0) | (track.e_mm != 0) | track.sets_e)
        rows = np.flatnonzero(acts)
        (source, opening), moves = self._source(lines, track, acts, rows), self._moves(lines, track, rows)
        self.lines_read += lines.head.size
        state = self.state
        return Block(text, moves, source, self.dialect, state.labels, state.stated, state.unfamiliar, opening)
