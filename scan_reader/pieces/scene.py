"""Splits a scan into pieces, on a coarse overview.

Grey values alone cannot always say what is the piece: a holder may be denser, foam lighter, the values
inverted. So there can be several segmentations, likeliest first. The search stops at the one that reads.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from scan_reader.formats.scan import Volume
from scan_reader.pieces import levels as grey
from scan_reader.pieces.holders import find_holders
from scan_reader.pieces.masks import Mask, bounding_box, grown, shell
from scan_reader.pieces.resample import Vector, Voxels, extent_mm, resample

OVERVIEW_MM = 0.3
"""Averages most of the noise away, yet leaves a 0.4 mm wall standing and a 1 mm gap open."""
OVERVIEW_VOXELS = 10_000_000
MIN_PIECE_MM3 = 80.0
"""Of plastic. The fewest cells that can be read hold more, even in sparse infill."""
CRUMB_MM3 = 0.5
NEAR_MM = 2.5
"""Crumbs this near a piece are its infill, cut off by the break or the edge of the scan."""
MARGIN_MM = 1.0
MIN_GAIN = 1.15
"""Joining neighbours is worth a second search when the largest piece grows by this factor."""
FAINTEST = 0.06
"""A second material is at least this share of the densest."""
MAX_MATERIALS = 2
AIR_PERCENTILE, PLASTIC_PERCENTILE = 10, 90


@dataclass(frozen=True, eq=False)
class Piece:
    """A piece in the overview.

    body, keep : (z, y, x) bool from `corner_mm`; its matter, and that with a margin free of other things
    air, plastic : grey values in the scan
    distinct : False if no air is in view, so that `air` and `plastic` are only the ends of the noise
    """

    body: Mask
    keep: Mask
    corner_mm: Vector
    voxel_mm: float
    air: float
    plastic: float
    plastic_mm3: float
    cut: bool
    distinct: bool = True


@dataclass(frozen=True)
class Segmentation:
    """The pieces, largest first, under one account of the scan. `notes` tell that account."""

    pieces: tuple[Piece, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _View:
    """values : the overview times `sign`, so that denser is brighter. `rim` is the surface of `field`."""

    values: grey.Values
    sign: int
    voxel_mm: float
    field: Mask
    rim: Mask

    def piece(self, body: Mask, others: Mask) -> Piece:
        margin = max(round(MARGIN_MM / self.voxel_mm), 1)
        box = bounding_box(body, margin)
        body, values, field = body[box], self.values[box], self.field[box]
        close = grown(body, 1) & field
        keep = close | (grown(body, margin) & ~grown(others[box] & ~body, 1) & field)
        around = values[keep & ~close]
        air = float(np.median(around) if len(around) else np.percentile(values[keep], AIR_PERCENTILE))
        plastic = float(np.percentile(values[body], PLASTIC_PERCENTILE))
        filled = float((values[close] - air).sum()) / (plastic - air) if plastic > air else 0.0
        corner_mm = np.array([side.start for side in box]) * self.voxel_mm
        cut = bool((body & self.rim[box]).any())
        levels = self.sign * air, self.sign * plastic
        return Piece(
            body, keep, corner_mm, self.voxel_mm, *levels, filled * self.voxel_mm**3, cut, plastic > air
        )

    def split(self, matter: Mask, others: Mask, join: bool = False) -> tuple[Piece, ...]:
        """Connected bodies, or with `join` groups of neighbours. Crumbs go to a body near them."""
        reach = max(round(NEAR_MM / self.voxel_mm), 1)
        labels, count = ndimage.label(matter)
        solid = (np.bincount(labels.ravel()) * self.voxel_mm**3 >= CRUMB_MM3)[labels] & matter
        if join:
            labels, count = ndimage.label(grown(solid, (reach + 1) // 2))
        labels *= solid
        sizes = np.bincount(labels[solid], minlength=count + 1) * self.voxel_mm**3
        large = sizes >= MIN_PIECE_MM3
        crumbs = solid & ~large[labels]
        if large.any() and crumbs.any():
            owner = np.where(large, np.arange(count + 1), 0)
            nearby = ndimage.maximum_filter(owner.astype(labels.dtype)[labels], 2 * reach + 1)
            np.maximum.at(owner, labels[crumbs], nearby[crumbs])
            labels = owner[labels]
        pieces = [self.piece(labels == label, others) for label in np.flatnonzero(large)]
        return tuple(sorted(pieces, key=lambda piece: -piece.plastic_mm3))


def _material_segmentations(
    view: _View, levels: grey.Levels, denser: Mask, notes: tuple[str, ...]
) -> Iterator[Segmentation]:
    """The material at `levels.top` as the plastic: without holders, as it is, and with neighbours joined."""
    values = np.where(view.field & ~denser, view.values, np.float32(levels.ground))
    matter = values > grey.matter_threshold(values, levels, view.voxel_mm)
    dense = matter & (values > levels.at(grey.DENSE))
    holders = find_holders(matter, dense, view.voxel_mm)
    others = matter | denser
    if holders.any() and (dense & ~holders).any() and (freed := view.split(matter & ~holders, others)):
        note = (
            "A tube, rod or plate that enters from the edge of the scan was taken for a holder and left out."
        )
        yield Segmentation(freed, (*notes, note))
    if apart := view.split(matter, others):
        yield Segmentation(apart, notes)
    largest = apart[0].body.sum() if apart else 0
    if matter.sum() > MIN_GAIN * largest and (apart or not denser.any()):
        joined = view.split(matter, others, join=True)
        if joined and joined[0].body.sum() > MIN_GAIN * largest:
            yield Segmentation(
                joined, (*notes, f"Bodies within {NEAR_MM} mm of each other were read as one piece.")
            )


def _segmentations(view: _View, notes: tuple[str, ...]) -> list[Segmentation]:
    """For each material in view. One that stands free goes first: a holder has to reach the edge."""
    inside = view.values[view.field]
    levels = grey.measure(inside, view.values[view.rim], view.voxel_mm)
    faintest = levels.ground + max(
        FAINTEST * (levels.top - levels.ground), 2 * grey.NOISE_SIGMAS * levels.noise
    )
    denser = np.zeros_like(view.field)
    materials: list[list[Segmentation]] = []
    while levels.distinct and len(materials) < MAX_MATERIALS:
        materials.append(list(_material_segmentations(view, levels, denser, notes)))
        denser = grown(view.field & (view.values > levels.at(grey.DENSE)), 2)
        rest = view.values[view.field & ~denser]
        if not len(rest) or (top := grey.highest(rest, MIN_PIECE_MM3 / view.voxel_mm**3)) <= faintest:
            break
        levels = replace(levels, top=top)
        notes = (*notes, "Something denser than the plastic, such as a holder or a screw, was left out.")
    found = sorted(filter(None, materials), key=lambda segmentations: segmentations[0].pieces[0].cut)
    return [segmentation for segmentations in found for segmentation in segmentations]


def _last_resort(view: _View, notes: tuple[str, ...]) -> Segmentation:
    """When no body is large enough: what little matter there is, or else the whole scan."""
    levels = grey.measure(view.values[view.field], view.values[view.rim], view.voxel_mm)
    matter = view.field & (view.values > levels.at(0.5))
    if levels.distinct and matter.any() and (matter & view.rim).sum() < view.rim.sum() / 2:
        return Segmentation((view.piece(matter, matter),), notes)
    piece = replace(view.piece(view.field, view.field), distinct=False)
    return Segmentation((piece,), (*notes, "No piece stands out from air, so the whole scan was searched."))


def overview(volume: Volume, progress: Callable[[float], None]) -> Voxels:
    extent = extent_mm(volume)
    finest = float((extent / volume.shape).min())
    fitting_mm = np.cbrt(extent.prod() / OVERVIEW_VOXELS)
    factor = math.ceil(max(OVERVIEW_MM - finest / 3, fitting_mm) / finest)
    return resample(volume, np.zeros(3), extent, factor * finest, False, progress)


def segmentations(coarse: Voxels) -> Iterator[Segmentation]:
    """At least one segmentation of an overview. Later ones are worked out only when asked for."""
    field = grey.field_of_view(coarse.values)
    rim = shell(field)
    border = () if field.all() else ("A blank border around the reconstruction circle was left out.",)
    barren = []
    for sign in grey.signs(coarse.values[field], coarse.values[rim], coarse.voxel_mm):
        view = _View(sign * coarse.values, sign, coarse.voxel_mm, field, rim)
        notes = border if sign > 0 else (*border, "The grey values are inverted: plastic is darker than air.")
        yield from (found := _segmentations(view, notes))
        if not found:
            barren.append((view, notes))
    yield from (_last_resort(*each) for each in sorted(barren, key=lambda each: -each[0].sign))
