"""Cuts the slices out of a CT volume that may show a re-hatched layer."""

from dataclasses import dataclass
from functools import lru_cache

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from scan_reader.image.face import Face
from scan_reader.image.levels import Grey, Level, Matrix
from scan_reader.image.squaring import is_tag_spacing
from scan_reader.threads import side_by_side
from scan_reader.volume.upright import Field, resample, sample

_COARSE_MM = 0.5
_SLICE_MM = 0.08
_SLAB = (-0.6, 0.6)
"""In slices. The mean of these two heights is about a layer's worth of the blurred scan."""
_PIXEL_MM = 0.1
_BLOCK = 6
"""Coarse pixels to the side of a column whose height is measured."""
_MAX_BEND_MM = 1.2
"""Enough for an axis that is 2° off, on a piece 7 cm wide."""
_SKIN_BLUR_SLICES = 1.5
_LEVELLING_ROUNDS = 4
_SOLID = 0.6
_SOLID_REACH_SLICES = 2
_SKIN_SLICES = _SOLID_REACH_SLICES + 1
"""From the first slice that counts as solid to the middle of the outermost layer."""
_MIN_SOLID_MM2 = 250
"""About 60 cells. Fewer cannot be placed by their pilot."""
_MAX_SLICES = 40
"""Two skins of 1.6 mm."""
_SAMPLE_MM = 20.0
_MAX_OFFERED = 12
_PADDING = 3
_SURROUND_BINS = 21
_MIN_GRATINGS_RATIO = 5.0
"""Just above what noise gives."""


@dataclass(frozen=True, eq=False)
class Slice:
    """grey : (rows, columns)
    solid : (n, 2), the (column, row) of points spread evenly over the solid plastic
    to_scan : (4, 4), from (column, row, 0, 1) to the volume's (x, y, z, 1)
    """

    grey: Grey
    solid: NDArray[np.floating]
    to_scan: Matrix

    def face(self) -> Face:
        """A slice is flat and true to scale, so one spectrum squares it up, however faint the strokes are."""
        level = Level(self.grey, 1)
        wave = _gratings(level, _PADDING)[1]
        a, b = wave / (wave @ wave)
        to_strokes = np.linalg.inv([[a, -b, 0], [b, a, 0], [0, 0, 1]])
        return Face(level, np.eye(3), self.solid).moved(to_strokes)


