"""What a move prints, and the names that slicers give it."""

import re
from enum import IntEnum
from functools import cache, reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray


class Feature(IntEnum):
    UNKNOWN = 0  # the file does not say; `survey` decides from the geometry
    OUTER_WALL = 1
    INNER_WALL = 2
    SPARSE_INFILL = 3
    SOLID_INFILL = 4
    SKIN = 5  # solid, but the file does not say whether it shows; `survey` decides
    TOP = 6
    BOTTOM = 7
    BRIDGE = 8  # and overhangs
    GAP_FILL = 9
    IRONING = 10
    SUPPORT = 11
    SKIRT = 12
    TOWER = 13
    CUSTOM = 14
    OTHER = 15


PART = tuple(feature for feature in Feature if feature <= Feature.IRONING)
"""Plastic that stays in the finished part, or may."""

_NAMES = {
    Feature.OUTER_WALL: (
        "external perimeter, outer wall, wall-outer, outer perimeter, perimeter path, shell-outer"
    ),
    Feature.INNER_WALL: (
        "perimeter, internal perimeter, inner wall, wall-inner, inner perimeter, loop path, shell-inner, loop"
    ),
    Feature.SPARSE_INFILL: (
        "internal infill, sparse infill, fill, infill, sparse infill path, stacked sparse infill path, "
        "infill-sparse"
    ),
    Feature.SOLID_INFILL: "solid infill, internal solid infill",
    Feature.SKIN: "skin, solid layer, solid-fill, solid path, infill-solid, hshell",
    Feature.TOP: "top solid infill, top surface, top-surface",
    Feature.BOTTOM: "bottom surface, bottom-surface",
    Feature.BRIDGE: (
        "bridge, bridge infill, internal bridge, internal bridge infill, overhang perimeter, overhang wall, "
        "floating vertical shell"
    ),
    Feature.GAP_FILL: (
        "gap fill, gap infill, gap-fill, thin wall, internal single extrusion, external single extrusion, "
        "crown path"
    ),
    Feature.IRONING: "ironing, travel/ironing path",
    Feature.SUPPORT: (
        "support, support material, support material interface, support interface, support-interface, "
        "support transition, dense support, raft, raft path, support path, support interface path"
    ),
    Feature.SKIRT: "skirt, brim, skirt/brim, skirt path, ooze shield",
    Feature.TOWER: "wipe tower, prime tower, prime-tower, wipe-tower, prime pillar, prime pillar path",
    Feature.CUSTOM: "custom, flush, pre-extrude",
}
FEATURE_BY_NAME = {name: feature for feature, names in _NAMES.items() for name in names.split(", ")}
"""In lower case: the Slic3r family, Cura, ideaMaker, Simplify3D, KISSlicer, FlashPrint and CraftWare."""

_BY_KEYWORD = {
    Feature.SUPPORT: "support|raft",
    Feature.TOWER: "tower|pillar",
    Feature.SKIRT: "skirt|brim|shield",
    Feature.CUSTOM: "purge|flush|prim[ei]|wipe",
    Feature.BRIDGE: "bridg|overhang",
    Feature.IRONING: "iron",
    Feature.TOP: "top",
    Feature.BOTTOM: "bottom",
    Feature.GAP_FILL: "gap|thin",
}
"""For names that slicers have yet to invent. The first match counts, and none of these carries a tag."""

TRAILING_LABELS = {
    b" ; support": Feature.SUPPORT,
    b" ; skirt": Feature.SKIRT,
    b" ; brim": Feature.SKIRT,
    b" ; infill (bridge)": Feature.BRIDGE,
    b" ; perimeter (bridge)": Feature.BRIDGE,
}
"""After each move, in Slic3r's verbose output."""


def feature_named(name: str) -> Feature:
    """`name` is in lower case."""
    if name in FEATURE_BY_NAME:
        return FEATURE_BY_NAME[name]
    return next(
        (kind for kind, words in _BY_KEYWORD.items() if re.search(rf"\b(?:{words})", name)), Feature.OTHER
    )


@cache
def _ranges(wanted: tuple[Feature, ...]) -> list[tuple[np.uint8, np.uint8]]:
    """The first of each run of consecutive features, and how many follow it."""
    firsts = sorted({each for each in wanted if each - 1 not in wanted})
    lasts = sorted({each for each in wanted if each + 1 not in wanted})
    return [(np.uint8(first), np.uint8(last - first)) for first, last in zip(firsts, lasts, strict=True)]


def is_any(feature: NDArray[np.uint8], *wanted: Feature) -> NDArray[np.bool_]:
    """Which entries are one of `wanted`. Many times faster than np.isin, or than == with a `Feature`."""
    if len(wanted) == 1:
        return feature == wanted[0].value
    return reduce(
        or_, (feature - first <= more if more else feature == first for first, more in _ranges(wanted))
    )
