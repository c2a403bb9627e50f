"""Tells walls from infill in a layer that has no feature comments, by what lies beside each path.

Doubt always falls on the side of leaving a path alone. An inner wall is a loop that follows another loop on
one side and has more plastic on the other; every other loop counts as an outer wall. Infill is an open path
that ends against an inner wall, which supports, skirts and purge lines never do.
"""

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.beads import Beads, Raster
from slicer_plugin.gcode.features import Feature
from slicer_plugin.gcode.text import Floats, Index, Mask

# Distances between centre lines, in bead widths. Neighbours lie 0.9 apart, supports at least 1.5 from a wall.
_PIXEL = 0.2
_MARK_SPACING = 0.125
_BESIDE = np.arange(0.45, 1.2, 0.1)
_AROUND = np.array(
    [r * np.exp(1j * np.pi * turn / 4) for r in np.arange(0.1, 1.1, 0.14) for turn in range(8)]
)
_MAX_REACH = 1.2  # a bead that is wider than usual looks this much further at most
_PROBE_SPACING_MM = 1.0

_JOINED_MM = 0.05  # an arc may end a little off its circle
_MAX_SEAM_GAP_MM = 3.0  # coasting leaves this much of a loop unprinted
_LOOP_TO_GAP = 8
_FOLLOWS = 0.8  # shares of a path's length
_MOSTLY = 0.5
_BARE = 0.1
_MIN_TOUCHES = 3
_MAX_MM_PER_TOUCH = 25.0  # a rib inside a cavity touches its wall less often than the sparsest infill


