"""Small separable filters on float32 volumes, compiled because the reader runs hundreds of them."""

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from scan_reader.volume.upright import Field

_REACH_SIGMAS = 2.5


def gaussian_taps(sigma: float) -> NDArray[np.floating]:
    """A Gaussian of `sigma` samples that sums to 1."""
    reach = int(_REACH_SIGMAS * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return taps / taps.sum()


def correlate(volume: Field, taps: ArrayLike, axis: int) -> Field:
    """Centred correlation along one axis, with zeros beyond the edges. The number of taps is odd."""
    rows = np.ascontiguousarray(volume, dtype=np.float32).reshape(int(np.prod(volume.shape[:axis])), -1)
    stride = int(np.prod(volume.shape[axis + 1 :]))
    return _correlate(rows, np.asarray(taps, dtype=np.float32), stride).reshape(volume.shape)


def blur(volume: Field, across: float, along: float) -> Field:
    """A Gaussian blur of `across` samples in x and y, and `along` samples in z."""
    for axis, sigma in enumerate((along, across, across)):
        if sigma:
            volume = correlate(volume, gaussian_taps(sigma), axis)
    return volume


@numba.njit(cache=True, nogil=True, fastmath=True)
def _correlate(rows: NDArray[np.float32], taps: NDArray[np.float32], stride: int) -> NDArray[np.float32]:
    """Along each row, between elements `stride` apart, in runs short enough to stay in the cache."""
    out = np.empty_like(rows)
    size, run = rows.shape[1], 4096
    for row in range(len(rows)):
        for start in range(0, size, run):
            stop = min(start + run, size)
            out[row, start:stop] = 0
            for index in range(len(taps)):
                offset, tap = (index - len(taps) // 2) * stride, taps[index]
                low, high = max(start, -offset), min(stop, size - offset)
                if low < high:
                    target, source = out[row, low:high], rows[row, low + offset : high + offset]
                    for n in range(high - low):
                        target[n] += tap * source[n]
    return out
