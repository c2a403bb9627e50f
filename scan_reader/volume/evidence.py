"""What the scan says about the tag, before any cell is laid over it. `learned` and `plain` both make it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scan_reader.volume.upright import Field


@dataclass(frozen=True, eq=False)
class Waves:
    """Where the planes of cells seem to lie, about one axis.

    up, down, overtone : (z, y, x), complex. Let θ be the height above a plane's middle, as an angle. Then
        the real part of `up` × exp(−iθ) + `overtone` × exp(−2iθ), summed, is the log-likelihood that the
        planes lie so and that z points up. Likewise with `down`.
    step_mm : (x, y, z) between the samples
    to_scan : (4, 4) from mm, with the first sample at the origin, to a voxel (x, y, z)
    """

    up: NDArray[np.complexfloating]
    down: NDArray[np.complexfloating]
    overtone: NDArray[np.complexfloating]
    step_mm: NDArray[np.floating]
    to_scan: NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Evidence:
    """values : (planes, y, x), bottom up and 0 in air. A cell's sum is its log-likelihood ratio for a one.

    to_scan : (4, 4) from an index (x, y, plane), whose steps are SITE_MM, to a voxel (x, y, z)
    """

    values: Field
    to_scan: NDArray[np.floating]
