"""Finds the height of a plane of cells along a ruler, which gives the picture's scale.

A tagged wall steps in or out at the middle of every plane, and at half of their borders. So the way in which
its detail varies repeats twice a plane, whatever the bits are. An untagged wall repeats with its layers only.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from scan_reader.wall.detail import averaged, evened, shrunk, without_layers
from scan_reader.wall.patches import Map
from scan_reader.wall.ruler import ROW_BEATS, Ruler
from scan_reader.wall.straighten import STRIP_PX, Strips

_SAMPLES = 3
"""In a beat."""
_LAGS = 8
_HALF_PLANES = (0.18, 0.86)
"""In a beat, if that is a layer: layers from 0.07 to 0.34 mm."""
_MIN_CLARITY = 3.5
"""Of a line, as the mean over lags of its power ÷ that of noise."""
_KEPT = 2
_USUAL = (0.25, 0.5)
"""Planes in a beat that are always tried: it is that of 0.2 mm layers, or of the half planes."""
_SAME_SHARE = 0.003


@dataclass(frozen=True, eq=False)
class Planes:
    """phase : (strips, rows), rising by 1 from plane to plane. Where a plane begins is yet to be found."""

    phase: Map
    period_px: float


def find_planes(strips: Strips, ruler: Ruler) -> list[Planes]:
    """Those that are worth a try."""
    rates, clarity = _lines(strips, ruler)
    peaks = np.flatnonzero(clarity == ndimage.maximum_filter1d(clarity, 17))
    peaks = peaks[(rates[peaks] > _HALF_PLANES[0]) & (rates[peaks] < _HALF_PLANES[1])]
    found = sorted(((clarity[peak], rates[peak] / 2) for peak in peaks), reverse=True)[:_KEPT]
    others = [
        rate for clear, rate in found if clear > _MIN_CLARITY and abs(rate / _USUAL[0] - 1) > _SAME_SHARE
    ]
    return [
        Planes(ruler.beats * np.float32(rate), float(ruler.beat_px / rate)) for rate in (*_USUAL, *others)
    ]


def _lines(strips: Strips, ruler: Ruler) -> tuple[Map, Map]:
    """Rates in a beat, and how clearly the products of nearby rows repeat at each."""
    group = max(round(1.5 * ruler.beat_px / STRIP_PX), 1)
    detail, weight = evened(strips.grey, strips.inside, 3.5 * ruler.beat_px)
    detail, weight, beats = (shrunk(each, group, 1) for each in (detail, weight, ruler.beats))
    levels = np.arange(beats.min(), beats.max(), 1 / _SAMPLES)
    rows = np.array([np.interp(levels, each, np.arange(len(each)) + 0.5) for each in beats])
    detail, weight = averaged(detail, rows), averaged(weight, rows)
    detail = without_layers(detail, weight, ROW_BEATS * ruler.beat_px / STRIP_PX / group) * weight
    detail = ndimage.uniform_filter1d(detail, 3, 0)
    size = fft.next_fast_len(8 * detail.shape[1], real=True)
    rates = fft.rfftfreq(size, 1 / _SAMPLES)
    steps = np.diff(detail)
    products = np.array([(steps * np.roll(steps, lag, 1)).sum(axis=0) for lag in range(_LAGS)])
    products -= ndimage.uniform_filter1d(products, 12 * _SAMPLES)
    power = np.abs(fft.rfft(products, size)[:, rates < 1]) ** 2
    coarse = ndimage.median_filter(power[:, ::8], (1, max(power.shape[1] // 24, 9)), mode="mirror")
    noise = ndimage.uniform_filter1d(coarse, 15).repeat(8, axis=1)[:, : power.shape[1]] / np.log(2)
    return rates[rates < 1], (power / (noise + 1e-20)).mean(axis=0)
