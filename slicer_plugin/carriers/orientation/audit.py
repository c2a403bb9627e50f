"""Checks the re-hatched spans of a tagged file against the original's lines that they replace.

The markers only say where to look. Every finding comes from the moves.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from tempfile import TemporaryFile
from typing import BinaryIO

import numpy as np
import shapely

from profiles import Printer
from slicer_plugin.audit import Audit
from slicer_plugin.audit.lines import joins_for_klipper, stale_claim
from slicer_plugin.carriers.orientation import fit
from slicer_plugin.carriers.orientation.patches import HATCHED, command_of, is_motion, is_movable
from slicer_plugin.carriers.orientation.region import Fill, beads_of
from slicer_plugin.carriers.orientation.span import END, START
from slicer_plugin.gcode.dialect import Dialect, sniff
from slicer_plugin.gcode.features import is_any
from slicer_plugin.gcode.moves import Moves, flatten
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.gcode.survey import survey
from slicer_plugin.gcode.text import read_chunks
from slicer_plugin.totals import Totals

MOST_FILAMENT_CHANGE = 0.02
MOST_FLOW_RISE = 0.02

Range = tuple[int, int]
"""Byte offsets in a file."""

_START = re.compile(re.escape(START) + rb"(\d{1,12})-(\d{1,12})\s*$")
_G92 = re.compile(rb"G92 E")
_FIRMWARE_RETRACTION = re.compile(rb"\s*G1[01]", re.I)


@dataclass
class _Rest:
    """One file's totals, a hash of its moves outside the spans, and whether a span has a G92 in a bead."""

    totals: Totals
    hash: "hashlib._Hash" = field(default_factory=hashlib.sha256)
    stops_in_bead: bool = False


@dataclass
class _Findings:
    """The worst figures over all regions, and each kind of fault with its first place.

    growth : for each span, its last line in the spliced file and the lines gained up to there
    """

    coverage: float = 1.0
    overshoot_mm: float = 0.0
    filament_change: float = 0.0
    faults: dict[str, str] = field(default_factory=dict)
    growth: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)])

    def renumber(self, problem: str) -> str:
        """A problem that names a line of the spliced file, with the original's number for it."""
        if not (found := re.match(r"line (\d+)", problem)):
            return problem
        line = int(found[1])
        gained = next(gained for end, gained in reversed(self.growth) if end <= line)
        return f"line {line - gained}{problem[found.end() :]}"


def audit_hatched(
    original: BinaryIO, tagged: BinaryIO, printer: Printer, ordinary: Callable[[BinaryIO, BinaryIO], Audit]
) -> Audit:
    """Audit the spans here, and everything else with `ordinary`. The streams are seekable.

    The spans are spliced into a copy of the original. What then differs from `tagged` is not this carrier's.
    """
    found, dialect = _Findings(), sniff(original)
    before, after = _Rest(Totals(printer)), _Rest(Totals(printer))
    with TemporaryFile() as spliced:
        places, old_ranges, new_ranges = _splice(original, tagged, spliced, dialect, found)
        if places:
            olds = _moves_within(original, dialect, old_ranges, before)
            news = _moves_within(spliced, dialect, new_ranges, after)
            for place, old, new in zip(places, olds, news, strict=True):
                for fault in _compare(old, new, found):
                    found.faults.setdefault(fault, place)
        spliced.seek(0)
        tagged.seek(0)
        rest = ordinary(spliced, tagged)
    faults = [f"{place}: the new hatch {fault}" for fault, place in found.faults.items()]
    if before.hash.digest() != after.hash.digest():
        faults.append("a new hatch leaves the printer at another position, E or speed")
    problems = {check: found.renumber(problem) for check, problem in rest.problems.items()}
    problems.pop("headers", None)  # those of the spliced copy are stale
    if stale := stale_claim(original, tagged):
        problems["headers"] = stale
    if after.stops_in_bead:
        problems.setdefault("stops", "a new hatch has a G92 that can stop the head within a bead")
    rest = replace(rest, problems=problems | ({"hatch": "; ".join(faults)} if faults else {}))
    if not places:
        return rest
    return replace(
        rest,
        filament_change=(1 + rest.filament_change) * after.totals.plastic_mm3 / before.totals.plastic_mm3 - 1,
        time_change=(1 + rest.time_change) * after.totals.time_s / before.totals.time_s - 1,
        hatch={
            "regions": len(places),
            "coverage": found.coverage,
            "overshoot_mm": found.overshoot_mm,
            "filament_change": found.filament_change,
        },
    )


def _lines(stream: BinaryIO) -> Iterator[bytes]:
    stream.seek(0)
    for chunk in read_chunks(stream):
        yield from chunk.splitlines(keepends=True)


def _commands(lines: list[bytes]) -> set[bytes]:
    return set(map(command_of, lines)) - {b""}


def _command_faults(old: list[bytes], new: list[bytes]) -> Iterator[str]:
    before, after = ({c for c in _commands(lines) if not is_motion(c)} for lines in (old, new))
    if before != after or not all(map(is_movable, before)):
        yield "adds, loses or moves a command"
    if any(map(_FIRMWARE_RETRACTION.match, _commands(new))):
        yield "changes height or retracts"
    if any(joins_for_klipper(line, old[0]) for line in new):
        yield "has lines that end in a bare CR, which Klipper does not split at"


