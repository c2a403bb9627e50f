"""Fits the wall reader's network on simulated photos, and rewrites scan_reader/network/wall.npz.

python -m benchmarks.fitting.fit_wall

It needs ".[fit]" and both slicers.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import torch
from numpy.polynomial.polynomial import polyvander2d
from numpy.typing import NDArray
from scipy import ndimage
from tqdm import tqdm

from benchmarks.fitting.torch_network import Loss, fitted
from benchmarks.fitting.training_walls import COARSER, TrainingWall, walls_of
from codec.cells import CELL_HEIGHT_MM, CELL_MM
from scan_reader.image.objects import PictureObject
from scan_reader.network import weights_path
from scan_reader.wall.learned import ODDS_SCALE, SHARES, SHARING_STRIPS
from scan_reader.wall.patches import Map, find_patches
from scan_reader.wall.sheet import SITE_SAMPLES, SITES, STRIPS_PER_CELL, Sheet, even_heights
from scan_reader.wall.sites import BROAD, WallSites, wall_sites
from scan_reader.wall.straighten import Strips, Surface, straighten

SHAPE = 48, 6, 1, SITES
CROP = np.array([84, 100])
"""The strips and sites of a lesson."""
WRONG_SCALE, WRONG_HALF = 0.1, 0.08
"""The shares of the photos and lessons in which the planes are misplaced, and nothing is to be read."""
ASTRAY = 0.3
"""Nor is it where they are off by more than this share of a plane."""
WITH_TABLE = 0.2
"""The share of the examples that keep all that lies around the piece."""
EVEN_BITS = 90
"""A lesson's gain counts in proportion to 1 / (its bits + this), so that poor photos matter most."""


@dataclass(frozen=True)
class Example:
    """chips, cells : (strips, sites), the chip and a number for each site's cell; 0 where there is no tag"""

    sites: WallSites
    chips: NDArray[np.int8]
    cells: NDArray[np.int16]


