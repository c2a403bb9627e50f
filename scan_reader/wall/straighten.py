"""Cuts a patch into narrow strips across its layers, and slides them until each layer is one row.

No layer is quite like the next, so neighbouring strips match in one position only. That holds whether
or not the single layer lines can be seen.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from scan_reader.wall.patches import Map, Patch
from scan_reader.wall.pencils import pencil

STRIP_PX = 4
_STEPS = (*((lag, 1e-2) for lag in (1, 1, 2, 4, 8, 16)), *((lag, 1e-4) for lag in (4, 8, 16, 32)))
"""Strips ever further apart are compared, so that no match slips by a layer. The slide is stiff at first,
so that the piece's broken edge does not bend it."""
_POWERS = ((1, 0), (1, 1), (2, 0), (3, 0), (4, 0), (5, 0), (2, 1), (3, 1), (1, 2), (2, 2))
"""Of x and y in the slide. The first two are perspective, and the rest a wall that curves both ways."""
_BLOCK = (4, 32)
"""Strips and rows that give one measurement."""
_SHADING_PX = 16
_FINEST = 0.23
"""Cycles a pixel. Finer detail is mostly noise."""
_SLOPES = ((0.2, 2), (0.04, 4))
"""A flat wall's layers are sought twice: up to this slope, in groups of so many strips."""
_RIB_SLOPE = 0.25
_MOST_SHIFT_PX = 12
_NEAR_STRIPS, _FAR_STRIPS, _FAR_SHARES = 1.0, 40.0, (0.15, 0.4)
"""A strip is matched with its neighbours, which share its cells, and less with all that share its layers."""
_JUMP, _HOME = 0.008, 0.004
"""The correlation that a shift must gain for each pixel from the last strip's, and from none."""


class Surface(Enum):
    """What a wall is taken to be."""

    SMOOTH = auto()  # of any curve
    RIBBED = auto()  # flat, with stubs of infill between panels that are most of it
    STEPPED = auto()  # flat, with stubs, and with panels at two depths where infill runs along the wall


@dataclass(frozen=True, eq=False)
class Strips:
    """grey, inside, rows : (strips, rows). `rows` is where in the patch each value came from.
    lean : the patch's rows were first slid by (lean[0] + lean[1] x) y pixels, with x and y from −1 to 1
    """

    grey: Map
    inside: Map
    rows: Map
    patch: Patch
    lean: tuple[float, float]

    def to_photo(self, strip: Map, row: Map) -> Map:
        """(..., 2): the photo's column and row of places among the strips."""
        slides = self.rows - np.arange(self.rows.shape[1])
        row = row + ndimage.map_coordinates(slides, [strip, row], order=1, mode="nearest")
        column = _leaned((strip + 0.5) * STRIP_PX - 0.5, row, self.patch, self.lean)
        return np.stack([column, row, np.ones(strip.shape)], axis=-1) @ self.patch.to_photo.T


