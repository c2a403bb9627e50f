"""The .am of Amira and Avizo: one uniform lattice of grey values, plain or packed with zlib."""

import re
from pathlib import Path

import numpy as np

from codec.errors import InputError
from codec.text import decode
from scan_reader.formats.scan import Volume, checked_shape, decoding, truncated
from scan_reader.formats.stream import Stream
from scan_reader.formats.text import MAX_HEADER_BYTES, millimetres, spacing_of

_TYPES = {"byte": "u1", "sbyte": "i1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_COMPRESSION = {None: None, "HxZip": "zlib"}
_DATA = re.compile(rb"\n@1[ \t]*\r?\n")
_SIZES = re.compile(r"define\s+Lattice\s+(\d+)\s+(\d+)\s+(\d+)")
_FIELD = re.compile(r"Lattice\s*\{\s*(\w+)\s+\w+\s*\}\s*=?\s*@1\b(?:\s*\((\w+),)?")
_BOX = re.compile(r"^\s*BoundingBox\s+([^,\n]+)", re.MULTILINE)
_UNIT = re.compile(r'\bCoordinates\s+"([^"]+)"')
_UNEVEN = re.compile(r'CoordType\s+"(?!uniform)')


def open_amira(path: Path) -> Volume:
    with path.open("rb") as file:
        head = file.read(MAX_HEADER_BYTES)
    if not (start := _DATA.search(head)):
        raise truncated(path, "its Amira header has no end")
    header = decode(head[: start.start()])
    first_line, sizes, field = header.partition("\n")[0], _SIZES.search(header), _FIELD.search(header)
    plain = field and field[1] in _TYPES and field[2] in _COMPRESSION and not _UNEVEN.search(header)
    if not (sizes and field and plain and "BINARY" in first_line):
        raise InputError(
            f"{path} is an Amira file, but no binary lattice of grey values: "
            "export the scan itself, not its labels, as binary Amira or as 3D TIFF"
        )
    counts = [int(size) for size in sizes.groups()]
    shape = checked_shape(path, tuple(counts[::-1]))
    box, unit, spacing_mm = _BOX.search(header), _UNIT.search(header), None
    if box:
        with decoding(path, "an Amira volume"):  # the box runs through the outer voxels' middles
            ends = np.array(box[1].split(), float).reshape(3, 2)
        steps = [(high - low) / max(count - 1, 1) for (low, high), count in zip(ends, counts, strict=True)]
        spacing_mm = spacing_of(millimetres(step, unit[1] if unit else "mm") for step in steps)
    dtype = np.dtype(("<" if "LITTLE-ENDIAN" in first_line else ">") + _TYPES[field[1]])
    stream = Stream(path, shape, dtype, start.end(), _COMPRESSION[field[2]])
    source = "the file's header" if unit else "the file's bounding box, taken to be in mm"
    return Volume("Amira", (path,), shape, stream.planes, spacing_mm, source)
