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
from scan_reader.wall.detail import without_layers
from scan_reader.wall.patches import Map
from scan_reader.wall.sheet import ROW_STRIPS, SAMPLES, Sheet

FEWEST = (30, 8)
"""Strips and planes: half a square centimetre."""
_UP = np.arange(-SAMPLES, SAMPLES + 1) / SAMPLES
"""Where a cell's samples lie, in planes from its middle."""
_MIDDLES = np.s_[:, SAMPLES // 2 :: SAMPLES]
_ENVELOPE = np.exp(-0.5 * (_UP / 0.3) ** 2)
_WAVE = _ENVELOPE * (np.cos(2 * np.pi * _UP) - np.average(np.cos(2 * np.pi * _UP), weights=_ENVELOPE))
_SMOOTHED_STRIPS = 4
_GAIN_WINDOW = (7, 15)
_RIDGE = 0.03
_ROUNDS = 3
_LEARNED_SHARE = 0.7
"""Of the odds, where the network's are mixed with those of the filter that the photo taught."""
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
    learned : the network's odds, if `odds` began as those
    """

    odds: Map
    weight: Map
    samples: Map
    corners: Map
    learned: Map | None


def plain_cells(sheet: Sheet) -> Iterator[WallCells]:
    """Twice, because the middles of planes look much like their borders. The likelier way comes first."""
    power = np.square(ndimage.uniform_filter1d(_waves(sheet), _SMOOTHED_STRIPS, 0)).sum(axis=0)
    middle = int(np.bincount(np.arange(len(power)) % SAMPLES, power).argmax())
    for first in (middle - SAMPLES // 2, middle):
        raised = sheet.raised(first)
        weight = raised.samples.weight[_MIDDLES]
        yield from cells_on(raised, _odds(_waves(raised)[_MIDDLES], weight), weight)


def _waves(sheet: Sheet) -> Map:
    return ndimage.correlate1d(sheet.samples.plain * sheet.samples.weight, _WAVE, mode="constant")


def cells_on(sheet: Sheet, odds: Map, weight: Map, learned: bool = False) -> Iterator[WallCells]:
    """Those in the box that holds the wall, unless it is too small."""
    around = ndimage.uniform_filter(weight, 3)
    across, up = box = bounding_box(around >= 0.5 * around.max())
    if weight.max() <= 0.5 or np.less(odds[box].shape, FEWEST).any():
        return
    plain = np.pad(sheet.samples.plain * sheet.samples.weight, ((0, 0), (SAMPLES, SAMPLES)))
    samples = sliding_window_view(plain, len(_UP), axis=1)[_MIDDLES][box]
    strips, planes = np.ogrid[across.start : across.stop + 1, up.start : up.stop + 1]
    corners = sheet.to_photo(strips, SAMPLES * planes)
    yield WallCells(odds[box], weight[box], samples, corners, odds[box] if learned else None)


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
        values += share * cells.weight * (known - without_layers(known, cells.weight, ROW_STRIPS))
        odds = _odds(values, cells.weight)
        if cells.learned is not None:
            odds += _LEARNED_SHARE * (cells.learned - odds)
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
