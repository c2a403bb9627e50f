"""Beads become layers: how much of each layer's height is plastic, at each point of its plane.

A bead's section is a rectangle with half-round sides, so its plastic is centred on the layer's middle and one
number a point, the fill from 0 to 1, gives its shape. Where beads add up to more than 1, the surplus is
pushed sideways into any gap nearby, and what finds no room goes into the next layer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from print_sim.beads import LaidBeads
from print_sim.blur import Plane, blur, gaussian_taps
from print_sim.effects import PrinterEffects

SMOOTHING_PIXELS = 0.45
"""σ of the filter that beads are drawn through, so that the pixel grid leaves no pattern of its own."""

EDGE_SAMPLES_PER_PIXEL = 32
PUSHES = 2
"""Surplus moves sideways in this many rounds, filling gaps as it meets them."""

BORDER_MM = 1.2
"""Room around a layer's centre lines for the width of beads, their surplus and the blur."""

SAME_LAYER_MM = 0.02
"""Beads whose tops are this close are drawn together. A spiral is drawn as steps of this height."""


@dataclass(frozen=True, eq=False)
class Layer:
    """fill : (y, x) from 0 to 1. Pixel (0, 0) is centred on `corner_mm`, (x, y)."""

    fill: Plane
    corner_mm: NDArray[np.float64]
    z_middle_mm: float
    height_mm: float


def deposit(beads: LaidBeads, printer: PrinterEffects, pixel_mm: float) -> Iterator[Layer]:
    """The layers from the bottom up, each cropped to its own beads."""
    level = np.rint(beads.z_top / SAME_LAYER_MM).astype(np.int32)
    order = np.argsort(level, kind="stable")
    origin = beads.start.min(axis=0).astype(float) - 2 * BORDER_MM
    push = gaussian_taps(printer.spread_mm / pixel_mm / math.sqrt(PUSHES))
    heap, heap_low = np.zeros((0, 0), np.float32), np.zeros(2, int)
    for members in np.split(order, np.flatnonzero(np.diff(level[order])) + 1):
        own = beads.take(members)
        height = round(float(np.average(own.height, weights=own.area)), 3)
        low = ((own.start.min(axis=0) - BORDER_MM - origin) / pixel_mm).astype(int)
        high = ((own.start.max(axis=0) + BORDER_MM - origin) / pixel_mm).astype(int)
        corner = origin + low * pixel_mm
        fill = np.zeros((high - low)[::-1], np.float32)
        _add_heap(fill, heap / np.float32(height), heap_low - low)
        side_radius = printer.bead_rounding * height / 2 / pixel_mm
        start, end = (own.start - corner) / pixel_mm, (own.end - corner) / pixel_mm
        half_width = own.area / (2 * height * pixel_mm)
        _draw(fill, start, end, half_width, side_radius, _edge(side_radius), _edge(0.0))
        heap, heap_low = _settle(fill, push, float(printer.heap_layers)) * np.float32(height), low
        yield Layer(fill, corner, float(own.z_top.mean(dtype=float)) - height / 2, height)


def _add_heap(fill: Plane, heap: Plane, offset: NDArray[np.integer]) -> None:
    """Add the part of `heap` that lies over `fill`. `offset` is its first pixel's (x, y) there."""
    low = np.maximum(offset[::-1], 0)
    high = np.maximum(np.minimum(offset[::-1] + heap.shape, fill.shape), low)
    (top, left), (bottom, right) = low - offset[::-1], high - offset[::-1]
    fill[low[0] : high[0], low[1] : high[1]] += heap[top:bottom, left:right]


@lru_cache(maxsize=64)
def _edge(radius: float) -> Plane:
    """The smoothed fill across a bead's side, from outside in, centred where a square side would be."""
    reach = math.ceil((radius + 3 * SMOOTHING_PIXELS) * EDGE_SAMPLES_PER_PIXEL)
    depth = np.arange(-reach, reach + 1) / EDGE_SAMPLES_PER_PIXEL
    if radius:
        fill = np.sqrt(1 - np.clip(math.pi / 4 - depth / radius, 0, 1) ** 2)
    else:
        fill = np.heaviside(depth, 0.5)
    smooth = gaussian_filter1d(fill, SMOOTHING_PIXELS * EDGE_SAMPLES_PER_PIXEL, mode="nearest")
    smooth[[0, -1]] = 0, 1
    return smooth.astype(np.float32)


@njit(cache=True, fastmath=True, inline="always")
def _covered(edge: Plane, depth: float) -> float:
    place = depth * EDGE_SAMPLES_PER_PIXEL + len(edge) * 0.5
    return edge[np.uint32(min(max(place, 0.0), len(edge) - 1.0))]


@njit(cache=True, fastmath=True)
def _draw(
    fill: Plane,
    start: NDArray[np.float64],
    end: NDArray[np.float64],
    half_width: Plane,
    side_radius: float,
    side: Plane,
    cut: Plane,
) -> None:
    """Add beads with round sides and square ends, so that a move has no seams. Lengths are in pixels."""
    fringe = 3 * SMOOTHING_PIXELS
    for n in range(len(start)):
        dx, dy = end[n, 0] - start[n, 0], end[n, 1] - start[n, 1]
        half_length = math.hypot(dx, dy) / 2
        if half_length == 0:
            continue
        cos, sin = dx / half_length / 2, dy / half_length / 2
        x, y = start[n, 0] + dx / 2, start[n, 1] + dy / 2
        half = max(
            half_width[n], side_radius * math.pi / 4
        )  # a string is as wide as its two sides, but lower
        level = half_width[n] / half
        long, wide = half_length + fringe, half + side_radius / 4 + fringe
        reach_x, reach_y = long * abs(cos) + wide * abs(sin), long * abs(sin) + wide * abs(cos)
        left, right = max(math.ceil(x - reach_x), 0), min(int(x + reach_x) + 1, fill.shape[1])
        for row in range(max(math.ceil(y - reach_y), 0), min(int(y + reach_y) + 1, fill.shape[0])):
            for column in range(left, right):
                along = (column - x) * cos + (row - y) * sin
                across = (row - y) * cos - (column - x) * sin
                if abs(along) < long and abs(across) < wide:
                    section = _covered(side, half - across) + _covered(side, half + across) - 1
                    share = _covered(cut, half_length - along) + _covered(cut, half_length + along) - 1
                    fill[row, column] += level * section * share


@njit(cache=True, fastmath=True)
def _settle(fill: Plane, push: Plane, heap_limit: float) -> Plane:
    """Bring the fill down to 1, in place. Returns the surplus left on top; the nozzle takes the rest."""
    surplus = np.zeros_like(fill)
    for round_ in range(PUSHES + 1):
        if round_:
            surplus = blur(surplus, push)
        limit = np.float32(heap_limit if round_ == PUSHES else 1e9)
        level, extra = fill.ravel(), surplus.ravel()
        for n in range(len(level)):
            total = level[n] + extra[n]
            level[n] = min(total, np.float32(1))
            extra[n] = min(total - level[n], limit)
    return surplus
