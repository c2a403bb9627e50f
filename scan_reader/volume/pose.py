"""The pose of the cell grid in the evidence, and the cells that a pose gives."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from codec.interface import Soft
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.upright import Field, sample

_WINDOW = np.array([0.16, 0.39, 0.61, 0.84])
"""Where a cell is sampled along each side. Its rim is left out, since it is shared with the neighbours."""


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
    sigma: float


def without_tone(signal: NDArray, gain: NDArray) -> NDArray:
    """The tone's strength is fitted, because over-filled plastic weakens or even reverses it."""
    return signal - gain * (signal.sum() / (gain.sum() or 1.0))


def cell_values(evidence: Evidence, to_evidence: NDArray, cells: NDArray[np.intp]) -> NDArray[np.floating]:
    """(n,) the evidence for a one in each of the (n, 3) cells."""
    signal, gain = sample_cells(evidence.signal, evidence.gain, to_evidence, cells, _WINDOW)
    return without_tone(signal, gain) * np.sign(to_evidence[2, 2])


def soft_cells(evidence: Evidence, pose: Pose) -> Soft:
    """(ni, nj, nk), 0 in air."""
    soft = np.zeros(pose.shape)
    soft[tuple(pose.cells.T)] = cell_values(evidence, pose.to_evidence, pose.cells)
    return soft


@numba.njit(cache=True, nogil=True, fastmath=True)
def sample_cells(
    signal: Field, gain: Field, matrix: NDArray, cells: NDArray[np.intp], window: NDArray
) -> tuple[NDArray, NDArray]:
    """Both fields, summed over the points of `window` × `window` on the middle plane of each cell."""
    signals, gains = np.zeros(len(cells)), np.zeros(len(cells))
    for n in range(len(cells)):
        k = cells[n, 2] + 0.5
        for u in window:
            for v in window:
                i, j = cells[n, 0] + u, cells[n, 1] + v
                x = matrix[0, 0] * i + matrix[0, 1] * j + matrix[0, 2] * k + matrix[0, 3]
                y = matrix[1, 0] * i + matrix[1, 1] * j + matrix[1, 2] * k + matrix[1, 3]
                z = matrix[2, 0] * i + matrix[2, 1] * j + matrix[2, 2] * k + matrix[2, 3]
                signals[n] += sample(signal, x, y, z)
                gains[n] += sample(gain, x, y, z)
    return signals, gains
