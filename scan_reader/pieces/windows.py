"""Cuts a piece out as the readers want it: cubic voxels, air 0, plastic 1, nothing else in view."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from scan_reader.formats.scan import Volume
from scan_reader.pieces.masks import Box, Mask, bounding_box
from scan_reader.pieces.resample import RATIO_TOLERANCE, Voxels, resample
from scan_reader.pieces.scene import Piece

FINE_MM = (0.07, 0.1)
"""Finer scans are averaged to this range: it still shows layer lines, which help to find the build axis."""
USUAL_MM = 0.08
COARSEST_MM = 0.25
"""What the readers accept. Coarser scans are interpolated."""
WIDE_MM = 0.16
"""The coarsest voxel chosen in order to see more of a large piece at once."""
MAX_VOXELS = 400**3
MAX_FINE_WINDOWS = 3
AMPLE_MM3 = 5000.0
"""With this much plastic in a fine window, a wider and coarser one is no better a bet."""
MIN_NEW_SHARE = 0.25
"""A further window must hold this much unseen plastic, as a share of the first one's."""
DENSITY_LIMITS = (-2.0, 3.0)
"""Far beyond plastic and its noise. Only grains of metal and their streaks are clipped."""
ASSUMED_NOISE = 0.1
"""Of the plastic's grey value. It sets the scale when no air is in view."""


@dataclass(frozen=True)
class Window:
    """`box` indexes the piece's masks."""

    box: Box
    voxel_mm: float


def working_voxel_mm(volume: Volume) -> float:
    finest = min(volume.spacing_mm or ())
    averaged = finest * max(math.floor(FINE_MM[1] / finest * (1 + RATIO_TOLERANCE)), 1)
    return min(averaged, COARSEST_MM) if averaged >= FINE_MM[0] * (1 - RATIO_TOLERANCE) else USUAL_MM


def _richest(piece: Piece, wanted: Mask, voxel_mm: float) -> Window:
    """The box of at most MAX_VOXELS that holds the most of `wanted`."""
    room = MAX_VOXELS * (voxel_mm / piece.voxel_mm) ** 3
    sides = np.array(wanted.shape)
    while sides.prod() > max(room, 1):
        sides[sides.argmax()] -= 1
    share = ndimage.uniform_filter(wanted.astype(np.float32), sides, mode="constant")
    centre = np.array(np.unravel_index(share.argmax(), share.shape))
    starts = np.clip(centre - sides // 2, 0, wanted.shape - sides)
    tight = bounding_box(piece.keep[tuple(map(slice, starts, starts + sides))])
    box = tuple(
        slice(start + side.start, start + side.stop) for start, side in zip(starts, tight, strict=True)
    )
    return Window(box, voxel_mm)


def windows(piece: Piece, voxel_mm: float) -> list[Window]:
    """The whole piece if it fits. Otherwise parts of it, and one coarser view, the most promising first."""
    fitting_mm = piece.voxel_mm * float(np.cbrt(piece.keep.size / MAX_VOXELS))
    if fitting_mm <= voxel_mm:
        return [Window(tuple(slice(0, side) for side in piece.keep.shape), voxel_mm)]
    unseen, counts = piece.body.copy(), []
    fine: list[Window] = []
    while unseen.any() and len(fine) < MAX_FINE_WINDOWS:
        window = _richest(piece, unseen, voxel_mm)
        counts.append(unseen[window.box].sum())
        if counts[-1] < MIN_NEW_SHARE * counts[0]:
            break
        fine.append(window)
        unseen[window.box] = False
    if voxel_mm < WIDE_MM:
        ample = counts[0] / piece.body.sum() * piece.plastic_mm3 >= AMPLE_MM3
        fine.insert(int(ample), _richest(piece, piece.body, min(fitting_mm * (1 + RATIO_TOLERANCE), WIDE_MM)))
    return fine


def cut_out(volume: Volume, piece: Piece, window: Window, progress: Callable[[float], None]) -> Voxels:
    """The window's density. Grey values are only shifted and scaled, because the signal is in them."""
    low, high = piece.corner_mm + piece.voxel_mm * np.array([(s.start, s.stop) for s in window.box]).T
    voxels = resample(volume, low, high, window.voxel_mm, True, progress)
    density, air, step = voxels.values, piece.air, piece.plastic - piece.air
    if not piece.distinct:
        middle = density[len(density) // 2]
        step = math.copysign(float(middle.std()) / ASSUMED_NOISE or 1.0, step)
        air = float(np.median(middle)) - step
    places = [
        np.clip((start + (np.arange(size) + 0.5) * voxels.voxel_mm) // piece.voxel_mm, 0, side - 1).astype(
            int
        )
        for start, size, side in zip(
            voxels.corner_mm - piece.corner_mm, density.shape, piece.keep.shape, strict=True
        )
    ]
    scale = (piece.keep * np.float32(1 / step)).take(places[2], axis=2)
    for plane, z in zip(density, places[0], strict=True):
        plane -= air
        plane *= scale[z, places[1]]
        np.clip(plane, *DENSITY_LIMITS, out=plane)
    return voxels
