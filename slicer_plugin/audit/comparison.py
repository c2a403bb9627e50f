"""Walks a tagged file beside its original.

They go together line by line. A move that may carry the tag is paired with the tagged moves
up to the one that ends where it ends; any other move with exactly one. The pairs are then compared as the
printer would run them, so a change to a modal state shows even on a line whose text is the same.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from profiles import Printer
from profiles.schema import MAX_ROOM
from slicer_plugin.audit.lines import (
    MAY_BE_ADDED,
    PICTURE_ROW,
    TaggedLines,
    joins_for_klipper,
    lines_of,
    same_but_for_claim,
    same_but_for_e,
    stale_claim,
)
from slicer_plugin.carriers.width.selection import SOLID, eligible
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import Feature, is_any
from slicer_plugin.gcode.marker import MARKER, find_marker
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.gcode.survey import survey
from slicer_plugin.gcode.text import Floats, Index, Mask
from slicer_plugin.totals import Totals

MAX_PATH_ERROR_MM = 0.002
MAX_FILAMENT_CHANGE = 0.01
MAX_FLOW_RISE = 0.02

CHECKS = {
    "path": "the path is the same, to 2 µm",
    "travels": "travels and their speeds are the same",
    "retractions": "retractions are the same",
    "outer_walls": "outer walls are unchanged",
    "other_features": "first layers, tops, bridges, supports and the like are unchanged",
    "filament": "filament is within 1 %",
    "melt_flow": "melt flow is nowhere more than 2 % higher",
    "other_lines": "every other line is unchanged",
    "line_ends": "Marlin and Klipper both find every new line",
    "stops": "nothing added can stop the head within a bead",
    "headers": "the file's own sums and counts hold",
}

_SAME_E = 2e-6
_SAME_FEED_MM_S = 1e-4
_MAX_SEGMENTS_PER_MM = 10


@dataclass(frozen=True)
class Audit:
    """`problems` has the first failure of each of CHECKS that failed. Changes are fractions.

    complete : False if the files parted ways, so that what follows that place was not compared
    walls, solid_flow : what the audit let change
    flow_rise : the largest rise in melt flow on any one move
    left_out : the filament that was let be left out on purpose, as the marker or the solid flow says
    hatch : the worst figures of the regions that the orientation carrier re-hatched, if there are any
    """

    problems: dict[str, str]
    complete: bool
    walls: str
    solid_flow: float
    path_error_mm: float
    filament_change: float
    flow_rise: float
    time_change: float
    hatch: dict[str, float] | None = None
    left_out: float = 0.0


class _PartedError(Exception):
    """The tagged file has no counterpart for a move."""


def _off_path_mm(points: Floats, moves: Moves, rows: Index, share: Floats) -> Floats:
    """How far (3, n) points lie from the moves `rows`, near `share` of their length."""
    offset = points - moves.point(rows, share)
    along = moves.point(rows, share + 1e-4) - moves.point(rows, share - 1e-4)
    along /= np.maximum(np.linalg.norm(along, axis=0), 1e-12)
    return np.linalg.norm(offset - along * (offset * along).sum(axis=0), axis=0)


class _Comparison:
    def __init__(self, tagged: BinaryIO, walls: str, solid_flow: float, printer: Printer) -> None:
        self.tagged, self.walls, self.solid_flow = TaggedLines(tagged), walls, solid_flow
        self.before, self.after = Totals(printer), Totals(printer)
        self.problems: dict[str, str] = {}
        self.lines_read, self.last_text = 0, b"\n"
        self.path_error_mm = self.flow_rise = self.left_out_mm3 = 0.0

    def fail(self, check: str, line: int, what: str) -> None:
        self.problems.setdefault(check, f"line {line} of the original: {what}")

    def _check_line_end(self, new: bytes, old: bytes, number: int) -> None:
        if joins_for_klipper(new, old):
            self.fail(
                "line_ends", number, f"{_quoted(new)} ends in a bare CR, so Klipper loses the next line"
            )

    def _skip_added(self, added: bytes, old: bytes, number: int) -> None:
        """`old` is the original's line before which it stands."""
        if not MAY_BE_ADDED.fullmatch(added):
            self.fail("other_lines", number, f"{_quoted(added)} was added before it")
        elif added.startswith(MARKER) and PICTURE_ROW.match(old):
            self.fail("other_lines", number, "the marker stands inside the preview picture")
        if self.last_text.endswith(b"\n") or added.startswith(MARKER):  # else it may end as that line did
            self._check_line_end(added, old, number)
        self.tagged.advance(added=True)

    def skip_to_move(self, old: bytes, number: int) -> None:
        while (line := self.tagged.line) and line.end is None:
            self._skip_added(line.text, old, number)

    def _match_other(self, text: bytes, number: int) -> None:
        tagged = self.tagged
        while tagged.line and tagged.line.text != text and MAY_BE_ADDED.fullmatch(tagged.line.text):
            self._skip_added(tagged.line.text, text, number)
        is_same = tagged.line is not None and same_but_for_claim(text, tagged.line.text)
        if not is_same:
            self.fail("other_lines", number, f"{_quoted(text)} is missing, changed or displaced")
        if tagged.line and tagged.line.end is None:
            tagged.advance(added=not is_same)

    def _pair(self, block: Block, free: Mask, checks: list[str]) -> tuple[Index, Index]:
        """For each move, its line number and how many tagged moves stand for it."""
        most = np.where(free, 1 + block.moves.length_mm * _MAX_SEGMENTS_PER_MM, 1).astype(int).tolist()
        tagged, numbers = self.tagged, []
        counts: list[int] = []
        may_shift = (
            ~block.source.relative_e & (block.moves.e_mm >= 0) & (block.moves.length_mm > 0)
        ).tolist()
        for text, end, _ in lines_of(block):
            self.lines_read += 1
            if end is None:
                self._match_other(text, self.lines_read)
                self.last_text = text
                continue
            row = len(counts)
            for count in range(1, most[row] + 1):  # noqa: B007
                self.skip_to_move(text, self.lines_read)
                line = tagged.line
                tagged.advance()
                if not line:
                    break
                self._check_line_end(line.text, text, self.lines_read)
                if line.end == end:
                    break
            self.last_text = text
            if tagged.stop_in_bead and "stops" not in self.problems:
                what = f"{_quoted(tagged.stop_in_bead)} was added, and can stop the head within the bead"
                self.fail("stops", self.lines_read, what)
            if not line or line.end != end:
                check = "path" if block.moves.printing[row] else checks[row]
                self.fail(check, self.lines_read, f"the tagged file does not follow {_quoted(text)}")
                raise _PartedError
            if (
                line.text != text
                and not free[row]
                and not (may_shift[row] and same_but_for_e(text, line.text))
            ):
                self.fail(checks[row], self.lines_read, f"{_quoted(text)} became {_quoted(line.text)}")
            numbers.append(self.lines_read)
            counts.append(count)
        return np.array(numbers, dtype=np.intp), np.array(counts, dtype=np.intp)

    def compare(self, block: Block) -> None:
        old, free = block.moves, eligible(block, self.walls) & block.source.plain & ~block.moves.ramp
        kinds = (old.printing & (old.feature == Feature.OUTER_WALL), old.printing, old.e_mm != 0)
        checks = np.select(kinds, ("outer_walls", "other_features", "retractions"), "travels")
        numbers, counts = self._pair(block, free, checks.tolist())
        new = self.tagged.take_moves(counts.sum())
        if not len(old):
            return
        origin, first = np.repeat(np.arange(len(old)), counts), np.cumsum(counts) - counts

        def report(check: str, rows: Index, what: str) -> None:
            if rows.size:
                self.fail(check, numbers[rows[0]], what)

        other_feed = (
            np.abs(np.nan_to_num(new.feed_mm_s[first]) - np.nan_to_num(old.feed_mm_s)) > _SAME_FEED_MM_S
        )
        for differs, what in ((np.abs(new.e_mm[first] - old.e_mm) > _SAME_E, "E"), (other_feed, "feed rate")):
            for check in set(checks[differs & ~free].tolist()):
                report(check, np.flatnonzero(differs & ~free & (checks == check)), f"its {what} changed")

        error_mm = self._path_error_mm(old, new, origin, first)
        self.path_error_mm = max(self.path_error_mm, float(error_mm.max()))
        report(
            "path", origin[error_mm > MAX_PATH_ERROR_MM], f"the path strays by up to {error_mm.max():.4f} mm"
        )
        report("path", origin[free[origin] & ~new.printing], "part of it is no longer printed")

        laid = np.flatnonzero(old.printing[origin] & (old.feed_mm_s[origin] > 0))
        rise = _melt_flow(new)[laid] / _melt_flow(old)[origin[laid]] - 1
        self.flow_rise = max(self.flow_rise, float(rise.max(initial=0)))
        report(
            "melt_flow", origin[laid[rise > MAX_FLOW_RISE]], f"melt flow is up to {self.flow_rise:.1%} higher"
        )

        self.left_out_mm3 += (1 - self.solid_flow) * float(
            old.volume_mm3 @ (free & is_any(old.feature, *SOLID))
        )
        self.before.add(old, block.stated)
        # Where the filament's diameter has to be guessed, the two files must not be guessed differently.
        mm3_per_e = old.volume_mm3 / np.where(old.e_mm == 0, 1, old.e_mm)
        self.after.add(replace(new, volume_mm3=new.e_mm * mm3_per_e[origin]), block.stated)

    @staticmethod
    def _path_error_mm(old: Moves, new: Moves, origin: Index, first: Index) -> Floats:
        """For each new move, how far its middle or end lies from the old path, or the detour of its group."""
        total_mm = np.add.reduceat(new.length_mm, first)
        reached_mm = np.cumsum(new.length_mm)
        reached_mm -= (reached_mm - new.length_mm)[first][origin]
        scale = 1 / np.maximum(total_mm, 1e-12)[origin]
        middles = new.point(np.arange(len(new)), np.full(len(new), 0.5))
        middle_mm = _off_path_mm(middles, old, origin, (reached_mm - new.length_mm / 2) * scale)
        end_mm = _off_path_mm(new.end, old, origin, reached_mm * scale)
        end_mm[np.append(first[1:], len(new)) - 1] = (
            0  # the same point, though an arc's may be off its circle
        )
        # Rounding a cut changes an arc's radius, and so its length, a little; going back over a path, a lot.
        detour_mm = np.abs(total_mm - old.length_mm) / (2 + np.abs(old.sweep))
        return np.maximum(np.maximum(middle_mm, end_mm), detour_mm[origin])


