"""Candidates for the build axis, pooled from every cue. On thin real parts no single cue is enough."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scan_reader.volume.faces import face_axes
from scan_reader.volume.tone import tone_axes
from scan_reader.volume.upright import Field, distinct

_SAME_AXIS = np.cos(np.radians(2.2))
_PER_CUE = 10
_EARLY_AXES = 4
_AXES = 24


@dataclass(eq=False)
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


def ranked_axes(lines: list[NDArray], rows: list[NDArray], coarse: Field, coarse_mm: float) -> Iterator[Axis]:
    """Likeliest first, given what `layer_axes` and `coarsen` made of a piece. Slow cues wait until needed."""
    axes: list[Axis] = []
    _pool(axes, lines, weight=1.0, error_degrees=0.8)
    _pool(axes, rows, weight=0.8, error_degrees=0.7)
    early = sorted(axes, key=lambda axis: -axis.support)[:_EARLY_AXES]
    yield from early
    walls, faces = face_axes(coarse)
    _pool(axes, tone_axes(coarse, coarse_mm), weight=1.0, error_degrees=1.0)
    _pool(axes, faces, weight=0.6, error_degrees=1.1)
    _pool(axes, walls, weight=0.6, error_degrees=1.3)
    ranked = sorted(axes, key=lambda axis: -axis.support)[:_AXES]
    yield from (axis for axis in ranked if axis not in early)
