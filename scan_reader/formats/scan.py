"""What every format hands back: a volume that is read a slice at a time, or flat pictures."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from codec.errors import FragmarkError, InputError
from scan_reader.formats.limits import MAX_PLANE_PIXELS, MAX_SIDE, MAX_VOXELS, absurd

Plane = NDArray[np.number]
"""One slice or picture, (rows, columns), of any real type."""

Shape = tuple[int, int, int]
Spacing = tuple[float, float, float]

MESH, SLICE_FOLDER, TIFF_STACK = "surface mesh", "folder of slices", "TIFF stack"
"""The kinds of volume that are treated apart: a mesh has no voxel size, and the others may be projections."""

GIVEN, ASSUMED_CUBIC = "--voxel", "the TIFF's pixel size, taking voxels to be cubic"
"""Sources of a voxel size that are treated apart."""


@dataclass(frozen=True)
class Volume:
    """A scan that is still on disk.

    shape, spacing_mm : (z, y, x); the spacing is None when the file gives none
    planes : yields the slices from `start` up to `stop`
    files : everything that the finding depends on
    reversed_axes : the file stores the user's z fastest, so what they call x, y, z is z, y, x here
    doubt : why the scan may not be what it is taken for. If no tag is seen, this replaces the verdict.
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


@dataclass(frozen=True)
class Pictures:
    """Flat pictures. `load` takes an index.

    series : they show one piece's layers, and so may be summed; otherwise each stands alone
    doubt : as for a volume
    names : of each picture, where they are files of their own
    """

    kind: str
    files: tuple[Path, ...]
    count: int
    load: Callable[[int], Plane]
    pixel_mm: float | None = None
    notes: tuple[str, ...] = ()
    series: bool = True
    doubt: str = ""
    names: tuple[str, ...] = ()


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
    if rows * columns > MAX_PLANE_PIXELS:
        raise absurd(path, claim)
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
    except (FragmarkError, MemoryError):
        raise
    except Exception as error:  # the libraries raise nearly every built-in class on damaged input
        if isinstance(error, OSError) and error.filename:
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path} is truncated, damaged or not {kind} ({cause}): copy or export it again"
        ) from error
