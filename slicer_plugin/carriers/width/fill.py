"""How full each layer is around a point: 1 where the plastic just fills it, and more where beads overlap.

Plastic is spread bilinearly over pixels one bead apart, so that rows of beads leave no ripple at any angle.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.features import PART, is_any
from slicer_plugin.gcode.moves import Moves, chords, spread
from slicer_plugin.gcode.text import Floats, Index

Singles = NDArray[np.float32]

_PIXEL_MM = (0.2, 1.5)
_CHORD_MM = 0.5
_MARGIN = 24
"""Pixels around the plastic. They stay empty, and let a part grow before its rasters are made anew."""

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
    raster: Singles | None = None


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
        lines = np.flatnonzero(np.diff(moves.layer.take(move), prepend=-2))
        starts = first.take(lines)
        boxes = np.vstack(
            [extreme.reduceat(points[:2], starts, axis=1) for extreme in (np.minimum, np.maximum)]
        )
        spans = pairwise([*starts.tolist(), points.shape[1]])
        for row, (begin, end), box in zip(move[lines].tolist(), spans, boxes.T.tolist(), strict=True):
            layer = self._layers.setdefault(int(moves.layer[row]), _Layer(float(moves.layer_z_mm[row])))
            layer.points.append(points[:, begin:end])
            layer.box, layer.raster = _union([layer.box, tuple(box)]), None

    def _sample(self, moves: Moves, rows: Index) -> tuple[Singles, Index, Index]:
        """Points at most a pixel apart along straight lines, and for each line its move and first point."""
        move, begin, finish = chords(moves, rows, _CHORD_MM)
        start, end = (each / self.pixel_mm for each in moves.ends(move, begin, finish))
        share = finish - begin
        counts = (moves.length_mm.take(move) * share / self.pixel_mm).astype(np.intp) + 1
        step = (end - start) / counts
        plastic = moves.volume_mm3.take(move) * share / (moves.layer_height_mm.take(move) * counts)
        points = np.repeat(
            np.vstack([start + step / 2, plastic / self.pixel_mm**2]).astype(np.float32), counts, 1
        )
        points[:2] += np.repeat(step.astype(np.float32), counts, axis=1) * spread(counts)[1].astype(
            np.float32
        )
        return points, move, np.cumsum(counts) - counts

    def at(self, points_mm: Floats, layer: NDArray[np.int32], height_mm: Floats) -> Singles:
        """(5, k, n): the fill at (2, k, n) points, in the layers from two below their own to two above.

        `layer` is (n,) and rises. Layers far below its first are forgotten.
        """
        fills = np.zeros((5, *points_mm.shape[1:]), dtype=np.float32)
        if not layer.size or not self._frame(int(layer[0]), int(layer[-1])):
            return fills
        x, y = (
            np.clip((axis / self.pixel_mm + (0.5 - corner)).astype(np.intp), 0, size - 1)
            for axis, corner, size in zip(points_mm, self._corner, self._size, strict=True)
        )
        pixel = x * self._size[1] + y
        for begin, end in pairwise(np.flatnonzero(np.diff(layer, prepend=-2, append=-2)).tolist()):
            self._forget_below(int(layer[begin]) - _NEAR_LAYERS)
            own = np.ascontiguousarray(pixel[:, begin:end])
            for level, near in self._near(int(layer[begin]), float(height_mm[begin])):
                fills[level, :, begin:end] += self._raster(near).take(own)
        return fills

    def _near(self, number: int, height_mm: float) -> Iterator[tuple[int, _Layer]]:
        """The layers within two heights of this one, each with its place among the five."""
        if own := self._layers.get(number):
            for other in range(number - _NEAR_LAYERS, number + _NEAR_LAYERS + 1):
                if near := self._layers.get(other):
                    steps = round((near.z_mm - own.z_mm) / height_mm)
                    if abs(steps) <= 2 and (steps or near is own):
                        yield steps + 2, near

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
        if (box[:2] - self._corner).min() < 3 or (box[2:] - self._corner - self._size).max() > -4:
            corner, size = box[:2] - _MARGIN, box[2:] - box[:2] + 2 * _MARGIN
            if size.prod() > _MOST_PIXELS:
                self.overflowed = True
                return False
            self._corner, self._size = tuple(corner.tolist()), tuple(size.tolist())
            for layer in self._layers.values():
                layer.raster = None
        return True

    def _raster(self, layer: _Layer) -> Singles:
        """Flat, and smoothed over about a bead."""
        if layer.raster is None:
            row, pixels = self._size[1], self._size[0] * self._size[1]
            fill = np.zeros(pixels, dtype=np.float32)
            for points in layer.points:
                whole = np.floor(points[:2])
                beyond_x, beyond_y = points[:2] - whole
                x, y = whole.astype(np.intp)
                pixel = x * row + y - (self._corner[0] * row + self._corner[1])
                far = points[2] * beyond_x
                for offset, plastic in ((0, points[2] - far), (row, far)):
                    upper = plastic * beyond_y
                    np.add.at(fill[offset:], pixel, plastic - upper)
                    np.add.at(fill[offset + 1 :], pixel, upper)
            for stride in (1, row):
                fill[stride:-stride] += np.float32(0.5) * (fill[: -2 * stride] + fill[2 * stride :])
            layer.raster = fill * np.float32(0.25)
        return layer.raster


def _union(boxes: list[tuple[float, ...]]) -> tuple[float, ...]:
    left, front, right, back = zip(*boxes, strict=True)
    return min(left), min(front), max(right), max(back)
