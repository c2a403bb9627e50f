"""Finds a pencil of lines in a picture: parallel ones on a flat wall, which perspective has fanned."""

import numba
import numpy as np
from scipy import ndimage

from scan_reader.wall.patches import Map

_BAND = 32
"""Rows whose lines count as parallel."""
_BROAD = 31
"""Rises over which a broad hill is taken away. Lines that run the whole way give a sharp peak."""


def pencil(detail: Map, most: int, group: int) -> tuple[float, float]:
    """(a, b), such that most of (strips, rows) detail is alike along the lines row + (a + b y) x.

    x and y run from −1 to 1. `most` bounds a, and strips are first summed in groups. Each band of rows
    votes, so that whatever does not lie on the lines is outvoted, and not averaged in.
    """
    strips, rows = detail.shape
    grouped = detail[: strips // group * group].reshape(-1, group, rows).sum(axis=1, dtype=np.float32)
    x = ((np.arange(len(grouped)) + 0.5) * group - 0.5) * 2 / max(strips - 1, 1) - 1
    starts = np.arange(0, rows, _BAND)
    power = np.add.reduceat(_power(grouped, x, most), starts, axis=1)
    power -= ndimage.uniform_filter1d(power, _BROAD, 0)
    power /= np.sqrt(power.std(axis=0) + 1e-20)
    y = (2 * starts + _BAND) / rows - 1
    fans = np.arange(-(most // 2), most // 2 + 1)
    rises = np.rint(np.arange(2 * most + 1)[:, None, None] + fans[:, None] * y).astype(int)
    votes = power[rises.clip(0, 2 * most), np.arange(len(starts))].sum(axis=2)
    rise, fan = np.unravel_index(votes.argmax(), votes.shape)
    return float(rise - most), float(fans[fan])


@numba.njit(cache=True, nogil=True, fastmath=True)
def _power(detail: Map, x: Map, most: int) -> Map:
    """(2 × most + 1, rows): the squared sum along lines that rise by up to `most` rows at x = 1."""
    rows = detail.shape[1]
    sums = np.zeros((2 * most + 1, rows), np.float32)
    for rise in range(-most, most + 1):
        for strip in range(len(detail)):
            shift = min(max(round(rise * x[strip]), -rows), rows)
            into, taken = sums[rise + most, max(-shift, 0) :], detail[strip, max(shift, 0) :]
            for row in range(rows - abs(shift)):
                into[row] += taken[row]
    return sums * sums
