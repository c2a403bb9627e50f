"""The little that is kept of a piece for the report, so that its voxels can be let go."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from codec.cells import CELL_MM
from scan_reader.formats.scan import Plane
from scan_reader.pieces.masks import bounding_box
from scan_reader.pieces.resample import Voxels
from scan_reader.reading import CellGrid

SECTION_PIXEL_MM = 0.07
WALL_PIXEL_MM = 0.04
MAX_SECTION_SIDE = 1000
BODY_SIDE = 200
"""Voxels along the longest side of the copy that is kept for drawing the piece."""
FAINT = 0.3
"""A cell weaker than this share of the cells' root mean square is neither drawn nor counted."""

Floats = NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Section:
    """A cut through the piece.

    grey : (rows, columns); row 0 is drawn at the bottom
    size : (width, height), in mm, or in pixels where `in_mm` is False
    votes, expected : (cells across, cells up) of ±1 and 0, or None without a grid
    """

    title: str
    grey: Floats
    size: tuple[float, float]
    votes: NDArray[np.int8] | None = None
    expected: NDArray[np.int8] | None = None
    in_mm: bool = True


@dataclass(frozen=True, eq=False)
class Page:
    """A small copy of a whole picture, on which its pieces are marked. size : (columns, rows) in full."""

    grey: Floats
    size: tuple[int, int]


@dataclass(frozen=True, eq=False)
class View:
    """votes, expected : (ni, nj, nk) of ±1, with 0 where a cell is faint or unknown; None without a grid
    to_scan : (4, 4) from cells (i, j, k, 1) to mm (x, y, z, 1) in a volume, or to a picture's pixels
    body : a coarse copy of a volume's density
    page, outline : in a picture, that picture and the (column, row) of the piece's corners, (n, 2)
    """

    sections: tuple[Section, ...]
    votes: NDArray[np.int8] | None = None
    expected: NDArray[np.int8] | None = None
    to_scan: Floats | None = None
    body: Voxels | None = None
    page: Page | None = None
    outline: Floats | None = None


def _cropped(grid: CellGrid) -> tuple[NDArray[np.int8], NDArray[np.int8], Floats]:
    """Votes, expected chips and the map to the scan, for the box of cells that are not faint."""
    strength = np.abs(grid.soft)
    clear = strength > FAINT * math.sqrt(np.square(strength).sum() / max(np.count_nonzero(strength), 1))
    box = bounding_box(clear) if clear.any() else (slice(0, 1),) * 3
    move = np.eye(4)
    move[:3, 3] = [side.start for side in box]
    return (np.sign(grid.soft) * clear).astype(np.int8)[box], grid.expected[box], grid.to_scan @ move


def _section(
    title: str,
    values: Plane,
    cells: tuple[NDArray[np.int8], NDArray[np.int8], Floats],
    normal: int,
    depth: float,
) -> Section:
    """The plane of cells across axis `normal` that has the most votes, cut `depth` of the way into them."""
    votes, expected, to_array = cells
    across, up = (axis for axis in range(3) if axis != normal)
    plane = int(np.abs(votes).sum(axis=(across, up)).argmax())
    size = np.multiply(votes.shape, CELL_MM)[[across, up]]
    columns, rows = np.ceil(size / max(SECTION_PIXEL_MM, size.max() / MAX_SECTION_SIDE)).astype(int)
    points = np.ones((4, rows, columns))
    points[normal] = plane + depth
    points[across] = (np.arange(columns) + 0.5) / columns * votes.shape[across]
    points[up] = (np.arange(rows)[:, None] + 0.5) / rows * votes.shape[up]
    x, y, z, w = np.tensordot(to_array, points, 1)
    places = np.array([z, y, x][-values.ndim :]) / w
    grey = ndimage.map_coordinates(values, places, np.float32, order=1, cval=np.nan)
    votes, expected = (np.moveaxis(signs, normal, 0)[plane] for signs in (votes, expected))
    return Section(title, grey, (size[0], size[1]), votes, expected)


