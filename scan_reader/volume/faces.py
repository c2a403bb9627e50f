"""Build axes suggested by the piece's surfaces: most walls are upright, and flat faces often lie level."""

import numpy as np
from numpy.typing import NDArray

from scan_reader.volume.filters import blur
from scan_reader.volume.upright import Field, directions

_NORMALS = 12_000
_STARTS = 48
_TOLERANCES = (0.25, 0.18, 0.12, 0.08, 0.08, 0.06, 0.06)
"""Radians. A normal counts while it is within about this of lying level, ever more strictly."""


def _normals(density: Field) -> NDArray[np.floating]:
    """(n, 3) unit normals at the steepest edges."""
    smooth = blur(density, 0.8, 0.8)
    inner = np.s_[1:-1:2]
    x = smooth[inner, inner, 2::2] - smooth[inner, inner, :-2:2]
    y = smooth[inner, 2::2, inner] - smooth[inner, :-2:2, inner]
    z = smooth[2::2, inner, inner] - smooth[:-2:2, inner, inner]
    steepness = np.sqrt(x * x + y * y + z * z).ravel()
    edges = np.flatnonzero(steepness > steepness.max(initial=0) / 3)
    edges = edges[:: len(edges) // _NORMALS + 1]
    return np.column_stack([part.ravel()[edges] for part in (x, y, z)]) / steepness[edges, None]


def face_axes(density: Field) -> tuple[list[NDArray], list[NDArray]]:
    """Directions that the most surface runs along, and the normals of the largest flat faces; best first."""
    normals = _normals(density)
    if not len(normals):
        return [], []
    products = (normals[:, :, None] * normals[:, None]).reshape(-1, 9)
    found = []
    for level in (False, True):
        axes = directions(_STARTS).astype(np.float32)
        for tolerance in _TOLERANCES:
            off = np.square(axes @ normals.T)
            weights = np.exp(np.maximum((off - 1 if level else -off) / np.float32(2 * tolerance**2), -30))
            axes = np.linalg.eigh((weights @ products).reshape(-1, 3, 3))[1][:, :, 2 if level else 0]
        found.append(list(axes[np.argsort(-weights.sum(axis=1))].astype(float)))
    return found[0], found[1]
