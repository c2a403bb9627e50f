"""How full each layer is around a point: 1 where the plastic just fills it, and more where beads overlap.

Plastic is spread bilinearly over pixels one bead apart, so that rows of beads leave no ripple at any angle.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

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

_BATCH_PIXELS = 1 << 17
"""Small layers are drawn together, to share the cost of numpy's calls, as long as they stay in the cache."""

_MOST_EARLY_BLOCKS = 8
"""The first layer's beads are often wider, so it waits until the second has set the pixel's size."""

_NO_POINTS = np.empty((3, 0), dtype=np.float32)

_NEAR_LAYERS = 4
"""On each side. Objects with different layer heights take turns."""


@dataclass(eq=False)
class _Layer:
    """points : each (3, n) x and y in pixels, and plastic in full pixels; dropped once the rasters are final

    count : of the points that it was given
    box : least x and y, then most
    """

    z_mm: float
    points: list[Singles] = field(default_factory=list)
    count: int = 0
    box: tuple[float, ...] = (np.inf, np.inf, -np.inf, -np.inf)
    rasters: tuple[np.ndarray, ...] = ()  # the fill, and where it covers


class Fullness:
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
            layer.box, layer.rasters = _union([layer.box, tuple(box)]) if layer.points else tuple(box), ()
            layer.points.append(points[:, begin:end])
            layer.count += end - begin

    def _sample(self, moves: Moves, rows: Index) -> tuple[Singles, Index, Index]:
        """Points at most a pixel apart along straight lines, and for each line its move and first point."""
        move, begin, finish = chords(moves, rows, _CHORD_MM)
        start, end = (each / self.pixel_mm for each in moves.ends(move, begin, finish))
        share = finish - begin
        counts = (moves.length_mm.take(move) * share / self.pixel_mm).astype(np.intp) + 1
        step = (end - start) / counts
        plastic = moves.volume_mm3.take(move) * share / (moves.layer_height_mm.take(move) * counts)
        first, lines = np.cumsum(counts) - counts, np.empty((6, counts.size), dtype=np.float32)
        lines[:2], lines[2], lines[3:5], lines[5] = start + step / 2, plastic / self.pixel_mm**2, step, first
        line = np.arange(counts.size).repeat(counts)
        points, along = lines[:3].take(line, axis=1), lines[3:5].take(line, axis=1)
        along *= np.arange(line.size, dtype=np.float32) - lines[5].take(line)
        points[:2] += along
        return points, move, first

    def at(self, points_mm: Floats, layer: NDArray[np.int32], height_mm: Floats) -> tuple[Singles, Mask]:
        """(k, n) for (2, k, n) points: the fill, and whether two layers below and two above cover the point.

        `layer` is (n,) and rises. Layers far below its first are forgotten.
        """
        fill, inside = (np.zeros(points_mm.shape[1:], dtype=kind) for kind in (np.float32, bool))
        if not layer.size or not self._frame(int(layer[0]), int(layer[-1])):
            return fill, inside
        pixel, starts = self._pixels(points_mm), run_starts(layer)
        levels = map(self._near, layer.take(starts).tolist(), height_mm.take(starts).tolist())
        spans = pairwise([*starts.tolist(), layer.size])
        asked = [(slice(*span), near) for span, near in zip(spans, levels, strict=True) if all(near)]
        together = max(_BATCH_PIXELS // math.prod(self._size), 1)
        for first in range(0, len(asked), together):
            batch = asked[first : first + together]
            needed = {each: None for _, near in batch for level in near for each in level if not each.rasters}
            self._draw(list(needed), together)
            for span, ((own,), *others) in batch:
                places = np.ascontiguousarray(pixel[:, span])
                a, b, c, d = map(_cover, others)
                inside[:, span] = (a & b & c & d).take(places)
                fill[:, span] = own.rasters[0].take(places)
            self._forget(int(layer[batch[-1][0].start]))
        self._forget(int(layer[-1]))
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

    def _forget(self, asked: int) -> None:
        """The layers far below this one, and the points of the others below it, which will get no more."""
        while self._layers and (lowest := next(iter(self._layers))) < asked - _NEAR_LAYERS:
            self._points -= self._layers.pop(lowest).count
        for number in range(asked - _NEAR_LAYERS, asked):
            if (layer := self._layers.get(number)) and layer.rasters:
                layer.points = []

    def _frame(self, first: int, last: int) -> bool:
        """Makes the rasters' common frame hold these layers and those near them, if it can."""
        self._forget(first)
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
            shift, old_size = self._corner - corner, self._size
            self._corner, self._size = tuple(corner.tolist()), tuple(size.tolist())
            for layer in self._layers.values():
                if layer.rasters:
                    moved = _moved(layer.rasters[0].reshape(old_size), shift, size)
                    layer.rasters = moved, moved > _COVERED
        return True

    def _draw(self, layers: list[_Layer], together: int) -> None:
        """Gives them their rasters, which are flat and smoothed over about a bead."""
        (left, _), (rows, row) = self._corner, self._size
        for first in range(0, len(layers), together):
            batch = layers[first : first + together]
            fill = np.zeros(len(batch) * rows * row, dtype=np.float32)
            for parts in zip_longest(*(layer.points for layer in batch), fillvalue=_NO_POINTS):
                self._add_up(fill, parts)
            low, high = math.floor(batch[0].box[0]), (len(batch) - 1) * rows + math.floor(batch[-1].box[2])
            used = fill[(low - left - 2) * row : (high - left + 4) * row]
            for stride in (1, row):
                sides = used[: -2 * stride] + used[2 * stride :]
                sides *= 0.5
                used[stride:-stride] += sides
            used *= 0.25
            stack = fill.reshape(len(batch), -1)
            for layer, own, covers in zip(batch, stack, stack > _COVERED, strict=True):
                layer.rasters = own, covers

    def _add_up(self, fill: Singles, parts: tuple[Singles, ...]) -> None:
        """`fill` is rasters end to end, and `parts` has points for each."""
        (left, front), (rows, row) = self._corner, self._size
        points = np.concatenate(parts, axis=1)
        whole = np.floor(points[:2])
        points[:2] -= whole
        (x, y), (beyond_x, beyond_y, near) = whole, points  # single precision holds a pixel's number exactly
        x += (np.arange(len(parts), dtype=np.float32) * rows - left).repeat([each.shape[1] for each in parts])
        x *= row
        y -= front
        x += y
        pixel, far = x.astype(np.intp), near * beyond_x
        near -= far
        for offset, plastic in ((0, near), (row, far)):
            upper = plastic * beyond_y
            plastic -= upper
            np.add.at(fill[offset:], pixel, plastic)
            np.add.at(fill[offset + 1 :], pixel, upper)


def _cover(level: list[_Layer]) -> Mask:
    if len(level) == 1:
        return level[0].rasters[1]
    return np.sum([layer.rasters[0] for layer in level], axis=0) > _COVERED


def _moved(raster: Singles, shift: Index, size: Index) -> Singles:
    """Flat, in a frame of another size. What falls outside is empty margin."""
    moved, low, high = (
        np.zeros(size, np.float32),
        np.maximum(shift, 0),
        np.minimum(shift + raster.shape, size),
    )
    moved[tuple(map(slice, low, high))] = raster[tuple(map(slice, low - shift, high - shift))]
    return moved.ravel()


def _union(boxes: list[tuple[float, ...]]) -> tuple[float, ...]:
    left, front, right, back = zip(*boxes, strict=True)
    return min(left), min(front), max(right), max(back)
