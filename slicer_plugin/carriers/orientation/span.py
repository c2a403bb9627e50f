"""The G-code that replaces one patch. It begins and ends in the state that the slicer's own lines did."""

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.carriers.orientation import fit
from slicer_plugin.carriers.orientation.maze import Chips
from slicer_plugin.carriers.orientation.patches import Patch, is_motion
from slicer_plugin.carriers.orientation.region import Points, lengths_mm, to_segments, usual
from slicer_plugin.carriers.orientation.tour import SHORTEST_MOVE_MM, Tour, plan_tour, route
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.numbering import unnumbered

START = b";FRAGMARK_HATCH_START lines="
END = b";FRAGMARK_HATCH_END"

XY_DECIMALS, E_DECIMALS = 3, 5

EDGE_GAPS = (0.1, -0.1)
"""Tried in turn. The first leaves the room that the joins fill; the second closes gaps along the edge."""

MOST_UNDONE = 0.02
"""If retractions take back more than this share, the beads make up for them and overstate the plastic."""

MOST_THICKNESS_CHANGE = 0.15
"""If the old plastic spread over the new strips is this much thicker or thinner, the region was misread."""


def _fitting_tour(patch: Patch, chips: Chips, ends: Points, height_mm: float) -> Tour | None:
    """A tour that fills the region as the old beads do, with its points as they will be written."""
    fill, area = patch.fill, fit.footprint(patch.region, patch.fill.spacing_mm)
    for edge_gap in EDGE_GAPS:
        if not (tour := plan_tour(patch.region, fill.spacing_mm, chips, ends, edge_gap)):
            continue
        points = tour.points.round(XY_DECIMALS)
        close = np.linalg.norm(points[[0, -1]] - ends, axis=1, keepdims=True) < SHORTEST_MOVE_MM / 2
        points[[0, -1]] = np.where(close, ends, points[[0, -1]])
        segments = to_segments(points)
        thickness = lengths_mm(fill.segments) @ fill.strips_mm / (lengths_mm(segments) @ tour.widths_mm)
        found = fit.measure(area, segments, thickness * tour.widths_mm, height_mm)
        if abs(thickness - 1) <= MOST_THICKNESS_CHANGE and found.is_ample:
            return Tour(points, tour.widths_mm)
    return None


def write_span(layer: Block, patch: Patch, chips: Chips) -> list[bytes] | None:
    """The new lines, without line breaks, or None where they would not fill the region as the old ones do."""
    old = layer.moves.take(patch.rows)
    if layer.moves.e_mm[patch.rows[0] : patch.rows[-1] + 1].sum() < (1 - MOST_UNDONE) * old.e_mm.sum():
        return None
    start, goal = old.start[:2, 0], old.end[:2, -1]
    if not (tour := _fitting_tour(patch, chips, np.array([start, goal]), old.layer_height_mm[0])):
        return None
    points = tour.points
    way_in, way_out = route(patch.region, start, points[0]), route(patch.region, points[-1], goal)
    strips_mm2 = lengths_mm(to_segments(points)) * tour.widths_mm
    e_total = np.cumsum(strips_mm2 * old.e_mm.sum() / strips_mm2.sum())
    # Wider strokes go slower, so that neither the head nor the melt runs faster than the slicer chose.
    most_e_per_mm = tour.widths_mm.max() * e_total[-1] / strips_mm2.sum()
    melt_e_per_s = usual(old.feed_mm_s * old.e_mm / old.length_mm, old.length_mm)
    feed_mm_s = min(usual(old.feed_mm_s, old.length_mm), melt_e_per_s / most_e_per_mm)
    travel_mm_s = _travel_speed_mm_s(layer.moves, otherwise=feed_mm_s)

    source = layer.source.take(patch.rows)
    e_position = source.e_end[0] - old.e_mm[0] + e_total
    before: list[bytes] = []
    after: list[bytes] = []
    # The slicer's own G92 within the region is gone, and a new one must not stop the head within a bead.
    if _number(e_position[-1], E_DECIMALS) != (e_expected := _number(source.e_end[-1], E_DECIMALS)):
        if len(way_out) or not _prints(layer, patch.rows[-1] + 1):
            after = [b"G92 E" + e_expected]
        elif len(way_in) or not _prints(layer, patch.rows[0] - 1):
            e_position += source.e_end[-1] - e_position[-1]
            before = [b"G92 E" + _number(e_position[-1] - e_total[-1], E_DECIMALS)]
        else:
            return None
    relative = np.diff(e_total.round(E_DECIMALS), prepend=0)
    lines = [
        *before,
        *_moves(way_in, travel_mm_s),
        *_moves(points[1:], feed_mm_s, relative if source.relative_e[0] else e_position),
        *_moves(way_out, travel_mm_s),
        b"G1 F" + _number(60 * old.feed_mm_s[-1], XY_DECIMALS),
        *after,
    ]
    replaced = layer.text[source.line_start[0] : source.line_end[-1]].splitlines()
    # Slicers repeat a few settings around every travel. The last of each leaves the same state.
    settings = dict.fromkeys(unnumbered(line)[1] for line in reversed(replaced) if not is_motion(line))
    return [*lines, *reversed(settings)]


def _prints(layer: Block, row: int) -> bool:
    """A layer begins with a bead and ends with the way to the next, so beyond it nothing does."""
    return 0 <= row < len(layer.moves) and bool(layer.moves.printing[row])


def _travel_speed_mm_s(moves: Moves, otherwise: float) -> float:
    across = (moves.start[:2] != moves.end[:2]).any(axis=0)
    travels = moves.take(across & (moves.e_mm == 0) & (moves.feed_mm_s > 0))
    return float(np.median(travels.feed_mm_s)) if len(travels) else otherwise


def _number(value: float, decimals: int) -> bytes:
    return (b"%.*f" % (decimals, value)).rstrip(b"0").rstrip(b".")


def _moves(points: Points, feed_mm_s: float, e: NDArray[np.float64] | None = None) -> list[bytes]:
    lines = [b"G1 X%s Y%s" % (_number(x, XY_DECIMALS), _number(y, XY_DECIMALS)) for x, y in points.tolist()]
    if e is not None:
        lines = [
            line + b" E" + _number(value, E_DECIMALS) for line, value in zip(lines, e.tolist(), strict=True)
        ]
    if lines:
        lines[0] += b" F%d" % max(1, round(60 * feed_mm_s))
    return lines
