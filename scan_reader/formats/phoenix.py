"""A raw .vol with the .pcr header of phoenix datos|x (GE, Waygate)."""

from pathlib import Path

import numpy as np

from codec.errors import InputError
from scan_reader.formats.scan import Volume, checked_shape, decoding
from scan_reader.formats.stream import Stream, data_file
from scan_reader.formats.text import millimetres, read_sections, spacing_of

_TYPES = {"1": "u1", "5": "<u2", "10": "<f4"}


def open_pcr(path: Path) -> Volume:
    with decoding(path, "a phoenix header"):
        fields = read_sections(path)["volumedata"]
        shape = checked_shape(path, tuple(int(fields[f"volume_size{axis}"]) for axis in "zyx"))
        kind = fields["format"]
    if kind not in _TYPES:
        raise InputError(f"{path} has the unknown Format={kind}: give the .vol with --shape and --dtype")
    data = path.with_suffix(".VOL" if path.suffix.isupper() else ".vol")
    if not data.is_file() and fields.get("vol_file"):
        data = data_file(path, fields["vol_file"])
    spacing_mm = spacing_of(3 * [millimetres(fields.get("voxelsizerec"))])
    stream = Stream(data, shape, np.dtype(_TYPES[kind]))
    return Volume("phoenix", (path, data), shape, stream.planes, spacing_mm, path.name)
