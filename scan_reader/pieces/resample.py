"""Reads a box of a scan into cubic voxels, holding only a few of the scan's own slices at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scan_reader.formats.scan import Plane, Volume

LOBES = 3
"""Of the Lanczos kernel, which passes the 0.8 mm signal whole and keeps layer lines from aliasing."""
RATIO_TOLERANCE = 1e-3
"""Voxel sizes are stored rounded. A ratio this near a whole number is that number."""

Vector = NDArray[np.floating]
"""(3,) in mm, (z, y, x), from the outer corner of the scan's first voxel."""


@dataclass(frozen=True, eq=False)
class Voxels:
    """values : (z, y, x) float32. `corner_mm` is the outer corner of the first."""

    values: NDArray[np.float32]
    corner_mm: Vector
    voxel_mm: float


def extent_mm(volume: Volume) -> Vector:
    return np.multiply(volume.shape, np.array(volume.spacing_mm, dtype=float))


def _weights(size: int, ratio: float, first: int, count: int, sharp: bool) -> tuple[sparse.csr_array, slice]:
    """The (count, n) matrix that makes new voxels, `ratio` old ones wide, from a run of n old ones."""
    if abs(ratio / max(round(ratio), 1) - 1) < RATIO_TOLERANCE:
        ratio, sharp = round(ratio), False
    centres = first + (np.arange(count)[:, None] + 0.5) * ratio
    stretch = max(ratio, 1.0)
    reach = LOBES * stretch if sharp else stretch / 2
    old = np.floor(centres - reach).astype(int) + np.arange(math.ceil(2 * reach) + 1)
    away = old + 0.5 - centres
    if sharp:
        weights = np.sinc(away / stretch) * np.sinc(away / reach) * (np.abs(away) < reach)
    else:
        weights = np.clip(reach + 0.5 - np.abs(away), 0, 1)
    weights /= weights.sum(axis=1, keepdims=True)
    new, tap = np.nonzero(weights)
    used = np.clip(old[new, tap], 0, size - 1)
    start, stop = int(used.min()), int(used.max()) + 1
    entries = weights[new, tap].astype(np.float32), (new, used - start)
    return sparse.csr_array(entries, shape=(count, stop - start)), slice(start, stop)


_LARGEST = 1e15
"""A larger grey value marks a gap, as NaN does. Its square would overflow in sums."""


def _finite(plane: Plane) -> NDArray[np.float32]:
    """Some reconstructions put NaN outside their circle. It becomes the slice's usual value."""
    if plane.dtype.kind != "f":
        return plane.astype(np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        values = plane.astype(np.float32)
    good = np.abs(values) < _LARGEST
    if not good.all():
        values[~good] = np.median(values[good]) if good.any() else 0
    return values


def resample(
    volume: Volume,
    low_mm: Vector,
    high_mm: Vector,
    voxel_mm: float,
    sharp: bool,
    progress: Callable[[float], None],
) -> Voxels:
    """Block averages where the voxel sizes divide. Otherwise Lanczos if `sharp`, else averages by area."""
    spacing = np.array(volume.spacing_mm, dtype=float)
    first = np.round(np.maximum(low_mm, 0) / spacing).astype(int)
    sides = np.minimum(high_mm, extent_mm(volume)) - first * spacing
    shape = np.maximum((sides / voxel_mm * (1 + RATIO_TOLERANCE)).astype(int), 1)
    (deep, slices), (down, rows), (across, columns) = (
        _weights(*axis, sharp) for axis in zip(volume.shape, voxel_mm / spacing, first, shape, strict=True)
    )
    unchanged = all(matrix.nnz == matrix.shape[0] == matrix.shape[1] for matrix in (down, across))
    feeds, last = deep.tocsc(), deep.indices[deep.indptr[1:] - 1]
    values = np.empty(shape, dtype=np.float32)
    sums: dict[int, NDArray[np.float32]] = {}
    for old, plane in enumerate(volume.planes(slices.start, slices.stop)):
        part, fed = _finite(plane[rows, columns]), slice(feeds.indptr[old], feeds.indptr[old + 1])
        for new, weight in zip(feeds.indices[fed], feeds.data[fed], strict=True):
            if new in sums:
                sums[new] += weight * part
            else:
                sums[new] = weight * part
            if old == last[new]:
                values[new] = sums.pop(new) if unchanged else (across @ (down @ sums.pop(new)).T).T
        progress((old + 1) / deep.shape[1])
    return Voxels(values, first * spacing, voxel_mm)
