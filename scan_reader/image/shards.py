"""Reads the tagged faces in one image, or in a series of images of one piece."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from codec.check import Checker, IdCode
from codec.progress import Progress, silent
from scan_reader.image.objects import PictureObject, cut_objects
from scan_reader.image.pool import FacePool
from scan_reader.image.walk import SeedWalk
from scan_reader.matching import better
from scan_reader.reading import Reading

_STAGE = "looking for hatch"
_SAME_FACE_SHARE = 0.25


def read_shards(
    thing: PictureObject,
    pixel_mm: float | None,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
    notes: list[str] | None = None,
) -> list[Reading]:
    """One reading for each face of an object that shows a tag, best first. Never empty.

    pixel_mm : only a hint; it may be absent or wrong
    notes : is added to, if anything was skipped or cut short
    """
    pool = FacePool(codes, checker)
    readings = list(_readings(thing, pixel_mm, pool, progress, notes))
    faces: list[Reading] = []
    while readings:
        best = reduce(better, readings)
        if best.grid is None:
            return faces or [best]
        faces.append(best)
        readings = [r for r in readings if r.grid is not None and not same_face(best, r)]
    return faces or [pool.nothing]


def read_series(
    images: Iterable[NDArray[np.number]],
    pixel_mm: float | None,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
    notes: list[str] | None = None,
) -> tuple[int, Reading]:
    """Reads images of one piece's layers, in any order and not aligned. Also gives the grid's image.

    Each image's pilot tells its own pose and shift, so their cells can be summed when none reads alone.
    """
    pool = FacePool(codes, checker)
    source, best = 0, pool.nothing
    for index, grey in enumerate(images):
        for thing in cut_objects(grey):
            reading = _best(_readings(thing, pixel_mm, pool, progress, notes, index), pool)
            if better(best, reading) is reading:
                source, best = index, reading
            if best.match:
                return source, best
    return pool.pooled() or (source, best)


def _readings(
    thing: PictureObject,
    pixel_mm: float | None,
    pool: FacePool,
    progress: Progress,
    notes: list[str] | None = None,
    source: int = 0,
) -> Iterator[Reading]:
    walk = SeedWalk(thing, pixel_mm)
    for cells in walk.grids(lambda share: progress(_STAGE, share)):
        reading = pool.read(cells, source, thing.to_picture)
        if reading.is_final:
            walk.claim()
        yield reading
    if notes is not None:
        notes += walk.notes


def _best(readings: Iterable[Reading], pool: FacePool) -> Reading:
    best = pool.nothing
    for reading in readings:
        best = better(best, reading)
        if best.match:
            break
    return best


def same_face(first: Reading, second: Reading) -> bool:
    """Whether many of the second's cells lie on cells of the first."""
    one, other = first.grid, second.grid
    if one is None or other is None or one.soft.shape[2] > 1 or other.soft.shape[2] > 1:
        return False
    cells = np.argwhere(other.soft[:, :, 0]) + 0.5
    plane = np.ix_((0, 1, 3), (0, 1, 3))
    i, j, w = np.linalg.solve(one.to_scan[plane], other.to_scan[plane]) @ np.c_[cells, np.ones(len(cells))].T
    under = ndimage.map_coordinates(one.soft[:, :, 0] != 0, [i / w - 0.5, j / w - 0.5], order=0)
    return bool(under.mean() > _SAME_FACE_SHARE)
