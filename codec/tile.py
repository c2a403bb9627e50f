"""A pattern that repeats through all of space, stored as one period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

UNKNOWN = -1
"""In `Code.known`, a cell whose symbol depends on the message."""


@dataclass(frozen=True, eq=False)
class Tile:
    """Cell c = (i, j, k) holds `values[(basis @ c) mod values.shape]`.

    A box that repeats along the axes has the identity as its basis. A colouring such as
    (i + a j + b k) mod N has one row, (1, a, b). Either way, moving a fragment only rolls its folded
    copy, so one circular correlation tries every position at once.

    values : (n_1, ..., n_r) int
    basis : (r, dims) int
    """

    values: NDArray[np.integer]
    basis: NDArray[np.integer]

    def index(self, *cell: ArrayLike, shift: int = 0) -> NDArray[np.intp]:
        """Flat index into `values` of cells (i, j, k), which broadcast, after moving by flat index `shift`.

        A missing coordinate counts as 0 and a surplus one is ignored: a plane can be cut from a 3D code,
        and a 2D code is the same in every layer.
        """
        coordinates = [np.asarray(c, dtype=np.intp) for c in cell]
        flat = np.zeros(np.broadcast_shapes(*(c.shape for c in coordinates)), dtype=np.intp)
        starts = np.unravel_index(shift, self.values.shape)
        for row, size, start in zip(self.basis, self.values.shape, starts, strict=True):
            flat *= size
            flat += sum((int(a) * c for a, c in zip(row, coordinates, strict=False)), int(start)) % size
        return flat

    def at(self, *cell: ArrayLike, shift: int = 0) -> NDArray[np.integer]:
        """The symbols of cells (i, j, k)."""
        return self.values.ravel()[self.index(*cell, shift=shift)]

    def chips(self, *cell: ArrayLike, shift: int = 0) -> NDArray[np.int8]:
        """Cells (i, j, k) of a binary tile as +1 for a one, −1 for a zero and 0 for UNKNOWN."""
        return np.array([-1, 1, 0], dtype=np.int8)[self.at(*cell, shift=shift)]

    def block(self, shape: tuple[int, ...], origin: tuple[int, ...] | None = None) -> NDArray[np.integer]:
        """The symbols of a box of cells, indexed [i, j, k], whose first cell is `origin`."""
        starts = origin or (0,) * len(shape)
        return self.at(*np.ix_(*(np.arange(n) + start for n, start in zip(shape, starts, strict=True))))

    def fold(self, soft: NDArray[np.floating], shift: int = 0) -> NDArray[np.floating]:
        """Sum soft cells, indexed [i, j, k], into one period. The result has the shape of `values`."""
        index = self.index(*np.indices(soft.shape, sparse=True), shift=shift)
        sums = np.bincount(index.ravel(), soft.ravel(), self.values.size)
        return np.asarray(sums, dtype=float).reshape(self.values.shape)
