"""The area that a slicer's solid infill fills, recovered from its beads.

Segments are (n, 2, 2) float: segment, start or end, x or y, in mm. A region is held as the polygon that the
beads' centre lines span, so a bead laid on its edge overlaps the walls exactly as the slicer's did.
"""

import numpy as np
import shapely
from numpy.typing import NDArray

from slicer_plugin.gcode.moves import Moves, flatten

Points = NDArray[np.float64]

TOUCH_MM = 0.01
"""Lines this close are the same line: ten times the rounding of G-code, and far below what a nozzle shows."""

WIDEST_SPACING_MM = 2.0
"""Beads farther apart than a cell are not a surface that can carry one."""

CLOSING_SPACINGS = 0.9
"""The radius that closes the gap between two neighbours, but not one in which another bead lies."""

PINHOLE_SPACINGS2 = 2.0
"""A smaller hole, in square spacings, is a gap between beads. A real one has a wall around it."""

NOTCH_SPACINGS = 1.6
"""Hatch lines that meet an edge at 45° end √2 spacings apart. A notch up to this wide is not a shape."""

SPACING_PROBES = 60
"""How many of the longest beads measure the spacing. Their median shrugs off those along an edge."""


def beads_of(moves: Moves) -> tuple[Points, NDArray[np.float64]]:
    """The segments of the printing moves, and the width (n,) of the strip that each one's plastic fills."""
    beads = flatten(moves.take(moves.printing))
    segments = np.stack([beads.start[:2].T, beads.end[:2].T], axis=1)
    return segments, beads.volume_mm3 / (beads.length_mm * beads.layer_height_mm)


def lengths_mm(segments: Points) -> NDArray[np.float64]:
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def to_segments(line: Points) -> Points:
    """The segments of a line through points (n + 1, 2)."""
    return np.stack([line[:-1], line[1:]], axis=1)


def room_on_left_mm(segments: Points, others: Points, reach_mm: float) -> NDArray[np.float64]:
    """How far the nearest of `others` lies to the left of each segment's middle; at most `reach_mm`."""
    middle = segments.mean(axis=1)
    left = (segments[:, 1] - segments[:, 0])[:, ::-1] * (-1, 1) / lengths_mm(segments)[:, None]
    probes = shapely.linestrings(np.stack([middle + left * TOUCH_MM / 10, middle + left * reach_mm], axis=1))
    lines = shapely.linestrings(others)
    probe, line = shapely.STRtree(lines).query(probes, predicate="intersects")
    hits = shapely.intersection(probes[probe], lines[line])
    room = np.full(len(segments), reach_mm)
    np.fmin.at(room, probe, shapely.distance(shapely.points(middle[probe]), hits))
    return room


def bead_spacing_mm(segments: Points) -> float:
    """The distance between neighbouring beads, or WIDEST_SPACING_MM where they have no neighbours."""
    longest = segments[np.argsort(lengths_mm(segments))[-SPACING_PROBES:]]
    left, right = (room_on_left_mm(s, segments, WIDEST_SPACING_MM) for s in (longest, longest[:, ::-1]))
    both = np.concatenate([left, right])
    found = both[both < WIDEST_SPACING_MM]
    return float(np.median(found)) if found.size >= len(longest) else WIDEST_SPACING_MM


def recover_region(segments: Points, spacing_mm: float) -> shapely.Geometry:
    """The polygon, with its holes, whose edge runs through the outermost centre lines and line ends."""
    radius = CLOSING_SPACINGS * spacing_mm
    swept = shapely.union_all(shapely.buffer(shapely.linestrings(segments), radius, quad_segs=6))
    closed = swept.buffer(TOUCH_MM - radius, join_style="mitre", mitre_limit=2.0)
    corners = shapely.STRtree(shapely.points(segments.reshape(-1, 2)))
    polygons = []
    for part in shapely.get_parts(closed):
        real = [r for r in part.interiors if shapely.Polygon(r).area > PINHOLE_SPACINGS2 * spacing_mm**2]
        shell, *holes = (_without_notches(ring, corners, spacing_mm) for ring in (part.exterior, *real))
        polygons.append(shapely.Polygon(shell, holes))
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return shapely.orient_polygons(shapely.union_all(valid).simplify(2 * TOUCH_MM))


def _without_notches(ring: shapely.LinearRing, corners: shapely.STRtree, spacing_mm: float) -> Points:
    """The ring's points, less those of the dents that closing leaves between the ends of hatch lines."""
    points = shapely.get_coordinates(ring)[:-1]
    on_bead = np.unique(corners.query(shapely.points(points), "dwithin", distance=4 * TOUCH_MM)[0])
    if on_bead.size < 3:
        return points
    after = np.searchsorted(on_bead, np.arange(len(points)))
    width = np.linalg.norm(points[on_bead[after % on_bead.size]] - points[on_bead[after - 1]], axis=1)
    keep = width > NOTCH_SPACINGS * spacing_mm
    keep[on_bead] = True
    return points[keep]
