"""One unbroken path that fills a region with the maze.

A bead outlines the region. The maze lies inside it, and thin beads along the maze's edge join its loose
ends in pairs. Two ends stay free, near where the slicer's own path began and ended. Every other point then
has an even number of beads, so one path (an Euler trail) takes them all.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from slicer_plugin.carriers.orientation.fit import footprint
from slicer_plugin.carriers.orientation.maze import (
    Chips,
    Indices,
    Strokes,
    crossings_for,
    cut_maze,
    label_components,
    stroke_spacing_mm,
)
from slicer_plugin.carriers.orientation.region import (
    TOUCH_MM,
    Points,
    lengths_mm,
    room_on_left_mm,
    to_segments,
)

JOIN_FLOW = (0.2, 0.5)
"""A join lies half on the outline. It gets what plastic is left over, within these shares of a stroke's."""

OUTLINE_SEGMENT_MM = 1.0
"""The outline is measured for room, and can be entered, at least this often."""

SHORTEST_MOVE_MM = 0.08
"""Shorter moves fill the firmware's planner and change nothing that a nozzle can draw."""


@dataclass(frozen=True)
class Tour:
    """points : (n + 1, 2) in mm; widths_mm : (n,) the width of the strip that each move fills."""

    points: Points
    widths_mm: NDArray[np.float64]


class _Beads:
    """A growing graph: points (n, 2), and edges (m, 2) between them, each with a width (0 for a join)."""

    def __init__(self, points: Points) -> None:
        self.points = points
        self.edges = np.empty((0, 2), dtype=np.intp)
        self.widths_mm = np.empty(0)

    def add_points(self, points: Points) -> Indices:
        self.points = np.concatenate([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def add_edges(self, edges: Indices, width_mm: float | NDArray[np.float64]) -> None:
        self.edges = np.concatenate([self.edges, edges])
        self.widths_mm = np.concatenate([self.widths_mm, np.broadcast_to(width_mm, len(edges))])


def plan_tour(
    region: shapely.Polygon, spacing_mm: float, chips: Chips, ends: Points, edge_gap: float
) -> Tour | None:
    """The path for a region whose beads lay `spacing_mm` apart and ran from `ends[0]` to `ends[1]`.

    The maze stops `edge_gap` stroke spacings short of the outline's bead. None where no maze fits.
    """
    crossings = crossings_for(spacing_mm)
    stroke_mm = stroke_spacing_mm(crossings)
    inner = region.buffer(-spacing_mm / 2 - edge_gap * stroke_mm, join_style="mitre").simplify(TOUCH_MM)
    if inner.is_empty:
        return None
    strokes = cut_maze(inner, chips, crossings)
    if not strokes.loose_ends.size:
        return None
    beads = _Beads(strokes.points)
    start = _join_loose_ends(beads, strokes, inner, ends)
    strokes.merge_loops(beads.edges, len(beads.points))
    beads.add_edges(strokes.edges, stroke_mm)
    _add_outline(beads, region, spacing_mm)
    _link_loops(beads, region, OUTLINE_SEGMENT_MM + spacing_mm)
    length_mm, is_join = lengths_mm(beads.points[beads.edges]), beads.widths_mm == 0
    left_mm2 = footprint(region, spacing_mm).area - length_mm @ beads.widths_mm
    share = left_mm2 / stroke_mm / max(length_mm[is_join].sum(), TOUCH_MM)
    beads.widths_mm[is_join] = stroke_mm * np.clip(share, *JOIN_FLOW)
    return _straighten(_walk(beads, start))


def _join_loose_ends(beads: _Beads, strokes: Strokes, inner: shapely.Geometry, ends: Points) -> int:
    """Join neighbours along each ring of the maze's edge, but for two. Gives the free end to start from."""
    rings = shapely.get_rings(shapely.get_parts(inner))
    loose = shapely.points(strokes.points[strokes.loose_ends])
    ring_of = shapely.STRtree(rings).nearest(loose)
    used = np.unique(ring_of)
    home = used[np.argmin(shapely.distance(rings[used, None], shapely.points(ends)).sum(axis=1))]
    start = 0
    for number in used:
        along = shapely.line_locate_point(rings[number], loose[ring_of == number])
        order = np.argsort(along)
        tips, along = strokes.loose_ends[ring_of == number][order], along[order]
        joined = np.arange(len(tips)) % 2 == 0  # whether the arc from each tip to the next is printed
        if number == home:
            away = np.linalg.norm(strokes.points[tips, None] - ends, axis=2)
            first = int(np.argmin(away[:, 0]))
            rank = (np.arange(len(tips)) - first) % len(tips)
            last = np.argmin(np.where(rank % 2 == 1, away[:, 1], np.inf))
            joined = (rank % 2 == 1) == (rank < rank[last])
            joined[last], start = False, int(tips[first])
        corners = shapely.get_coordinates(rings[number])
        corner_along = np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))
        order = np.argsort(np.concatenate([along, corner_along]), kind="stable")
        circuit = np.concatenate([tips, beads.add_points(corners[1:])])[order]
        arc = np.cumsum(order < len(tips)) - 1
        beads.add_edges(np.stack([circuit, np.roll(circuit, -1)], axis=1)[joined[arc]], 0.0)
    return start


