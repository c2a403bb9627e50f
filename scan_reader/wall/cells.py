"""Turns a straightened wall into log odds for each plane of each narrow strip.

Under a lamp from above or below, a cell shows as one period of a wave about the step at its middle. That
wave is the first filter. Once the cells are placed, the photo's own pilot cells teach a better one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.pieces.masks import bounding_box
from scan_reader.wall.detail import averaged, evened, without_layers
from scan_reader.wall.patches import Map
from scan_reader.wall.planes import Planes
from scan_reader.wall.straighten import STRIP_PX, Strips

STRIPS_PER_PLANE = 3
"""A strip is a third as wide as a plane is high."""
STRIPS_PER_CELL = 7.5
"""Of a cell that is seen square on."""
_SAMPLES = 12
"""Up each plane."""
_UP = np.arange(-_SAMPLES, _SAMPLES + 1) / _SAMPLES
"""Where a cell's samples lie, in planes from its middle."""
_ENVELOPE = np.exp(-0.5 * (_UP / 0.3) ** 2)
_WAVE = _ENVELOPE * (np.cos(2 * np.pi * _UP) - np.average(np.cos(2 * np.pi * _UP), weights=_ENVELOPE))
_ROW_STRIPS = 301
"""A layer's own offset is taken as even over 80 mm. A shorter mean would hold more of the tag."""
_SMOOTHED_STRIPS = 4
_FEWEST = (30, 8)
"""Strips and planes: half a square centimetre."""
_GAIN_WINDOW = (7, 15)
_RIDGE = 0.03
_ROUNDS = 3
_PILOT_WEIGHT = 3.0
"""In teaching the filter, against a data cell's."""
_TRUST_WINDOW, _TRUST_GAIN, _MOST_TRUST = (1.5, 15.0), 0.6, 1.3
"""Strips that agree with the pilot count for more, and the others for less. The window is a σ."""
_SHARED_NOISE = 1.5
"""A cell's strips share the noise in its flow, which this much of the signal's power stands for."""


@dataclass(frozen=True, eq=False)
class WallCells:
    """The sign of the odds, and which end of the planes is up, are not known yet.

    odds : (strips, planes), the log odds that each adds to its cell
    weight : like `odds`, from 0 to 1 how much of each is wall
    samples : (strips, planes, taps), the picture about each
    corners : (strips + 1, planes + 1, 2), the photo's column and row of their corners
    """

    odds: Map
    weight: Map
    samples: Map
    corners: Map


