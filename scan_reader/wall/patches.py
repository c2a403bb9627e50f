"""Finds the parts of a photo that are streaked in one direction, as a wall is by its layers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import fft, ndimage

from scan_reader.image.objects import PictureObject

Map = NDArray[np.floating]

_TILE = 32
_ANGLES = 36
_RADII = (3, 13)
"""Cycles a tile that count: streaks from 2.5 to 10 pixels apart."""
_LEVELS = 3
_SMALLEST_PX = 3 * _TILE
_MIN_STREAKS = 0.55
"""The mean log of a direction's power over that of all directions. Noise gives up to about 0.4."""
_GROWN_SHARE = 0.35
"""A patch ends where its streaks are this share of its best."""
_MIN_TILES = 7
_MOST_TURN = 5
"""Steps of angle to each side that a patch's streaks may take, on a curved wall."""
_LONGEST_PX = 1500
_WINDOW_PX = 1000
_SAME_SHARE = 0.6
_OWN_SHARE = 0.4
"""Of a patch, that must lie on the object. If less does, it is another object's."""


@dataclass(frozen=True, eq=False)
class Patch:
    """Part of a photo, turned so that its streaks run about along its rows.

    grey, inside : (rows, columns); `inside` falls from 1 on the streaks to 0 beside them
    to_photo : (2, 3), from (column, row, 1) to the photo's (column, row)
    """

    grey: Map
    inside: Map
    to_photo: Map


