"""Reads re-hatched layers inside a CT volume."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM
from codec.check import Checker, IdCode
from codec.progress import Progress, silent
from scan_reader.image.cells import cell_grids
from scan_reader.image.pool import FacePool
from scan_reader.image.slices import hatched_slices
from scan_reader.matching import better
from scan_reader.reading import CellGrid, Reading
from scan_reader.volume.faces import face_axes
from scan_reader.volume.upright import Field, coarsen, distinct

_AXES_TRIED = 3
_SAME_AXIS = np.cos(np.radians(3))


def read_layers(
    density: Field,
    voxel_mm: float,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
) -> Reading:
    """The ID from one layer, or from several summed by colour, whichever way the piece lies.

    density : (z, y, x), cubic voxels, air about 0 and plastic about 1
    """
    pool = FacePool(codes, checker)
    best = pool.nothing
    for done, axis in enumerate(skin_normals(density, voxel_mm)):
        progress("looking for hatched layers", done / _AXES_TRIED)
        for source, cut in enumerate(hatched_slices(density, voxel_mm, axis)):
            for cells in cell_grids(cut.face()):
                best = better(best, pool.read(cells, source, cut.to_scan))
                if best.is_final:
                    return _upright(best)
        if pooled := pool.pooled():
            return _upright(pooled[1])
    return _upright(best)


def skin_normals(density: Field, voxel_mm: float) -> list[NDArray[np.floating]]:
    """A layer with room for a tag is wide and solid, so it is one of the piece's largest flat faces."""
    return distinct(face_axes(coarsen(density, voxel_mm)[0])[1], _SAME_AXIS)[:_AXES_TRIED]


def _upright(reading: Reading) -> Reading:
    return replace(reading, grid=with_height(reading.grid)) if reading.grid else reading


def with_height(grid: CellGrid) -> CellGrid:
    """Gives the cells their height about the slice. One layer cannot tell which way is up, so the scan is
    taken not to be a mirror image."""
    to_scan = grid.to_scan.copy()
    along_i, along_j = to_scan[:3, :2].T
    to_scan[:3, 2] = np.cross(along_i, along_j) / np.linalg.norm(along_i) * CELL_HEIGHT_MM / CELL_PITCH_MM
    to_scan[:3, 3] -= to_scan[:3, 2] / 2
    return replace(grid, to_scan=to_scan)
