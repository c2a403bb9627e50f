"""What the grey values of a scan's overview mean: border, air, foam, and which way is denser."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.pieces.masks import Mask, bounding_box, grown

Values = NDArray[np.float32]

SPECK_MM3 = 20.0
"""Less of a material than this, such as a grain of metal, does not set a level."""
SPECK_SHARE = 0.005
"""The same, as a share of a very small scan."""
FOAM_MM3 = 100.0
BULK_MM = 1.3
"""Foam is wider than this everywhere. Infill walls, which look as faint in a coarse view, are thinner."""
DENSE = 0.6
"""Share of the densest level above which a voxel is surely that material."""
MATTER = 0.2
"""Share of the step from foam to plastic at which matter begins. Thin walls reach far less than all of it."""
LIGHT = 0.7
"""Air is sought below this share of the range. Over a half, so that pure noise is seen on both sides."""
NOISE_SIGMAS = 4.0
"""A scan whose top level is not this far above its ground shows only noise."""
MATTER_SIGMAS = 3.0
"""Noise passes this only in specks, which are dropped."""
CLEAR_SHELL = 0.85
"""With less of the scan's outside at one level, that level may not be air."""

BLANK_TOLERANCE = 1e-4
DISC_COVER = 0.97
CYLINDER_FILL = 0.9
MIN_DISC_WIDTH = 0.7
MODE_SHARE, MODE_SIGMAS = 0.3, 0.77
"""The narrowest 30 % of normal samples span 0.77 standard deviations."""


@dataclass(frozen=True)
class Levels:
    """In the overview's values. `ground` is what surrounds things; `top` is the densest material."""

    ground: float
    noise: float
    top: float

    @property
    def distinct(self) -> bool:
        """Whether anything stands out from the noise."""
        return self.top - self.ground > NOISE_SIGMAS * self.noise

    def at(self, share: float) -> float:
        return self.ground + share * (self.top - self.ground)


def _is_disc(shadow: Mask) -> bool:
    """Whether a 2D mask is a filled circle or ellipse, perhaps cropped, across most of its picture."""
    box = bounding_box(shadow)
    sides = shadow[box].shape
    if max(side / size for side, size in zip(sides, shadow.shape, strict=True)) < MIN_DISC_WIDTH:
        return False
    y, x = np.ix_(*(np.arange(side) - (side - 1) / 2 for side in sides))
    for aspect in (1.0, sides[0] / sides[1]):
        radius = np.hypot(y, x * aspect)
        if shadow[box][radius <= max(radius[shadow[box]].max() - 2, 1)].mean() >= DISC_COVER:
            return True
    return False


def field_of_view(values: Values) -> Mask:
    """False in a border of one value around the reconstruction circle.

    Air that was clipped to zero is one value too, but what it leaves is not a full cylinder.
    """
    corner = np.median(values[np.ix_(*([0, -1],) * 3)])
    filled = np.abs(values - corner) > BLANK_TOLERANCE * np.ptp(values)
    for axis in range(3):
        shadow = filled.any(axis=axis)
        if shadow.any() and not shadow.all() and _is_disc(shadow):
            slices = filled.any(axis=tuple(a for a in range(3) if a != axis), keepdims=True)
            inside = ~grown(~(np.expand_dims(shadow, axis) & slices), 1)
            if inside.any() and filled[inside].mean() >= CYLINDER_FILL:
                return inside
    return np.ones(values.shape, dtype=bool)


def _mode(samples: Values) -> tuple[float, float]:
    """The commonest level and its standard deviation."""
    ordered = np.sort(samples)
    count = int(MODE_SHARE * len(ordered))
    widths = ordered[count:] - ordered[: len(ordered) - count]
    start = int(widths.argmin())
    return float(ordered[start + count // 2]), float(widths[start]) / MODE_SIGMAS


def highest(samples: Values, count: float) -> float:
    """The level that `count` samples reach."""
    rank = max(len(samples) - max(round(count), 1), 0)
    return float(np.partition(samples, rank)[rank])


def _range(samples: Values, voxel_mm: float) -> tuple[float, float]:
    count = min(SPECK_MM3 / voxel_mm**3, SPECK_SHARE * len(samples))
    return -highest(-samples, count), highest(samples, count)


def signs(inside: Values, outside: Values, voxel_mm: float) -> tuple[int, ...]:
    """+1 if denser is brighter and −1 if darker; both, likelier first, when the scan leaves doubt.

    `inside` are all samples in the field of view, `outside` those on its surface, which are mostly air.
    """
    low, high = _range(inside, voxel_mm)
    dark = (outside <= (low + high) / 2).mean()
    if dark >= CLEAR_SHELL:
        return (1,)
    return (-1, 1) if 1 - dark >= CLEAR_SHELL else (1, -1)


def measure(inside: Values, outside: Values, voxel_mm: float) -> Levels:
    """The levels of samples in which denser is brighter; arguments as for `signs`."""
    low, top = _range(inside, voxel_mm)
    light = outside[outside <= low + LIGHT * (top - low)]
    ground, noise = _mode(light if len(light) > SPECK_SHARE * len(outside) else outside)
    return Levels(ground, noise, top)


def matter_threshold(values: Values, levels: Levels, voxel_mm: float) -> float:
    """The value above which a voxel is neither air nor foam."""
    size = max(round(BULK_MM / voxel_mm), 3)
    clear = ndimage.maximum_filter(values, size) < levels.at(DENSE)
    floor = levels.ground
    if clear.any():
        floor = max(floor, highest(ndimage.uniform_filter(values, size)[clear], FOAM_MM3 / voxel_mm**3))
    return max(floor + MATTER * (levels.top - floor), levels.ground + MATTER_SIGMAS * levels.noise)
