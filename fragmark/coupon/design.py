"""The coupons' shapes, bands and IDs. A printed coupon is read later, so any change here needs a new ID."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from codec.carriers import Carrier
from codec.catalog import DEFAULT_CODE, id_code
from codec.cells import CELL_HEIGHT_MM
from codec.check import IdCode


class Band(NamedTuple):
    """A profile's [width] values, and `rank`: of the bands that are clear, the lowest is advised."""

    chip: float
    tone: float
    solid_flow: float
    rank: int


SKIN_PLANES = 1
"""Planes of cells left plain at the bottom and at the top."""


@dataclass(frozen=True)
class Design:
    """A block whose `bands` count from the bottom up.

    tag_id : under the public key. Its last byte tells the design.
    solid : with the tag inside it; otherwise it is a tube, with the tag on its outer wall too
    """

    tag_id: bytes
    sides_mm: tuple[float, float]
    band_planes: int
    bands: tuple[Band, ...]
    solid: bool

    @property
    def planes(self) -> int:
        return len(self.bands) * self.band_planes + 2 * SKIN_PLANES

    @property
    def size_mm(self) -> tuple[float, float, float]:
        return *self.sides_mm, round(self.planes * CELL_HEIGHT_MM, 3)

    @property
    def volume_mm3(self) -> float:
        return math.prod(self.size_mm)

    @property
    def command(self) -> str:
        return "fragmark coupon" if self.solid else "fragmark coupon --phone"

    def planes_of(self, band: int) -> range:
        """The planes k of a band, which counts from 0."""
        return range(SKIN_PLANES + band * self.band_planes, SKIN_PLANES + (band + 1) * self.band_planes)


CT = Design(
    bytes.fromhex("c0c0c0c000000001"),
    sides_mm=(20.0, 20.0),
    band_planes=5,
    bands=(
        Band(0.21, 0.04, 0.88, rank=4),
        Band(0.16, 0.04, 0.88, rank=3),
        Band(0.16, 0.04, 0.94, rank=1),
        Band(0.21, 0.04, 1.0, rank=2),
        Band(0.16, 0.04, 1.0, rank=0),
        Band(0.11, 0.04, 1.0, rank=5),
    ),
    solid=True,
)
"""The flow only rises, so no band's surplus plastic fills the gaps of a leaner one.

The fourth band ranks behind the third: its advice is the default's room, and a stronger tag as well.
"""

SHIPPED = {CT.bands[1]: "dense", CT.bands[2]: "default", CT.bands[4]: "neutral"}
"""The room that the default makes in a solid block is about 5 %, and so nearest to the third band's 6."""

PHONE = Design(
    bytes.fromhex("c0c0c0c000000002"),
    sides_mm=(44.0, 8.0),
    band_planes=9,
    bands=(
        Band(0.11, 0.03, 1.0, rank=1),
        Band(0.16, 0.04, 1.0, rank=2),
        Band(0.21, 0.04, 1.0, rank=3),
        Band(0.0, 0.0, 1.0, rank=4),
        Band(0.06, 0.015, 1.0, rank=0),
    ),
    solid=False,
)
"""The plain band lies on the strongest, whose edge places all bands, and under the faintest, for the eye."""


def coupon_code() -> IdCode:
    return id_code(DEFAULT_CODE, Carrier.WIDTH, 8 * len(CT.tag_id))