def straighten(patch: Patch, surface: Surface) -> Strips:
    """A stub stands nearer the lens than the wall, so its strips are shifted, each by its own amount."""
    ribbed = surface in (Surface.RIBBED, Surface.STEPPED)
    lean = _rib_lean(patch) if ribbed else (0.0, 0.0)
    count, length = patch.grey.shape[1] // STRIP_PX, len(patch.grey)
    taken = _leaned(np.arange(count * STRIP_PX), np.arange(length)[:, None], patch, lean).astype(np.float32)
    columns = np.ascontiguousarray(_slid(patch.grey, taken).T)
    inside = np.ascontiguousarray(_slid(patch.inside, taken[:, STRIP_PX // 2 :: STRIP_PX].copy()).T)
    waves = _waves(columns.reshape(count, STRIP_PX, -1).mean(axis=1), inside)
    x, y = np.linspace(-1, 1, count), np.linspace(-1, 1, length)
    weights, shifts = np.zeros(len(_POWERS)), np.zeros((count, 1), np.float32)
    for slope, group in _SLOPES if ribbed else ():
        detail = _slid(waves, _rows(weights, x, y)).real
        weights[:2] += pencil(detail, round(slope * count * STRIP_PX / 2), group)
    for lag, stiffness in _STEPS[-1:] if ribbed else _STEPS:
        if lag < count / 3:
            weights += _correction(_slid(waves, _rows(weights, x, y)), lag, stiffness, x, y)
    if ribbed:
        shifts = _tracked(_slid(waves, _rows(weights, x, y)).real, surface is Surface.STEPPED)[:, None]
    rows = _rows(weights, x, y) + shifts
    places = (np.arange(len(columns)) + 0.5) / STRIP_PX - 0.5
    fine = _rows(weights, np.interp(places, np.arange(count), x), y) + shifts.repeat(STRIP_PX, axis=0)
    grey = _slid(columns, fine).reshape(count, STRIP_PX, -1).mean(axis=1)
    return Strips(grey, _slid(inside, rows) * ((rows > 0) & (rows < length - 1)), rows, patch, lean)


def _leaned(column: NDArray, row: NDArray, patch: Patch, lean: tuple[float, float]) -> Map:
    rows, columns = patch.grey.shape
    return column + (lean[0] + lean[1] * (2 * column / columns - 1)) * (2 * row / rows - 1)


def _rib_lean(patch: Patch) -> tuple[float, float]:
    """How the edges that run up the wall lean and fan."""
    count = len(patch.grey) // _BLOCK[1]
    bands = patch.grey[: count * _BLOCK[1]].reshape(count, _BLOCK[1], -1).mean(axis=1)
    steps = ndimage.gaussian_filter1d(bands, 1.5, order=1) * patch.inside[_BLOCK[1] // 2 :: _BLOCK[1]][:count]
    steps /= np.abs(steps) + 2 * np.abs(steps).mean() + 1e-20
    return pencil(steps, round(_RIB_SLOPE * len(patch.grey) / 2), 1)


def _tracked(detail: Map, afresh: bool) -> Map:
    """The shift of each strip that matches it best with the others, from the clearest outward.

    afresh : only with those placed before it, so that a second depth cannot be content to match itself
    """
    size = fft.next_fast_len(detail.shape[1] + _MOST_SHIFT_PX, real=True)
    spectra = fft.rfft(detail, size)[:, : round(_FINEST * size)]
    spectra /= np.sqrt(np.abs(spectra).mean(axis=0)) + 1e-9
    tried = np.arange(-_MOST_SHIFT_PX, _MOST_SHIFT_PX, 0.25)
    turning = np.exp(2j * np.pi * np.outer(tried, np.arange(spectra.shape[1]) / size)).astype(np.complex64)
    strips = np.arange(len(detail))
    apart = np.abs(strips - strips[:, None])
    near = (np.exp(-apart / _NEAR_STRIPS) + _FAR_SHARES[afresh] * np.exp(-apart / _FAR_STRIPS)) * (apart > 0)
    alike = ndimage.uniform_filter1d((detail[2:] * detail[:-2]).sum(axis=1), 7)
    first = int((alike * np.hanning(len(alike))).argmax()) + 1
    shifts, placed = (
        np.zeros(len(detail), np.float32),
        spectra * (apart[first] <= (2 if afresh else np.inf))[:, None],
    )
    for strip in (*strips[first:], *strips[first::-1], *strips):
        last = shifts[strip + np.sign(first - strip)]
        others = near[strip].astype(np.complex64) @ placed
        match = (turning @ (spectra[strip] * others.conj())).real
        match /= np.linalg.norm(spectra[strip]) * np.linalg.norm(others) + 1e-20
        best = (match - _JUMP * np.abs(tried - last) - _HOME * np.abs(tried)).argmax()
        shifts[strip] = tried[best]
        placed[strip] = spectra[strip] * turning[best]
    return shifts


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


def _correction(waves: NDArray[np.complex64], lag: int, stiffness: float, x: Map, y: Map) -> Map:
    """The change of the weights that best brings strips `lag` apart into phase."""
    sums, turning = _compared(waves, lag, *_BLOCK)
    cross, power = sums[..., 0], sums[..., 1].real
    coherence = np.abs(cross) ** 2 / (power**2 + (0.3 * power.max()) ** 2 + 1e-20)
    slide = (-np.angle(cross) / max(np.angle(turning), 0.3)).ravel()
    first = np.arange(len(cross)) * _BLOCK[0] + (_BLOCK[0] - 1) / 2
    left, right = (np.interp(first + step, np.arange(len(x)), x)[:, None, None] for step in (0, lag))
    middle = y[_BLOCK[1] // 2 :: _BLOCK[1]][: cross.shape[1], None]
    along, across = np.array(_POWERS).T
    terms = (right**along - left**along) * middle**across
    trust = coherence**2 / (1.1 - coherence) + 1e-20
    terms, trust = terms.reshape(-1, len(_POWERS)), trust.ravel()
    change = np.zeros(len(_POWERS))
    for _ in range(4):
        miss = slide - terms @ change
        scale = np.average(np.abs(miss), weights=trust + 1e-20) + 1e-6
        weighted = terms.T * (trust / (1 + (miss / scale) ** 2))
        normal = weighted @ terms
        springs = np.diag(
            stiffness * (trust.sum() * (2 * lag / len(x)) ** 2 + 1e-20) * (along + across - 0.9) ** 2
        )
        change = np.linalg.solve(normal + springs, weighted @ slide)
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
            turning += complex(onward * cross.conjugate())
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
