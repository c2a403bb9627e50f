"""ITK's MetaImage: .mha with the data inside, or .mhd with the data beside it."""

from pathlib import Path

import numpy as np

from codec.errors import InputError
from codec.text import decode
from scan_reader.formats.scan import Volume, checked_shape, decoding, truncated
from scan_reader.formats.stream import Stream, data_file, tail_offset
from scan_reader.formats.text import MAX_HEADER_BYTES, millimetres, spacing_of

# MET_LONG has four bytes on every platform.
_TYPES = {"CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4", "LONG": "i4"}
_TYPES |= {"ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8"}


def _header(path: Path) -> tuple[dict[str, str], int]:
    """The fields, and where they end. ElementDataFile is always the last."""
    fields: dict[str, str] = {}
    with path.open("rb") as file:
        while "ElementDataFile" not in fields:
            line = file.readline(MAX_HEADER_BYTES)
            if not line or file.tell() > MAX_HEADER_BYTES:
                raise truncated(path, "its MetaImage header has no ElementDataFile")
            name, _, value = decode(line).partition("=")
            fields[name.strip()] = value.strip()
        return fields, file.tell()


def open_metaimage(path: Path) -> Volume:
    fields, end = _header(path)

    def is_set(name: str, default: str = "False") -> bool:
        return fields.get(name, default)[:1] in ("T", "t", "1")

    name = fields["ElementDataFile"]
    if name.startswith("LIST") or "%" in name or not is_set("BinaryData", "True"):
        raise InputError(f"{path} keeps its data as text or in many files: save it as one binary .mha")
    with decoding(path, "a MetaImage"):
        channels = int(fields.get("ElementNumberOfChannels", 1))
        sizes = tuple(int(n) for n in reversed(fields["DimSize"].split()))
        shape = checked_shape(path, sizes if channels == 1 else (*sizes, channels))
        order = ">" if is_set("BinaryDataByteOrderMSB") or is_set("ElementByteOrderMSB") else "<"
        dtype = np.dtype(order + _TYPES[fields["ElementType"].removeprefix("MET_")])
        header_size = int(fields.get("HeaderSize", 0))
    local = name.upper() == "LOCAL"
    data = path if local else data_file(path, name)
    offset = tail_offset(data, shape, dtype) if header_size < 0 else header_size or (end if local else 0)
    steps = fields.get("ElementSpacing", fields.get("ElementSize", "")).split()[:3]
    spacing_mm = spacing_of(
        millimetres(step, fields.get("DistanceUnits", "mm").replace("?", "mm")) for step in steps
    )
    stream = Stream(data, shape, dtype, offset, "zlib" if is_set("CompressedData") else None)
    return Volume("MetaImage", (path,) if local else (path, data), shape, stream.planes, spacing_mm)
