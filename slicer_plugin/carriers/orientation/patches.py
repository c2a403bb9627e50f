"""Finds the stretches of a layer's G-code that fill one solid region and are safe to replace."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from codec.cells import CELL_PITCH_MM
from codec.errors import InputError
from slicer_plugin.carriers.orientation.maze import Indices
from slicer_plugin.carriers.orientation.region import WIDEST_SPACING_MM, Fill, usual
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.directives import FENCE, OBJECT_FENCE, interpret
from slicer_plugin.gcode.features import Feature, is_any
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.numbering import unnumbered

Face = Literal["bottom", "top", "inner"]

HATCHED = (Feature.SOLID_INFILL, Feature.SKIN, Feature.TOP, Feature.BOTTOM)

SMALLEST_PATCH_MM2 = 6 * CELL_PITCH_MM**2
"""A smaller region would be nearly all outline."""

FLOW_TOLERANCE = 0.1
"""Beads whose flow differs by more than this from the region's are the slicer's fill for a narrow place."""

LEAST_FILL = 0.65
"""Beads that fill less of their spacing are a grid that was meant to be open."""

MOST_BEADS_ACROSS = 2500
"""Of a region's width and depth together, which bounds memory: 500 × 500 mm with a 0.4 mm nozzle."""

CELL_MARGIN_MM = 0.7
"""A cell counts when its centre lies this far inside the region, so that most of it is hatched."""

_MOTION = re.compile(rb"G0?[0-3](?![\d.])(\s*[XYZEFIJR]\s*[-+\d.]+)*|G92\s*E[-+\d.]+|G1[01]", re.I)
_MOVABLE = re.compile(
    rb"$|(G17|M7[34]|M10[467]|M11[78]|M20[1457]|M215|M566|M572|M900)(?![\d.])"
    rb"|SET_(VELOCITY_LIMIT|PRESSURE_ADVANCE|PRINT_STATS_INFO|FAN_SPEED|LED)\s",
    re.I,
)


def command_of(line: bytes) -> bytes:
    """A line without its number, checksum and comment."""
    return unnumbered(line)[1].partition(b";")[0].strip()


def is_motion(line: bytes) -> bool:
    """Whether a line only moves the head or the filament, or renumbers E. New moves replace such lines."""
    return _MOTION.fullmatch(command_of(line)) is not None


def is_movable(line: bytes) -> bool:
    """Whether a line is a remark or a setting that may as well come at the end of the region."""
    unfenced = {*FENCE, *OBJECT_FENCE}.isdisjoint(interpret(unnumbered(line)[1].strip(), "marlin"))
    return _MOVABLE.match(command_of(line)) is not None and unfenced


@dataclass(frozen=True, eq=False)
class Patch:
    """One connected region, and the layer's printing moves `rows` that fill it one after another.

    cells : (2, n) the i and j of the cells that it holds
    """

    face: Face
    rows: Indices
    region: shapely.Polygon
    fill: Fill
    cells: Indices


def solid_runs(layer: Block) -> Iterator[tuple[Face, Indices]]:
    """Rows of solid infill with nothing between them but travels, retractions and lines that can wait."""
    moves, source = layer.moves, layer.source
    rows = np.flatnonzero(moves.printing)
    usable = is_any(moves.feature, *HATCHED) & (moves.start[2] == moves.end[2]) & (moves.feed_mm_s > 0)
    doubtful = ~source.plain | source.relative_xyz
    usable &= ~doubtful & ~moves.ramp
    a, b = rows[:-1], rows[1:]
    joined = usable[a] & usable[b]
    for column in (np.cumsum(doubtful), moves.end[2], moves.label, moves.tool, source.relative_e):
        joined &= column[a] == column[b]
    for gap in np.flatnonzero(joined & (source.line_end[a] != source.line_start[b])):
        text = layer.text[source.line_end[a[gap]] : source.line_start[b[gap]]]
        relabelled = moves.feature[a[gap]] != moves.feature[b[gap]] and b";" in text
        joined[gap] = not relabelled and all(
            is_motion(line) or is_movable(line) for line in text.splitlines()
        )
    for run in np.split(rows, np.flatnonzero(~joined) + 1):
        if run.size and usable[run[0]]:
            shows = is_any(moves.feature[run], Feature.TOP, Feature.SKIN).any()
            yield "bottom" if moves.first_layer[run[0]] else "top" if shows else "inner", run


def find_patches(moves: Moves, face: Face, run: Indices) -> list[Patch]:
    """The connected regions in one run of solid infill, in the order of printing."""
    patches, waiting = [], [run]
    while waiting:
        whole = waiting.pop()
        rows = _trim_odd_flow(moves, whole)
        beads = moves.take(rows)
        if beads.volume_mm3.sum() < LEAST_FILL * SMALLEST_PATCH_MM2 * beads.layer_height_mm[0]:
            continue
        fill = Fill.of(beads)
        if fill.spacing_mm >= WIDEST_SPACING_MM or fill.density < LEAST_FILL:
            continue
        parts = shapely.get_parts(fill.region())
        if len(parts) > 1 and rows.size < whole.size:  # the odd beads may be what joins the parts
            untrimmed = Fill.of(moves.take(whole))
            if len(joined := shapely.get_parts(untrimmed.region())) == 1:
                rows, fill, parts = whole, untrimmed, joined
        if shapely.area(parts).max(initial=0) < SMALLEST_PATCH_MM2:
            continue
        if len(parts) == 1:
            _refuse_if_huge(parts[0], fill.spacing_mm)
            patches.append(Patch(face, rows, parts[0], fill, _cells_inside(parts[0])))
            continue
        part = shapely.STRtree(parts).nearest(
            shapely.points(moves.point(rows, np.full(rows.size, 0.5))[:2].T)
        )
        visits = np.split(rows, np.flatnonzero(np.diff(part)) + 1)
        if len(visits) > 1:
            waiting += reversed(visits)
    return patches


def _trim_odd_flow(moves: Moves, rows: Indices) -> Indices:
    beads = moves.take(rows)
    flow = beads.e_mm / beads.length_mm
    even = np.flatnonzero(np.abs(flow / usual(flow, beads.length_mm) - 1) <= FLOW_TOLERANCE)
    return rows[even[0] : even[-1] + 1]


def _refuse_if_huge(region: shapely.Polygon, spacing_mm: float) -> None:
    width_mm, depth_mm = np.ptp(np.reshape(region.bounds, (2, 2)), axis=0)
    if width_mm + depth_mm > MOST_BEADS_ACROSS * spacing_mm:
        raise InputError(
            f"a face of {width_mm:.0f} × {depth_mm:.0f} mm is too large to re-hatch: use --carrier width"
        )


def _cells_inside(region: shapely.Polygon) -> Indices:
    low, high = np.floor(np.reshape(region.bounds, (2, 2)) / CELL_PITCH_MM).astype(np.intp)
    cells = np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1].reshape(2, -1)
    return cells[:, shapely.contains_xy(region.buffer(-CELL_MARGIN_MM), *((cells + 0.5) * CELL_PITCH_MM))]
