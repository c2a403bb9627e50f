"""Layers become a blurred voxel volume in the scanner's frame, at any rotation.

A Gaussian blur is the same in every frame, so it is applied in the printer's frame, before the one and only
sampling. In a layer of height h and fill f, the plastic at the height z from its middle is the Fourier series
f + Σ 2 sin(π k f) / (π k) × cos(2 π k z / h). Each term is a plane times a profile, which blur separately,
and the blur leaves only the first few.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from print_sim.blur import Plane, blur, gaussian_taps
from print_sim.deposit import SMOOTHING_PIXELS, Layer

INTERPOLATION_VARIANCE = 1 / 6
"""What bilinear interpolation adds to the blur, in pixels²."""

LAST_CYCLES_PER_SIGMA = 0.45
"""A Gaussian leaves under 2 % of a wave with more cycles than this in one σ."""

MOST_HARMONICS = 4
REACH_SIGMAS = 3.0
PROFILE_SAMPLES = 513
EMPTY = 1e-3


def pixel_for(blur_mm: float) -> float:
    """The layers' pixel size: fine enough for the gaps between beads, and blurring less than the scanner."""
    return min(0.08, blur_mm / math.sqrt(SMOOTHING_PIXELS**2 + INTERPOLATION_VARIANCE))


def voxelise(
    layers: Iterable[Layer],
    pixel_mm: float,
    rounding: float,
    blur_mm: float,
    to_printer: NDArray[np.float64],
    shape: tuple[int, ...],
) -> NDArray[np.float32]:
    """The density, (z, y, x). `to_printer` (4, 4) takes a voxel's (x, y, z, 1) to the printer's mm."""
    volume = np.zeros(shape, np.float32)
    missing = (blur_mm / pixel_mm) ** 2 - SMOOTHING_PIXELS**2 - INTERPOLATION_VARIANCE
    taps = gaussian_taps(math.sqrt(max(missing, 0)))
    for layer in layers:
        profiles, reach_mm = _profiles(layer.height_mm, blur_mm)
        planes = np.empty((*layer.fill.shape, profiles.shape[1]), np.float32)
        planes[..., 0] = blur(layer.fill, taps)
        for k in range(1, profiles.shape[1]):
            wave = np.sin(np.float32(math.pi * k) * layer.fill)
            planes[..., k] = blur(wave, taps) * np.float32(2 * rounding / (math.pi * k))
        origin = [*layer.corner_mm, layer.z_middle_mm - reach_mm]
        units = np.array([pixel_mm, pixel_mm, 2 * reach_mm / (PROFILE_SAMPLES - 1)])
        to_layer = to_printer[:3].copy()
        to_layer[:, 3] -= origin
        _add_layer(volume, planes, profiles, to_layer / units[:, None])
    return volume


@lru_cache(maxsize=64)
def _profiles(height_mm: float, blur_mm: float) -> tuple[Plane, float]:
    """Each term's blurred profile, (samples, terms), and how far they reach from the layer's middle."""
    reach_mm = height_mm / 2 + REACH_SIGMAS * blur_mm
    z, step = np.linspace(-reach_mm, reach_mm, PROFILE_SAMPLES, retstep=True)
    harmonics = min(int(LAST_CYCLES_PER_SIGMA * height_mm / blur_mm), MOST_HARMONICS)
    within = np.clip((height_mm / 2 - np.abs(z)) / step + 0.5, 0, 1)
    terms = within[:, None] * np.cos(2 * np.pi * np.outer(z / height_mm, np.arange(harmonics + 1)))
    return gaussian_filter1d(terms, blur_mm / step, axis=0, mode="constant").astype(np.float32), reach_mm


@njit(cache=True, fastmath=True, inline="always")
def _narrow(first: float, last: float, start: float, step: float, size: float) -> tuple[float, float]:
    """The x between `first` and `last` for which start + step × x lies between 0 and `size`."""
    if abs(step) < 1e-9:
        return (first, last) if 0 <= start <= size else (1.0, 0.0)
    one, other = -start * (1 / step), (size - start) * (1 / step)
    return max(first, min(one, other)), min(last, max(one, other))


@njit(cache=True, fastmath=True)
def _add_layer(volume: Plane, planes: Plane, profiles: Plane, to_layer: NDArray[np.float64]) -> None:
    """Visit only the voxels that the layer reaches. `to_layer` (3, 4) gives (column, row, profile sample)."""
    rows, columns, terms = planes.shape
    du, dv, dw = to_layer[0, 0], to_layer[1, 0], to_layer[2, 0]
    for z in range(volume.shape[0]):
        for y in range(volume.shape[1]):
            w0 = to_layer[2, 1] * y + to_layer[2, 2] * z + to_layer[2, 3]
            first, last = _narrow(0.0, volume.shape[2] - 1.0, w0, dw, len(profiles) - 1.0)
            if first > last:
                continue
            u0 = to_layer[0, 1] * y + to_layer[0, 2] * z + to_layer[0, 3]
            v0 = to_layer[1, 1] * y + to_layer[1, 2] * z + to_layer[1, 3]
            first, last = _narrow(first, last, u0, du, columns - 1.001)
            first, last = _narrow(first, last, v0, dv, rows - 1.001)
            if first > last:
                continue
            for x in range(math.ceil(first), int(last) + 1):
                u, v = u0 + du * x, v0 + dv * x
                i, j = np.uint32(u), np.uint32(v)
                if planes[j, i, 0] < EMPTY and planes[j + 1, i + 1, 0] < EMPTY:
                    continue
                sample = np.uint32(w0 + dw * x + 0.5)
                a, b = np.float32(u - i), np.float32(v - j)
                total = np.float32(0)
                for k in range(terms):
                    near = planes[j, i, k] + a * (planes[j, i + 1, k] - planes[j, i, k])
                    far = planes[j + 1, i, k] + a * (planes[j + 1, i + 1, k] - planes[j + 1, i, k])
                    total += (near + b * (far - near)) * profiles[sample, k]
                volume[z, y, x] += total
