"""Fraunhofer EZRT's .rek: raw voxels after a header of 2048 bytes."""

import struct
from pathlib import Path

import numpy as np

from scan_reader.formats.scan import Volume, checked_shape, decoding
from scan_reader.formats.stream import Stream
from scan_reader.formats.text import millimetres, spacing_of

_HEADER = struct.Struct("<4H576x2f1456x")
"""Columns, rows, bits and slices; the pixel and the step between slices, in µm."""
_TYPES = {8: "u1", 16: "<u2", 32: "<f4"}


def open_rek(path: Path) -> Volume:
    with path.open("rb") as file, decoding(path, "a REK volume"):
        columns, rows, bits, depth, pixel, step = _HEADER.unpack(file.read(_HEADER.size))
        shape, dtype = checked_shape(path, (depth, rows, columns)), np.dtype(_TYPES[bits])
    spacing_mm = spacing_of(millimetres(size, "um") for size in (pixel, pixel, step or pixel))
    return Volume("REK", (path,), shape, Stream(path, shape, dtype, _HEADER.size).planes, spacing_mm)
