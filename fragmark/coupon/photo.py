"""Measures each band in a photo of the phone's coupon, and says what to make of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM
from codec.check import Checker
from codec.errors import DecodeError, InputError
from fragmark.coupon.design import PHONE, Band, coupon_code
from fragmark.coupon.measuring import cell_bits
from fragmark.planning.estimate import READABLE_BITS
from fragmark.store.keys import PUBLIC
from fragmark.version import __version__
from profiles import DEFAULT_PROFILE, load_profile
from profiles.schema import PROFILE_VERSION
from scan_reader.formats import Hints, open_scan
from scan_reader.formats.scan import Pictures
from scan_reader.image.objects import cut_objects
from scan_reader.reading import CellGrid
from scan_reader.report.wording import LIGHTING
from scan_reader.wall import WallReader
from slicer_plugin.carriers.width.modulate import FAINT

CLEAR_BITS = 0.3
"""From a clear band, about 10 cm² of wall will read."""
FAINTEST_BITS = 0.08
"""Below this, a band's 150 cells cannot tell its signal from none."""
STRONG_CHIP = 0.1
FEWEST_PLANES = 4
"""Of each band, that the photo must show."""


@dataclass(frozen=True)
class WallBand:
    """`bits` is for each cell, from 0 to 1."""

    band: Band
    bits: float

    @property
    def wall_cm2(self) -> int | None:
        """The wall that would read with this strength; None if there is no signal."""
        if self.bits < FAINTEST_BITS or not self.band.chip:
            return None
        return round(READABLE_BITS / self.bits * CELL_PITCH_MM * CELL_HEIGHT_MM / 100 + 0.5)

    @property
    def walls(self) -> str | None:
        """The choice of --walls that gives the outer wall this strength under the default profile."""
        chip = load_profile("default").width.chip
        return {0.0: "inner", round(chip * FAINT, 2): "faint", chip: "all"}.get(self.band.chip)

    @property
    def toml(self) -> str:
        return f"version = {PROFILE_VERSION}\n[width]\nchip = {self.band.chip}\ntone = {self.band.tone}\n"


@dataclass(frozen=True)
class PhotoResult:
    """`bands` count from the bottom up."""

    bands: list[WallBand]
    pixels_per_mm: float

    @property
    def best(self) -> WallBand:
        """Of the bands that are clear, the one that marks a print least; otherwise the clearest."""
        if good := [each for each in self.bands if each.bits >= CLEAR_BITS]:
            return min(good, key=lambda each: each.band.rank)
        return max(self.bands, key=lambda each: each.bits)

    @property
    def is_clear(self) -> bool:
        return self.best.bits >= CLEAR_BITS

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark coupon --phone --scan --json` prints."""
        best = self.best
        bands = [
            {
                "band": n,
                "chip": each.band.chip,
                "bits": each.bits,
                "wall_cm2": each.wall_cm2,
                "walls": each.walls,
            }
            for n, each in enumerate(self.bands, 1)
        ]
        return {
            "id": PHONE.tag_id.hex(),
            "bands": bands,
            "band": self.bands.index(best) + 1,
            "walls": best.walls or "all",
            "profile": DEFAULT_PROFILE if best.walls else None,
            "toml": None if best.walls else best.toml,
        }

    def table(self) -> list[str]:
        lines = ["Band  Chip  Bits a cell  Wall needed  As with"]
        for number, each in enumerate(self.bands, 1):
            needed = f"{each.wall_cm2} cm²" if each.wall_cm2 else "no signal" if each.band.chip else "plain"
            walls = f"--walls {each.walls}" if each.walls else ""
            lines.append(
                f"{number:4}  {each.band.chip:4.2f}  {each.bits:11.2f}  {needed:11}  {walls}".rstrip()
            )
        return lines

    def summary(self) -> str:
        """Only measurements: no name, path, date or anything else from the photo's file."""
        lines = [
            f"Fragmark {__version__} phone coupon {PHONE.tag_id.hex()}",
            f"Photo: {self.pixels_per_mm:g} pixels a mm",
            *self.table(),
            "If you choose to share this, it helps to add:",
            "Printer:",
            "Filament (kind / colour / matte or glossy):",
            "Bands that you can see by eye:",
        ]
        return "\n".join(lines) + "\n"


def measure_photo(path: Path) -> PhotoResult:
    """Raises DecodeError if the coupon's ID cannot be read."""
    pictures = open_scan(path, Hints())
    if not isinstance(pictures, Pictures) or pictures.count != 1:
        raise InputError(f"{path} is not one photo: give one, or leave out --phone for a CT scan")
    reader, checker = WallReader([coupon_code()]), Checker([PUBLIC.secret])
    for thing in cut_objects(pictures.load(0)):
        reading = reader.read(0, thing, checker)
        if reading and reading.match and reading.grid:
            if (tag_id := reading.match.tag_id) != PHONE.tag_id:
                raise InputError(
                    f"this is a tagged part ({tag_id.hex()}), not the coupon: use 'fragmark read'"
                )
            return _measured(reading.grid)
    raise DecodeError(f"no band of the coupon could be read in {path}. {LIGHTING}")


def _measured(grid: CellGrid) -> PhotoResult:
    agreement = (grid.soft * grid.expected)[:, :, 0]
    columns = agreement.sum(axis=1)
    agreement = agreement[columns > 0.3 * np.percentile(columns, 75)]  # the others lie beside the coupon
    bottom = _bottom(np.sign(agreement).mean(axis=0))
    bands = []
    for number, band in enumerate(PHONE.bands):
        planes = [bottom + k for k in PHONE.planes_of(number)[1:-1] if 0 <= bottom + k < agreement.shape[1]]
        if len(planes) < FEWEST_PLANES:
            raise InputError(
                f"band {number + 1} is not in the photo, or not sharp: show one whole broad side"
            )
        bands.append(WallBand(band, round(cell_bits(agreement[:, planes].ravel()), 2)))
    plane_px = np.linalg.norm(grid.to_scan[:2, 1])
    return PhotoResult(bands, round(float(plane_px / CELL_HEIGHT_MM)))


def _bottom(agreeing: NDArray[np.floating]) -> int:
    """The grid's plane that is the coupon's first, by where the strong bands and the plain ones fall."""
    strong = np.full(PHONE.planes, -1.0)
    for number, band in enumerate(PHONE.bands):
        strong[PHONE.planes_of(number)] = 1 if band.chip > STRONG_CHIP else 0 if band.chip else -1
    fits = np.correlate(agreeing - np.percentile(agreeing, 75) / 2, strong, "full")
    return int(fits.argmax()) - PHONE.planes + 1
