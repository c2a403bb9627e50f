"""Moves as columns of numbers, and the geometry of points along them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.text import Floats, Index, Mask


@dataclass(frozen=True, eq=False)
class Columns:
    """Arrays whose last axis runs over the same rows."""

    def __len__(self) -> int:
        return next(iter(vars(self).values())).shape[-1]

    def take(self, rows: slice | NDArray[Any]) -> Self:
        """Some of the rows, by slice (a view), mask or index."""
        columns = [getattr(self, field.name) for field in fields(self)]
        if isinstance(rows, slice):
            return type(self)(*(column[..., rows] for column in columns))
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        return type(self)(*(column.take(index, axis=-1) for column in columns))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of all parts, in order."""
        return cls(
            *(np.concatenate([getattr(p, field.name) for p in parts], axis=-1) for field in fields(cls))
        )


@dataclass(frozen=True, eq=False)
class Moves(Columns):
    """One row for each G0 to G3 that moves the head or the filament, or gives an absolute E.

    Arrays are (n,) unless stated.

    start, end : (3, n) x, y, z in mm
    centre : (2, n) of an arc
    sweep : an arc's angle in radians, positive counter-clockwise; 0 for a straight move
    length_mm : along the path; 0 if only the filament moves
    e_mm : the change in E, in the file's units; negative for a retraction
    volume_mm3 : the same as plastic
    feed_mm_s, accel_mm_s2, corner_mm_s : as the file sets them; NaN until it does
    feature : a `Feature`
    layer : how many layers began before this one; −1 before the first
    layer_z_mm, layer_height_mm : the top of the bead, and its height
    first_layer : no part of the print lies under this layer
    ramp : printed between two layer heights, as in a scarf seam
    label : the object, as an index into the file's labels; −1 outside any
    """

    start: Floats
    end: Floats
    centre: Floats
    sweep: Floats
    length_mm: Floats
    e_mm: Floats
    volume_mm3: Floats
    feed_mm_s: Floats
    accel_mm_s2: NDArray[np.float32]
    corner_mm_s: NDArray[np.float32]
    feature: NDArray[np.uint8]
    layer: NDArray[np.int32]
    layer_z_mm: Floats
    layer_height_mm: Floats
    first_layer: Mask
    ramp: Mask
    label: NDArray[np.int32]
    tool: NDArray[np.uint8]

    @cached_property
    def printing(self) -> Mask:
        """Moves that lay plastic along a path."""
        across = (self.start[0] != self.end[0]) | (self.start[1] != self.end[1]) | (self.sweep != 0)
        return across & (self.e_mm > 0)

    @cached_property
    def _is_arc(self) -> Mask:
        return self.sweep != 0

    def arcs_among(self, rows: Index) -> Index:
        """The places in `rows` that hold arcs."""
        return self._is_arc.take(rows).nonzero()[0] if self._is_arc.any() else rows[:0]

    def point(self, rows: Index, share: Floats) -> Floats:
        """(3, m) points that lie `share` of the way along the moves `rows`."""
        start = self.start.take(rows, axis=1)
        points = self.end.take(rows, axis=1)
        points -= start
        points *= share
        points += start
        on_arc = self.arcs_among(rows)
        if on_arc.size:
            centre = self.centre[:, rows[on_arc]]
            x, y = start[:2, on_arc] - centre
            angle = self.sweep[rows[on_arc]] * share[on_arc]
            cos, sin = np.cos(angle), np.sin(angle)
            points[:2, on_arc] = centre + np.array([x * cos - y * sin, x * sin + y * cos])
        return points

    def ends(self, rows: Index, begin: Floats, finish: Floats) -> tuple[Floats, Floats]:
        """The (2, m) x and y at which stretches of the moves `rows` begin, and at which they end."""
        start, end = self.start[:2].take(rows, axis=1), self.end[:2].take(rows, axis=1)
        if (begin != 0).any():  # else every stretch is a whole move
            step = end - start
            start += step * begin
            step *= 1 - finish
            end -= step
        if (arcs := self.arcs_among(rows)).size:
            start[:, arcs], end[:, arcs] = (self.point(rows[arcs], s[arcs])[:2] for s in (begin, finish))
        return start, end

    def segments(self, rows: Index, begin: Floats, finish: Floats) -> "Moves":
        """The stretches of the moves `rows` between two shares of their length."""
        whole, share = self.take(rows), finish - begin
        for column, shares in ((whole.start, begin), (whole.end, finish)):
            inside = np.flatnonzero((shares > 0) & (shares < 1))
            for axis, values in zip(column, self.point(rows.take(inside), shares.take(inside)), strict=True):
                axis[inside] = values
        for scaled in (whole.sweep, whole.length_mm, whole.e_mm, whole.volume_mm3):
            scaled *= share
        return whole


