"""The G-code that replaces one patch. It begins and ends in the state that the slicer's own lines did."""

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.carriers.orientation import fit
from slicer_plugin.carriers.orientation.maze import Chips
from slicer_plugin.carriers.orientation.patches import Patch, is_motion, usual
from slicer_plugin.carriers.orientation.region import Points, beads_of, lengths_mm, to_segments
from slicer_plugin.carriers.orientation.tour import SHORTEST_MOVE_MM, plan_tour, route
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.numbering import unnumbered
from slicer_plugin.gcode.reader import Block

START = b";FRAGMARK_HATCH_START lines="
END = b";FRAGMARK_HATCH_END"

XY_DECIMALS, E_DECIMALS = 3, 5

MOST_THICKNESS_CHANGE = 0.15
"""If the old plastic spread over the new strips is this much thicker or thinner, the region was misread."""


def write_span(layer: Block, patch: Patch, chips: Chips) -> list[bytes] | None:
    """The new lines, without line breaks, or None where they would not fill the region as the old ones do."""
    old = layer.moves.take(patch.rows)
    start, goal = old.start[:2, 0], old.end[:2, -1]
    tour = plan_tour(patch.region, patch.spacing_mm, chips, np.array([start, goal]))
    if tour is None:
        return None
    points = tour.points.round(XY_DECIMALS)
    way_in, way_out = route(patch.region, start, points[0]), route(patch.region, points[-1], goal)
    if np.linalg.norm(points[0] - start) < SHORTEST_MOVE_MM:
        points[0], way_in = start, way_in[:0]
    if np.linalg.norm(points[-1] - goal) < SHORTEST_MOVE_MM:
        points[-1], way_out = goal, way_out[:0]

    segments = to_segments(points)
    strips_mm2 = lengths_mm(segments) * tour.widths_mm
    thickness = lengths_mm(beads_of(old)[0]).sum() * patch.spacing_mm / strips_mm2.sum()
    area = fit.footprint(patch.region, patch.spacing_mm)
    if (
        not abs(thickness - 1) <= MOST_THICKNESS_CHANGE
        or not fit.measure(area, segments, thickness * tour.widths_mm, old.layer_height_mm[0]).is_good
    ):
        return None

    e_total = np.cumsum(strips_mm2 * old.e_mm.sum() / strips_mm2.sum())
    # Wider strokes go slower, so that neither the head nor the melt runs faster than the slicer chose.
    most_e_per_mm = tour.widths_mm.max() * e_total[-1] / strips_mm2.sum()
    feed_mm_s = min(
        usual(old.feed_mm_s, old), usual(old.feed_mm_s * old.e_mm / old.length_mm, old) / most_e_per_mm
    )
    travel_mm_s = _travel_speed_mm_s(layer.moves, otherwise=feed_mm_s)

    source = layer.source.take(patch.rows)
    e_position = source.e_end[0] - old.e_mm[0] + e_total
    relative = np.diff(e_total.round(E_DECIMALS), prepend=0)
    lines = [
        *_moves(way_in, travel_mm_s),
        *_moves(points[1:], feed_mm_s, relative if source.relative_e[0] else e_position),
        *_moves(way_out, travel_mm_s),
        b"G1 F" + _number(60 * old.feed_mm_s[-1], XY_DECIMALS),
    ]
    if _number(e_position[-1], E_DECIMALS) != (e_expected := _number(source.e_end[-1], E_DECIMALS)):
        lines.append(b"G92 E" + e_expected)
    replaced = layer.text[source.line_start[0] : source.line_end[-1]].splitlines()
    # Slicers repeat a few settings around every travel. The last of each leaves the same state.
    settings = dict.fromkeys(unnumbered(line)[1] for line in reversed(replaced) if not is_motion(line))
    return [*lines, *reversed(settings)]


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
