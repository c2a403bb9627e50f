"""Where the cells lie in the printer's frame, and the shape of the width signal inside one."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

CELL_PITCH_MM = 2.0
"""Cell (i, j, k) spans x from 2 i to 2 (i + 1), and y likewise."""

CELL_HEIGHT_MM = 0.8
"""Cell (i, j, k) spans z from 0.8 k to 0.8 (k + 1), whatever the layer height."""

CELL_MM = np.array([CELL_PITCH_MM, CELL_PITCH_MM, CELL_HEIGHT_MM])
"""A cell's size along x, y and z."""


def half_sign(z_low_mm: ArrayLike, z_high_mm: ArrayLike) -> NDArray[np.floating]:
    """The mean of s between two heights, where s is +1 in a cell's lower half and −1 in its upper half."""

    def integral(z: NDArray[np.floating]) -> NDArray[np.floating]:
        return CELL_HEIGHT_MM / 2 - np.abs(z % CELL_HEIGHT_MM - CELL_HEIGHT_MM / 2)

    low, high = np.asarray(z_low_mm, dtype=float), np.asarray(z_high_mm, dtype=float)
    return (integral(high) - integral(low)) / (high - low)
