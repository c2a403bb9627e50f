"""Measures each band in a coupon's scan. The bands share one ID, so the clear ones place the faint ones."""

from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from codec.cells import CELL_MM, CELL_PITCH_MM
from codec.check import Checker
from codec.errors import DecodeError, InputError
from codec.progress import Progress
from fragmark.coupon.design import CT, SHIPPED, Band, coupon_code
from fragmark.planning.estimate import READABLE_BITS
from fragmark.store.keys import PUBLIC
from profiles import DEFAULT_PROFILE, load_profile
from profiles.schema import PROFILE_VERSION
from scan_reader.formats import Hints, open_scan
from scan_reader.formats.scan import Volume
from scan_reader.pieces.resample import Voxels
from scan_reader.pieces.scene import Piece, overview, segmentations
from scan_reader.pieces.windows import MAX_VOXELS, Window, cut_out, working_voxel_mm
from scan_reader.reading import CellGrid
from scan_reader.search import MAX_SEGMENTATIONS
from scan_reader.volume import read_volume

CLEAR_BITS = 0.9
"""In a clear band, about 2 % of the cells are wrong at most. That leaves room for the flow to drift."""

FAINTEST_BITS = 0.08
"""Below this, a band's 200 cells cannot tell its signal from none."""

SCALES = np.geomspace(0.1, 30, 40)

WALL_ZONE_MM = 3.0
"""Walls, and the turns of the infill beside them, are not typical of solid plastic."""

VOLUME_RANGE = (0.6, 1.3)
"""The plastic that a scan may show, as a share of the coupon's volume."""

EXTENT_PERCENTILES = (0.2, 99.8)
EXTENT_SLACK_MM = 1.0
EXTENT_STRIDE = 3
WHOLE = "scan the whole coupon, unbroken and alone, and check the voxel size"


@dataclass(frozen=True)
class BandResult:
    """`bits` is for each cell, from 0 to 1."""

    band: Band
    bits: float

    @property
    def piece_cm3(self) -> float | None:
        """The solid piece that would read with these settings; None if there is no signal."""
        if self.bits < FAINTEST_BITS:
            return None
        return round(float(READABLE_BITS / self.bits * CELL_MM.prod() / 1000), 1)

    @property
    def profile(self) -> str | None:
        """The shipped profile that treats solid plastic as this band does, if there is one."""
        return SHIPPED.get(self.band)

    @property
    def advised(self) -> str | None:
        """Where `neutral` reads, so does the default, which is also stronger in sparse infill."""
        return DEFAULT_PROFILE if self.profile == "neutral" else self.profile

    @property
    def toml(self) -> str:
        """The advice as a profile's text. For a band without a shipped one: the nearest, at its strength."""
        nearest = self.advised or ("dense" if self.band.solid_flow < 1 else DEFAULT_PROFILE)
        values = asdict(load_profile(nearest).width) | {"chip": self.band.chip, "tone": self.band.tone}
        lines = [
            f"{name} = {values[name]:g}" for name in ("chip", "tone", "solid_flow", "room", "sparse_boost")
        ]
        return "\n".join([f"version = {PROFILE_VERSION}", "[width]", *lines, ""])


def best_band(results: list[BandResult]) -> BandResult | None:
    """Of the bands that are clear, the one that changes a print least; otherwise the clearest."""
    if good := [result for result in results if result.bits >= CLEAR_BITS]:
        return min(good, key=lambda result: result.band.rank)
    return max((result for result in results if result.piece_cm3), key=lambda r: r.bits, default=None)


def measure_coupon(path: Path, hints: Hints, progress: Progress) -> list[BandResult]:
    """From the bottom band up. Raises DecodeError if no band shows at all."""
    volume = open_scan(path, hints)
    if not isinstance(volume, Volume):
        raise InputError(f"{path} is a picture: give a CT scan, or add --phone if this is the phone's coupon")
    piece = _find_block(volume, progress)
    voxel_mm = max(working_voxel_mm(volume), piece.voxel_mm * float(np.cbrt(piece.keep.size / MAX_VOXELS)))
    window = Window(tuple(map(slice, (0, 0, 0), piece.keep.shape)), voxel_mm)
    block = cut_out(volume, piece, window, lambda done: progress("loading", done))
    codes, checker = [coupon_code()], Checker([PUBLIC.secret])
    reading = read_volume(block.values, block.voxel_mm, codes, checker, progress)
    if reading.match is None or reading.grid is None:
        raise DecodeError(
            "no band of the coupon could be read: scan it with voxels of 0.1 mm or less; "
            "if it still shows nothing, calibrate the printer's flow, or use --carrier orientation"
        )
    if reading.match.tag_id != CT.tag_id:
        raise InputError(
            f"this is a tagged part ({reading.match.tag_id.hex()}), not a coupon: use 'fragmark read'"
        )
    return _bands(reading.grid, _middle(block, reading.grid))


def _find_block(volume: Volume, progress: Progress) -> Piece:
    coarse = overview(volume, lambda done: progress("surveying the scan", done))
    for segmentation in islice(segmentations(coarse), MAX_SEGMENTATIONS):
        for piece in segmentation.pieces:
            if VOLUME_RANGE[0] < piece.plastic_mm3 / CT.volume_mm3 < VOLUME_RANGE[1]:
                return piece
    raise InputError(f"the scan shows no block of about {CT.volume_mm3 / 1000:.0f} cm³: {WHOLE}")


def _middle(block: Voxels, grid: CellGrid) -> NDArray[np.float64]:
    """The block's centre, in the grid's (i, j, k)."""
    every = slice(None, None, EXTENT_STRIDE)
    solid = ndimage.uniform_filter(block.values[every, every, every]) > 0.5
    voxels = np.argwhere(solid)[:, ::-1] * EXTENT_STRIDE
    to_cells = np.linalg.inv(grid.to_scan)
    low, high = np.percentile(voxels @ to_cells[:3, :3].T + to_cells[:3, 3], EXTENT_PERCENTILES, axis=0)
    height_mm = (high - low)[2] * CELL_MM[2]
    if abs(height_mm - CT.size_mm[2]) > EXTENT_SLACK_MM:
        raise InputError(f"the block is {height_mm:.1f} mm tall, not {CT.size_mm[2]:g}: {WHOLE}")
    return (low + high) / 2


def _bands(grid: CellGrid, middle: NDArray[np.float64]) -> list[BandResult]:
    reach = (CT.sides_mm[0] / 2 - WALL_ZONE_MM) / CELL_PITCH_MM
    inner = tuple(slice(round(centre - reach), round(centre + reach)) for centre in middle[:2])
    agreement = (grid.soft * grid.expected)[inner]
    bottom = round(middle[2] - CT.planes / 2)
    results = []
    for number, band in enumerate(CT.bands):
        planes = CT.planes_of(number)[1:]  # the first still has the gaps of the band below to fill
        values = agreement[:, :, bottom + planes.start : bottom + planes.stop]
        results.append(BandResult(band, round(cell_bits(values.ravel()), 2)))
    return results


def cell_bits(agreement: NDArray[np.floating]) -> float:
    """What a decoder gains from a cell, 0 to 1: mutual information, at the best scale of the evidence."""
    ratios = np.outer(SCALES, agreement / (np.abs(agreement).mean() or 1.0))
    return max(float(1 - np.logaddexp(0, -ratios).mean(axis=1).min() / np.log(2)), 0.0)