def _cells_at(wall: TrainingWall, sheet: Sheet) -> Map:
    """(3, strips, sites): where each site was printed, in cells; NaN beside the piece."""
    strips, sites = np.indices((len(sheet.rows), sheet.rows.shape[1] // SITE_SAMPLES)) + 0.5
    at = np.moveaxis(sheet.to_photo(strips, sites * SITE_SAMPLES), 2, 0)[::-1] / COARSER
    places_mm = [ndimage.map_coordinates(each, at, order=1, cval=np.nan) for each in wall.places_mm]
    return np.array(places_mm) / np.reshape(CELL_MM, (3, 1, 1))


def _heights(wall: TrainingWall, sheet: Sheet) -> Map:
    """In planes, rising with the rows."""
    planes = _cells_at(wall, sheet)[2]
    return planes * np.sign(np.nanmedian(np.diff(planes)))


def _straightened(wall: TrainingWall, rng: np.random.Generator) -> Strips | None:
    """The first patch that lies on the wall, along its layers."""
    surface = list(Surface)[rng.integers(1, 3)] if wall.inside and rng.random() < 0.9 else Surface.SMOOTH
    for patch in islice(find_patches(PictureObject.whole(wall.grey)), 3):
        strips = straighten(patch, surface)
        rises = np.abs(np.diff(_cells_at(wall, Sheet.even(strips, 16))[2], axis=0))
        if np.isfinite(rises).mean() > 0.15 and np.nanmedian(rises) < 0.03 / CELL_HEIGHT_MM:
            return strips
    return None


def _levelled(wall: TrainingWall, strips: Strips, rng: np.random.Generator) -> Sheet:
    """As a good ruler would level it: smoothly, and a little off."""
    sheet = Sheet.even(strips, 16)
    heights = _heights(wall, sheet)
    terms = polyvander2d(*(2 * np.indices(heights.shape).T / heights.shape - 1).T, (2, 3))
    seen = kept = np.isfinite(heights)
    for _ in range(3):
        smooth = terms @ np.linalg.lstsq(terms[kept], heights[kept], rcond=1e-4)[0]
        miss = np.abs(smooth - heights)
        kept = miss <= 2 * np.median(miss[seen])
    smooth = smooth.clip(heights[seen].min() - 4, heights[seen].max() + 4) + rng.normal(0, 0.06)
    return sheet.levelled(smooth, 16 / SITES / np.nanmedian(np.diff(heights)) * rng.normal(1, 0.03))


def _example(wall: TrainingWall, sheet: Sheet, readable: bool, rng: np.random.Generator) -> Example:
    at = _cells_at(wall, sheet)
    on_wall, cells = np.isfinite(at[0]), np.floor(np.nan_to_num(at)).astype(np.int64)
    whole = wall_sites(sheet)
    used = whole.used & (ndimage.maximum_filter(on_wall, 9) | (rng.random() < WITH_TABLE))
    astray = np.abs((_heights(wall, sheet) - even_heights(used.shape[1]) + 0.5) % 1 - 0.5)
    carries = (astray < ASTRAY) & readable
    chips = wall.tile.chips(*cells) * carries if wall.tile else np.zeros(used.shape, np.int8)
    numbers = np.unique(np.tensordot([1, 1 << 16, 1 << 32], cells, 1) * carries, return_inverse=True)[1]
    sites = WallSites(whole.values.astype(np.float16), used)
    return Example(sites, chips, numbers.reshape(used.shape).astype(np.int16))


def examples_of(wall: TrainingWall, rng: np.random.Generator) -> Iterator[Example]:
    if not (strips := _straightened(wall, rng)):
        return
    for _ in range(2):
        sheet = _levelled(wall, strips, rng)
        yield _example(wall, sheet, True, rng)
    if rng.random() < 2 * WRONG_SCALE:
        period_px = sheet.period_px * rng.uniform(1.3, 2.1) ** rng.choice([-1, 1])
        yield _example(wall, Sheet.even(strips, period_px), False, rng)


def varied(one: Example, rng: np.random.Generator) -> Example:
    """A part of it about a random site, mirrored along the wall, up it, or both."""
    middle = rng.choice(np.argwhere(one.sites.used))
    low = np.maximum(np.minimum(middle - CROP // 2, one.sites.used.shape - CROP), 0) // SITES * SITES
    flips = tuple(np.flatnonzero(rng.random(2) < 0.5))
    values, used, chips, cells = (
        np.flip(each[*map(slice, low, low + CROP)], flips)
        for each in (one.sites.values, one.sites.used, one.chips, one.cells)
    )
    if 1 in flips:
        samples = np.arange(values.shape[2] - BROAD).reshape(SITE_SAMPLES, -1)
        values = values[:, :, np.r_[samples[::-1].ravel(), -BROAD:0]]
    if rng.random() < WRONG_HALF:
        return Example(WallSites(values, used, SITES // 2), 0 * chips, cells)
    return Example(WallSites(values, used), chips, cells)


def _bits(odds: torch.Tensor, chips: torch.Tensor) -> torch.Tensor:
    """Where a chip is 0, the mean over both that it might be."""
    return (1 + ((1 + chips) * odds / 2 - torch.nn.functional.softplus(odds)) / np.log(2)).sum()


def wall_loss(outputs: torch.Tensor, one: Example) -> tuple[torch.Tensor, float]:
    """Each site gives the odds of its cell, and a cell's sites add up to them too. Also gives the bits.

    A one looks like a zero under a lamp from the other side, so the network chooses the sign for each photo.
    """
    chips, cells = (torch.from_numpy(each[one.sites.used]) for each in (one.chips, one.cells))
    odds, shares = outputs[:, 0] * ODDS_SCALE, torch.from_numpy(SHARES[one.sites.in_cell])
    chips = chips * torch.sign((odds.detach() * shares * chips).sum())
    nothing = torch.zeros(int(one.cells.max()) + 1)
    sums = nothing.index_add(0, cells.long(), odds * shares * chips.abs() / SHARING_STRIPS)
    bits = _bits(sums, nothing.scatter(0, cells.long(), chips))
    gain = bits + _bits(odds, chips) / (SITES * STRIPS_PER_CELL)
    return -gain / (max(bits.item(), 0) + EVEN_BITS), bits.item()


def lessons(examples: list[Example], rng: np.random.Generator) -> Iterator[tuple[WallSites, Loss]]:
    while True:
        one = varied(examples[rng.integers(len(examples))], rng)
        yield one.sites, partial(wall_loss, one=one)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", type=int, default=72)
    parser.add_argument("--steps", type=int, default=12_000)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    walls = (wall for seed in tqdm(range(args.parts), "parts", disable=None) for wall in walls_of(seed))
    examples = [one for wall in walls for one in examples_of(wall, rng) if one.sites.used.sum() > 1000]
    network = fitted(SHAPE, lessons(examples, rng), args.steps)
    np.savez_compressed(weights_path("wall"), **network.stored())


if __name__ == "__main__":
    main()
