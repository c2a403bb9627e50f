"""Raw data with a VGStudio .vgi header, as Nikon and others write it."""

from pathlib import Path

import numpy as np

from codec.errors import InputError
from scan_reader.formats.scan import Spacing, Volume, checked_shape, decoding
from scan_reader.formats.stream import Stream, data_file
from scan_reader.formats.text import millimetres, read_sections, spacing_of

_KINDS = {"unsigned integer": "u", "signed integer": "i", "integer": "i", "float": "f"}


def vgi_spacing(sections: dict[str, dict[str, str]]) -> Spacing | None:
    geometry = sections.get("geometry", {})
    steps = geometry.get("resolution", "").split()
    return spacing_of(millimetres(step, geometry.get("unit", "mm")) for step in steps)


def open_vgi(path: Path, data: Path | None = None) -> Volume:
    """`data` is the raw file when the user named that rather than the header."""
    sections = read_sections(path)
    # [file1] describes the bytes on disk. [representation] is what VGStudio converts them to, and may differ.
    fields = sections.get("representation", {}) | sections.get("file1", {})
    if "file2" in sections or fields.get("fileformat", "raw").lower() != "raw":
        raise InputError(f"{path} does not describe one raw file: give the folder of slices instead")
    with decoding(path, "a VGI header"):
        shape = checked_shape(path, tuple(int(n) for n in reversed(fields["size"].split())))
        dtype = np.dtype(f"<{_KINDS[fields['datatype'].lower()]}{int(fields['bitsperelement']) // 8}")
        offset = int(fields.get("skipheader", 0))
    if data is None:
        named = [data_file(path, fields["name"])] if "name" in fields else []
        choices = [*named, path.with_suffix(".vol"), path.with_suffix(".raw")]
        data = next(filter(Path.is_file, choices), choices[0])
    stream = Stream(data, shape, dtype, offset)
    return Volume("raw with VGI", (path, data), shape, stream.planes, vgi_spacing(sections), path.name)
