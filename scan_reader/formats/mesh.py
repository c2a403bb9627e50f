"""A surface mesh of the piece, through trimesh, filled into voxels one slice at a time."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import trimesh
from numpy.typing import NDArray

from codec.errors import InputError, UsageError
from scan_reader.formats.archive import check_zip
from scan_reader.formats.scan import MESH, Plane, Volume, decoding
from scan_reader.formats.text import millimetres

VOXEL_MM = 0.08
MAX_SIDE_VOXELS = 1200
PIECE_SIZES_MM = (5.0, 240.0)
"""A mesh whose longest side is outside this range is not in millimetres."""
RAYS = 2
"""Along each side of a voxel. Along the rays, the share of a voxel that is inside is exact."""
MARGIN_VOXELS = 8
BATCH = 500_000
"""Triangles or ray tests at a time, which bounds the memory."""
_NUDGE = np.array([0.3183099e-3, 0.5772157e-3, 0.0])
"""In ray spacings: keeps rays off the edges of a mesh whose corners lie on a grid."""


def _crossings(
    corners: NDArray[np.floating], width: int
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.floating]]]:
    """Ray numbers and heights at which rays along z, at whole x and y, meet triangles (n, 3, xyz)."""
    low = np.ceil(corners[:, :, :2].min(axis=1)).astype(np.intp)
    span = np.floor(corners[:, :, :2].max(axis=1)).astype(np.intp) + 1 - low
    counts = span.prod(axis=1)
    ends = np.cumsum(counts)
    for start in range(0, int(ends[-1]), BATCH):
        test = np.arange(start, min(start + BATCH, int(ends[-1])))
        face = np.searchsorted(ends, test, side="right")
        row, column = np.divmod(test - (ends - counts)[face], span[face, 0])
        x, y = low[face, 0] + column, low[face, 1] + row
        dx, dy = corners[face, :, 0] - x[:, None], corners[face, :, 1] - y[:, None]
        areas = dx[:, [1, 2, 0]] * dy[:, [2, 0, 1]] - dx[:, [2, 0, 1]] * dy[:, [1, 2, 0]]
        hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
        yield (y * width + x)[hit], (areas * corners[face, :, 2])[hit].sum(axis=1) / areas[hit].sum(axis=1)


def _unit_mm(path: Path, mesh: trimesh.Trimesh, given_mm: float | None) -> float:
    """The length of one of the mesh's units: as given if that makes a piece, else as stated, else 1 mm."""
    longest = float(mesh.extents.max())
    for unit_mm in (given_mm, millimetres(1, mesh.units or "mm")):
        if unit_mm and PIECE_SIZES_MM[0] <= longest * unit_mm <= PIECE_SIZES_MM[1]:
            return unit_mm
    raise UsageError(
        f"{path} is {longest:.4g} units long, which is no size for a piece in mm: "
        "pass --voxel with the length of one unit, such as 1000 for metres"
    )


def open_mesh(path: Path, given_unit_mm: float | None) -> Volume:
    with path.open("rb") as file, decoding(path, "a mesh"):
        if path.suffix.lower() == ".3mf":
            with zipfile.ZipFile(path) as archive:
                check_zip(path, archive)
        mesh = trimesh.load_mesh(file, file_type=path.suffix[1:].lower(), process=False, skip_materials=True)
        if not len(mesh.faces) or not np.isfinite(mesh.vertices[mesh.faces.ravel()]).all():
            raise InputError(f"{path} is truncated or holds no surface: export the mesh again")
    unit_mm = _unit_mm(path, mesh, given_unit_mm)
    voxel_mm = max(VOXEL_MM, float(mesh.extents.max()) * unit_mm / MAX_SIDE_VOXELS)
    columns, rows, depth = (math.ceil(side * unit_mm / voxel_mm) + 2 * MARGIN_VOXELS for side in mesh.extents)
    points = ((mesh.vertices - mesh.bounds[0]) * unit_mm / voxel_mm + MARGIN_VOXELS) * [
        RAYS,
        RAYS,
        1,
    ] + _NUDGE
    batches = (points[mesh.faces[at : at + BATCH]] for at in range(0, len(mesh.faces), BATCH))
    found = [pair for corners in batches for pair in _crossings(corners, columns * RAYS)]
    if not sum(len(rays) for rays, _ in found):
        raise InputError(f"{path} encloses nothing: export the closed surface of the piece")
    ray, height = (np.concatenate(part) for part in zip(*found, strict=True))

    # A ray enters and leaves in turn. One that passes through a hole in the mesh loses its last crossing.
    order = np.lexsort((height, ray))
    ray, height = ray[order], height[order]
    entering = (np.arange(len(ray)) - np.searchsorted(ray, ray)) % 2 == 0
    paired = ~(entering & np.append(ray[1:] != ray[:-1], True))
    order = np.flatnonzero(paired)[np.argsort(height[paired], kind="stable")]
    y, x = np.divmod(ray[order], columns * RAYS)
    pixel, height = y // RAYS * columns + x // RAYS, height[order]
    change = np.where(entering[order], 1.0, -1.0) / RAYS**2
    starts = np.searchsorted(height, np.arange(depth + 1))

    def planes(start: int, stop: int) -> Iterator[Plane]:
        def total(part: slice, share: NDArray[np.floating] | float) -> NDArray[np.floating]:
            return np.bincount(pixel[part], change[part] * share, rows * columns).astype(np.float32)

        inside = total(slice(starts[start]), 1.0)
        for z in range(start, stop):
            here = slice(starts[z], starts[z + 1])
            yield (inside + total(here, z + 1 - height[here])).reshape(rows, columns)
            inside += total(here, 1.0)

    source = f"filling the mesh, whose unit was taken as {unit_mm:g} mm"
    return Volume(MESH, (path,), (depth, rows, columns), planes, (voxel_mm,) * 3, source)
