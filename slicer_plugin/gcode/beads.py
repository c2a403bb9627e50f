"""The beads of one layer as straight lines, and a raster that says what lies at a point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.moves import Columns, Moves, chords, spread
from slicer_plugin.gcode.text import Floats, Index, Mask

ROUNDED_SIDES = 1 - np.pi / 4  # a bead of height h is wider than its area ÷ h by this × h
_CHORD_MM = 0.5
_WIDTHS_MM = (0.2, 2.0)
_MAX_RASTER_SIDE = 4096  # a larger layer wraps around


@dataclass(frozen=True, eq=False)
class Beads(Columns):
    """start, step : (2, n) a line's first point, and from there to its last. move : the row it came from."""

    start: Floats
    step: Floats
    length_mm: Floats
    width_mm: Floats
    move: Index

    @classmethod
    def of(cls, moves: Moves, rows: Index) -> "Beads":
        """The printing moves `rows`, with arcs as chords."""
        move, begin, finish = chords(moves, rows, _CHORD_MM)
        start, end = moves.point(move, begin)[:2], moves.point(move, finish)[:2]
        step = end - start
        height_mm = moves.layer_height_mm[move]
        width_mm = moves.volume_mm3[move] / moves.length_mm[move] / height_mm + ROUNDED_SIDES * height_mm
        return cls(start, step, np.sqrt(step[0] ** 2 + step[1] ** 2), np.clip(width_mm, *_WIDTHS_MM), move)

    @property
    def usual_width_mm(self) -> float:
        return float(self.width_mm @ self.length_mm / self.length_mm.sum())

    def samples(self, spacing_mm: float) -> tuple[Index, Floats, Floats]:
        """Evenly spread points on all lines: the line of each, the (2, m) points, and the length each stands for."""
        counts = (self.length_mm / spacing_mm).astype(np.intp) + 1
        line, place = spread(counts)
        share = (place + 0.5) / counts.take(line)
        points = self.start.take(line, axis=1) + self.step.take(line, axis=1) * share
        return line, points, (self.length_mm / counts).take(line)


class Raster:
    """Holds `values` in the pixels of (2, n) `points`, and 0 elsewhere. Later points win."""

    def __init__(self, points: Floats, values: NDArray, pixel_mm: float) -> None:
        self._pixel_mm = pixel_mm
        self._low = points.min(axis=1, keepdims=True) - pixel_mm
        self._last = ((points.max(axis=1, keepdims=True) - self._low) / pixel_mm).astype(np.intp) + 2
        self._pixels = np.zeros(np.minimum(self._last[:, 0] + 1, _MAX_RASTER_SIDE), dtype=values.dtype)
        self._pixels.reshape(-1)[self._index(points)] = values

    def _index(self, points: Floats) -> Index:
        pixel = np.clip(((points - self._low) / self._pixel_mm).astype(np.intp), 0, self._last)
        pixel &= _MAX_RASTER_SIDE - 1
        return pixel[0] * self._pixels.shape[1] + pixel[1]

    def at(self, points: Floats) -> NDArray:
        return self._pixels.take(self._index(points))


def covered(points: Floats, by: Beads) -> Mask:
    """Whether each of (2, n) points lies on the beads, to within about half a bead."""
    pixel_mm = by.usual_width_mm
    marks = by.samples(pixel_mm)[1]
    corners = [marks + np.array([[x], [y]]) * pixel_mm for x in (-0.5, 0.5) for y in (-0.5, 0.5)]
    return Raster(np.concatenate(corners, axis=1), np.array(True), pixel_mm).at(points)
