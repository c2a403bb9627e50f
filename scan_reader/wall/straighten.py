"""Cuts a patch into narrow strips across its layers, and slides them until each layer is one row.

No layer is quite like the next, so neighbouring strips match in one position only. That holds whether
or not the single layer lines can be seen.
"""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from scan_reader.wall.patches import Map, Patch

STRIP_PX = 4
_LAGS = (1, 1, 2, 4, 8, 16, 32)
"""Strips ever further apart are compared, so that no match slips by a layer."""
_POWERS = ((1, 0), (2, 0), (3, 0), (4, 0), (5, 0), (1, 1), (2, 1), (3, 1), (1, 2), (2, 2))
"""Of x and y in the slide: enough for perspective, and for a wall that curves both ways."""
_BLOCK = (4, 32)
"""Strips and rows that give one measurement."""
_SHADING_PX = 16
_FINEST = 0.3
"""Cycles a pixel. Finer detail is mostly noise."""
_STIFFNESS = 1e-4
_MOST_SHIFT_PX = 20


@dataclass(frozen=True, eq=False)
class Strips:
    """grey, inside, rows : (strips, rows). `rows` is where in the patch each value came from."""

    grey: Map
    inside: Map
    rows: Map
    patch: Patch

    def to_photo(self, strip: Map, row: Map) -> Map:
        """(..., 2): the photo's column and row of places among the strips."""
        slide = ndimage.map_coordinates(
            self.rows - np.arange(self.rows.shape[1]), [strip, row], order=1, mode="nearest"
        )
        places = np.stack([(strip + 0.5) * STRIP_PX - 0.5, row + slide, np.ones(strip.shape)], axis=-1)
        return places @ self.patch.to_photo.T


