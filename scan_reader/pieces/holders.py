"""Finds a tube, rod or plate as dense as the piece: it enters through a face and keeps its section."""

import numpy as np
from scipy import ndimage

from scan_reader.pieces.masks import Mask, grown

MIN_DEPTH_MM = 0.6
MIN_SECTION_MM2 = 2.0
MIN_HOLDER_MM3 = 25.0
"""Less is more likely the stump of an infill wall, and does no harm if it stays."""
EVENNESS = 0.8
"""Least ratio of the 5th to the 25th percentile of a section's depths. A cut ball gives 0.45, a rod 1."""
MAX_SPREAD = 0.15
"""Most matter in the ring around a holder. A piece that is cut by the face widens into that ring."""


def _holder_depth(solid: Mask, section: Mask, core: Mask, voxel_mm: float) -> int:
    """For how many slices of `solid` a section of its first slice goes on as a holder would; else 0."""
    least, depth = np.percentile(np.logical_and.accumulate(solid[:, core]).sum(axis=0), [5, 25])
    if least * voxel_mm < MIN_DEPTH_MM or least < EVENNESS * depth:
        return 0
    if core.sum() * depth * voxel_mm**3 < MIN_HOLDER_MM3:
        return 0
    ring = solid[: int(depth), grown(section, 2) & ~grown(section, 1)]
    # A piece that is cut square to its infill keeps its section too, but has many holes.
    holes = ndimage.label(ndimage.binary_fill_holes(section) & ~section)[1]
    return int(depth) if holes <= 1 and ring.sum() <= MAX_SPREAD * ring.size else 0


def find_holders(matter: Mask, dense: Mask, voxel_mm: float) -> Mask:
    """The holders' voxels, with a margin. `dense` is the part of `matter` that noise cannot switch off."""
    holders = np.zeros_like(matter)
    for axis in range(3):
        for step in (1, -1):
            solid, sure, found = (np.moveaxis(mask, axis, 0)[::step] for mask in (matter, dense, holders))
            labels, _ = ndimage.label(solid[0])
            areas = np.bincount(labels[sure[0]], minlength=1) * voxel_mm**2
            for label in np.flatnonzero(areas >= MIN_SECTION_MM2):
                section = labels == label
                if depth := _holder_depth(solid, section, section & sure[0], voxel_mm):
                    found[: depth + 1] |= grown(section, 1)
    return holders
