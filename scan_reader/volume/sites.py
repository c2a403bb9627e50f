"""A piece as the networks see it: small upright prisms, one cell high, wherever there is plastic."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM
from scan_reader.volume.upright import Field, move, sample, transform

SITE_MM = np.array([0.4, 0.4, CELL_HEIGHT_MM])
SLICES = 8
"""A site holds this many slices of 2 × 2 values."""

WINDOW = 2 * SLICES * 4
"""The values that a network is given at a site: its own, and the nearer half of those above and below."""

AROUND = np.array([*((x, y, 0) for y in (-1, 0, 1) for x in (-1, 0, 1)), (0, 0, -1), (0, 0, 1)])
"""A site's neighbours: the 3 × 3 in its plane, then the ones below and above."""

VERNIER = np.diag([1, 1, 7 / 8, 1])
"""Squeezes a frame so that the sites meet the planes of cells at every height in turn."""

PER_CELL = round(CELL_PITCH_MM / SITE_MM[0])
ANYWHERE = PER_CELL**2

_REACH = 2
"""The farthest neighbour that a network asks for, in sites."""

_FINE_MM = 0.14
"""With smaller voxels, each value is the mean of four samples, so that no voxel goes unused."""


@dataclass(frozen=True, eq=False)
class Sites:
    """index : (n, 3) the x, y and plane of each, within a grid of `shape` (planes, y, x)

    to_scan : (4, 4) from an index, which stands for the site's middle, to a voxel (x, y, z)
    values : (n, SLICES, 2, 2) the density, by z, y and x
    in_cell : (n,) where each lies among the 5 × 5 of its cell, or ANYWHERE while the cells are not yet found
    """

    index: NDArray[np.intp]
    shape: tuple[int, ...]
    to_scan: NDArray[np.floating]
    values: NDArray[np.float32]
    in_cell: NDArray[np.uint8]

    def neighbours(self, step: int) -> NDArray[np.uint32]:
        """(n + 1, 11): the rows of the sites AROUND each, `step` away in its plane. Row n stands for air."""
        air = len(self.index)
        strides = np.array([1, self.shape[2], self.shape[2] * self.shape[1]])
        places = self.index @ strides
        rows = np.full(np.prod(self.shape), air, dtype=np.uint32)
        rows[places] = np.arange(air)
        found = np.full((air + 1, len(AROUND)), air, dtype=np.uint32)
        found[:-1] = rows.take(places[:, None] + AROUND * (step, step, 1) @ strides)
        return found

    def windows(self, neighbours: NDArray[np.uint32]) -> NDArray[np.float32]:
        """(n + 1, WINDOW), by z, y and x."""
        values = np.concatenate([self.values, np.zeros_like(self.values[:1])]).reshape(-1, 2, WINDOW // 4)
        halves = values.reshape(-1, WINDOW // 4)
        below, above = (halves.take(2 * neighbours[:, place] + half, 0) for place, half in ((-2, 1), (-1, 0)))
        return np.hstack([below, values.reshape(-1, WINDOW // 2), above])

    def turned(self, symmetry: int) -> "Sites":
        """The same rows, as a network would see them with x (bit 0) or y (bit 1) reversed, then swapped."""
        index, values, shape = self.index.copy(), self.values, self.shape
        places = np.arange(ANYWHERE).reshape(PER_CELL, PER_CELL)
        for axis in (0, 1):
            if symmetry >> axis & 1:
                index[:, axis] = shape[2 - axis] - 1 - index[:, axis]
                values, places = np.flip(values, 3 - axis), np.flip(places, axis)
        if symmetry & 4:
            index, values, shape = index[:, [1, 0, 2]], values.swapaxes(2, 3), (shape[0], shape[2], shape[1])
            places = places.T
        moved = np.append(places.argsort(axis=None), ANYWHERE).astype(np.uint8)
        return Sites(index, shape, self.to_scan, values, moved[self.in_cell])

    def field(self, values: NDArray) -> NDArray:
        """(planes, y, x) from one value a site, with 0 in air."""
        field = np.zeros(self.shape, dtype=values.dtype)
        field[tuple(self.index.T[::-1])] = values
        return field


def find_sites(
    density: Field, voxel_mm: float, plastic: NDArray[np.float32], from_mm: NDArray, on_cells: bool
) -> Sites:
    """The sites that hold any of the (n, 3) voxels `plastic`.

    from_mm : (4, 4) to voxels from an upright frame in which a site's middle is at the origin
    on_cells : the frame runs along the cells, and that site is in a cell's first corner
    """
    to_scan = from_mm @ np.diag([*SITE_MM, 1])
    places = np.rint(transform(np.linalg.inv(to_scan), plastic).T).astype(np.int32)
    low = places.min(axis=1) - _REACH
    used = np.zeros((places.max(axis=1) - low + _REACH + 1)[::-1], dtype=bool)
    used[tuple((places - low[:, None])[::-1])] = True
    index = np.ascontiguousarray(np.argwhere(used)[:, ::-1])
    to_scan = to_scan @ move(low)
    values = _values(density, to_scan, index, 2 if voxel_mm < _FINE_MM else 1)
    in_cell = (index + low)[:, :2] % PER_CELL @ (PER_CELL, 1) if on_cells else np.full(len(index), ANYWHERE)
    return Sites(index, used.shape, to_scan, values, in_cell.astype(np.uint8))


@numba.njit(cache=True, nogil=True, fastmath=True)
def _values(density: Field, matrix: NDArray, index: NDArray[np.intp], samples: int) -> NDArray[np.float32]:
    """Each value is the mean of `samples` × `samples` points within the layer."""
    values = np.zeros((len(index), SLICES, 2, 2), dtype=np.float32)
    across = 2 * samples
    for n in range(len(index)):
        for level in range(SLICES):
            k = index[n, 2] + (level + 0.5) / SLICES - 0.5
            for row in range(across):
                j = index[n, 1] + (row + 0.5) / across - 0.5
                for column in range(across):
                    i = index[n, 0] + (column + 0.5) / across - 0.5
                    x = matrix[0, 0] * i + matrix[0, 1] * j + matrix[0, 2] * k + matrix[0, 3]
                    y = matrix[1, 0] * i + matrix[1, 1] * j + matrix[1, 2] * k + matrix[1, 3]
                    z = matrix[2, 0] * i + matrix[2, 1] * j + matrix[2, 2] * k + matrix[2, 3]
                    values[n, level, row // samples, column // samples] += sample(density, x, y, z)
    return values / np.float32(samples * samples)
