"""Build axes suggested by fine periodic structure: layer lines, and the bead rows of solid infill."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from scan_reader.volume.upright import Field

_BLOCK = 192
"""Voxels a side. A larger transform costs more than its sharper peaks are worth."""

_LOWEST_PER_MM = 2.1
"""Layers are at most 0.45 mm thick."""

_HIGHEST_PER_VOXEL = 0.6
"""The spectrum's corners hold only the scanner's and the mask's own patterns."""

_STRONGEST_BINS = 4000
_RAY_BINS = np.array([-9, -7, -5, -4, -3, 3, 4, 5, 7, 9])
"""A flat wall makes a streak along its normal. A periodic structure stands above these neighbours on it."""

_MIN_PROMINENCE = 12.0
_PEAKS = 6
_SAME_AXIS = np.cos(np.radians(1.5))


def _richest_block(density: Field) -> Field:
    for axis in range(3):
        if density.shape[axis] > _BLOCK:
            thinned = density[tuple(slice(None, None, 1 if n == axis else 4) for n in range(3))]
            profile = thinned.sum(axis=tuple(n for n in range(3) if n != axis))
            start = int(np.convolve(profile, np.hanning(_BLOCK), "valid").argmax())
            density = density[(slice(None),) * axis + (slice(start, start + _BLOCK),)]
    return density


def _power(density: Field) -> Field:
    """The spectrum's power, with zero frequency in the middle of z and y, and at the start of x."""
    block = _richest_block(density).copy()
    for axis, size in enumerate(block.shape):
        edge = np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) / 16, 1).astype(np.float32)
        block *= np.expand_dims(edge, [n for n in range(3) if n != axis])
    return fft.fftshift(np.square(np.abs(fft.rfftn(block, (_BLOCK,) * 3))), axes=(0, 1))


def peaks(density: Field, voxel_mm: float) -> list[NDArray[np.floating]]:
    """The frequencies, (x, y, z) per mm, of the sharpest peaks, sharpest first."""
    lowest = _LOWEST_PER_MM * voxel_mm * _BLOCK
    if lowest > _BLOCK / 2:
        return []
    power = _power(density)
    centre = np.array([_BLOCK // 2, _BLOCK // 2, 0])
    z, y, x = (np.arange(n, dtype=np.float32) - c for n, c in zip(power.shape, centre, strict=True))
    radius = np.sqrt(z[:, None, None] ** 2 + y[:, None] ** 2 + x**2).astype(np.uint8)
    thin = np.s_[::3, ::3, ::3]
    shells = radius[thin].ravel()
    log_mean = np.bincount(shells, np.log(power[thin].ravel() + 1e-12), 256) / (
        np.bincount(shells, None, 256) + 1e-9
    )
    floor = 2 * np.exp(log_mean)
    searched = np.zeros(256, dtype=np.float32)
    searched[int(lowest) : int(_HIGHEST_PER_VOXEL * _BLOCK)] = 1
    contrast = power * (searched / floor.astype(np.float32))[radius]
    strong = np.flatnonzero(contrast > _MIN_PROMINENCE)
    strong = strong[np.argsort(-contrast.ravel()[strong])[:_STRONGEST_BINS]]
    bins = np.column_stack(np.unravel_index(strong, power.shape)) - centre

    def power_at(points: NDArray[np.floating]) -> NDArray[np.floating]:
        halved = np.where(points[..., 2:] < 0, -points, points) + centre
        return ndimage.map_coordinates(power, np.moveaxis(halved, -1, 0), order=1, mode="nearest")

    length = np.linalg.norm(bins, axis=1)
    ray = power_at(bins[:, None] * (1 + _RAY_BINS / length[:, None])[..., None])
    prominence = power_at(bins) / (ray.mean(axis=1) + floor[length.astype(int)])
    around = np.indices((3, 3, 3)).reshape(3, -1).T - 1
    found: list[NDArray[np.floating]] = []
    while len(found) < _PEAKS and prominence.size and prominence.max() > _MIN_PROMINENCE:
        best = bins[prominence.argmax()]
        peak = np.average(best + around, axis=0, weights=power_at(best + around))
        found.append(peak[::-1] / (_BLOCK * voxel_mm))
        prominence[np.abs(bins @ peak) > 0.995 * length * np.linalg.norm(peak)] = 0
    return found


def layer_axes(density: Field, voxel_mm: float) -> tuple[list[NDArray], list[NDArray]]:
    """The peaks' own directions, as layer lines; and the axes of the lattice that they span. Best first.

    Rows of beads that alternate from layer to layer give peaks above one another, which differ by the axis,
    and peaks in the layer's plane, which are normal to it.
    """
    found = peaks(density, voxel_mm)
    spanned = [v for a, b in combinations(found, 2) for v in (np.cross(a, b), a - b, a + b)]
    units = np.array([v / np.linalg.norm(v) for v in spanned]).reshape(-1, 3)
    votes = (np.abs(units @ units.T) > _SAME_AXIS).sum(axis=1)
    return [peak / np.linalg.norm(peak) for peak in found], list(units[np.argsort(-votes, kind="stable")])