def _splice(
    original: BinaryIO, tagged: BinaryIO, spliced: BinaryIO, dialect: Dialect, findings: _Findings
) -> tuple[list[str], list[Range], list[Range]]:
    """For each span: its place in words, its range in the original and its range in `spliced`."""
    places, old_ranges, new_ranges = [], [], []
    old_lines, new_lines = _lines(original), _lines(tagged)
    lines_done = growth = 0
    for line in new_lines:
        if not (found := _START.search(line)):
            continue
        first, last = int(found[1]), int(found[2])
        place = f"lines {first} to {last} of the original"
        new = [line]
        for line in new_lines:
            new.append(line)
            if END in line:
                break
        spliced.writelines(islice(old_lines, max(first - 1 - lines_done, 0)))
        old = list(islice(old_lines, last - first + 1)) if lines_done < first <= last else []
        if END not in new[-1] or not old or len(old) != last - first + 1:
            findings.faults["does not belong to this original"] = place
            spliced.writelines(old)
            break
        for fault in _command_faults(old, new):
            findings.faults.setdefault(fault, place)
        begin, old_size, new_size = spliced.tell(), sum(map(len, old)), sum(map(len, new))
        spliced.writelines(new)
        places.append(place)
        old_ranges.append((begin - growth, begin - growth + old_size))
        new_ranges.append((begin, begin + new_size))
        gained = findings.growth[-1][1] + len(new) - len(old)
        findings.growth.append((last + gained, gained))
        lines_done, growth = last, growth + new_size - old_size
    spliced.writelines(old_lines)
    return places, old_ranges, new_ranges


def _moves_within(stream: BinaryIO, dialect: Dialect, ranges: list[Range], rest: _Rest) -> Iterator[Moves]:
    """The moves in each range. The file is also summed up in `rest`."""
    stream.seek(0)
    borders = np.ravel(ranges)
    offset, done, parts = 0, 0, []
    for block in survey(read_blocks(stream, dialect), find_solid=True):
        moves = block.moves
        zone = np.searchsorted(borders, offset + block.source.line_start, side="right")
        outside = moves.take(zone % 2 == 0)
        columns = (outside.start, outside.end, outside.e_mm, outside.feed_mm_s, outside.accel_mm_s2)
        rest.totals.add(moves, block.stated)
        rest.hash.update(np.vstack([*columns, outside.corner_mm_s]).T.tobytes())
        g92_at = np.array([found.start() for found in _G92.finditer(block.text)], dtype=np.intp)
        following = np.searchsorted(
            block.source.line_start, g92_at[np.searchsorted(borders, offset + g92_at, side="right") % 2 == 1]
        )
        prints = np.pad(moves.printing, 1)
        rest.stops_in_bead |= bool((prints[following] & prints[following + 1]).any())
        offset += len(block.text)
        while done < len(ranges) and ranges[done][0] < offset:
            parts.append(moves.take(zone == 2 * done + 1))
            if ranges[done][1] > offset:
                break
            yield Moves.join(parts)
            done, parts = done + 1, []


def _compare(old: Moves, new: Moves, findings: _Findings) -> Iterator[str]:
    """The faults of one region. Its figures go into `findings`."""
    old_beads, new_beads = old.take(old.printing), new.take(new.printing)
    if not len(old_beads) or not len(new_beads) or not is_any(old_beads.feature, *HATCHED).all():
        yield "replaces something other than solid infill"
        return
    if (new.end[2] != old_beads.end[2, 0]).any() or (new.e_mm[~new.printing] != 0).any():
        yield "changes height or retracts"

    change = new_beads.e_mm.sum() / old_beads.e_mm.sum() - 1
    findings.filament_change = max(findings.filament_change, float(change), key=abs)
    if abs(change) > MOST_FILAMENT_CHANGE:
        yield f"changes the filament by {change:+.1%}"
    old_flow, new_flow = (np.max(m.e_mm / m.length_mm * m.feed_mm_s) for m in (old_beads, new_beads))
    if new_flow > old_flow * (1 + MOST_FLOW_RISE):
        yield "melts plastic faster than the original"

    fill = Fill.of(old_beads)
    area = fit.footprint(fill.region(), fill.spacing_mm)
    if area.is_empty:
        yield "replaces something other than solid infill"
        return
    strokes, widths_mm = beads_of(new_beads)
    found = fit.measure(area, strokes, widths_mm / fill.density, old_beads.layer_height_mm[0])
    findings.coverage = min(findings.coverage, found.coverage)
    findings.overshoot_mm = max(findings.overshoot_mm, found.overshoot_mm)
    if found.coverage < fit.LEAST_COVERAGE:
        yield f"covers less than {fit.LEAST_COVERAGE:.0%} of the original"
    if found.overshoot_mm > fit.MOST_OVERSHOOT_MM:
        yield "puts plastic outside the original"
    travels = flatten(new.take(~new.printing))
    if not shapely.covers(
        area, shapely.linestrings(np.stack([travels.start[:2].T, travels.end[:2].T], axis=1))
    ).all():
        yield "travels outside the region"