def straighten(patch: Patch, ribbed: bool) -> Strips:
    """ribbed : each strip may stand at its own height, and so be shifted, as among stubs of infill"""
    count, length = patch.grey.shape[1] // STRIP_PX, len(patch.grey)
    columns = np.ascontiguousarray(patch.grey.T[: count * STRIP_PX])
    coarse = columns.reshape(count, STRIP_PX, -1).mean(axis=1)
    inside = np.ascontiguousarray(patch.inside.T[STRIP_PX // 2 :: STRIP_PX][:count])
    waves = _waves(coarse, inside)
    x, y = np.linspace(-1, 1, count), np.linspace(-1, 1, length)
    weights, shifts = np.zeros(len(_POWERS)), np.zeros((count, 1), np.float32)
    for lag in _LAGS:
        if lag < count / 3:
            weights += _correction(_slid(waves, _rows(weights, x, y) + shifts), lag, x, y, ribbed)
        if ribbed and lag in (2, 8, 32):
            shifts = _tracked(_slid(waves, _rows(weights, x, y)).real.copy())[:, None]
    rows = _rows(weights, x, y) + shifts
    places = (np.arange(len(columns)) + 0.5) / STRIP_PX - 0.5
    fine = _rows(weights, np.interp(places, np.arange(count), x), y) + shifts.repeat(STRIP_PX, axis=0)
    grey = _slid(columns, fine).reshape(count, STRIP_PX, -1).mean(axis=1)
    within = (rows > 0) & (rows < len(patch.grey) - 1)
    return Strips(grey, _slid(inside, rows) * within, rows, patch)


def _tracked(detail: Map) -> Map:
    """The shift of each strip that matches it best with those already placed, from the middle outward."""
    size = fft.next_fast_len(detail.shape[1] + _MOST_SHIFT_PX, real=True)
    spectra = fft.rfft(detail, size)
    spectra /= np.sqrt(np.abs(spectra).mean(axis=0)) + 1e-9
    tried = np.arange(-_MOST_SHIFT_PX, _MOST_SHIFT_PX, 0.25)
    turning = np.exp(2j * np.pi * np.outer(tried, fft.rfftfreq(size))).astype(np.complex64)
    alike = ndimage.uniform_filter1d((detail[1:] * detail[:-1]).sum(axis=1), 5)
    first = int((alike * np.hanning(len(alike))).argmax())
    chosen = np.full(len(detail), len(tried) // 2)
    placed = np.zeros_like(spectra)
    for onward in (range(first, len(detail)), range(first, -1, -1), range(len(detail))):
        last = chosen[onward[0]]
        for strip in onward:
            apart = np.abs(np.arange(len(detail)) - strip)
            near = (np.exp(-apart / 2) + 0.15 * np.exp(-apart / 40)) * (apart > 0)
            others = near.astype(np.complex64) @ placed
            match = (turning @ (spectra[strip] * others.conj())).real
            match /= np.linalg.norm(spectra[strip]) * np.linalg.norm(others) + 1e-20
            last = chosen[strip] = (match - 0.02 * np.abs(tried - tried[last])).argmax()
            placed[strip] = spectra[strip] * turning[last]
    return tried[chosen].astype(np.float32)


def _rows(weights: Map, x: Map, y: Map) -> Map:
    along, across = np.array(_POWERS).T
    return ((weights * x[:, None] ** along) @ y ** across[:, None] + np.arange(len(y))).astype(np.float32)


def _waves(grey: Map, inside: Map) -> NDArray[np.complex64]:
    """The analytic signal of each strip's fine detail, of about equal strength everywhere."""
    length = fft.next_fast_len(grey.shape[1])
    frequency = fft.fftfreq(length).astype(np.float32)
    band = np.clip(frequency * _SHADING_PX - 0.5, 0, 1) * np.clip((_FINEST - frequency) * 10, 0, 1)
    waves = fft.ifft(fft.fft(grey, length) * band)[:, : grey.shape[1]]
    power = ndimage.uniform_filter(np.abs(waves), (3, 2 * _SHADING_PX))
    return waves * (inside / (power + 0.05 * power.mean() + 1e-20))


def _correction(waves: NDArray[np.complex64], lag: int, x: Map, y: Map, ribbed: bool) -> Map:
    """The change of the weights that best brings strips `lag` apart into phase."""
    sums, turning = _compared(waves, lag, *_BLOCK)
    cross, power = sums[..., 0], sums[..., 1].real
    coherence = np.abs(cross) ** 2 / (power**2 + (0.3 * power.max()) ** 2 + 1e-20)
    if ribbed and lag > 1:
        cross = cross * (cross * coherence).sum(axis=1, keepdims=True).conj()
    slide = (-np.angle(cross) / max(np.angle(turning), 0.3)).ravel()
    first = np.arange(len(cross)) * _BLOCK[0] + (_BLOCK[0] - 1) / 2
    left, right = (np.interp(first + step, np.arange(len(x)), x)[:, None, None] for step in (0, lag))
    middle = y[_BLOCK[1] // 2 :: _BLOCK[1]][: cross.shape[1], None]
    along, across = np.array(_POWERS).T
    terms = (right**along - left**along) * middle**across
    trust = coherence**2 / (1.1 - coherence) + 1e-20
    if ribbed and lag > 1:
        terms -= (terms * trust[..., None]).sum(axis=1, keepdims=True) / trust.sum(axis=1)[:, None, None]
    terms, trust = terms.reshape(-1, len(_POWERS)), trust.ravel()
    change = np.zeros(len(_POWERS))
    for _ in range(4):
        miss = slide - terms @ change
        scale = np.average(np.abs(miss), weights=trust + 1e-20) + 1e-6
        weighted = terms.T * (trust / (1 + (miss / scale) ** 2))
        normal = weighted @ terms
        stiffness = np.diag(
            _STIFFNESS * (trust.sum() * (2 * lag / len(x)) ** 2 + 1e-20) * (along + across - 0.9) ** 2
        )
        change = np.linalg.solve(normal + stiffness, weighted @ slide)
    return change


@numba.njit(cache=True, nogil=True, fastmath=True)
def _compared(waves: NDArray[np.complex64], lag: int, wide: int, tall: int) -> tuple[NDArray, complex]:
    """For each block, the sum of products with the strips `lag` on, and its power. Also the phase a row."""
    sums = np.zeros(((len(waves) - lag) // wide, waves.shape[1] // tall, 2), np.complex128)
    turning = 0j
    for strip in range(len(sums) * wide):
        for block in range(sums.shape[1]):
            cross, onward, power = np.complex64(0), np.complex64(0), np.float32(0)
            for row in range(block * tall, (block + 1) * tall - 1):
                here, there = waves[strip, row], waves[strip + lag, row]
                cross += there * here.conjugate()
                onward += waves[strip + lag, row + 1] * here.conjugate()
                power += here.real**2 + here.imag**2 + there.real**2 + there.imag**2
            sums[strip // wide, block, 0] += cross
            sums[strip // wide, block, 1] += power / 2
            turning += onward * cross.conjugate()
    return sums, turning


@numba.njit(cache=True, nogil=True, fastmath=True)
def _slid(values: NDArray, rows: Map) -> NDArray:
    """Each strip of `values` at its own fractional rows."""
    slid = np.empty(rows.shape, values.dtype)
    for strip in range(len(rows)):
        for row in range(rows.shape[1]):
            place = min(max(rows[strip, row], np.float32(0)), np.float32(values.shape[1] - 1.01))
            low = int(place)
            share = np.float32(place - low)
            slid[strip, row] = values[strip, low] + share * (values[strip, low + 1] - values[strip, low])
    return slid
