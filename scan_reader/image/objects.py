"""Cuts a picture into the separate objects that lie on its ground, so that each gets a search of its own."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.formats.scan import Plane
from scan_reader.reading import Reading

Mask = NDArray[np.bool_]

MAX_OBJECTS = 40
"""Smaller ones are searched with the rest of the picture."""
_OVERVIEW_BLOCKS = 400
_MIN_BLOCK_PX = 8
_MIN_OBJECT_PX = 96
"""The side of a square of the same area. A tag needs over 100 pixels at the coarsest scale that shows it."""
_MIN_OBJECT_SHARE = 1 / 1500
"""Of the picture: 0.4 cm² of an A4 page."""
_MIN_WIDTH_PX = 32
_BORDER_BLOCKS = 2
_GROUND_SIGMAS = 4.5
_LEAST_STEP = 0.04
"""A block that differs from the ground by less of the grey range is shading."""
_ROUGHER = 2.5
"""White plastic on a white lid differs from it only by being this many times as rough."""
_CLEARLY = 1.5
"""Most of an object passes those limits by this factor. A stain or a shadow only just passes them."""
_BLANK = 0.6 / 255
"""A block whose σ is a smaller share of the grey range holds nothing but rounding."""
_MIN_GROUND_SHARE = 0.1
_FIT_ROUNDS = 3
_MARGIN_BLOCKS = 2
_REST_MARGIN_BLOCKS = 24
"""The rest's box reaches into the objects, so that a face which the cut has split is still seen whole."""