class _Paths:
    """The unbroken paths of a layer. Per-path arrays are (paths,), or (2, paths) for left and right."""

    def __init__(self, beads: Beads) -> None:
        self.beads, self.width_mm = beads, beads.usual_width_mm
        self.end = beads.start + beads.step
        begins = np.append(True, np.abs(beads.start[:, 1:] - self.end[:, :-1]).sum(axis=0) > _JOINED_MM)
        self.first = np.flatnonzero(begins)
        self.of_line = np.cumsum(begins) - 1
        self.length_mm = np.add.reduceat(beads.length_mm, self.first)
        gap_mm = np.hypot(
            *(beads.start[:, self.first] - self.end[:, np.append(self.first[1:], len(beads)) - 1])
        )
        self.is_loop = (gap_mm < _MAX_SEAM_GAP_MM) & (self.length_mm > _LOOP_TO_GAP * gap_mm)
        self.is_loop &= self._enclosed_mm2() > self.length_mm * self.width_mm / 4  # not a line there and back
        self.raster = Raster(beads, _PIXEL * self.width_mm, np.int32)
        for rows, batch in beads.batches(np.argsort(self.is_loop[self.of_line], kind="stable")):  # loops last
            line, points, _ = batch.samples(_MARK_SPACING * self.width_mm)
            self.raster.paint(points, rows[line] + 1)
        self.on_loop = np.append(False, self.is_loop[self.of_line])  # by raster value
        self.beside_any, self.beside_loop = self._contacts()

    def _enclosed_mm2(self) -> Floats:
        x, y = self.beads.start - self.beads.start[:, self.first[self.of_line]]
        return np.abs(np.add.reduceat(x * self.beads.step[1] - y * self.beads.step[0], self.first)) / 2

    def _contacts(self) -> tuple[Floats, Floats]:
        """The share of each side that has any path next to it, and that has a loop."""
        found_mm = np.zeros((2, 2, self.first.size))
        for rows, beads in self.beads.batches(np.arange(len(self.beads))):
            line, points, length_mm = beads.samples(_PROBE_SPACING_MM)
            path = self.of_line[rows[line]]
            left = (beads.left * beads.width_mm.clip(self.width_mm, _MAX_REACH * self.width_mm))[:, line]
            for side, sign in enumerate((1, -1)):
                probes = points[:, None] + sign * left[:, None] * _BESIDE[:, None]
                hits = self.raster.at(probes.reshape(2, -1)).reshape(_BESIDE.size, -1)
                for kind, found in enumerate((hits.any(axis=0), self.on_loop[hits].any(axis=0))):
                    found_mm[kind, side] += np.bincount(path, found * length_mm, self.first.size)
        return found_mm[0] / self.length_mm, found_mm[1] / self.length_mm

    def touches(self) -> tuple[Index, Index, Index]:
        """Where corners and ends of open paths meet loops: the open path, the loop, and the loop's side."""
        beads = self.beads
        lines = np.flatnonzero(~self.is_loop[self.of_line])
        firsts = self.first[~self.is_loop]
        owner = self.of_line[np.append(lines, firsts)]
        points = np.append(self.end[:, lines], beads.start[:, firsts], axis=1)
        nearest = np.zeros(owner.size, dtype=np.int32)
        for ring in np.split(_AROUND[::-1] * self.width_mm, _AROUND.size // 8):  # from the outside in
            probes = points[:, None] + np.array([ring.real, ring.imag])[:, :, None]
            hits = self.raster.at(probes.reshape(2, -1)).reshape(ring.size, -1)
            hit = (hits * self.on_loop[hits]).max(axis=0)
            nearest = np.where(hit, hit, nearest)
        at = np.flatnonzero(nearest)
        wall = nearest[at] - 1
        x, y = points[:, at] - beads.start[:, wall]
        return (
            owner[at],
            self.of_line[wall],
            (beads.step[0, wall] * y < beads.step[1, wall] * x).astype(np.intp),
        )

    def inside_a_loop(self, candidates: Index) -> Mask:
        """Whether each candidate's bounding box lies within another loop's."""
        low, high = (
            bound.reduceat(self.beads.start, self.first, axis=1) for bound in (np.minimum, np.maximum)
        )
        loop_low, loop_high = low[:, self.is_loop], high[:, self.is_loop]
        within = (
            ((loop_low < low[:, [n]]) & (loop_high > high[:, [n]])).all(axis=0).any() for n in candidates
        )
        return np.fromiter(within, dtype=bool, count=candidates.size)


def is_solid(beads: Beads) -> Mask:
    """Which lines belong to a path that has neighbours on both sides."""
    paths = _Paths(beads)
    return (paths.beside_any.min(axis=0) >= _MOSTLY)[paths.of_line]


def classify(beads: Beads, has_inner_walls: bool) -> NDArray[np.uint8]:
    """A `Feature` for each line. Solid infill is SKIN, since one layer cannot say whether it shows.

    Until a print `has_inner_walls`, infill may end against its only wall. After that, a lone loop with lines
    in it is more likely a support in its sheath.
    """
    paths = _Paths(beads)
    toucher, loop, side = paths.touches()
    touches = np.zeros(paths.beside_any.shape)
    np.add.at(touches, (side, loop), 1)
    filled = touches >= np.maximum(_MIN_TOUCHES, paths.length_mm / _MAX_MM_PER_TOUCH)
    backed = (paths.beside_loop[::-1] >= _FOLLOWS) & (filled | (paths.beside_any >= _FOLLOWS))
    inner = np.flatnonzero(paths.is_loop & backed.any(axis=0))
    inner = inner[paths.inside_a_loop(inner)]

    feature = np.where(paths.is_loop, Feature.OUTER_WALL, Feature.OTHER).astype(np.uint8)
    feature[inner] = Feature.INNER_WALL
    infill = toucher[(feature[loop] == Feature.INNER_WALL) & backed[side, loop]]
    if not has_inner_walls and not inner.size:
        infill = toucher[filled[side, loop]]
    solid = paths.beside_any.min(axis=0) >= _MOSTLY
    feature[infill] = np.where(solid[infill], Feature.SKIN, Feature.SPARSE_INFILL)
    along_walls = ~paths.is_loop & (paths.beside_loop.max(axis=0) >= _FOLLOWS)
    feature[along_walls & (paths.beside_loop.min(axis=0) >= _MOSTLY)] = Feature.GAP_FILL
    feature[along_walls & (paths.beside_any.min(axis=0) < _BARE)] = Feature.OUTER_WALL  # broken into segments
    return feature[paths.of_line]
