"""What a CT scanner adds to the true density: cupping, rings and correlated noise. The axis is z."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from print_sim.blur import Plane, add_scaled, blur, gaussian_taps
from print_sim.effects import Scanner

CUPPING_DEPTH_MM = 2.5
"""σ of the neighbourhood, within a slice, whose plastic hardens the beam before it reaches a point."""

CUPPING_STEP_MM = 0.6
RING_SIGMAS = (3.0, 1.0)
"""A faulty detector pixel marks a few slices, and about one voxel of radius."""

AXIS_OFFSET = 0.15
"""The piece stands off the scanner's axis by up to this share of the picture."""


def add_artefacts(volume: NDArray[np.float32], scanner: Scanner, rng: np.random.Generator) -> None:
    """Change the density (z, y, x) into what the scanner would show, in place."""
    slices, rows, columns = volume.shape
    stride = max(round(CUPPING_STEP_MM / scanner.voxel_mm), 1)
    depth = CUPPING_DEPTH_MM / (stride * scanner.voxel_mm)
    around = gaussian_taps(depth)

    axis_y, axis_x = (0.5 + rng.uniform(-AXIS_OFFSET, AXIS_OFFSET, 2)) * (rows, columns)
    radius = np.hypot(*np.ix_(np.arange(rows) - axis_y, np.arange(columns) - axis_x)).astype(np.float32)
    rings = gaussian_filter(rng.standard_normal((slices, int(radius.max()) + 2), np.float32), RING_SIGMAS)
    rings *= scanner.rings / rings.std()

    for plane, ring, noise in zip(volume, rings, _noise((rows, columns), scanner, rng), strict=False):
        shade = 1 - np.float32(scanner.cupping) * blur(_shrink(plane, stride), around)
        _expose(plane, shade, stride, radius, ring, noise)


def _noise(shape: tuple[int, int], scanner: Scanner, rng: np.random.Generator) -> Iterator[Plane]:
    """Endless slices of noise, correlated alike along all three axes."""
    taps = gaussian_taps(scanner.noise_grain_voxels)
    weights = taps * np.float32(scanner.noise_level / np.sum(taps**2) ** 1.5)
    reach = len(taps) // 2
    padded = (shape[0] + 2 * reach, shape[1] + 2 * reach)
    recent: deque[Plane] = deque(maxlen=len(taps))
    while True:
        recent.append(rng.standard_normal(padded, np.float32))
        if len(recent) == len(taps):
            total = np.zeros(padded, np.float32)
            for white, weight in zip(recent, weights, strict=True):
                add_scaled(total.ravel(), white.ravel(), weight)
            yield blur(total, taps)[reach : reach + shape[0], reach : reach + shape[1]]


@njit(cache=True, fastmath=True)
def _shrink(plane: Plane, stride: int) -> Plane:
    """Means of squares of `stride` pixels. Square (j, i) is centred on pixel (j, i) × stride."""
    rows, columns = plane.shape
    lines = np.zeros((rows // stride + 2, columns), np.float32)
    for row in range(rows):
        add_scaled(lines[(row + stride // 2) // stride], plane[row], np.float32(1 / stride**2))
    small = np.zeros((len(lines), columns // stride + 2), np.float32)
    for column in range(columns):
        target = (column + stride // 2) // stride
        for row in range(len(lines)):
            small[row, target] += lines[row, column]
    return small


@njit(cache=True, fastmath=True)
def _expose(plane: Plane, shade: Plane, stride: int, radius: Plane, ring: Plane, noise: Plane) -> None:
    for row in range(plane.shape[0]):
        j, b = row // stride, np.float32(row % stride / stride)
        line = shade[j] + b * (shade[j + 1] - shade[j])
        for column in range(plane.shape[1]):
            value = plane[row, column]
            if value != 0:
                place = np.float32(column) * np.float32(1 / stride)
                i = np.uint32(place)
                value *= line[i] + (place - np.float32(i)) * (line[i + 1] - line[i])
            r = np.uint32(radius[row, column])
            value += ring[r] + (radius[row, column] - np.float32(r)) * (ring[r + 1] - ring[r])
            plane[row, column] = value + noise[row, column]
