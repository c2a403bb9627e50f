"""NIfTI-1 and NIfTI-2: .nii, .nii.gz, or a .hdr and .img pair. nibabel reads the header."""

import gzip
import logging
from pathlib import Path
from typing import Any

import nibabel

from scan_reader.formats.limits import check_unpacked
from scan_reader.formats.scan import Volume, checked_shape, decoding
from scan_reader.formats.stream import Stream
from scan_reader.formats.text import millimetres, spacing_of

logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)  # it prints each header field that it mends


def _check_extension(path: Path) -> None:
    """nibabel holds all that lies between the header and the voxels."""
    with gzip.open(path) as file:
        head = file.read(nibabel.Nifti2Header.sizeof_hdr)
    for kind in (nibabel.Nifti1Header, nibabel.Nifti2Header):
        if kind.may_contain_header(head):
            check_unpacked(path, int(kind(head[: kind.sizeof_hdr], check=False)["vox_offset"]))


def open_nifti(path: Path) -> Volume:
    """Slope and intercept are left out: the reader finds the levels of air and plastic itself."""
    with decoding(path, "NIfTI"):
        if path.suffix.lower() == ".gz":
            _check_extension(path)
        image: Any = nibabel.load(path)
        shape = checked_shape(path, image.shape[::-1])
        unit = image.header.get_xyzt_units()[0] if hasattr(image.header, "get_xyzt_units") else "unknown"
        steps = image.header.get_zooms()[:3]
        spacing_mm = spacing_of(millimetres(step, unit.replace("unknown", "mm")) for step in steps)
        data = Path(image.file_map["image"].filename)
        files = tuple(sorted({Path(holder.filename) for holder in image.file_map.values()} - {data}))
        compression = {".gz": "gzip", ".bz2": "bzip2"}.get(data.suffix.lower())
        stream = Stream(data, shape, image.dataobj.dtype, 0, compression, image.dataobj.offset)
    return Volume("NIfTI", (*filter(Path.exists, files), data), shape, stream.planes, spacing_mm)
