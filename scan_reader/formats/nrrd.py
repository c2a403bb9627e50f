"""NRRD, attached (.nrrd) or detached (.nhdr). pynrrd reads the header; the data is streamed."""

import io
from pathlib import Path

import nrrd
import numpy as np

from codec.errors import InputError
from scan_reader.formats.scan import Volume, checked_shape, decoding
from scan_reader.formats.stream import Stream, data_file, tail_offset
from scan_reader.formats.text import millimetres, spacing_of

_COMPRESSION = {"raw": None, "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_LARGEST_TYPE_BYTES = 8


def _dtype(header: dict[str, object]) -> np.dtype[np.number]:
    """pynrrd knows every spelling of a type, but tells only by reading: give it one voxel."""
    one: dict[str, object] = {key: header[key] for key in ("type", "endian") if key in header}
    one |= {"dimension": 1, "sizes": np.array([1]), "encoding": "raw"}
    return nrrd.read_data(one, io.BytesIO(bytes(_LARGEST_TYPE_BYTES))).dtype


def open_nrrd(path: Path) -> Volume:
    with path.open("rb") as file, decoding(path, "NRRD"):
        header = nrrd.read_header(file)
        offset = file.tell()
        shape = checked_shape(path, tuple(header["sizes"][::-1]))
        if header["encoding"] not in _COMPRESSION:
            raise InputError(f"{path} has the encoding {header['encoding']!r}: save it as raw or gzip")
        compression, dtype = _COMPRESSION[header["encoding"]], _dtype(header)
        if "space directions" in header:
            steps = [np.linalg.norm(np.asarray(row, dtype=float)) for row in header["space directions"]]
        else:
            steps = header.get("spacings", [])
        units = header.get("space units", header.get("units", []))
        unit = next((name for name in units if name), "mm")
        spacing_mm = spacing_of(millimetres(step, unit) for step in steps)
    name, lines, skip = (
        header.get(field, header.get(field.replace(" ", ""), 0))
        for field in ("data file", "line skip", "byte skip")
    )
    if name and (name.startswith("LIST") or "%" in name):
        raise InputError(f"{path} spreads its data over many files: save it as one .nrrd")
    data, offset = (data_file(path, name), 0) if name else (path, offset)
    if skip < 0:
        offset, skip = tail_offset(data, shape, dtype), 0
    elif lines:
        with data.open("rb") as file:
            file.seek(offset)
            offset += sum(len(line) for line, _ in zip(file, range(lines), strict=False))
    stream = Stream(data, shape, dtype, offset, compression, skip)
    return Volume("NRRD", (path, data) if name else (path,), shape, stream.planes, spacing_mm)