def volume_view(voxels: Voxels, grid: CellGrid | None) -> View:
    values, voxel_mm = voxels.values, voxels.voxel_mm
    stride = math.ceil(max(values.shape) / BODY_SIDE)
    corner_mm = voxels.corner_mm + (1 - stride) / 2 * voxel_mm
    body = Voxels(values[::stride, ::stride, ::stride].copy(), corner_mm, stride * voxel_mm)
    if grid is None:
        cuts = [values.take(size // 2, axis) for axis, size in enumerate(values.shape)]
        sections: tuple[Section, ...] = tuple(
            Section(
                f"Middle of the piece, across the scan's {name}",
                cut,
                (cut.shape[1] * voxel_mm, len(cut) * voxel_mm),
            )
            for name, cut in zip("zyx", cuts, strict=True)
        )
        return View(sections, body=body)
    cells = votes, expected, to_array = _cropped(grid)
    sections = (_section("In a layer", values, cells, 2, 0.25),)
    if votes.shape[2] > 1:
        sections += tuple(
            _section(f"Upright, along {'yx'[axis]}", values, cells, axis, 0.5) for axis in (1, 0)
        )
    to_mm = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])
    to_mm[:3, 3] = voxels.corner_mm[::-1] + voxel_mm / 2
    return View(sections, votes, expected, to_mm @ to_array, body)


def _small(grey: Plane) -> Floats:
    """Averaged down for drawing, with its last row first."""
    step = math.ceil(max(grey.shape) / MAX_SECTION_SIDE)
    starts = np.arange(0, grey.shape[1], step)
    rows = [grey[top : top + step].mean(axis=0, dtype=np.float32) for top in range(0, len(grey), step)]
    return (np.add.reduceat(rows, starts, axis=1) / np.diff([*starts, grey.shape[1]]))[::-1].astype(
        np.float32
    )


def page_of(grey: Plane) -> Page:
    return Page(_small(grey), (grey.shape[1], len(grey)))


def _cell_outline(votes: NDArray[np.int8], to_scan: Floats) -> Floats:
    """The corners of the cells in each column and at its ends, in order round the face."""
    seen = np.abs(votes).sum(axis=2) > 0
    i = np.flatnonzero(seen.any(axis=1))
    first, last = seen[i].argmax(axis=1), seen.shape[1] - seen[i, ::-1].argmax(axis=1)
    i, j = np.r_[i, i[::-1]] + 0.5, np.r_[first, last[::-1]]
    x, y, _, w = to_scan @ [i, j, np.zeros(len(i)), np.ones(len(i))]
    return np.c_[x / w, y / w]


def _wall_view(grey: Plane, grid: CellGrid, mesh: Floats, page: Page) -> View:
    """The wall unrolled, with every column of cells drawn equally wide. It has no single pose."""
    votes, expected, to_scan = _cropped(replace(grid, to_scan=np.eye(4)))
    size = np.multiply(votes.shape[:2], CELL_MM[[0, 2]])
    counts = np.ceil(size / max(WALL_PIXEL_MM, size.max() / MAX_SECTION_SIDE)).astype(int)

    def in_picture(i: Floats, j: Floats) -> Floats:
        at = [i + to_scan[0, 3], j + to_scan[1, 3]]
        return np.array([ndimage.map_coordinates(mesh[..., n], at, order=1, mode="nearest") for n in (0, 1)])

    across, up = ((np.arange(n) + 0.5) / n * cells for n, cells in zip(counts, votes.shape, strict=False))
    places = in_picture(*np.meshgrid(across, up))[::-1]
    unrolled = ndimage.map_coordinates(grey, places, np.float32, order=1, cval=np.nan)
    section = Section("The wall, unrolled", unrolled, (size[0], size[1]), votes[..., 0], expected[..., 0])
    outline = in_picture(*_cell_outline(votes, np.eye(4)).T).T
    return View((section,), votes, expected, page=page, outline=outline)


def picture_view(grey: Plane, grid: CellGrid | None, page: Page, outline: Floats) -> View:
    """`outline` is that of the object which was searched. Where cells were found, theirs replaces it."""
    if grid is None:
        return View((Section("The picture", page.grey, page.size, in_mm=False),), page=page, outline=outline)
    values = grey.astype(np.float32) if grey.dtype == np.float16 else grey
    if grid.mesh is not None:
        return _wall_view(values, grid, grid.mesh, page)
    cells = votes, _, to_scan = _cropped(grid)
    section = _section("The face, squared to its cells", values, cells, 2, 0.0)
    return View(
        (section,), *cells, page=page, outline=_cell_outline(votes, to_scan) if votes.any() else outline
    )
