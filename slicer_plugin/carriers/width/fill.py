"""How full each layer is around a point: 1 where the plastic just fills it, and more where beads overlap.

Plastic is spread bilinearly over pixels one bead apart, so that rows of beads leave no ripple at any angle.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.features import PART, is_any
from slicer_plugin.gcode.moves import Moves, chords, run_starts
from slicer_plugin.gcode.text import Floats, Index, Mask

Singles = NDArray[np.float32]

_PIXEL_MM = (0.2, 1.5)
_CHORD_MM = 0.5
_MARGIN = 6
"""Pixels around the plastic. They stay empty, and let a part grow before its rasters are made anew."""

_COVERED = 0.6
"""A layer with more fill than this covers the one beside it. One bead alone gives about 0.45."""

_MOST_PIXELS = 1 << 22
"""In a layer: a plate of 800 mm with a 0.4 mm nozzle. A larger layer counts as empty."""

_MOST_POINTS = 1 << 22
"""Kept at a time, which bounds memory. Plastic beyond that goes uncounted, so its layer looks less full."""

_MOST_EARLY_BLOCKS = 8
"""The first layer's beads are often wider, so it waits until the second has set the pixel's size."""

_NEAR_LAYERS = 4
"""On each side. Objects with different layer heights take turns."""


@dataclass(eq=False)
class _Layer:
    """points : each (3, n) x and y in pixels, and plastic in full pixels. box : least x and y, then most."""

    z_mm: float
    points: list[Singles] = field(default_factory=list)
    box: tuple[float, ...] = (np.inf, np.inf, -np.inf, -np.inf)
    rasters: tuple[Singles, Mask] | None = None  # the fill, and where it covers


class Fill:
    """Give it each block with `add`. Ask about a layer once the two above it have been given.

    overflowed : some plastic went uncounted, to stay within the limits on memory
    """

    def __init__(self) -> None:
        self.pixel_mm = 0.0
        self.overflowed = False
        self._layers: dict[int, _Layer] = {}
        self._corner, self._size = (0, 0), (0, 0)
        self._points = 0
        self._early: deque[tuple[Moves, Index]] = deque(maxlen=_MOST_EARLY_BLOCKS)

    def add(self, moves: Moves) -> None:
        rows = np.flatnonzero(
            moves.printing & is_any(moves.feature, *PART) & (moves.start[2] == moves.end[2])
        )
        self._early.append((moves, rows))
        if not self.pixel_mm and (usual := rows[~moves.first_layer.take(rows)]).size:
            side_mm2 = moves.length_mm[usual] @ moves.layer_height_mm[usual]
            self.pixel_mm = float(np.clip(moves.volume_mm3[usual].sum() / side_mm2, *_PIXEL_MM))
        while self.pixel_mm and self._early:
            self._keep(*self._early.popleft())

    def _keep(self, moves: Moves, rows: Index) -> None:
        self.overflowed |= self._points > _MOST_POINTS
        if not rows.size or self._points > _MOST_POINTS:
            return
        points, move, first = self._sample(moves, rows)
        self._points += points.shape[1]
        lines = run_starts(moves.layer.take(move))
        starts = first.take(lines)
        boxes = np.vstack(
            [extreme.reduceat(points[:2], starts, axis=1) for extreme in (np.minimum, np.maximum)]
        )
        spans = pairwise([*starts.tolist(), points.shape[1]])
        for row, (begin, end), box in zip(move[lines].tolist(), spans, boxes.T.tolist(), strict=True):
            layer = self._layers.setdefault(int(moves.layer[row]), _Layer(float(moves.layer_z_mm[row])))
            layer.points.append(points[:, begin:end])
            layer.box, layer.rasters = _union([layer.box, tuple(box)]), None

    def _sample(self, moves: Moves, rows: Index) -> tuple[Singles, Index, Index]:
        """Points at most a pixel apart along straight lines, and for each line its move and first point."""
        move, begin, finish = chords(moves, rows, _CHORD_MM)
        start, end = (each / self.pixel_mm for each in moves.ends(move, begin, finish))
        share = finish - begin
        counts = (moves.length_mm.take(move) * share / self.pixel_mm).astype(np.intp) + 1
        step = (end - start) / counts
        plastic = moves.volume_mm3.take(move) * share / (moves.layer_height_mm.take(move) * counts)
        lines = np.empty((5, counts.size), dtype=np.float32)
        lines[:2], lines[2], lines[3:] = start + step / 2, plastic / self.pixel_mm**2, step
        first, points = np.cumsum(counts) - counts, np.repeat(lines[:3], counts, axis=1)
        along = np.repeat(lines[3:], counts, axis=1)
        along *= (np.arange(along.shape[1]) - np.repeat(first, counts)).astype(np.float32)
        points[:2] += along
        return points, move, first

    def at(self, points_mm: Floats, layer: NDArray[np.int32], height_mm: Floats) -> tuple[Singles, Mask]:
        """(k, n) for (2, k, n) points: the fill, and whether two layers below and two above cover the point.

        `layer` is (n,) and rises. Layers far below its first are forgotten.
        """
        fill, inside = (np.zeros(points_mm.shape[1:], dtype=kind) for kind in (np.float32, bool))
        if not layer.size or not self._frame(int(layer[0]), int(layer[-1])):
            return fill, inside
        pixel = self._pixels(points_mm)
        for begin, end in pairwise([*run_starts(layer).tolist(), layer.size]):
            self._forget_below(int(layer[begin]) - _NEAR_LAYERS)
            own, *others = self._near(int(layer[begin]), float(height_mm[begin]))
            if own and all(others):
                asked = np.ascontiguousarray(pixel[:, begin:end])
                a, b, c, d = map(self._cover, others)
                inside[:, begin:end] = (a & b & c & d).take(asked)
                fill[:, begin:end] = self._rasters(own[0])[0].take(asked)
        return fill, inside

    def _pixels(self, points_mm: Floats) -> Index:
        """The nearest pixel of the rasters to each of (2, ...) points."""
        places = points_mm / self.pixel_mm
        for axis, corner, size in zip(places, self._corner, self._size, strict=True):
            axis += 0.5 - corner
            axis.clip(0, size - 1, out=axis)
        x, y = np.floor(places, out=places)
        x *= self._size[1]
        x += y
        return x.astype(np.intp)

    def _near(self, number: int, height_mm: float) -> list[list[_Layer]]:
        """The layers at this one's height, which is itself alone, and at the four heights around it."""
        levels: list[list[_Layer]] = [[] for _ in range(5)]
        if own := self._layers.get(number):
            for other in range(number - _NEAR_LAYERS, number + _NEAR_LAYERS + 1):
                if near := self._layers.get(other):
                    steps = round((near.z_mm - own.z_mm) / height_mm)
                    if abs(steps) <= 2 and (steps or near is own):
                        levels[steps].append(near)
        return levels

    def _cover(self, level: list[_Layer]) -> Mask:
        if len(level) == 1:
            return self._rasters(level[0])[1]
        return np.sum([self._rasters(layer)[0] for layer in level], axis=0) > _COVERED

    def _forget_below(self, number: int) -> None:
        while self._layers and (lowest := next(iter(self._layers))) < number:
            self._points -= sum(points.shape[1] for points in self._layers.pop(lowest).points)

    def _frame(self, first: int, last: int) -> bool:
        """Makes the rasters' common frame hold these layers and those near them, if it can."""
        self._forget_below(first - _NEAR_LAYERS)
        boxes = [layer.box for number, layer in self._layers.items() if number <= last + _NEAR_LAYERS]
        if not boxes:
            return False
        box = np.floor(_union(boxes)).astype(int)
        corner, size = box[:2] - _MARGIN, box[2:] - box[:2] + 2 * _MARGIN
        is_tight = (box[:2] - self._corner).min() < 3 or (box[2:] - self._corner - self._size).max() > -4
        if is_tight or 3 * size.prod() < 2 * self._size[0] * self._size[1]:
            if size.prod() > _MOST_PIXELS:
                self.overflowed = True
                return False
            self._corner, self._size = tuple(corner.tolist()), tuple(size.tolist())
            for layer in self._layers.values():
                layer.rasters = None
        return True

    def _rasters(self, layer: _Layer) -> tuple[Singles, Mask]:
        """Flat, and smoothed over about a bead."""
        if layer.rasters is None:
            row, pixels = self._size[1], self._size[0] * self._size[1]
            fill = np.zeros(pixels, dtype=np.float32)
            for points in layer.points:
                whole = np.floor(points[:2])
                beyond_x, beyond_y = points[:2] - whole
                x, y = whole  # single precision holds any pixel's number exactly
                pixel = ((x - self._corner[0]) * row + (y - self._corner[1])).astype(np.intp)
                far = points[2] * beyond_x
                for offset, plastic in ((0, points[2] - far), (row, far)):
                    upper = plastic * beyond_y
                    np.add.at(fill[offset:], pixel, plastic - upper)
                    np.add.at(fill[offset + 1 :], pixel, upper)
            first, last = (math.floor(x) - self._corner[0] for x in layer.box[::2])
            used = fill[(first - 2) * row : (last + 4) * row]
            for stride in (1, row):
                sides = used[: -2 * stride] + used[2 * stride :]
                sides *= 0.5
                used[stride:-stride] += sides
            used *= 0.25
            layer.rasters = fill, fill > _COVERED
        return layer.rasters


def _union(boxes: list[tuple[float, ...]]) -> tuple[float, ...]:
    left, front, right, back = zip(*boxes, strict=True)
    return min(left), min(front), max(right), max(back)
