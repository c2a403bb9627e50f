"""A scan's scale: where it comes from, and whether a tag could show at it."""

import math
from collections import deque
from dataclasses import replace
from pathlib import Path

from codec.cells import CELL_HEIGHT_MM
from codec.errors import InputError, UsageError
from scan_reader.formats.scan import ASSUMED_CUBIC, GIVEN, MESH, Pictures, Volume
from scan_reader.formats.sidecars import find_sidecar
from scan_reader.formats.text import MM_PER_INCH

VOXEL_RANGE_MM = (0.0002, 2.0)
"""A size outside this is in another unit than it claims."""
NYQUIST_MM = 0.4
"""Half the period of the width signal, and a bead's width. Coarser voxels show neither carrier."""
MAX_ANISOTROPY = 20
MIN_SCAN_MM3 = 20.0
"""Six cells. The scale of a smaller scan is not believed."""
SMALL_SCAN_MM3 = 80.0
"""The fewest cells that can be read take more room."""
THINNEST_MM = 1.6
"""A scan under two cells thick holds no cell whole at a slant, and is not searched for bead widths."""
CHECKED_VOXELS = 10**7
MAX_SCAN_MM = 2500.0
MIN_PICTURE_SIDE, MIN_PICTURE_PIXELS = 32, 100**2
"""The smallest face that can be read, at two pixels a stroke, is larger."""
COARSE_DPI = 200

_SCREEN_DPI = (72, 96, *(2.54 * per_cm for per_cm in (28, 37, 38)))
"""What programs write when they know no scale, also as rounded to whole pixels a centimetre."""
_PRINT_DPI = (75, 90, 100, 120, 144, 150, 180, 200, 240, 300, 350, 360, 400, 600, 720, 1200)
_DPI_TOLERANCE = 6e-4
_UNSET_MM = (1.0, 0.001)


def _dpi_among(volume: Volume, choices: tuple[float, ...]) -> float | None:
    dpi = MM_PER_INCH / volume.spacing_mm[2] if volume.spacing_mm else 0
    return next((each for each in choices if math.isclose(dpi, each, rel_tol=_DPI_TOLERANCE)), None)


def with_stated_spacing(path: Path, volume: Volume) -> Volume:
    """The voxel size from the file, or else a sidecar. None if neither has one that can be trusted."""
    if _dpi_among(volume, _SCREEN_DPI):
        volume = replace(volume, spacing_mm=None)
    if (volume.spacing_mm is None or volume.spacing_from == ASSUMED_CUBIC) and (
        sidecar := find_sidecar(path, volume)
    ):
        name, notes = sidecar.path.name, volume.notes
        if not sidecar.fits(volume):
            notes += (f"{name} describes slices of another size. If they were resized, pass --voxel.",)
        if sidecar.shape[0] > volume.shape[0]:
            notes += (f"{name} lists {sidecar.shape[0]} slices, and {volume.shape[0]} are here.",)
        files = (*volume.files, sidecar.path)
        return replace(volume, files=files, spacing_mm=sidecar.spacing_mm, spacing_from=name, notes=notes)
    if volume.spacing_mm is None:
        return volume
    step, _, pixel = volume.spacing_mm
    if dpi := _dpi_among(volume, _PRINT_DPI):
        doubt = f"states {dpi:g} dpi, which is a printer's setting and hardly a voxel size: pass --voxel MM"
        return replace(volume, doubt=doubt)
    if any(math.isclose(step, unset) and not math.isclose(pixel, unset) for unset in _UNSET_MM):
        doubt = f"has a voxel size of {step:g} mm between slices, which stands for unset: pass --voxel X,Y,Z"
        return replace(volume, doubt=doubt)
    return volume


def check_spacing(path: Path, volume: Volume) -> None:
    for size in volume.spacing_mm or ():
        if not VOXEL_RANGE_MM[0] <= size <= VOXEL_RANGE_MM[1]:
            raise UsageError(
                f"{path}: a voxel size of {size:g} mm, from {volume.spacing_from}, cannot be right: "
                "pass --voxel in mm (80 µm is 0.08)"
            )


def _searchable_volume(path: Path, volume: Volume) -> Volume:
    spacing = (volume.spacing_mm or ())[::-1]
    extent = [count * size for count, size in zip(volume.shape[::-1], spacing, strict=True)]
    sizes, sides = (" × ".join(f"{value:.3g}" for value in values) for values in (spacing, extent))
    scale = f"{path} was not searched: its voxel size, from {volume.spacing_from}, is {sizes} mm"
    if sorted(spacing)[1] > NYQUIST_MM:
        raise UsageError(
            f"{scale}, and voxels over {NYQUIST_MM} mm cannot show a tag. "
            "Pass --voxel if that is wrong, or scan again with 0.1 mm or finer"
        )
    if max(spacing) > MAX_ANISOTROPY * min(spacing):
        raise UsageError(f"{scale}, so one side must be unset or in another unit: pass --voxel X,Y,Z")
    if min(extent) < CELL_HEIGHT_MM or math.prod(extent) < MIN_SCAN_MM3:
        if math.prod(volume.shape) < CHECKED_VOXELS:
            deque(volume.planes(0, volume.shape[0]), maxlen=0)  # damage, if any, is the better message
        pages = "leave out --voxel" if volume.spacing_from == GIVEN else "pass --layers"
        raise UsageError(
            f"{scale}, so it spans {sides} mm, too little to hold a tag. "
            f"Pass the right --voxel, or {pages} if its slices are separate pictures"
        )
    if max(extent) > MAX_SCAN_MM:
        raise UsageError(f"{scale}, so it spans {sides} mm, more than a scanner holds: pass --voxel MM")
    notes = volume.notes
    if math.prod(extent) < SMALL_SCAN_MM3:
        notes += (f"The scan spans only {sides} mm, too little for a whole ID.",)
    if min(extent) < THINNEST_MM:
        notes += (f"The scan is under {THINNEST_MM} mm thick, too thin to be searched for bead widths.",)
    if max(spacing) > NYQUIST_MM:
        notes += (f"Voxels are over {NYQUIST_MM} mm along one axis, which can hide a tag.",)
    if volume.spacing_from == ASSUMED_CUBIC:
        notes += ("The file gives no distance between slices, so voxels were taken to be cubic.",)
    return replace(volume, notes=notes)


def is_too_small(shape: tuple[int, ...]) -> bool:
    return min(shape) < MIN_PICTURE_SIDE or math.prod(shape) < MIN_PICTURE_PIXELS


def _check_any_picture(path: Path, pictures: Pictures) -> None:
    faults = []
    for index in range(pictures.count):
        try:
            if not is_too_small(shape := pictures.load(index).shape):
                return
            raise InputError(
                f"{path} was not searched: {shape[1]} × {shape[0]} pixels are too few to show a tag. "
                "Give the picture at its full size"
            )
        except InputError as error:
            faults.append(error)
    raise faults[0]


def check_searchable(path: Path, scan: Volume | Pictures) -> Volume | Pictures:
    """Raises unless finding no tag would mean something. Adds a note on a scale that may hide one."""
    if isinstance(scan, Volume):
        return scan if scan.kind == MESH else _searchable_volume(path, scan)
    _check_any_picture(path, scan)
    if scan.pixel_mm and (dpi := MM_PER_INCH / scan.pixel_mm) < COARSE_DPI - 1:
        note = f"If it really has only {dpi:.0f} dpi, the picture can hide a tag. Scan at 600 dpi."
        return replace(scan, notes=(*scan.notes, note))
    return scan
