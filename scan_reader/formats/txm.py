"""The .txm of Zeiss Xradia: an OLE compound file with a stream for each slice, through olefile."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import olefile

from scan_reader.formats.limits import check_decoded
from scan_reader.formats.scan import Plane, Volume, checked_shape, decoding, truncated
from scan_reader.formats.stream import data_bytes
from scan_reader.formats.text import MAX_HEADER_BYTES, millimetres, spacing_of

_TYPES = {3: "u1", 5: "<u2", 10: "<f4"}
_SLICES_A_STORAGE = 100


def _stream(path: Path, file: Any, name: str, most: int) -> bytes:
    if not file.exists(name) or file.get_size(name) > most:
        raise truncated(path, f"{name} is missing or damaged")
    return file.openstream(name).read()


def open_txm(path: Path) -> Volume:
    with decoding(path, "a Zeiss volume"), olefile.OleFileIO(path) as file:

        def value(name: str, kind: str = "<I") -> Any:
            return struct.unpack_from(kind, _stream(path, file, f"ImageInfo/{name}", MAX_HEADER_BYTES))[0]

        shape = checked_shape(path, (value("NoOfImages"), value("ImageHeight"), value("ImageWidth")))
        dtype = np.dtype(_TYPES[value("DataType")])
        spacing_mm = spacing_of(3 * [millimetres(value("PixelSize", "<f"), "um")])
    size = data_bytes(shape[1:], dtype)
    check_decoded(path, size)

    def planes(start: int, stop: int) -> Iterator[Plane]:
        with decoding(path, "a Zeiss volume"), olefile.OleFileIO(path) as file:
            for index in range(start, stop):
                name = f"ImageData{index // _SLICES_A_STORAGE + 1}/Image{index + 1}"
                data = _stream(path, file, name, size + MAX_HEADER_BYTES)
                yield np.frombuffer(data, dtype, shape[1] * shape[2]).reshape(shape[1:])

    return Volume("Zeiss TXM", (path,), shape, planes, spacing_mm)
