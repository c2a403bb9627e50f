"""Candidates for the build axis, pooled from every cue. On thin real parts no single cue is enough."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scan_reader.volume.faces import face_axes
from scan_reader.volume.layer_lines import layer_axes
from scan_reader.volume.tone import tone_axes
from scan_reader.volume.upright import Field, distinct

_SAME_AXIS = np.cos(np.radians(2.2))
_PER_CUE = 10
_AXES = (8, 24)
_VOXELS_SEARCHED = 40e6
"""An axis costs time in proportion to the coarse volume, so a small piece, whose cues are weak, gets more."""


@dataclass
class Axis:
    """direction : (x, y, z), a unit vector of either sign

    error : its standard deviation in radians, if it is the right one
    support : how strongly the cues point to it
    """

    direction: NDArray[np.floating]
    error: float
    support: float


def _pool(axes: list[Axis], suggested: list[NDArray], weight: float, error_degrees: float) -> None:
    """Add one cue's suggestions, best first. A direction that is there already gains support."""
    for rank, direction in enumerate(distinct(suggested, _SAME_AXIS)[:_PER_CUE], 1):
        new = Axis(direction, float(np.radians(error_degrees)), weight / rank)
        twin = next((axis for axis in axes if abs(direction @ axis.direction) > _SAME_AXIS), None)
        if twin is None:
            axes.append(new)
            continue
        twin.support += new.support
        if new.error < twin.error:
            twin.direction, twin.error = new.direction, new.error


def ranked_axes(density: Field, voxel_mm: float, coarse: Field, coarse_mm: float) -> list[Axis]:
    """Likeliest first. `coarse` is the same piece from `coarsen`."""
    lines, rows = layer_axes(density, voxel_mm)
    walls, faces = face_axes(coarse)
    axes: list[Axis] = []
    _pool(axes, lines, weight=1.0, error_degrees=0.8)
    _pool(axes, rows, weight=0.8, error_degrees=0.7)
    _pool(axes, tone_axes(coarse, coarse_mm), weight=1.0, error_degrees=1.0)
    _pool(axes, faces, weight=0.6, error_degrees=1.1)
    _pool(axes, walls, weight=0.6, error_degrees=1.3)
    count = int(np.clip(_VOXELS_SEARCHED / coarse.size, *_AXES))
    return sorted(axes, key=lambda axis: -axis.support)[:count]