def hatched_slices(density: Field, voxel_mm: float, axis: NDArray[np.floating]) -> list[Slice]:
    """The solid slices across an axis that show two gratings at a tag's spacing, clearest first."""
    coarse, to_scan = resample(density, voxel_mm, axis, (_COARSE_MM, _COARSE_MM, _SLICE_MM))
    if min(coarse.shape) < 2 * _BLOCK:
        return []
    bend = _bend(coarse)
    z, y, x = np.ix_(*map(np.arange, coarse.shape))
    level = coarse[np.clip(z + np.rint(bend).astype(int), 0, len(coarse) - 1), y, x]
    solid = ndimage.maximum_filter1d(
        ndimage.uniform_filter(level, (1, 3, 3)) > _SOLID, 2 * _SOLID_REACH_SLICES + 1, axis=0
    )
    heights = np.flatnonzero(solid.sum(axis=(1, 2)) * _COARSE_MM**2 > _MIN_SOLID_MM2)
    if not heights.size:
        return []
    # A part that is solid throughout has too many, and its skins are the likeliest to be tagged.
    heights = np.union1d(heights[: _MAX_SLICES // 2], heights[-_MAX_SLICES // 2 :])

    def score(height: np.integer) -> float:
        middle = _cut(density, to_scan, height + bend, _middle(solid[height]))
        return _gratings(Level(middle.grey, 1), 1)[0]

    scores = np.zeros(len(coarse))
    scores[heights] = side_by_side(score, heights)
    scores *= scores == ndimage.maximum_filter1d(scores, 3)
    # The outermost layers are the ones that are usually tagged, and the faintest: they are always tried.
    skins = [heights[0] + _SKIN_SLICES, heights[-1] - _SKIN_SLICES]
    scores[np.intersect1d(skins, heights)] += 2 * _MIN_GRATINGS_RATIO
    clearest = np.argsort(-scores, kind="stable")
    offered = clearest[scores[clearest] > _MIN_GRATINGS_RATIO][:_MAX_OFFERED]
    return side_by_side(lambda height: _cut(density, to_scan, height + bend, solid[height]), offered)


def _bend(coarse: Field) -> NDArray[np.floating]:
    """(y, x): how many slices the layers rise, from an axis a little off and from a part that has warped.

    Columns of the piece are slid along the axis until their skins line up, and a quadric is fitted to that.
    """
    y, x = np.indices(coarse.shape[1:]) / max(coarse.shape[1:]) - 0.5
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    middles = np.s_[_BLOCK // 2 :: _BLOCK, _BLOCK // 2 :: _BLOCK]
    columns = ndimage.uniform_filter(coarse, (1, _BLOCK, _BLOCK))[:, *middles].reshape(len(coarse), -1)
    steps = ndimage.gaussian_filter1d(columns.T, _SKIN_BLUR_SLICES, order=1)
    design = terms[middles].reshape(len(steps), -1)
    size = fft.next_fast_len(2 * len(coarse))
    spectra, lags = fft.rfft(steps, size), fft.fftfreq(size, 1 / size)
    quadric = np.zeros(terms.shape[-1])
    for done in range(_LEVELLING_ROUNDS):
        rise = design @ quadric
        template = (spectra * np.exp(2j * np.pi * np.outer(rise, fft.rfftfreq(size)))).mean(axis=0)
        reach = _MAX_BEND_MM / _SLICE_MM / 2**done
        match = fft.irfft(spectra * template.conj(), size) * (np.abs(lags - rise[:, None]) <= reach)
        found, weight = lags[match.argmax(axis=1)], match.max(axis=1)
        for _ in range(_LEVELLING_ROUNDS):
            trust = weight / np.hypot(1, found - design @ quadric)
            quadric = np.linalg.lstsq(design * trust[:, None], found * trust, rcond=1e-4)[0]
    return terms @ quadric


def _middle(solid: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The part of a mask that lies in its fullest square, which is enough to tell whether it is hatched."""
    side = round(_SAMPLE_MM / _COARSE_MM)
    fullness = ndimage.uniform_filter(solid.astype(np.float32), side, mode="constant")
    row, column = np.unravel_index(fullness.argmax(), solid.shape)
    y, x = np.ix_(*map(np.arange, solid.shape))
    return solid & (np.abs(y - row) <= side // 2) & (np.abs(x - column) <= side // 2)


def _cut(density: Field, to_scan: Matrix, surface: NDArray[np.floating], solid: NDArray[np.bool_]) -> Slice:
    """The volume on a surface, given as heights (y, x) in the coarse grid, over the box that is solid."""
    zoom = _PIXEL_MM / _COARSE_MM
    rows, columns = np.nonzero(solid)
    y, x = (np.arange(each.min(), each.max() + zoom, zoom) for each in (rows, columns))
    heights = _between(y, surface.shape[0]) @ surface @ _between(x, surface.shape[1]).T
    plane = np.diag([zoom, zoom, 1.0, 1.0])
    plane[:2, 3] = columns.min(), rows.min()
    places = np.c_[(columns - columns.min()) / zoom, (rows - rows.min()) / zoom, np.ones(len(rows))]
    plane[2, [0, 1, 3]] = np.linalg.lstsq(places, surface[solid], rcond=None)[0]
    return Slice(_slab(density, to_scan, x, y, heights), places[:, :2], to_scan @ plane)


def _between(places: NDArray[np.floating], size: int) -> Matrix:
    """(places, size): the weights that interpolate linearly."""
    return np.maximum(1 - np.abs(np.minimum(places, size - 1)[:, None] - np.arange(size)), 0)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _slab(density: Field, to_scan: Matrix, x: NDArray, y: NDArray, heights: NDArray) -> Grey:
    """The density summed over _SLAB, about the heights (y, x)."""
    grey = np.zeros(heights.shape, dtype=np.float32)
    for row in range(len(y)):
        for column in range(len(x)):
            for above in _SLAB:
                i, j, k = x[column], y[row], heights[row, column] + above
                grey[row, column] += sample(
                    density,
                    to_scan[0, 0] * i + to_scan[0, 1] * j + to_scan[0, 2] * k + to_scan[0, 3],
                    to_scan[1, 0] * i + to_scan[1, 1] * j + to_scan[1, 2] * k + to_scan[1, 3],
                    to_scan[2, 0] * i + to_scan[2, 1] * j + to_scan[2, 2] * k + to_scan[2, 3],
                )
    return grey


def _gratings(level: Level, padding: int) -> tuple[float, NDArray[np.floating]]:
    """The best two spectral peaks at right angles and at a tag's spacing: how far they stand out, and the
    wave of one in cycles a pixel."""
    size = fft.next_fast_len(padding * max(level.grey.shape))
    power = np.abs(fft.fft2(level.texture, (size, size))) ** 2
    ratio = power / (ndimage.uniform_filter(power, padding * _SURROUND_BINS, mode="wrap") + 1e-9)
    rows, columns = _tag_bins(size)
    both = ratio[rows, columns] * ratio[columns, -rows]
    if not both.size:
        return 0.0, np.zeros(2)
    best = both.argmax()
    return float(np.sqrt(both[best])), fft.fftfreq(size)[[columns[best], rows[best]]]


@lru_cache(maxsize=8)
def _tag_bins(size: int) -> tuple[NDArray[np.intp], ...]:
    """The rows and columns that lie at a tag's spacing, in the first quarter of a square spectrum."""
    cycles = fft.fftfreq(size)[: (size + 1) // 2]
    return np.nonzero(is_tag_spacing(np.hypot(cycles[:, None], cycles) / _PIXEL_MM))
