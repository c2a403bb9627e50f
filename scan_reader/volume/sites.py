"""A piece as the networks see it: small upright prisms, one cell high, wherever there is plastic."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM
from scan_reader.network import neighbour_rows
from scan_reader.threads import batches, side_by_side
from scan_reader.volume.upright import Field, move, transform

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

_BATCH = 2048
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
        strides = np.array([1, self.shape[2], self.shape[2] * self.shape[1]])
        return neighbour_rows(
            self.index @ strides, int(np.prod(self.shape)), AROUND * (step, step, 1) @ strides
        )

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


def _values(density: Field, to_scan: NDArray, index: NDArray[np.intp], samples: int) -> NDArray[np.float32]:
    """Each value is the mean of `samples` × `samples` points within the layer."""
    v, u, level, row, column = np.indices((samples, samples, SLICES, 2, 2)).reshape(5, -1)
    within = [(column + (u + 0.5) / samples) / 2, (row + (v + 0.5) / samples) / 2, (level + 0.5) / SLICES]
    offsets = (to_scan[:3, :3] @ (np.array(within) - 0.5)).astype(np.float32)
    middles = np.ascontiguousarray(transform(to_scan, index))
    parts = side_by_side(
        lambda rows: _sample_sites(density, middles[rows], *offsets), batches(len(index), _BATCH)
    )
    return np.concatenate(parts).reshape(-1, SLICES, 2, 2)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _sample_sites(density: Field, middles: NDArray, dx: NDArray, dy: NDArray, dz: NDArray) -> NDArray:
    """As `upright.sample` at the offsets from each middle, but without a branch, so that it is vectorised."""
    depth, height, width = density.shape
    flat, row, layer = density.ravel(), np.uint32(width), np.uint32(width * height)
    zero, one = np.float32(0), np.uint32(1)
    right, back, top = np.float32(width - 1.01), np.float32(height - 1.01), np.float32(depth - 1.01)
    values, found = np.zeros((len(middles), SLICES * 4), np.float32), np.empty(len(dx), np.float32)
    corners, shares = np.empty(len(dx), np.uint32), np.empty((4, len(dx)), np.float32)
    ends = np.empty((4, 2 * len(dx)), np.float32)  # copying neighbours in pairs is faster than gathering
    weight = np.float32(values.shape[1] / len(dx))
    for site in range(len(middles)):
        x0, y0, z0 = middles[site]
        for n in range(len(dx)):
            x, y, z = x0 + dx[n], y0 + dy[n], z0 + dz[n]
            a, b, c = min(max(x, zero), right), min(max(y, zero), back), min(max(z, zero), top)
            i, j, k = np.floor(a), np.floor(b), np.floor(c)
            corners[n] = np.int32(k) * np.int32(layer) + np.int32(j) * np.int32(row) + np.int32(i)
            shares[0, n], shares[1, n], shares[2, n] = a - i, b - j, c - k
            shares[3, n] = weight if (a == x) & (b == y) & (c == z) else zero
        for n in range(len(dx)):
            p = np.uint64(corners[n])
            for edge, start in enumerate((p, p + row, p + layer, p + layer + row)):
                ends[edge, 2 * n], ends[edge, 2 * n + 1] = flat[start], flat[start + one]
        for n in range(len(dx)):
            u, v, w = shares[0, n], shares[1, n], shares[2, n]
            a = ends[0, 2 * n] + u * (ends[0, 2 * n + 1] - ends[0, 2 * n])
            b = ends[1, 2 * n] + u * (ends[1, 2 * n + 1] - ends[1, 2 * n])
            c = ends[2, 2 * n] + u * (ends[2, 2 * n + 1] - ends[2, 2 * n])
            d = ends[3, 2 * n] + u * (ends[3, 2 * n + 1] - ends[3, 2 * n])
            near = a + v * (b - a)
            found[n] = shares[3, n] * (near + w * (c + v * (d - c) - near))
        for first in range(0, len(dx), SLICES * 4):
            for n in range(SLICES * 4):
                values[site, n] += found[np.uint32(first + n)]
    return values
