"""The pose of the cell grid in the evidence, and the cells that a pose gives."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from codec.interface import Soft
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.upright import Field, sample

_WINDOW = np.arange(0.1, 1, 0.2)
"""Where a cell is sampled along each side: one site apart."""


@dataclass(frozen=True, eq=False)
class Pose:
    """to_evidence : (4, 4) from cell coordinates, corners at whole numbers, to an index (x, y, z)

    cells : (n, 3) the cells that hold plastic, within a grid of `shape`
    shift : the tile's flat index at cell 0
    """

    to_evidence: NDArray[np.floating]
    cells: NDArray[np.intp]
    shape: tuple[int, ...]
    shift: int


def cell_values(evidence: Evidence, to_evidence: NDArray, cells: NDArray[np.intp]) -> NDArray[np.floating]:
    """(n,) the evidence for a one in each of the (n, 3) cells."""
    return sample_cells(evidence.values, to_evidence, cells, _WINDOW)


def soft_cells(evidence: Evidence, pose: Pose) -> Soft:
    """(ni, nj, nk), 0 in air."""
    soft = np.zeros(pose.shape)
    soft[tuple(pose.cells.T)] = cell_values(evidence, pose.to_evidence, pose.cells)
    return soft


@numba.njit(cache=True, nogil=True, fastmath=True)
def sample_cells(values: Field, matrix: NDArray, cells: NDArray[np.intp], window: NDArray) -> NDArray:
    """The values, summed over the points of `window` × `window` on the middle plane of each cell."""
    sums = np.zeros(len(cells))
    for n in range(len(cells)):
        k = cells[n, 2] + 0.5
        for u in window:
            for v in window:
                i, j = cells[n, 0] + u, cells[n, 1] + v
                x = matrix[0, 0] * i + matrix[0, 1] * j + matrix[0, 2] * k + matrix[0, 3]
                y = matrix[1, 0] * i + matrix[1, 1] * j + matrix[1, 2] * k + matrix[1, 3]
                z = matrix[2, 0] * i + matrix[2, 1] * j + matrix[2, 2] * k + matrix[2, 3]
                sums[n] += sample(values, x, y, z)
    return sums