@dataclass(frozen=True, eq=False)
class _Region:
    """tiles : (rows, columns), which are streaked; each is `tile_px` of the photo wide"""

    tiles: NDArray[np.bool_]
    tile_px: int
    angle: float
    strength: float

    @property
    def centres(self) -> Map:
        """(n, 2) column and row in the photo."""
        return (np.argwhere(self.tiles)[:, ::-1] + 0.5) * self.tile_px

    def repeats(self, other: "_Region") -> bool:
        column, row = (self.centres // other.tile_px).astype(int).T
        shared = np.pad(other.tiles, (0, 2**_LEVELS))[row, column].sum() * self.tile_px**2
        largest = max(each.tiles.sum() * each.tile_px**2 for each in (self, other))
        return abs(math.sin(self.angle - other.angle)) < 0.25 and shared > _SAME_SHARE * largest


def find_patches(thing: PictureObject) -> Iterator[Patch]:
    """The clearest first. A large one is given whole at a reduced size, and then its middle at finer ones."""
    grey = thing.grey
    if min(grey.shape) < 2 * _SMALLEST_PX:
        return
    levels = [Image.fromarray(np.nan_to_num(np.asarray(grey, dtype=np.float32), posinf=0, neginf=0))]
    regions: list[_Region] = []
    while len(levels) <= _LEVELS and min(levels[-1].size) >= 2 * _SMALLEST_PX:
        levels.append(levels[-1].reduce(2))
        regions += _regions(_streaks(np.asarray(levels[-1])), _TILE << len(levels) - 1)
    taken: list[_Region] = []
    for region in sorted(regions, key=lambda region: -region.strength):
        if thing.covers(*region.centres.T).mean() < _OWN_SHARE or any(
            region.repeats(other) for other in taken
        ):
            continue
        taken.append(region)
        side = np.ptp(region.centres, axis=0).max() + region.tile_px
        coarsest = min(max(math.ceil(math.log2(side / _LONGEST_PX)), 0), len(levels) - 1)
        for level in range(coarsest, -1, -1):
            patch = _cut(levels[level], 1 << level, region, _LONGEST_PX if level == coarsest else _WINDOW_PX)
            if min(patch.grey.shape) >= 2 * _TILE:
                yield patch


@cache
def _directions() -> Map:
    """(frequencies, _ANGLES): takes a tile's log spectrum to each direction's mean, less that of all."""
    down, across = np.meshgrid(fft.fftfreq(_TILE, 1 / _TILE), np.arange(_TILE // 2 + 1), indexing="ij")
    radius = np.hypot(down, across).reshape(-1, 1)
    angles = np.arange(_ANGLES) * np.pi / _ANGLES
    aside = np.outer(across, np.cos(angles)) + np.outer(down, np.sin(angles))
    counted = (radius >= _RADII[0]) * (radius <= _RADII[1]) * np.where(across == 0, 0.5, 1).reshape(-1, 1)
    weights = np.exp(-0.5 * (aside / 0.6) ** 2) * counted
    weights /= weights.sum(axis=0)
    return (weights - weights.mean(axis=1, keepdims=True)).astype(np.float32)


def _streaks(grey: Map) -> Map:
    """(tile rows, tile columns, _ANGLES): how clearly each tile and those around are streaked each way."""
    rows, columns = (n // _TILE for n in grey.shape)
    tiles = grey[: rows * _TILE, : columns * _TILE].reshape(rows, _TILE, columns, _TILE).swapaxes(1, 2)
    taper = np.hanning(_TILE + 2)[1:-1].astype(np.float32)
    power = np.abs(fft.rfft2((tiles - tiles.mean(axis=(2, 3), keepdims=True)) * np.outer(taper, taper)))
    floor = np.float32(1e-3 * np.ptp(grey[::8, ::8]) + 1e-20)  # about the rounding of 8 bits
    streaks = 2 * np.log(power + floor).reshape(rows, columns, -1) @ _directions()
    # One edge streaks the tiles along it, but not those on both its sides.
    return ndimage.uniform_filter(
        np.minimum(streaks, 3 * _MIN_STREAKS + 0.1 * streaks), (3, 3, 1), mode="constant"
    )


def _regions(streaks: Map, tile_px: int) -> Iterator[_Region]:
    for _ in range(6):
        row, column, angle = np.unravel_index(streaks.argmax(), streaks.shape)
        best = streaks[row, column, angle]
        if best < _MIN_STREAKS:
            return
        turns = (angle + np.arange(-_MOST_TURN, _MOST_TURN + 1)) % _ANGLES
        near = streaks[:, :, turns]
        ridge = (near > _GROWN_SHARE * best) & (near > 0.8 * near.max(axis=2, keepdims=True))
        labels, _ = ndimage.label(ridge & (near > 0.6 * _MIN_STREAKS))
        own = labels == labels[row, column, _MOST_TURN]
        tiles = own.any(axis=2)
        weights = (near * own).sum(axis=(0, 1))
        streaks[:, :, turns] *= ~ndimage.binary_dilation(tiles)[:, :, None]
        if tiles.sum() >= _MIN_TILES:
            turn = np.average(np.arange(len(turns)) - _MOST_TURN, weights=weights)
            strength = float(near.max(axis=2)[tiles].mean() * best * tiles.sum() ** 0.25)
            yield _Region(tiles, tile_px, float((angle + turn) * np.pi / _ANGLES), strength)


def _cut(level: Image.Image, step: int, region: _Region, longest_px: int) -> Patch:
    cos, sin = math.cos(region.angle), math.sin(region.angle)
    turn = np.array([[cos, -sin], [sin, cos]])
    places = region.centres @ turn
    low, high = places.min(axis=0) - region.tile_px, places.max(axis=0) + region.tile_px
    size = np.minimum(high - low, longest_px * step)
    low = np.clip(np.median(places, axis=0) - size / 2, low, high - size)
    matrix = np.c_[turn * step, turn @ low]
    shape = (int(size[0] / step), int(size[1] / step))

    def sampled(image: Image.Image, pixel: float, how: Image.Resampling) -> Map:
        return np.asarray(image.transform(shape, Image.Transform.AFFINE, tuple(matrix.ravel() / pixel), how))

    wider = ndimage.binary_dilation(np.pad(region.tiles, (0, 1))).astype(np.float32)
    inside = sampled(Image.fromarray(wider), region.tile_px, Image.Resampling.NEAREST)
    to_photo = np.c_[matrix[:, :2], matrix @ (0.5, 0.5, 1) - 0.5]  # Pillow counts from pixels' corners
    return Patch(sampled(level, step, Image.Resampling.BICUBIC), inside, to_photo)