@dataclass(frozen=True, eq=False)
class PictureObject:
    """A part of a picture. Pieces that touch are one object.

    grey : (rows, columns), the box around it, not copied
    corner : (column, row) of that box's first pixel in the picture
    mask : which squares of `block_px` pixels in the box belong to it
    rest : it is what the objects left over. A piece that looks like the ground lies here.
    """

    grey: Plane
    corner: tuple[int, int]
    mask: Mask
    block_px: int
    rest: bool = False

    @classmethod
    def whole(cls, grey: Plane) -> "PictureObject":
        return cls(grey, (0, 0), np.ones((1, 1), bool), max(grey.shape))

    @property
    def outline(self) -> NDArray[np.floating]:
        """(n, 2): the (column, row) in the picture of the corners of its convex hull."""
        blocks = np.argwhere(self.mask)[:, None, ::-1] + [(0, 0), (0, 1), (1, 0), (1, 1)]
        hull = cv2.convexHull(blocks.reshape(-1, 2).astype(np.int32))[:, 0] * self.block_px
        return np.minimum(hull, self.grey.shape[::-1]) + np.subtract(self.corner, 0.5)

    @property
    def to_picture(self) -> NDArray[np.floating]:
        """(4, 4), from (column, row, 0, 1) in `grey` to the same in the picture."""
        move = np.eye(4)
        move[:2, 3] = self.corner
        return move

    def covers(self, column: NDArray[np.floating], row: NDArray[np.floating]) -> Mask:
        """Whether places in `grey`, which broadcast, lie on it."""
        down, across = (
            np.clip(at // self.block_px, 0, size - 1).astype(int)
            for at, size in zip((row, column), self.mask.shape, strict=True)
        )
        return self.mask[down, across]

    def in_picture(self, reading: Reading) -> Reading:
        """A reading of `grey`, with its cells placed in the whole picture."""
        if reading.grid is None:
            return reading
        return replace(reading, grid=replace(reading.grid, to_scan=self.to_picture @ reading.grid.to_scan))


def cut_objects(grey: Plane) -> list[PictureObject]:
    """The objects, largest first, and then the rest unless that is blank. Never empty.

    Between them they cover all that is not blank, so a poor cut costs time and loses no piece.
    """
    block = max(_MIN_BLOCK_PX, math.ceil(max(grey.shape) / _OVERVIEW_BLOCKS))
    if min(grey.shape) < max(_MIN_OBJECT_PX, 4 * _BORDER_BLOCKS * block):
        return [PictureObject.whole(grey)]
    level, roughness = _overview(grey, block)
    standing = _standing_out(level, roughness)
    least = max(_MIN_OBJECT_PX**2, _MIN_OBJECT_SHARE * grey.size) / block**2
    width = math.ceil(_MIN_WIDTH_PX / block) | 1
    patches = _patches(ndimage.binary_fill_holes(_closed(standing > 1)), width, least)
    masks = [mask for mask in patches if np.median(standing[mask & (standing > 1)]) > _CLEARLY][:MAX_OBJECTS]
    if not masks or 1 - np.sum(masks, axis=0).mean() < _MIN_GROUND_SHARE:
        return [PictureObject.whole(grey)]
    masks = [ndimage.maximum_filter(mask, 3) for mask in masks]
    objects = [_cut(grey, mask, block, _MARGIN_BLOCKS) for mask in masks]
    if left := _patches(_closed(roughness > _BLANK) & ~np.any(masks, axis=0), width, least):
        objects.append(replace(_cut(grey, np.any(left, axis=0), block, _REST_MARGIN_BLOCKS), rest=True))
    return objects


def _overview(grey: Plane, block: int) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """The mean and σ of each block, as shares of the grey range."""
    means, spreads = [], []
    for top in range(0, len(grey), block):
        strip = np.nan_to_num(grey[top : top + block].astype(np.float32), copy=False, posinf=0, neginf=0)
        strip = np.pad(strip, ((0, 0), (0, -strip.shape[1] % block)), "edge")
        mean = strip.mean(axis=0).reshape(-1, block).mean(axis=1)
        strip -= mean.repeat(block)
        with np.errstate(over="ignore"):
            spreads.append(np.sqrt(np.square(strip).mean(axis=0).reshape(-1, block).mean(axis=1)))
        means.append(mean)
    level, roughness = (np.nan_to_num(np.array(rows)).astype(float) for rows in (means, spreads))
    span = float(np.ptp(level)) or 1.0
    return level / span, roughness / span


def _standing_out(level: NDArray[np.floating], roughness: NDArray[np.floating]) -> NDArray[np.floating]:
    """Over 1 for blocks unlike the ground, which is what the border shows, under light that may fall off."""
    y, x = np.indices(level.shape) / max(level.shape)
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    border = np.ones(level.shape, bool)
    border[_BORDER_BLOCKS:-_BORDER_BLOCKS, _BORDER_BLOCKS:-_BORDER_BLOCKS] = False
    # A scanner's frame or a lid's shadow may line the very edge, so a ring further in counts too.
    inset = min(level.shape) // 25
    border[inset : -inset - 1, [inset, -inset - 1]] = border[[inset, -inset - 1], inset : -inset - 1] = True
    ground, away = border, np.abs(level - np.median(level[border]))
    for _ in range(_FIT_ROUNDS):
        spread = 1.48 * np.median(away[ground])
        ground = (away <= max(2 * spread, _LEAST_STEP / 2)) & (border if ground is border else True)
        away = np.abs(level - terms @ np.linalg.lstsq(terms[ground], level[ground], rcond=1e-3)[0])
    step = max(_GROUND_SIGMAS * 1.48 * float(np.median(away[border])), _LEAST_STEP)
    return np.maximum(away / step, roughness / (_ROUGHER * max(float(np.median(roughness[border])), _BLANK)))


def _closed(mask: Mask) -> Mask:
    return ndimage.minimum_filter(ndimage.maximum_filter(mask, 3), 3)


def _patches(mask: Mask, width: int, least: float) -> list[Mask]:
    """The separate patches of at least `least` blocks, largest first, without what is under `width` wide."""
    labels = ndimage.label(ndimage.maximum_filter(ndimage.minimum_filter(mask, width), width))[0]
    sizes = np.bincount(labels.ravel())[1:]
    return [labels == at + 1 for at in np.argsort(-sizes, kind="stable") if sizes[at] >= least]


def _cut(grey: Plane, mask: Mask, block: int, margin: int) -> PictureObject:
    (top, bottom), (left, right) = (
        (max(int(at.min()) - margin, 0), int(at.max()) + 1 + margin) for at in np.nonzero(mask)
    )
    box = grey[top * block : bottom * block, left * block : right * block]
    return PictureObject(box, (left * block, top * block), mask[top:bottom, left:right], block)
