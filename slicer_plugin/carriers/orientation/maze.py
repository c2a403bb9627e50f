"""The maze of strokes at ±45° that spells the chips, cut to a polygon and merged into few loops.

With n crossings on each cell edge, every stroke runs along a square lattice that is turned by 45° and has
the spacing √2 / n mm. Node (u, v) lies at x = (u + v + 1) / n, y = (u − v) / n, in mm. A step in u goes
along (+1, +1) and is printed where the chip is +1; a step in v goes along (+1, −1) and is printed where it
is −1. Every node then has exactly two strokes, so they form closed loops that fill the plane evenly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from codec.cells import CELL_PITCH_MM
from slicer_plugin.carriers.orientation.region import Points

Indices = NDArray[np.intp]
Chips = Callable[[Indices, Indices], NDArray[np.int8]]
"""The chips, ±1, of cells (i, j) in one plane."""

USUAL_WIDENING = 1.35
"""Strokes may be this much wider than the slicer's beads. Wider is better: fewer corners, a firmer hold."""

MOST_NARROWING = 0.75
"""A bead much narrower than its nozzle is not pressed onto the layer below."""

OFF_LATTICE_MM = np.array([math.pi, math.e]) * 1e-6
"""Moves a polygon so that no node lies exactly on its edge, where a stroke would be neither in nor out."""


def stroke_spacing_mm(crossings: int) -> float:
    return CELL_PITCH_MM / crossings / math.sqrt(2)


def crossings_for(bead_spacing_mm: float) -> int:
    """The number of strokes across a cell edge that best suits the slicer's bead spacing."""
    crossings = math.ceil(stroke_spacing_mm(1) / (USUAL_WIDENING * bead_spacing_mm))
    too_narrow = stroke_spacing_mm(crossings) < MOST_NARROWING * bead_spacing_mm
    return max(1, crossings - too_narrow)


def label_components(edges: Indices, count: int) -> Indices:
    """For each of `count` nodes, a number that it shares with the nodes that `edges` (n, 2) join it to."""
    graph = coo_array((np.ones(len(edges)), edges.T), shape=(count, count))
    return connected_components(graph, directed=False)[1]


@dataclass
class Strokes:
    """The maze inside a polygon.

    points : (n, 2) the lattice's nodes, then the places where strokes meet the polygon's edge
    nodes : (nu, nv) the index into `points` of each lattice node
    whole : (2, nu, nv) whether the step in u, and in v, from each node is printed and lies wholly inside
    stubs : (m, 2) indices into `points`: the inner parts of the steps that the edge cuts
    """

    points: Points
    nodes: Indices
    whole: NDArray[np.bool_]
    stubs: Indices

    @property
    def loose_ends(self) -> Indices:
        return np.arange(self.nodes.size, len(self.points))

    @property
    def edges(self) -> Indices:
        return np.concatenate([_steps(self.nodes, self.whole), self.stubs])

    def merge_loops(self, joins: Indices, point_count: int) -> None:
        """Make one loop of any two that run side by side; `joins` (n, 2) pair up the loose ends.

        Two opposite sides of one lattice square are swapped for the other two, which keeps length and
        coverage. Squares at corners go first, because the swap straightens a corner that it touches.
        A swap runs crosswise, so no cell gets a second one while another place will do.
        """
        loop = label_components(np.concatenate([self.edges, joins]), point_count)[self.nodes]
        strokes_along_u = self.whole[0].astype(int) + np.roll(self.whole[0], 1, axis=0)
        corner = (strokes_along_u == 1).astype(int)
        corners = corner[:-1, :-1] + corner[1:, :-1] + corner[:-1, 1:] + corner[1:, 1:]
        sides = np.stack(
            [
                self.whole[0, :-1, :-1] & self.whole[0, :-1, 1:],
                self.whole[1, :-1, :-1] & self.whole[1, 1:, :-1],
            ]
        )
        squares = np.argwhere(sides & (loop[:-1, :-1] != loop[1:, 1:]))
        squares = squares[np.argsort(-corners[squares[:, 1], squares[:, 2]], kind="stable")]
        merged = DisjointSet(np.unique(loop[self.whole.any(axis=0)]).tolist())
        cells = self.points[self.nodes[squares[:, 1], squares[:, 2]]] // CELL_PITCH_MM @ [1, 1j]
        swapped = set()
        for choosy in (True, False):
            for (axis, u, v), cell in zip(squares.tolist(), cells.tolist(), strict=True):
                opposite = ((0, u, v + 1), (1, u + 1, v))
                if (choosy and cell in swapped) or not (
                    self.whole[axis, u, v] and self.whole[opposite[axis]]
                ):
                    continue
                if merged.merge(loop[u, v], loop[opposite[axis][1:]]):
                    self.whole[axis, u, v] = self.whole[opposite[axis]] = False
                    self.whole[1 - axis, u, v] = self.whole[opposite[1 - axis]] = True
                    swapped.add(cell)


def _steps(nodes: Indices, chosen: NDArray[np.bool_]) -> Indices:
    """The two nodes (n, 2) of each chosen step, in the order of `np.nonzero(chosen)`."""
    axis, u, v = np.nonzero(chosen)
    return np.stack([nodes[u, v], nodes[u + 1 - axis, v + axis]], axis=1)


def cut_maze(polygon: shapely.Geometry, chips: Chips, crossings: int) -> Strokes:
    """The strokes that lie inside a polygon, which must not be empty."""
    polygon = shapely.transform(polygon, lambda xy: xy + OFF_LATTICE_MM)
    step_mm = CELL_PITCH_MM / crossings / 2
    turned = shapely.get_coordinates(polygon) @ [[1, 1], [1, -1]] / (2 * step_mm) - 0.5
    low, high = np.floor(turned.min(axis=0)), np.ceil(turned.max(axis=0)) + 1
    u, v = np.meshgrid(np.arange(low[0], high[0]), np.arange(low[1], high[1]), indexing="ij")
    x, y = (u + v + 1) * step_mm, (u - v) * step_mm
    points, nodes = np.stack([x.ravel(), y.ravel()], axis=1), np.arange(x.size).reshape(x.shape)

    def printed_towards(sign: int) -> NDArray[np.bool_]:
        i, j = (
            np.floor(c / CELL_PITCH_MM).astype(np.intp) for c in (x + step_mm / 2, y + sign * step_mm / 2)
        )
        return chips(i, j) == sign

    printed = np.stack([printed_towards(1), printed_towards(-1)])
    printed[0, -1, :] = printed[1, :, -1] = False
    steps = _steps(nodes, printed)
    lines, edge = shapely.linestrings(points[steps]), polygon.boundary
    shapely.prepare([polygon, edge])
    cut = shapely.intersects(edge, lines)
    whole = np.zeros_like(printed)
    whole[printed] = ~cut & shapely.contains_xy(polygon, *points[steps[:, 0]].T)

    segments, step = shapely.get_parts(shapely.intersection(lines[cut], polygon), return_index=True)
    real = shapely.length(segments) > 0
    ends = np.stack([shapely.get_coordinates(shapely.get_point(segments[real], k)) for k in (0, -1)], axis=1)
    own = steps[cut][step[real]]
    same = (ends[:, :, None] == points[own][:, None]).all(axis=3)
    stubs = np.take_along_axis(own, same.argmax(axis=2), axis=1)
    loose = ~same.any(axis=2)
    stubs[loose] = len(points) + np.arange(loose.sum())
    return Strokes(np.concatenate([points, ends[loose]]), nodes, whole, stubs)
