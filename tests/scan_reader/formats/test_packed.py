"""Small files that would unpack past the limits are refused before they do."""

import gzip
import io
import struct
import tarfile
import tracemalloc
import zipfile
import zlib

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

from benchmarks.support import exports
from codec.errors import InputError
from scan_reader.formats import Hints, limits, open_scan

ZEROS = bytes(12_000_000)


def _zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.tif", ZEROS)


def _tar(path):
    with tarfile.open(path, "w:gz") as archive:
        entry = tarfile.TarInfo("a.tif")
        entry.size = len(ZEROS)
        archive.addfile(entry, io.BytesIO(ZEROS))


def _dicom(path):
    image = pydicom.dcmread(exports.dicom_frames(np.zeros((6, 1000, 1000), "u2"), (1, 1, 1), path.parent)[0])
    image.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    image.save_as(path)


def _nifti(path):
    header = nibabel.Nifti1Header()
    header["vox_offset"] = 2e9
    path.write_bytes(gzip.compress(header.binaryblock + b"\1\0\0\0"))


def _hdf5(path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (2000, 2000, 2000), "u1", compression=1, **options)


def _tiff(path, **tags):
    tifffile.imwrite(path, np.zeros((16, 16), "f8"), tile=(16, 16), compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in tags.items():
            tiff.pages.first.tags[name].overwrite(value)


def _jpeg(path, side, **options):
    Image.new("RGB", (8, 8)).save(path, **options)
    path.write_bytes(path.read_bytes().replace(b"\x08\0\x08\0\x08", struct.pack(">B2H", 8, side, side)))


def _nrrd(sizes):
    header = f"NRRD0004\ntype: double\nendian: little\ndimension: 3\nsizes: {sizes}\nencoding: gzip\n\n"
    return lambda path: path.write_bytes(header.encode() + gzip.compress(b"0"))


PACKED = {
    "a.zip": _zip,
    "a.3mf": _zip,
    "a.tgz": _tar,
    "a.tif.gz": lambda path: path.write_bytes(gzip.compress(ZEROS)),
    "a.pdf": lambda path: path.write_bytes(b"%PDF-1.4\nstream\n" + zlib.compress(ZEROS)),
    "a.dcm": _dicom,
    "a.nii.gz": _nifti,
    "deep.nrrd": _nrrd("3000 3000 3000"),
    "wide.nrrd": _nrrd("15000 15000 2"),
    "a.h5": _hdf5,
    "chunk.h5": lambda path: _hdf5(path, chunks=(900, 2000, 2000)),
    "page.tif": lambda path: _tiff(path, ImageWidth=15000, ImageLength=15000),
    "tile.tif": lambda path: _tiff(path, TileWidth=32768, TileLength=32768),
    "a.jpg": lambda path: _jpeg(path, 30000),
    "progressive.jpg": lambda path: _jpeg(path, 17000, progressive=True, subsampling=0),
}


@pytest.mark.parametrize("name", PACKED)
def test_it_is_refused_with_the_limit_and_in_little_memory(name, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_ARCHIVE_BYTES", len(ZEROS) // 10)
    PACKED[name](tmp_path / name)
    with pytest.raises(InputError, match="the limit is"):  # this loads the libraries
        open_scan(tmp_path / name, Hints(voxel_mm=(0.1,) * 3))
    tracemalloc.start()
    with pytest.raises(InputError):
        open_scan(tmp_path / name, Hints(voxel_mm=(0.1,) * 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(ZEROS) / 2
