"""A small, fast blur of one plane."""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import ive

Plane = NDArray[np.float32]


def gaussian_taps(sigma: float) -> Plane:
    """The discrete Gaussian, which has the variance σ² even when σ is below one sample."""
    reach = int(np.ceil(3 * sigma))
    taps = ive(np.arange(-reach, reach + 1), sigma**2)
    return (taps / taps.sum()).astype(np.float32)


@njit(cache=True, fastmath=True)
def blur(plane: Plane, taps: Plane) -> Plane:
    """Filter rows and columns. Outside the plane counts as zero."""
    rows, columns = plane.shape
    reach = len(taps) // 2
    out = np.zeros((rows, columns), np.float32)
    line = np.zeros(columns + 2 * reach, np.float32)
    middle = line[reach : reach + columns]
    for row in range(rows):
        middle[:] = 0
        for other in range(max(row - reach, 0), min(row + reach + 1, rows)):
            add_scaled(middle, plane[other], taps[other - row + reach])
        for tap in range(len(taps)):
            add_scaled(out[row], line[tap : tap + columns], taps[tap])
    return out


@njit(cache=True, fastmath=True)
def add_scaled(total: Plane, values: Plane, weight: np.float32) -> None:
    """total += weight × values, on one axis, without a temporary."""
    for n in range(len(total)):
        total[n] += weight * values[n]
