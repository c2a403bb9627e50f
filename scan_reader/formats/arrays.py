"""Bare arrays: numpy's .npy, and raw files whose shape the user gives."""

from pathlib import Path

import numpy as np

from codec.errors import UsageError
from scan_reader.formats.scan import Shape, Volume, checked_shape, decoding
from scan_reader.formats.stream import Stream, data_bytes

_USUAL_TYPES = {1: "u1", 2: "<u2", 4: "<f4", 8: "<f8"}
"""By bytes a voxel."""


def open_npy(path: Path) -> Volume:
    """The array is taken as (z, y, x). Only its header is parsed, so a pickle inside is never run."""
    with path.open("rb") as file, decoding(path, "a .npy array"):
        first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        )
        sizes, fortran, dtype = read_header(file)
        offset = file.tell()
    shape = checked_shape(path, sizes[::-1] if fortran else sizes)
    kind = ".npy in Fortran order" if fortran else ".npy"
    return Volume(kind, (path,), shape, Stream(path, shape, dtype, offset).planes, reversed_axes=fortran)


def open_raw(path: Path, shape_xyz: Shape, type_name: str | None, offset: int = 0) -> Volume:
    """Without `type_name`, the usual little-endian type of the size that fills the file from `offset` on."""
    shape = checked_shape(path, shape_xyz[::-1])
    size = max(path.stat().st_size - offset, 0)
    after = " after --offset" if offset else ""
    claim = f"{path} has {size:,} bytes{after}, which is not {' × '.join(map(str, shape_xyz))} voxels"
    each, spare = divmod(size, data_bytes(shape, np.dtype("u1")))
    if type_name is None and (spare or each not in _USUAL_TYPES):
        raise UsageError(
            f"{claim} of any number type: it is truncated, --shape is wrong, or a header needs --offset"
        )
    try:
        dtype = np.dtype(type_name or _USUAL_TYPES[each])
    except (TypeError, ValueError, SyntaxError) as error:
        raise UsageError(
            f"--dtype {type_name!r} is not a number type: try uint16, float32 or '>u2'"
        ) from error
    stream = Stream(path, shape, dtype, offset)
    if (spare := size - data_bytes(shape, dtype)) and not offset:
        raise UsageError(
            f"{claim} of {dtype}: check --shape and --dtype, or skip a header with --offset {spare}"
        )
    notes = [] if type_name else [f"The number type was taken to be {dtype}; --dtype sets it."]
    if spare:
        notes.append(f"The last {spare:,} bytes of the file were left out.")
    return Volume("raw", (path,), shape, stream.planes, notes=tuple(notes))
