"""What happens to a scan between the scanner and the examiner, applied to a simulated one.

Each condition takes a (z, y, x) density, with air 0 and plastic 1, and its voxel size in mm. It returns the
grey values as exported and the spacing (z, y, x) that the file will claim.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.support.exports import Spacing, Voxels, as_counts

Exported = tuple[Voxels, Spacing]
ROOM_MM = 3.0


def _cubic(voxel_mm: float) -> Spacing:
    return voxel_mm, voxel_mm, voxel_mm


def widened(density: Voxels, widths: Any) -> Voxels:
    """With more air around it, as noisy as the air in its first slices."""
    noise = np.random.default_rng(0).standard_normal(np.pad(density, widths).shape, dtype=np.float32)
    noise = ndimage.gaussian_filter(noise, 0.7)
    noise *= density[:3].std() / noise.std()
    return np.where(np.pad(np.ones(density.shape, dtype=bool), widths), np.pad(density, widths), noise)


def _roomy(density: Voxels, voxel_mm: float) -> tuple[Voxels, Voxels, Voxels]:
    """In a square field. Also where the piece is, and each column's distance in mm from the middle one."""
    room, side = round(ROOM_MM / voxel_mm), max(density.shape[1:])
    spare = [(room + (side - n) // 2, room + (side - n + 1) // 2) for n in density.shape[1:]]
    wide = widened(density, [(room, 0), *spare])
    y, x = np.indices(wide.shape[1:]) - (wide.shape[1] - 1) / 2
    return wide, ndimage.uniform_filter(wide, 3) > 0.45, np.hypot(y, x) * voxel_mm


def retyped(density: Voxels, voxel_mm: float, dtype: str, air: float, plastic: float) -> Exported:
    values = air + density.astype(float) * (plastic - air)
    if np.dtype(dtype).kind in "iu":
        values = values.round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype), _cubic(voxel_mm)


def uneven(density: Voxels, voxel_mm: float) -> Exported:
    thick = ndimage.zoom(ndimage.uniform_filter1d(density, 2, 0), (1 / 1.6, 1.25, 1), order=1)
    z, y, x = voxel_mm * (np.array(density.shape) - 1) / (np.array(thick.shape) - 1)
    return as_counts(thick), (z, y, x)


def misstated(density: Voxels, voxel_mm: float, factor: float) -> Exported:
    return as_counts(density), _cubic(voxel_mm * factor)


def bordered(density: Voxels, voxel_mm: float, inverted: bool = False, blank: float = 0) -> Exported:
    wide, _, radius = _roomy(density, voxel_mm)
    values = as_counts(1 - wide if inverted else wide).astype(np.float32)
    values[:, radius > len(radius) / 2 * voxel_mm] = blank
    return values, _cubic(voxel_mm)


def in_foam(density: Voxels, voxel_mm: float) -> Exported:
    """A block of foam a fifth as dense as the plastic, with 0.5 mm pores, pressed against the piece."""
    wide, piece, radius = _roomy(density, voxel_mm)
    pores = ndimage.gaussian_filter(
        np.random.default_rng(1).standard_normal(wide.shape, np.float32), 0.2 / voxel_mm
    )
    foam = ~ndimage.maximum_filter(piece, 3) & (radius < 0.48 * len(radius) * voxel_mm)
    return as_counts(wide + foam * (0.2 + 0.08 * pores / pores.std())), _cubic(voxel_mm)


def in_tube(density: Voxels, voxel_mm: float) -> Exported:
    """A plastic tube with a 1.5 mm wall, which the piece touches."""
    wide, piece, radius = _roomy(density, voxel_mm)
    inner_mm = radius[piece.any(axis=0)].max() - voxel_mm
    return as_counts(wide + (~piece & (radius > inner_mm) & (radius < inner_mm + 1.5))), _cubic(voxel_mm)


def on_stub(density: Voxels, voxel_mm: float, stub: float) -> Exported:
    """Resting on a rod 10 mm wide, `stub` times as dense as the plastic."""
    wide, piece, radius = _roomy(density, voxel_mm)
    top = int(piece[:, radius < 5].any(axis=1).argmax()) + 2
    wide[:top] += stub * (radius < 5)
    return wide, _cubic(voxel_mm)


def cut_off(density: Voxels, voxel_mm: float) -> Exported:
    """The piece runs out of the scan on three sides."""
    z, y, x = (size // 5 for size in density.shape)
    return as_counts(density[z:, :-y, x:]), _cubic(voxel_mm)


CONDITIONS: dict[str, Callable[[Voxels, float], Exported]] = {
    "uneven voxels": uneven,
    "8-bit": partial(retyped, dtype="u1", air=50, plastic=190),
    "signed Hounsfield units": partial(retyped, dtype="i2", air=-1000, plastic=130),
    "32-bit integers": partial(retyped, dtype="u4", air=1e9, plastic=3e9),
    "small 64-bit floats": partial(retyped, dtype="f8", air=0, plastic=4e-5),
    "inverted": partial(retyped, dtype="u2", air=50_000, plastic=20_000),
    "air clipped to zero": partial(retyped, dtype="u1", air=-35, plastic=190),
    "black border": bordered,
    "black border, inverted": partial(bordered, inverted=True),
    "NaN border": partial(bordered, blank=np.nan),
    "in foam": in_foam,
    "touching a plastic tube": in_tube,
    "on a plastic stub": partial(on_stub, stub=1.0),
    "on an aluminium stub": partial(on_stub, stub=4.0),
    "cut by the edge": cut_off,
    "voxel size 2 % too large": partial(misstated, factor=1.02),
    "voxel size 2 % too small": partial(misstated, factor=0.98),
}
