"""Small operations on (z, y, x) boolean arrays."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Mask = NDArray[np.bool_]
Box = tuple[slice, ...]


def grown(mask: Mask, voxels: int) -> Mask:
    return ndimage.maximum_filter(mask, 2 * voxels + 1, mode="constant")


def shell(mask: Mask) -> Mask:
    """The outermost voxels, including those on the array's faces."""
    return mask & ~ndimage.minimum_filter(mask, 3, mode="constant")


def bounding_box(mask: Mask, margin: int = 0) -> Box:
    axes = range(mask.ndim)
    spans = (np.flatnonzero(mask.any(axis=tuple(a for a in axes if a != axis))) for axis in axes)
    return tuple(
        slice(max(int(span[0]) - margin, 0), min(int(span[-1]) + 1 + margin, size))
        for span, size in zip(spans, mask.shape, strict=True)
    )