def run_starts(values: NDArray[Any]) -> Index:
    """Where each run of equal values begins."""
    starts = np.ones(values.size, dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts.nonzero()[0]


def median(values: Floats) -> float:
    """Stands in for np.median, whose first call loads numpy.ma: 3 % of a typical export."""
    return float(np.sort(values)[[(values.size - 1) // 2, values.size // 2]].mean())


def spread(counts: Index) -> tuple[Index, Index]:
    """For groups of the given sizes: each member's group, and its place in that group."""
    group = np.repeat(np.arange(counts.size), counts)
    return group, np.arange(group.size) - (np.cumsum(counts) - counts).take(group)


def chords(moves: Moves, rows: Index, chord_mm: float) -> tuple[Index, Floats, Floats]:
    """Divides the arcs among `rows` evenly. Gives each stretch's move, and its first and last share."""
    if not moves.arcs_among(rows).size:
        return rows, np.zeros(rows.size), np.ones(rows.size)
    sweep = moves.sweep.take(rows)
    quarter_turns = np.abs(sweep) / (np.pi / 2)
    counts = np.where(sweep == 0, 1, np.ceil(np.maximum(moves.length_mm[rows] / chord_mm, quarter_turns)))
    group, place = spread(counts.astype(np.intp))
    return rows[group], place / counts[group], (place + 1) / counts[group]


def flatten(moves: Moves, chord_mm: float = 0.5) -> Moves:
    """The same moves with each arc as straight chords of at most `chord_mm`."""
    if not moves.sweep.any():
        return moves
    flat = moves.segments(*chords(moves, np.arange(len(moves)), chord_mm))
    return replace(flat, sweep=np.zeros(len(flat)), length_mm=np.linalg.norm(flat.end - flat.start, axis=0))


def arc_geometry(
    start: Floats, end: Floats, offset: Floats, radius: Floats, clockwise: Mask
) -> tuple[Floats, Floats]:
    """The centre (2, n) and sweep of arcs from (2, n) points and I J words, or from R where those are absent.

    The sweep is 0 where the words give no circle, which firmware refuses or runs as a straight line.
    """
    chord = end - start
    span = np.hypot(*chord)
    by_radius = np.isnan(offset).all(axis=0) & ~np.isnan(radius) & (span > 0)
    offset = np.nan_to_num(offset)
    if by_radius.any():
        r, d, (dx, dy) = radius[by_radius], span[by_radius], chord[:, by_radius]
        rise = np.sqrt(np.maximum(r**2 - d**2 / 4, 0)) / d * np.where(clockwise[by_radius] ^ (r < 0), -1, 1)
        offset[:, by_radius] = dx / 2 - rise * dy, dy / 2 + rise * dx
    (ax, ay), (bx, by) = -offset, chord - offset
    turn = np.arctan2(ax * by - ay * bx, ax * bx + ay * by)
    sweep = np.where(clockwise, -(-turn % (2 * np.pi)), turn % (2 * np.pi))
    sweep = np.where(span == 0, np.where(clockwise, -2 * np.pi, 2 * np.pi), sweep)
    return start + offset, np.where(offset.any(axis=0), sweep, 0.0)
