"""The area that a slicer's solid infill fills, recovered from its beads.

Segments are (n, 2, 2) float: segment, start or end, x or y, in mm. A region is held as the polygon that the
beads' centre lines span, so a bead laid on its edge overlaps the walls exactly as the slicer's did.
"""

from dataclasses import dataclass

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

SPACING_PROBES = 80
"""The places, evenly spread along the path, at which the spacing is measured."""

SPACING_QUANTILE = 0.3
"""Below the median, because in a Hilbert curve many probes pass a neighbour's end and hit the next."""

STEADY_MM = 0.3
"""On a shorter move, rounding hides the bead's width."""


@dataclass(frozen=True, eq=False)
class Fill:
    """Solid infill, as the slicer laid it.

    spacing_mm : between neighbouring beads; WIDEST_SPACING_MM where they have no neighbours
    density : the usual bead's width by its plastic, over the spacing: about the file's flow factor
    strips_mm : (n,) the width that each segment fills, taking the usual bead to fill the spacing
    """

    segments: Points
    spacing_mm: float
    density: float
    strips_mm: NDArray[np.float64]

    @classmethod
    def of(cls, moves: Moves) -> "Fill":
        segments, widths_mm = beads_of(moves)
        spacing_mm = _spacing_mm(segments)
        density = usual(widths_mm, lengths_mm(segments)) / spacing_mm
        return cls(segments, spacing_mm, density, widths_mm / density)

    def region(self) -> shapely.Geometry:
        """The polygons, with holes, whose edges run through the outermost centre lines and line ends."""
        radius = CLOSING_SPACINGS * self.spacing_mm
        surplus_mm = (self.strips_mm - self.spacing_mm).clip(0, self.spacing_mm)
        surplus_mm[(lengths_mm(self.segments) < STEADY_MM) | (surplus_mm < 2 * TOUCH_MM)] = 0
        swept = shapely.buffer(shapely.linestrings(self.segments), radius + surplus_mm / 2, quad_segs=6)
        closed = shapely.union_all(swept).buffer(TOUCH_MM - radius, join_style="mitre", mitre_limit=2.0)
        corners = shapely.STRtree(shapely.points(self.segments.reshape(-1, 2)))
        polygons = []
        for part in shapely.get_parts(closed):
            real = [
                r for r in part.interiors if shapely.Polygon(r).area > PINHOLE_SPACINGS2 * self.spacing_mm**2
            ]
            shell, *holes = (
                _without_notches(ring, corners, self.spacing_mm) for ring in (part.exterior, *real)
            )
            polygons.append(shapely.Polygon(shell, holes))
        valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
        return shapely.orient_polygons(shapely.union_all(valid).simplify(2 * TOUCH_MM))


def usual(values: NDArray[np.float64], weights: NDArray[np.float64]) -> float:
    """The weighted median."""
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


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


def _spacing_mm(segments: Points) -> float:
    along_mm = np.cumsum(lengths_mm(segments))
    probed = segments[np.searchsorted(along_mm, np.linspace(0, along_mm[-1], SPACING_PROBES))]
    both_sides = np.concatenate([probed, probed[:, ::-1]])
    return float(np.quantile(room_on_left_mm(both_sides, segments, WIDEST_SPACING_MM), SPACING_QUANTILE))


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
