"""What every format hands back: a volume that is read a slice at a time, or flat pictures."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from codec.errors import FragmarkError, InputError
from scan_reader.formats.limits import MAX_PLANE_PIXELS, MAX_SIDE, MAX_VOXELS, absurd, check_picture

Plane = NDArray[np.number]
"""One slice or picture, (rows, columns), of any real type."""

Shape = tuple[int, int, int]
Spacing = tuple[float, float, float]

MESH, SLICE_FOLDER, TIFF_STACK, HDF5 = "surface mesh", "folder of slices", "TIFF stack", "HDF5"
"""The kinds of volume that are treated apart: a mesh has no voxel size, and the others may be projections."""

GIVEN, ASSUMED_CUBIC = "--voxel", "the TIFF's pixel size, taking voxels to be cubic"
"""Sources of a voxel size that are treated apart."""

MIN_SLICES = 8
"""Fewer pictures than this cannot span a cell's height, so they are not a volume."""
MAX_LAYERS = 40
"""Up to this many may be separate pictures, though nothing says so. CT scans have hundreds of slices."""


@dataclass(frozen=True)
class Hints:
    """What the examiner says of a scan. voxel_mm and shape are (x, y, z)."""

    voxel_mm: Spacing | None = None
    dpi: float | None = None
    shape: Shape | None = None
    dtype: str | None = None
    layers: bool = False
    offset: int | None = None

    @property
    def pictures(self) -> bool:
        """Whether they say that it is no volume."""
        return self.layers or bool(self.dpi and not self.voxel_mm)


@dataclass(frozen=True)
class Volume:
    """A scan that is still on disk.

    shape, spacing_mm : (z, y, x); the spacing is None when the file gives none
    planes : yields the slices from `start` up to `stop`
    files : everything that the finding depends on
    reversed_axes : the file stores the user's z fastest, so what they call x, y, z is z, y, x here
    doubt : why the scan may not be what it is taken for. If no tag is seen, this replaces the verdict.
    settled : hints and sidecars have been applied to the spacing
    """

    kind: str
    files: tuple[Path, ...]
    shape: Shape
    planes: Callable[[int, int], Iterator[Plane]]
    spacing_mm: Spacing | None = None
    spacing_from: str = "the file's header"
    notes: tuple[str, ...] = ()
    reversed_axes: bool = False
    doubt: str = ""
    settled: bool = False


@dataclass(frozen=True)
class Pictures:
    """Flat pictures. `load` takes an index.

    series : the examiner says that they show one piece's layers; otherwise each is searched on its own
    doubt : as for a volume
    names : of each picture, where they are files of their own
    """

    kind: str
    files: tuple[Path, ...]
    count: int
    load: Callable[[int], Plane]
    pixel_mm: float | None = None
    notes: tuple[str, ...] = ()
    series: bool = False
    doubt: str = ""
    names: tuple[str, ...] = ()


def one_picture(path: Path, grey: Plane, pixel_mm: float | None, notes: tuple[str, ...] = ()) -> Pictures:
    return Pictures("picture", (path,), 1, lambda index: grey, pixel_mm, notes)


def checked_shape(path: Path, sizes: tuple[int, ...]) -> Shape:
    """`sizes`, slowest axis first, as (z, y, x). Refuses what no scanner writes, before it is allocated."""
    sizes = tuple(int(n) for n in sizes)
    claim = " × ".join(str(n) for n in reversed(sizes))
    if not all(0 < n <= MAX_SIDE for n in sizes) or math.prod(sizes) > MAX_VOXELS:
        raise absurd(path, claim)
    sides = sizes if len(sizes) == 3 else tuple(n for n in sizes if n > 1)
    if len(sides) not in (2, 3):
        raise InputError(f"{path} holds an array of {claim}: export one grey value for each voxel")
    depth, rows, columns = (1, *sides)[-3:]
    if depth > 1 and rows * columns > MAX_PLANE_PIXELS:
        raise absurd(path, claim)
    check_picture(path, columns, rows, 1)
    return depth, rows, columns


def truncated(path: Path, detail: str) -> InputError:
    return InputError(f"{path} is truncated: {detail}. Copy or export it again")


def mixed_sizes(where: str, found: tuple[int, ...], usual: tuple[int, ...]) -> InputError:
    return InputError(
        f"slices of mixed sizes: {where} is {found[1]} × {found[0]} pixels and the others are "
        f"{usual[1]} × {usual[0]}. Export them alike; for separate pictures of layers pass --layers"
    )


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Turns whatever a format's library raises on a damaged file into one message."""
    try:
        yield
    except (FragmarkError, MemoryError, ModuleNotFoundError):
        raise
    except Exception as error:  # the libraries raise nearly every built-in class on damaged input
        if isinstance(error, OSError) and error.filename:
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path} is truncated, damaged or not {kind} ({cause}): copy or export it again"
        ) from error
