"""The beads of one layer as straight lines, and a raster that says what lies at a point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from slicer_plugin.gcode.moves import Columns, Moves, chords, spread
from slicer_plugin.gcode.text import Floats, Index, Mask

ROUNDED_SIDES = 1 - np.pi / 4  # a bead of height h is wider than its area ÷ h by this × h
_CHORD_MM = 0.5
_WIDTHS_MM = (0.2, 2.0)
_COVER_STEP, _COVER_PIXEL = 0.36, 0.5  # in bead widths: marks this close leave no pixel of a bead empty
_MAX_RASTER_SIDE = 4096  # a larger layer wraps around
_MARGIN_PIXELS = 3  # the outermost stay empty, and answer for all points beyond
_BATCH_MM = 3000.0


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
        start, end = moves.ends(move, begin, finish)
        step = end - start
        height_mm = moves.layer_height_mm[move]
        width_mm = moves.volume_mm3[move] / moves.length_mm[move] / height_mm + ROUNDED_SIDES * height_mm
        return cls(start, step, np.sqrt(step[0] ** 2 + step[1] ** 2), np.clip(width_mm, *_WIDTHS_MM), move)

    @property
    def usual_width_mm(self) -> float:
        return float(self.width_mm @ self.length_mm / self.length_mm.sum())

    @property
    def left(self) -> Floats:
        """(2, n) unit vectors across the lines."""
        return np.array([-self.step[1], self.step[0]]) / np.maximum(self.length_mm, 1e-9)

    def batches(self, rows: Index) -> Iterator[tuple[Index, "Beads"]]:
        """The lines `rows` in groups that are short enough to sample finely, each with its own rows."""
        reached = np.cumsum(self.length_mm[rows]) // _BATCH_MM
        for batch in np.split(rows, np.flatnonzero(np.diff(reached)) + 1):
            yield batch, self.take(batch)

    def samples(self, spacing_mm: float) -> tuple[Index, Floats, Floats]:
        """Evenly spread points: the line of each, the (2, m) points, and the length that each stands for."""
        counts = (self.length_mm / spacing_mm).astype(np.intp) + 1
        line, place = spread(counts)
        share = (place + 0.5) / counts.take(line)
        points = self.start.take(line, axis=1) + self.step.take(line, axis=1) * share
        return line, points, (self.length_mm / counts).take(line)


class Raster:
    """Pixels over the extent of some beads. They hold 0 until painted."""

    def __init__(self, beads: Beads, pixel_mm: float, dtype: DTypeLike) -> None:
        ends = np.append(beads.start, beads.start + beads.step, axis=1)
        self._pixel_mm = pixel_mm
        self._low = ends.min(axis=1, keepdims=True) - _MARGIN_PIXELS * pixel_mm
        self._last = ((ends.max(axis=1, keepdims=True) - self._low) / pixel_mm).astype(int) + _MARGIN_PIXELS
        self._pixels = np.zeros(np.minimum(self._last[:, 0] + 1, _MAX_RASTER_SIDE), dtype=dtype)

    def _index(self, points: Floats) -> Index:
        pixel = ((points - self._low) / self._pixel_mm).astype(np.intp)
        np.minimum(np.maximum(pixel, 0, out=pixel), self._last, out=pixel)
        pixel &= _MAX_RASTER_SIDE - 1
        return pixel[0] * self._pixels.shape[1] + pixel[1]

    def paint(self, points: Floats, values: ArrayLike) -> None:
        """Points are (2, n)."""
        self._pixels.reshape(-1)[self._index(points)] = values

    def at(self, points: Floats) -> NDArray:
        return self._pixels.take(self._index(points))


def covered(points: Floats, by: Beads) -> Mask:
    """Whether each of (2, n) points lies on the beads, to within a third of a bead."""
    step_mm = _COVER_STEP * by.usual_width_mm
    raster = Raster(by, _COVER_PIXEL * by.usual_width_mm, bool)
    cap = by.step * (step_mm / np.maximum(by.length_mm, 1e-9))  # a bead's round end
    by = replace(by, start=by.start - cap, step=by.step + 2 * cap, length_mm=by.length_mm + 2 * step_mm)
    for _, beads in by.batches(np.arange(len(by))):
        line, marks, _ = beads.samples(step_mm)
        aside = (beads.left * step_mm).take(line, axis=1)
        for across in (marks - aside, marks, marks + aside):
            raster.paint(across, True)
    return raster.at(points)