def _add_outline(beads: _Beads, region: shapely.Polygon, spacing_mm: float) -> None:
    """A bead on each ring. Where the region is so narrow that two sides share one strip, both are thinned."""
    lines = [shapely.get_coordinates(r) for r in shapely.get_rings(region.segmentize(OUTLINE_SEGMENT_MM))]
    segments = np.concatenate([to_segments(line) for line in lines])
    circuits = [beads.add_points(line[:-1]) for line in lines]
    edges = np.concatenate([np.stack([c, np.roll(c, -1)], axis=1) for c in circuits])
    beads.add_edges(edges, (spacing_mm + room_on_left_mm(segments, segments, spacing_mm)) / 2)


def _link_loops(beads: _Beads, region: shapely.Polygon, reach_mm: float) -> None:
    """Tie the loops that remain together by the shortest steps, each taken there and back."""
    used = np.unique(beads.edges)
    loop = label_components(beads.edges, len(beads.points))
    lesser = used[loop[used] != np.bincount(loop[used]).argmax()]
    near = KDTree(beads.points[lesser]).sparse_distance_matrix(
        KDTree(beads.points[used]), reach_mm, output_type="ndarray"
    )
    pairs = np.stack([lesser[near["i"]], used[near["j"]]], axis=1)[np.argsort(near["v"], kind="stable")]
    room = region.buffer(TOUCH_MM)
    linked = DisjointSet(np.unique(loop[used]).tolist())
    links = []
    for pair in pairs[loop[pairs[:, 0]] != loop[pairs[:, 1]]]:
        if not linked.connected(*loop[pair]) and room.covers(shapely.LineString(beads.points[pair])):
            linked.merge(*loop[pair])
            links += [pair, pair]
    beads.add_edges(np.array(links, dtype=np.intp).reshape(-1, 2), 0.0)


def _walk(beads: _Beads, start: int) -> Tour:
    """The Euler trail from `start`, by Hierholzer's method."""
    exits = defaultdict(list)
    for edge, (a, b) in enumerate(beads.edges.tolist()):
        exits[a].append((b, edge))
        exits[b].append((a, edge))
    taken = bytearray(len(beads.edges))
    stack, trail = [(start, 0)], []
    while stack:
        ways = exits[stack[-1][0]]
        if not ways:
            trail.append(stack.pop())
        elif not taken[(way := ways.pop())[1]]:
            taken[way[1]] = True
            stack.append(way)
    nodes, edges = np.array(trail[::-1]).T
    return Tour(beads.points[nodes], beads.widths_mm[edges[1:]])


def _straighten(tour: Tour) -> Tour:
    """The same path with steps in one line made one move, and without tiny moves."""
    steps = np.diff(tour.points, axis=0)
    heading = np.arctan2(steps[:, 1], steps[:, 0])
    bends = ~np.isclose(heading[1:], heading[:-1]) | ~np.isclose(tour.widths_mm[1:], tour.widths_mm[:-1])
    corners = [*(np.flatnonzero(bends) + 1).tolist(), len(steps)]
    place = (tour.points @ [1, 1j]).tolist()
    kept = [0]
    for corner in corners:
        if abs(place[corner] - place[kept[-1]]) >= SHORTEST_MOVE_MM:
            kept.append(corner)
    length = np.linalg.norm(steps, axis=1)
    area = np.diff(np.append(0, np.cumsum(length * tour.widths_mm))[kept])
    return Tour(tour.points[kept], area / np.diff(np.append(0, np.cumsum(length))[kept]))


def route(region: shapely.Polygon, start: Points, goal: Points) -> Points:
    """The corners (n, 2) of a short travel that stays over the region; the last is `goal`."""
    if np.array_equal(start, goal):
        return np.empty((0, 2))
    room = region.buffer(5 * TOUCH_MM)
    shapely.prepare(room)
    if room.covers(shapely.LineString([start, goal])):
        return goal[None]
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(region))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    points, index = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    index = index.reshape(-1, 3)
    sides = [np.stack([index.ravel(), np.roll(index, 1, axis=1).ravel()], axis=1)]
    for number, end in enumerate((start, goal), len(points)):
        around = index[np.argmin(shapely.distance(triangles, shapely.Point(end)))]
        sides.append(np.stack([around, np.full(3, number)], axis=1))
    points, edges = np.concatenate([points, [start, goal]]), np.concatenate(sides)
    length = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1) + TOUCH_MM
    graph = coo_array((length, edges.T), shape=(len(points), len(points)))
    towards_goal = dijkstra(graph, directed=False, indices=len(points) - 1, return_predecessors=True)[1]
    way = [len(points) - 2]
    while towards_goal[way[-1]] >= 0:
        way.append(towards_goal[way[-1]])
    pulled = [start]
    for here, ahead in zip(points[way[1:-1]], points[way[2:]], strict=True):
        if not room.covers(shapely.LineString([pulled[-1], ahead])):
            pulled.append(here)
    return np.array([*pulled[1:], goal])
