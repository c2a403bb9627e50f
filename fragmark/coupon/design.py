"""The coupon's shape, bands and ID. A printed coupon is read later, so any change here needs a new ID."""

from typing import NamedTuple

from codec.carriers import Carrier
from codec.catalog import DEFAULT_CODE, id_code
from codec.cells import CELL_HEIGHT_MM
from codec.check import IdCode

COUPON_ID = bytes.fromhex("c0c0c0c000000001")
"""Under the public key. Its last byte is the version of this design."""


class Band(NamedTuple):
    """A profile's [width] values, and `rank`: of the bands that are clear, the lowest is advised."""

    chip: float
    tone: float
    solid_flow: float
    rank: int


BANDS = (
    Band(0.21, 0.04, 0.88, rank=4),
    Band(0.16, 0.04, 0.88, rank=3),
    Band(0.16, 0.04, 0.94, rank=2),
    Band(0.21, 0.04, 1.0, rank=1),
    Band(0.16, 0.04, 1.0, rank=0),
    Band(0.11, 0.04, 1.0, rank=5),
)
"""From the bottom up. The flow only rises, so no band's surplus plastic fills the gaps of a leaner one."""

SIDE_MM = 20.0
BAND_PLANES = 5
SKIN_PLANES = 1
"""Planes of cells left plain at the bottom and at the top."""

PLANES = len(BANDS) * BAND_PLANES + 2 * SKIN_PLANES
HEIGHT_MM = PLANES * CELL_HEIGHT_MM
VOLUME_MM3 = SIDE_MM**2 * HEIGHT_MM


def planes_of(band: int) -> range:
    """The planes k of a band, which counts from 0 at the bottom."""
    return range(SKIN_PLANES + band * BAND_PLANES, SKIN_PLANES + (band + 1) * BAND_PLANES)


def coupon_code() -> IdCode:
    return id_code(DEFAULT_CODE, Carrier.WIDTH, 8 * len(COUPON_ID))
