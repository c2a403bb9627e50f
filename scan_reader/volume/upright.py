"""Stand a scanned piece upright: resample it on a grid whose z runs along a given build axis."""

import numba
import numpy as np
from numpy.typing import NDArray

from scan_reader.threads import batches, side_by_side

Field = NDArray[np.float32]
"""A value at each voxel, indexed (z, y, x). Points, vectors and matrices are in (x, y, z) order."""

_PLASTIC = 0.25
"""A grey value well above the noise of air, and below a thin wall's in a coarse scan."""

_MARGIN_MM = 1.0
_COARSE_MM = 0.205
_BATCH_SLICES = 32


def coarsen(density: Field, voxel_mm: float) -> tuple[Field, float, NDArray[np.floating]]:
    """The piece in the largest voxels that keep the tag whole, their size, and the (4, 4) matrix back."""
    back = np.eye(4)
    while 2 * voxel_mm <= _COARSE_MM:
        density, voxel_mm = _halve(density), 2 * voxel_mm
        back[:3] = back[:3] @ [[2, 0, 0, 0.5], [0, 2, 0, 0.5], [0, 0, 2, 0.5], [0, 0, 0, 1]]
    return density, voxel_mm, back


def frame(axis: NDArray[np.floating]) -> NDArray[np.floating]:
    """A rotation, (3, 3), whose last column is the axis."""
    up = axis / np.linalg.norm(axis)
    across = np.cross(np.eye(3)[np.abs(up).argmin()], up)
    across /= np.linalg.norm(across)
    return np.column_stack([across, np.cross(up, across), up])


def directions(count: int) -> NDArray[np.floating]:
    """(count, 3) unit vectors, spread evenly over the half sphere where the last coordinate is positive."""
    height = (np.arange(count) + 0.5) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def distinct(axes: list[NDArray], same_cosine: float) -> list[NDArray]:
    """The unit vectors in order, less those that lie along an earlier one, either way."""
    kept: list[NDArray] = []
    for axis in axes:
        if all(abs(axis @ other) < same_cosine for other in kept):
            kept.append(axis)
    return kept


def move(offset: NDArray | list[float]) -> NDArray[np.floating]:
    """The (4, 4) matrix of a translation."""
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def turn(angle: float) -> NDArray[np.floating]:
    """The (4, 4) matrix of a turn about z."""
    matrix = np.eye(4)
    matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return matrix


def plastic_share(density: Field) -> float:
    return np.count_nonzero(density > _PLASTIC) / density.size


def plastic_points(density: Field, stride: int) -> NDArray[np.floating]:
    """(n, 3): the indices (x, y, z) of the plastic among every `stride`-th voxel."""
    return np.array(np.nonzero(density[::stride, ::stride, ::stride] > _PLASTIC)[::-1], np.float32).T * stride


def transform(matrix: NDArray[np.floating], points: NDArray) -> NDArray[np.float32]:
    """(n, 3) points under a (4, 4) matrix."""
    single = matrix.astype(np.float32)
    return (single[:3, :3] @ points.T.astype(np.float32) + single[:3, 3:]).T


def resample(
    density: Field, voxel_mm: float, axis: NDArray[np.floating], step_mm: tuple[float, float, float]
) -> tuple[Field, NDArray[np.floating]]:
    """The box round the plastic, upright, and the (4, 4) matrix from its indices to those of `density`."""
    rotation = frame(axis)
    points = plastic_points(density, max(1, round(0.6 / voxel_mm))) @ rotation
    if not len(points):
        points = np.zeros((1, 3))
    low, high = points.min(axis=0) - _MARGIN_MM / voxel_mm, points.max(axis=0) + _MARGIN_MM / voxel_mm
    step = np.array(step_mm) / voxel_mm
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation * step, rotation @ low
    return gather(density, matrix, tuple(np.ceil((high - low) / step).astype(int)[::-1])), matrix


@numba.njit(cache=True, nogil=True, fastmath=True, inline="always")
def sample(volume: Field, x: float, y: float, z: float) -> float:
    """The trilinear value at a point, and 0 outside.

    With an early return, numba would count references to the volume at each call, which triples the time.
    """
    depth, height, width = volume.shape
    inside = (x >= 0) & (x < width - 1) & (y >= 0) & (y < height - 1) & (z >= 0) & (z < depth - 1)
    x, y, z = (x, y, z) if inside else (0.0, 0.0, 0.0)
    i, j, k = np.uint32(x), np.uint32(y), np.uint32(z)
    u, v, w = np.float32(x - i), np.float32(y - j), np.float32(z - k)
    i1, j1, k1 = np.uint32(i + inside), np.uint32(j + inside), np.uint32(k + inside)
    a = volume[k, j, i] + u * (volume[k, j, i1] - volume[k, j, i])
    b = volume[k, j1, i] + u * (volume[k, j1, i1] - volume[k, j1, i])
    c = volume[k1, j, i] + u * (volume[k1, j, i1] - volume[k1, j, i])
    d = volume[k1, j1, i] + u * (volume[k1, j1, i1] - volume[k1, j1, i])
    near = a + v * (b - a)
    return (near + w * (c + v * (d - c) - near)) * inside


def gather(source: Field, matrix: NDArray[np.floating], shape: tuple[int, ...]) -> Field:
    """A volume of `shape`, given the (4, 4) matrix from its indices to those of `source`."""
    out = np.empty(shape, dtype=np.float32)
    side_by_side(
        lambda part: _gather(source, matrix @ move([0, 0, part.start]), out[part]),
        batches(len(out), _BATCH_SLICES),
    )
    return out


@numba.njit(cache=True, nogil=True, fastmath=True)
def _gather(source: Field, matrix: NDArray[np.floating], out: Field) -> None:
    for k in range(out.shape[0]):
        for j in range(out.shape[1]):
            x = matrix[0, 1] * j + matrix[0, 2] * k + matrix[0, 3]
            y = matrix[1, 1] * j + matrix[1, 2] * k + matrix[1, 3]
            z = matrix[2, 1] * j + matrix[2, 2] * k + matrix[2, 3]
            for i in range(out.shape[2]):
                out[k, j, i] = sample(
                    source, x + matrix[0, 0] * i, y + matrix[1, 0] * i, z + matrix[2, 0] * i
                )


@numba.njit(cache=True, nogil=True, fastmath=True)
def _halve(source: Field) -> Field:
    """Voxels twice as large, smoothed by (1, 3, 3, 1) against aliasing. New voxel n lies at old 2 n + ½."""
    depth, height, width = source.shape
    out = np.zeros((depth // 2, height // 2, width // 2), dtype=np.float32)
    taps = np.array([1, 3, 3, 1], dtype=np.float32) / 8
    row = np.zeros(width + 2, dtype=np.float32)
    for k in range(out.shape[0]):
        for j in range(out.shape[1]):
            row[:] = 0
            for z in range(max(2 * k - 1, 0), min(2 * k + 3, depth)):
                for y in range(max(2 * j - 1, 0), min(2 * j + 3, height)):
                    weight = taps[z - 2 * k + 1] * taps[y - 2 * j + 1]
                    for x in range(width):
                        row[x + 1] += weight * source[z, y, x]
            for i in range(out.shape[2]):
                out[k, j, i] = taps[0] * (row[2 * i] + row[2 * i + 3]) + taps[1] * (
                    row[2 * i + 1] + row[2 * i + 2]
                )
    return out
