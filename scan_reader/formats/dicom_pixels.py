"""The header and the frames of one DICOM file, with or without a preamble, in any still transfer syntax."""

import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.encaps import generate_frames
from pydicom.filereader import read_dataset, read_preamble
from pydicom.pixels import iter_pixels

from codec.errors import InputError
from scan_reader.formats.jpegxl import stated_size
from scan_reader.formats.limits import check_decoded, check_picture, check_unpacked
from scan_reader.formats.scan import decoding, truncated
from scan_reader.formats.stream import inflated_sizes

_CODECS = {
    f"1.2.840.10008.1.2.{ending}": codec
    for codec, endings in {
        "jpeg": "4.50 4.51 4.57 4.70",
        "jpegls": "4.80 4.81",
        "jpeg2k": "4.90 4.91 4.92 4.93 4.201 4.202 4.203",
        "jpegxl": "4.110 4.111 4.112",
        "deflate": "8.1",
        "none": "1.98",
    }.items()
    for ending in endings.split()
}
"""What pydicom cannot decode without further libraries, some of them under the GPL."""
_BY_PYDICOM = (*uid.UncompressedTransferSyntaxes, uid.RLELossless)
_ELEMENT_HEAD_BYTES = 12
_JPEG2K_SIZE = b"\xff\x4f\xff\x51"


@contextmanager
def decoding_dicom(path: Path) -> Iterator[None]:
    with decoding(path, "DICOM"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of values that break the standard's lengths, as many scanners' do
        yield


def _check_deflated(path: Path, file: BinaryIO) -> None:
    """pydicom unpacks such a file whole, even for its header, and then copies it."""
    read_preamble(file, force=True)
    meta = read_dataset(file, False, True, stop_when=lambda tag, kind, length: tag.group != 2)
    if meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
        total = 0
        for size in inflated_sizes(file, headed=False):
            total += size
            check_unpacked(path, total)
            check_decoded(path, 2 * total)
    file.seek(0)


def read_header(path: Path, file: BinaryIO) -> Any:
    """Leaves `file` at the pixels' element."""
    _check_deflated(path, file)
    return pydicom.dcmread(file, stop_before_pixels=True, force=True)


def _jpeg2k_size(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(">2I", data, data.index(_JPEG2K_SIZE) + 8)


def _decoded(path: Path, header: Any, codec: str, data: bytes) -> NDArray[np.number]:
    samples, bits = header.get("SamplesPerPixel", 1), header.BitsAllocated
    shape = (header.Rows, header.Columns, samples)[: 2 + (samples > 1)]
    room = bytearray(header.Rows * header.Columns * samples * max(bits // 8, 2))  # no frame may be larger
    if codec in ("jpeg2k", "jpegxl"):  # these two unpack a frame before they look at the room for it
        columns, rows = _jpeg2k_size(data) if codec == "jpeg2k" else stated_size(data)
        check_picture(path, columns, rows, 8 * samples)
    if codec in ("deflate", "none"):
        plain = imagecodecs.deflate_decode(data, raw=True, out=room) if codec == "deflate" else data
        pixels = np.frombuffer(plain, f"<u{bits // 8}", int(np.prod(shape))).reshape(shape)
    else:
        pixels = getattr(imagecodecs, f"{codec}_decode")(data, out=room).reshape(shape)
    if header.get("PixelRepresentation") and pixels.dtype.kind == "u":
        spare = max(8 * pixels.itemsize - header.BitsStored, 0)
        return (pixels << spare).view(f"i{pixels.itemsize}") >> spare
    return pixels


def read_frames(path: Path, indices: Sequence[int]) -> Iterator[NDArray[np.number]]:
    """In the order of `indices`. Call `next` under `decoding_dicom`."""
    with path.open("rb") as file:
        header = read_header(path, file)
        syntax = header.file_meta.get("TransferSyntaxUID")
        check_decoded(path, header.Rows * header.Columns * header.get("SamplesPerPixel", 1) * 4)
        if syntax in _CODECS:
            file.seek(_ELEMENT_HEAD_BYTES, 1)
            frames = generate_frames(file, number_of_frames=int(header.get("NumberOfFrames") or 1))
            wanted = set(indices)
            packed = {index: frame for index, frame in enumerate(frames) if index in wanted}
            if len(packed) < len(wanted):
                raise truncated(path, "frames are missing")
            yield from (_decoded(path, header, _CODECS[syntax], packed[index]) for index in indices)
            return
    if syntax and syntax not in _BY_PYDICOM:
        raise InputError(f"{path} is DICOM in the transfer syntax {syntax.name}: export it uncompressed")
    if syntax and header.preamble is not None and not syntax.is_deflated:
        yield from iter_pixels(path, indices=indices)
        return
    whole = pydicom.dcmread(path, force=True)
    implicit, little = whole.original_encoding
    explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
    whole.file_meta.TransferSyntaxUID = syntax or (uid.ImplicitVRLittleEndian if implicit else explicit)
    yield from iter_pixels(whole, indices=indices)
