"""Van der Corput and Halton-Hammersley point sets, and the largest box that misses a set."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.int64]
"""(n, dims) whole coordinates."""


def digit_count(count: int, base: int) -> int:
    """⌈log count⌉ to the base, exactly: the digits needed to tell `count` things apart."""
    digits = 0
    while base**digits < count:
        digits += 1
    return digits


def _reverse_digits(count: int, base: int, scale: int) -> NDArray[np.int64]:
    """scale × φ_base(z) for z below `count`. `scale` is a power of the base, at least `count`."""
    rest, reversed_digits = np.arange(count), np.zeros(count, dtype=np.int64)
    for _ in range(digit_count(scale, base)):
        rest, digit = np.divmod(rest, base)
        reversed_digits = reversed_digits * base + digit
    return reversed_digits


def van_der_corput(width: int) -> Points:
    """The points (z, z with its bits reversed) in a square whose `width` is a power of two."""
    return np.column_stack([np.arange(width), _reverse_digits(width, 2, width)])


def halton_hammersley(width: int, depth: int) -> Points:
    """The points (z, width φ₂(z), depth φ₃(z)). `width` is a power of 2, and `depth` one of 3, no smaller."""
    return np.column_stack([van_der_corput(width), _reverse_digits(width, 3, depth)])


def shifted(points: Points, shift: Sequence[int], period: Sequence[int]) -> Points:
    """The set moved cyclically inside its period."""
    return (points + np.array(shift)) % np.array(period)


def tiled(points: Points, period: Sequence[int], repeats: Sequence[int]) -> Points:
    """Copies of the set side by side, `repeats` along each axis."""
    corners = np.indices(repeats).reshape(len(period), -1).T * np.array(period)
    return (corners[:, None] + points).reshape(-1, len(period))


def largest_empty_box(points: Points, size: Sequence[int]) -> int:
    """The volume of the largest axis-parallel box within [0, size] that has no point strictly inside.

    Exact, in two or more dimensions. Each face of such a box rests on a point or a wall.
    """
    faces = np.unique(np.concatenate([[0, size[0]], points[:, 0]]))
    if len(size) > 2:
        return max(
            int(high - low)
            * largest_empty_box(points[(low < points[:, 0]) & (points[:, 0] < high), 1:], size[1:])
            for low, high in combinations(faces, 2)
        )
    x, y = points[np.argsort(points[:, 1])].T
    largest = 0
    for place, low in enumerate(faces[:-1]):
        highs = faces[place + 1 :]
        floors = np.maximum.accumulate(np.where((low < x) & (x < highs[:, None]), y, 0), axis=1)
        gaps = np.diff(floors, axis=1, prepend=0, append=size[1]).max(axis=1)
        largest = max(largest, int(((highs - low) * gaps).max()))
    return largest
