"""The fine detail of a straightened wall, freed of shading and of what each layer has all along it."""

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.wall.patches import Map
from scan_reader.wall.straighten import STRIP_PX

_LARGEST_STEP = 2.5
"""Times the usual one nearby."""
_LIKENESS = (0.1, 0.5)
"""Wall begins, and is whole, where strips are this share as alike as on most of it."""


def evened(grey: Map, inside: Map, period_px: float) -> tuple[Map, Map]:
    """The detail about as fine as a plane, of equal strength everywhere, and from 0 to 1 what is wall.

    Steps are limited before they are summed again, so that an edge or a scratch spoils only its own rows.
    """
    step = max(round(period_px / 7), 1)
    steps = np.zeros_like(grey)
    steps[:, step // 2 : step // 2 - step] = grey[:, step:] - grey[:, :-step]
    window = (max(round(period_px / STRIP_PX), 3), round(5 * period_px))
    size = ndimage.uniform_filter(np.sqrt(np.abs(steps)), window) ** 2
    steps = np.clip(steps / (size + 1e-3 * size.mean() + 1e-20), -_LARGEST_STEP, _LARGEST_STEP)
    detail = np.cumsum(steps, axis=1)
    detail -= ndimage.uniform_filter1d(detail, round(period_px) | 1)
    detail /= np.sqrt(np.abs(ndimage.uniform_filter(detail**2, window))) + 1e-3
    lag = max(round(0.6 * period_px / STRIP_PX), 2)
    alike = np.zeros_like(detail)
    alike[lag // 2 : lag // 2 - lag] = detail[lag:] * detail[:-lag]
    likeness = ndimage.uniform_filter(alike, (window[0] + lag, window[1])) * inside
    typical = max(float(np.percentile(likeness[::2, ::8], 85)), 1e-3)
    return detail, np.clip((likeness / typical - _LIKENESS[0]) / (_LIKENESS[1] - _LIKENESS[0]), 0, 1)


def without_layers(values: NDArray, weight: Map, strips: float) -> NDArray:
    """Takes from (strips, ...) values what they share along each row: a layer's own offset and its line."""
    total, count = (
        ndimage.uniform_filter1d(each, round(strips) | 1, 0, mode="constant")
        for each in (values * weight, weight)
    )
    return values - total / (count + 0.02)


def shrunk(values: Map, across: int, up: int) -> Map:
    strips, rows = len(values) // across, values.shape[1] // up
    values = values[: strips * across, : rows * up].reshape(strips, across, -1).mean(axis=1)
    return sum((values[:, first::up] for first in range(1, up)), values[:, ::up]) / up


@numba.njit(cache=True, nogil=True, fastmath=True)
def averaged(values: Map, edges: Map) -> Map:
    """The mean of each row of `values` between its own `edges`, where value n spans n to n + 1."""
    means = np.zeros((len(edges), edges.shape[1] - 1), np.float32)
    for row in range(len(edges)):
        for part in range(means.shape[1]):
            low, high = edges[row, part], edges[row, part + 1]
            total = 0.0
            for index in range(int(low), min(int(high) + 1, values.shape[1])):
                total += values[row, index] * (min(high, index + 1) - max(low, index))
            means[row, part] = total / (high - low) if high > low else 0.0
    return means
