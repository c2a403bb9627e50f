"""Finds the unit borders and colours in a fragment of hard symbols.

A placement is a phase, where the borders lie, and an origin, where in the colouring the first unit lies. Its
cost is the number of cells that contradict the marker, frames and indices. With at most δ flips the true
placement costs at most δ, so a unit has a sure colour when all placements that cheap agree on it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from codec.interface import Symbols
from codec.paper.colourings import Whole
from codec.paper.layout import Layout
from codec.paper.point_sets import Points
from codec.tile import UNKNOWN

MOST_PHASES = 64
"""A fragment that fits more phases than this is blank or tiny."""

MOST_ORIGINS = 1 << 18
"""A fragment that fits more origins than this shows almost no index."""

ANCHORS = 5
"""Units whose index is taken on trust in turn. One is enough within the guarantee; the rest are for noise."""

NOISY_MARGIN = 2
"""Beyond the guarantee, a placement stays possible until it costs this much more than the best."""

PRUNING_MARGIN = 8
"""An origin that falls this far behind the best, on top of δ, is not followed through the other units."""

FIRST_BATCH = 16
"""Units that every origin is tried on. Later batches grow as the origins thin out."""

SCATTER = 40503
"""2¹⁶ over the golden ratio. It scatters the order of the units, as one column tells few origins apart."""


@dataclass(frozen=True, eq=False)
class _Placement:
    """units : (n, side^dims), with UNKNOWN in gaps; colours : (n,), UNKNOWN where origins disagree"""

    cost: float
    units: Symbols
    colours: Whole


def align(cells: Symbols, layout: Layout, indices: Symbols, flips: int) -> tuple[Symbols, Whole] | None:
    """The whole and partial units of sure colour, (n, side^dims), and their colours; None without any.

    cells : UNKNOWN in gaps
    indices : (colours − 1, index length), what follows the frame in each unit but the marker
    """
    best = _Placement(inf, cells, cells)
    rival = inf
    # By the frames, a window with at most δ ones is a marker. A gap counts as a one.
    weights = _window_sums(cells != 0, layout.side)
    if weights.size and weights.min() <= flips:
        lightest = np.unravel_index(weights.argmin(), weights.shape)
        best = _place(cells, np.array(lightest) % layout.side, layout, indices, flips)
    if best.cost > flips:
        best = _Placement(inf, cells, cells)
        for tried, (least_cost, phase) in enumerate(_phases(cells, layout)):
            if least_cost > _possible(best.cost, flips):
                break
            if tried == MOST_PHASES:
                return None
            placement = _place(cells, phase, layout, indices, flips)
            rival = min(rival, max(placement.cost, best.cost))
            best = min(best, placement, key=lambda p: p.cost)
    if rival <= _possible(best.cost, flips):
        return None
    sure = best.colours != UNKNOWN
    return (best.units[sure], best.colours[sure]) if sure.any() else None


def _possible(best_cost: float, flips: int) -> float:
    """The highest cost at which a placement may still be the true one."""
    return flips if best_cost <= flips else best_cost + NOISY_MARGIN


def _along(array: NDArray, axis: int, start: int | None, stop: int | None) -> NDArray:
    return array[(slice(None),) * axis + (slice(start, stop),)]


def _run_sums(values: NDArray, side: int, axis: int) -> NDArray[np.int32]:
    running = np.cumsum(values, axis=axis, dtype=np.int32)
    sums = _along(running, axis, side - 1, None).copy()
    _along(sums, axis, 1, None)[...] -= _along(running, axis, None, -side)
    return sums


def _window_sums(values: NDArray, side: int) -> NDArray[np.int32]:
    """The sum in each window that lies inside the array, indexed by its first cell."""
    for axis in range(values.ndim):
        values = _run_sums(values, side, axis)
    return values


def _frame_sums(values: NDArray, layout: Layout) -> NDArray[np.int32]:
    """Like `_window_sums`, over the frame alone."""
    corners = values.astype(np.int32)
    between = np.zeros_like(corners)  # the edges without their ends

    def ends(array: NDArray, axis: int) -> NDArray:
        return _along(array, axis, None, 1 - layout.side) + _along(array, axis, layout.side - 1, None)

    for axis in range(values.ndim):
        between = ends(between, axis)
        if layout.edged:
            between += _run_sums(corners, layout.side, axis) - ends(corners, axis)
        corners = ends(corners, axis)
    return corners + between


def _phases(cells: Symbols, layout: Layout) -> Iterator[tuple[int, Whole]]:
    """Every phase with the least that it can cost, cheapest first: each unit is a marker or has a frame."""
    side = layout.side
    padded = np.pad(cells, [(side, side - 1 + -size % side) for size in cells.shape], constant_values=UNKNOWN)
    windows = np.minimum(_window_sums(padded > 0, side), _frame_sums((padded == 0) | (padded > 1), layout))
    for axis in range(cells.ndim):
        windows = windows.reshape(*windows.shape[:axis], -1, side, *windows.shape[axis + 1 :]).sum(axis=axis)
    for flat in np.argsort(windows, axis=None, kind="stable"):
        yield int(windows.flat[flat]), np.array(np.unravel_index(flat, windows.shape))


def _cut(cells: Symbols, phase: Whole, side: int) -> tuple[Symbols, Points]:
    """The units that hold a cell, (n, side^dims), when one starts at `phase`, and their places, (n, dims)."""
    widths = [(-start % side, (start - size) % side) for start, size in zip(phase, cells.shape, strict=True)]
    padded = np.pad(cells, widths, constant_values=UNKNOWN)
    grid = [size // side for size in padded.shape]
    split = padded.reshape([size for count in grid for size in (count, side)])
    units = split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2)).reshape(-1, side**cells.ndim)
    held = np.flatnonzero((units != UNKNOWN).any(axis=1))
    held = held[np.argsort((held * SCATTER).astype(np.uint16), kind="stable")]
    return units[held], np.column_stack(np.unravel_index(held, grid))


def _place(cells: Symbols, phase: Whole, layout: Layout, indices: Symbols, flips: int) -> _Placement:
    """The best placement that has this phase."""
    colouring = layout.colouring
    units, places = _cut(cells, phase, layout.side)
    frames = units[:, layout.frame]
    heads = units[:, np.flatnonzero(~layout.frame)[: indices.shape[1]]]
    as_marker = np.count_nonzero(units > 0, axis=1)
    as_framed = np.count_nonzero((frames == 0) | (frames > 1), axis=1)

    def costs_as(colours: Whole, chosen: slice) -> Whole:
        wrong = (indices[colours - 1] != heads[chosen]) & (heads[chosen] != UNKNOWN)
        return np.where(colours == 0, as_marker[chosen], as_framed[chosen] + wrong.sum(axis=-1))

    if indices.size:
        sets = []
        for anchor in np.argsort((heads == UNKNOWN).sum(axis=1), kind="stable")[:ANCHORS]:
            fit = costs_as(np.arange(colouring.count), slice(anchor, anchor + 1))
            likely = np.flatnonzero(fit <= max(flips, fit.min()))
            if likely.size * colouring.period[0] > MOST_ORIGINS:
                return _Placement(fit.min(), units, np.full(len(units), UNKNOWN))
            sets += [colouring.places(int(colour)) - places[anchor] for colour in likely]
        origins = np.unique(np.concatenate(sets) % colouring.period, axis=0)
    else:  # only the marker tells colours apart, and a step along x adds one to every colour
        extra = np.bincount(
            -colouring.at(*places.T) % colouring.count, as_marker - as_framed, colouring.count
        )
        origins = np.outer(np.argsort(extra)[:2], np.arange(layout.dims) == 0)

    def colours_of(chosen: Points) -> Whole:
        return colouring.at(*(origins.T[:, :, None] + chosen.T[:, None]))

    # Origins that colour one row alike colour everything alike. A narrow fragment has many of them.
    row = np.outer(np.arange(min(places[:, 0].max() + 1, colouring.period[0])), np.arange(layout.dims) == 0)
    costs = np.zeros(len(origins), dtype=np.int64)
    start = 0
    while start < len(units):
        batch = slice(start, start := 2 * start + FIRST_BATCH)
        costs += costs_as(colours_of(places[batch]), batch).sum(axis=1)
        kept = costs <= costs.min() + flips + PRUNING_MARGIN
        origins, costs = origins[kept], costs[kept]
        if len(origins) > 1 and batch.stop >= len(row):
            distinct = list({colours.tobytes(): n for n, colours in enumerate(colours_of(row))}.values())
            origins, costs = origins[distinct], costs[distinct]
    origins = origins[costs <= _possible(costs.min(), flips)]
    colours = colours_of(places)
    return _Placement(costs.min(), units, np.where((colours == colours[0]).all(axis=0), colours[0], UNKNOWN))
