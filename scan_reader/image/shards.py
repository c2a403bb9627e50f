"""Reads the tagged faces in one image, or in a series of images of one piece."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from codec.check import Checker, IdCode
from codec.progress import Progress, silent
from scan_reader.image.pool import FacePool
from scan_reader.image.walk import SeedWalk
from scan_reader.matching import better
from scan_reader.reading import CellGrid, Reading

_STAGE = "looking for hatch"
_SAME_FACE_SHARE = 0.25
_SERIES_TRIES = 5
"""Most images of a series show ordinary layers, so each gets a shorter search."""


def read_image(
    grey: NDArray[np.number],
    pixel_mm: float | None,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
) -> Reading:
    """The first ID in an image, or else the most that can be said of it.

    grey : (rows, columns), any real type, range and polarity
    pixel_mm : only a hint; it may be absent or wrong
    """
    pool = FacePool(codes, checker)
    return _best(_readings(SeedWalk(grey, pixel_mm), pool, progress), pool)


def read_shards(
    grey: NDArray[np.number],
    pixel_mm: float | None,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
) -> list[Reading]:
    """As `read_image`, but one reading for each face that shows a tag, best first. Never empty."""
    pool = FacePool(codes, checker)
    readings = list(_readings(SeedWalk(grey, pixel_mm), pool, progress))
    faces: list[Reading] = []
    while readings:
        best = reduce(better, readings)
        if best.grid is None:
            return faces or [best]
        faces.append(best)
        readings = [r for r in readings if r.grid is not None and not _overlap(best.grid, r.grid)]
    return faces or [pool.nothing]


def read_series(
    images: Iterable[NDArray[np.number]],
    pixel_mm: float | None,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
) -> tuple[int, Reading]:
    """Reads images of one piece's layers, in any order and not aligned. Also gives the grid's image.

    Each image's pilot tells its own pose and shift, so their cells can be summed when none reads alone.
    """
    pool = FacePool(codes, checker)
    source, best = 0, pool.nothing
    for index, grey in enumerate(images):
        reading = _best(_readings(SeedWalk(grey, pixel_mm, _SERIES_TRIES), pool, progress, index), pool)
        if better(best, reading) is reading:
            source, best = index, reading
        if best.match:
            return source, best
    return pool.pooled() or (source, best)


def _readings(walk: SeedWalk, pool: FacePool, progress: Progress, source: int = 0) -> Iterator[Reading]:
    for cells in walk.grids(lambda share: progress(_STAGE, share)):
        reading = pool.read(cells, source)
        if reading.is_final:
            walk.claim()
        yield reading


def _best(readings: Iterable[Reading], pool: FacePool) -> Reading:
    best = pool.nothing
    for reading in readings:
        best = better(best, reading)
        if best.match:
            break
    return best


def _overlap(one: CellGrid, other: CellGrid) -> bool:
    """Whether many of the other grid's cells lie on cells of the one."""
    cells = np.argwhere(other.soft[:, :, 0]) + 0.5
    plane = np.ix_((0, 1, 3), (0, 1, 3))
    i, j, w = np.linalg.solve(one.to_scan[plane], other.to_scan[plane]) @ np.c_[cells, np.ones(len(cells))].T
    under = ndimage.map_coordinates(one.soft[:, :, 0] != 0, [i / w - 0.5, j / w - 0.5], order=0)
    return bool(under.mean() > _SAME_FACE_SHARE)