def wall_cells(strips: Strips, planes: Planes) -> Iterator[WallCells]:
    """Twice, because the middles of planes look much like their borders. The likelier way comes first."""
    detail, weight = evened(strips.grey, strips.inside, planes.period_px)
    width = planes.period_px / STRIPS_PER_PLANE / STRIP_PX
    edges = np.arange(int(len(detail) / width) + 1) * width
    levels = np.arange(planes.phase.min(), planes.phase.max(), 1 / _SAMPLES)
    if len(edges) < _FEWEST[0] or len(levels) < _FEWEST[1] * _SAMPLES:
        return
    detail, weight, phase = (
        averaged(each.T, np.tile(edges, (each.shape[1], 1))).T for each in (detail, weight, planes.phase)
    )
    rows = np.array([np.interp(levels, each, np.arange(len(each)) + 0.5) for each in phase])
    detail, weight = averaged(detail, rows), averaged(weight, rows)
    plain = without_layers(detail, weight, _ROW_STRIPS) * weight
    values = ndimage.correlate1d(plain, _WAVE, mode="constant")
    power = np.square(ndimage.uniform_filter1d(values, _SMOOTHED_STRIPS, 0)).sum(axis=0)
    best = int(np.bincount(np.arange(len(power)) % _SAMPLES, power).argmax())
    samples = sliding_window_view(np.pad(plain, ((0, 0), (_SAMPLES, _SAMPLES))), len(_UP), axis=1)
    for first in (best, (best + _SAMPLES // 2) % _SAMPLES):
        borders = np.pad(rows[:, (first + _SAMPLES // 2) % _SAMPLES :: _SAMPLES], ((1, 1), (0, 0)), "edge")
        borders = (borders[1:] + borders[:-1]) / 2
        corners = strips.to_photo(np.broadcast_to(edges[:, None] - 0.5, borders.shape), borders)
        middles = (
            (first + _SAMPLES // 2) % _SAMPLES + _SAMPLES // 2 + _SAMPLES * np.arange(borders.shape[1] - 1)
        )
        shares = weight[:, middles]
        if not (shares > 0.5).any():
            return
        across, up = bounding_box(
            ndimage.uniform_filter(shares, 3) >= 0.5 * ndimage.uniform_filter(shares, 3).max()
        )
        shares, middles = shares[across, up], middles[up]
        if len(shares) >= _FEWEST[0] and len(middles) >= _FEWEST[1]:
            corners = corners[across.start : across.stop + 1, up.start : up.stop + 1]
            yield WallCells(_odds(values[across, middles], shares), shares, samples[across, middles], corners)


def taught(cells: WallCells, colours: NDArray[np.integer], pilot: Map) -> WallCells:
    """With a filter that is fitted to the pilot's cells, and to the others as far as they seem sure.

    colours : like `cells.odds`; pilot : for each colour ±1 as the odds count it, and 0 for data
    """
    flat, taps = colours.ravel(), cells.samples.shape[2]
    area = np.bincount(flat, cells.weight.ravel(), len(pilot))
    sums = np.column_stack([np.bincount(flat, tap, len(pilot)) for tap in cells.samples.reshape(-1, taps).T])
    trust = np.where(pilot == 0, 1, _PILOT_WEIGHT)
    normal = (sums.T * trust / (area + 1)) @ sums
    normal += (_RIDGE * np.trace(normal) / taps + 1e-9) * np.eye(taps)
    odds = cells.odds
    for _ in range(_ROUNDS):
        chips = np.where(pilot == 0, np.tanh(np.bincount(flat, odds.ravel(), len(pilot)) / 2), pilot)
        values = cells.samples @ np.linalg.solve(normal, sums.T @ (chips * trust)).astype(np.float32)
        # A row's mean held some of the tag too. That part is known now, and is put back.
        known = chips[colours].astype(np.float32)
        share = (values * known).sum() / ((known**2 * cells.weight).sum() + 1e-9)
        values += share * cells.weight * (known - without_layers(known, cells.weight, _ROW_STRIPS))
        odds = _odds(values, cells.weight)
        odds *= _trust(odds * pilot[colours])
    return replace(cells, odds=odds)


def _trust(agreed: Map) -> Map:
    """About 1, and less where the odds are more often against the pilot than on the rest of the wall."""
    got, due = (ndimage.gaussian_filter(each, _TRUST_WINDOW) for each in (agreed, np.abs(agreed)))
    usual = max(got.sum() / (due.sum() + 1e-20), 0.1)
    return np.clip(1 + _TRUST_GAIN * (got / usual - due) / (due + 0.3 * due.mean() + 1e-20), 0, _MOST_TRUST)


def _odds(values: Map, weight: Map) -> Map:
    """What neighbouring strips share is signal, or noise in the flow; the rest is the camera's noise."""
    values = values / (np.sqrt(np.square(values).sum() / (np.square(weight).sum() + 1e-9)) + 1e-20)
    shared = np.zeros_like(values)
    shared[1:-1] = values[2:] * values[:-2]
    count = ndimage.uniform_filter(weight**2, _GAIN_WINDOW) + 0.05
    power = np.abs(ndimage.uniform_filter(values**2, _GAIN_WINDOW)) / count
    signal = np.clip(ndimage.uniform_filter(shared, _GAIN_WINDOW) / count, 0, power)
    odds = 2 * np.sqrt(signal) * values / (power - signal + _SHARED_NOISE * signal + 0.1)
    return np.where(weight > 0.05, odds, 0).astype(np.float32)