def _melt_flow(moves: Moves) -> Floats:
    return moves.e_mm * moves.feed_mm_s / np.maximum(moves.length_mm, 1e-12)


def _quoted(line: bytes) -> str:
    return ascii(line.strip()[:60].decode("latin-1"))


def _stated_left_out(tagged: BinaryIO, solid_flow: float) -> float:
    """What the marker says, unless that comes of a solid flow which was not asked for."""
    marker = find_marker(tagged) or {}
    amount = "" if "solid_flow" in marker and solid_flow == 1 else marker.get("left_out", "")
    return float(amount) if re.fullmatch(r"0\.\d+", amount) else 0.0


def audit(
    original: BinaryIO,
    tagged: BinaryIO,
    printer: Printer,
    walls: str = "inner",
    solid_flow: float = 1.0,
    progress: Callable[[float], None] | None = None,
    room: float = MAX_ROOM,
) -> Audit:
    """`walls` and `solid_flow` are what the owner asked for, so their effect is no fault.

    Nor is it if up to `room` of the filament is left out, provided that the marker states the amount.
    """
    stated = _stated_left_out(tagged, solid_flow)
    stale = stale_claim(original, tagged)
    comparison, complete = _Comparison(tagged, walls, solid_flow, printer), True
    if stale:
        comparison.problems["headers"] = stale
    try:
        for block in survey(read_blocks(original, progress=progress), find_solid=solid_flow != 1):
            comparison.compare(block)
        comparison.skip_to_move(b"", comparison.lines_read + 1)
        if comparison.tagged.line:
            comparison.fail(
                "path", comparison.lines_read, "the tagged file has more moves after this last line"
            )
    except _PartedError:
        complete = False
    before, after = comparison.before, comparison.after
    change = after.plastic_mm3 / before.plastic_mm3 - 1 if before.plastic_mm3 else 0.0
    lean = comparison.left_out_mm3 / before.plastic_mm3 if before.plastic_mm3 else 0.0
    left_out = min(max(stated, lean), lean + room)
    if complete and abs(change + left_out) > MAX_FILAMENT_CHANGE:
        comparison.problems["filament"] = f"filament changed by {change:+.2%}"
    time_change = after.time_s / before.time_s - 1 if before.time_s else 0.0
    return Audit(
        comparison.problems,
        complete,
        walls,
        solid_flow,
        comparison.path_error_mm,
        change,
        comparison.flow_rise,
        time_change,
        left_out=left_out,
    )
