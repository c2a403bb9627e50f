"""A scan that cannot be used gets a message that names the cause, and is never changed."""

import struct
import sys
import zlib
from functools import cache

import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from benchmarks.support import exports
from codec.errors import FragmarkError
from scan_reader.formats import Hints, open_scan
from scan_reader.formats.projections import refuse_projections

VOXELS = np.random.default_rng(0).integers(0, 65535, (12, 18, 23), dtype=np.uint16)
SPACING = (0.1, 0.1, 0.1)
WRITERS = exports.LOSSLESS | exports.CUBIC | exports.LOSSY


def load(path, hints):
    volume = open_scan(path, Hints(**hints))
    return list(volume.planes(0, volume.shape[0]))


def refused(cli, path, *options, code=3):
    result = cli("read", path, *options, "--json")
    assert (result.code, result.facts["id"]) == (code, None)
    assert result.err.count("\n") == 1
    return result.err


def test_a_missing_slice_is_named(cli, tmp_path):
    exports.slices(VOXELS, SPACING, tmp_path)
    (tmp_path / "slice 10.png").unlink()
    assert "a slice is missing, number 10, between slice 9.png and slice 11.png" in refused(cli, tmp_path)


def test_a_missing_dicom_slice_is_found_by_position(cli, tmp_path):
    exports.dicom_series(VOXELS, SPACING, tmp_path)
    ordered = open_scan(tmp_path, Hints()).files
    ordered[4].unlink()
    assert f"a slice is missing between {ordered[3].name} and {ordered[5].name}" in refused(cli, tmp_path)


@pytest.mark.parametrize("odd", [5, 9])
def test_slices_of_mixed_sizes_are_named(odd, cli, tmp_path):
    exports.slices(VOXELS, SPACING, tmp_path)
    Image.fromarray(VOXELS[0, :, :20]).save(tmp_path / f"slice {odd}.png")
    message = refused(cli, tmp_path, "--voxel", 0.1)
    assert (
        "mixed sizes" in message
        and f"slice {odd}.png is 20 × 18 pixels and the others are 23 × 18" in message
    )


def test_pages_and_dicom_slices_of_mixed_sizes_are_named(cli, tmp_path):
    with tifffile.TiffWriter(tmp_path / "scan.tif") as tiff:
        for index, plane in enumerate(VOXELS):
            tiff.write(plane[:10] if index == 3 else plane)
    assert "mixed sizes: page 4 of" in refused(cli, tmp_path / "scan.tif", "--voxel", 0.1)
    exports.dicom_series(VOXELS, SPACING, tmp_path)
    image = pydicom.dcmread(tmp_path / "IM00003")
    image.set_pixel_data(VOXELS[0, :10], "MONOCHROME2", 16)
    image.save_as(tmp_path / "IM00003")
    assert "IM00003 is 23 × 10 pixels" in refused(cli, tmp_path)


@pytest.mark.parametrize("share", [0.3, 0.9])
@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_called_that(name, share, tmp_path):
    path, hints = WRITERS[name](VOXELS, (0.4,) * 3, tmp_path)
    files = open_scan(path, Hints(**hints)).files
    victim = files[4] if len(files) > 4 else files[-1]
    victim.write_bytes(victim.read_bytes()[: int(share * victim.stat().st_size)])
    with pytest.raises(FragmarkError, match="truncated"):
        load(path, hints)


@pytest.mark.parametrize("name", WRITERS)
def test_damaged_headers_give_no_traceback(name, tmp_path):
    path, hints = WRITERS[name](VOXELS[:8], (0.7, 0.3, 0.3), tmp_path)
    victim = open_scan(path, Hints(**hints)).files[0]
    whole, rng = np.frombuffer(victim.read_bytes(), np.uint8), np.random.default_rng(1)
    for _ in range(8):
        damaged = whole.copy()
        damaged[rng.integers(min(len(whole), 400), size=3)] = rng.integers(256, size=3)
        victim.write_bytes(damaged.tobytes())
        try:
            scan = open_scan(path, Hints(**hints))
            assert not hasattr(scan, "planes") or next(scan.planes(0, 1)).shape == scan.shape[1:]
        except FragmarkError as error:
            assert "\n" not in str(error)


def _png_claiming(side):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(b"\0")) + chunk(b"IEND", b"")


ABSURD = {
    "a.nrrd": b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 900000 900000 900000\nencoding: gzip\n\n",
    "a.mha": b"DimSize = 90000 90000 90000\nElementType = MET_FLOAT\nElementDataFile = LOCAL\n",
    "a.vgi": b"[file1]\nSize = 10 -10 10\nDatatype = float\nBitsPerElement = 32\n",
    "a.npy": b"\x93NUMPY\1\0\x46\0"
    + b"{'descr':'<u2','fortran_order':False,'shape':(9,99999,99999)}".ljust(70),
    "a.png": _png_claiming(500_000),
}


@pytest.mark.parametrize("name", ABSURD)
def test_an_absurd_size_is_refused_before_it_is_allocated(name, cli, tmp_path):
    (tmp_path / name).write_bytes(ABSURD[name])
    assert "claims an absurd size" in refused(cli, tmp_path / name, "--voxel", 0.1)


def test_a_tiff_that_claims_an_absurd_size(cli, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOXELS)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        tiff.pages.first.tags["ImageWidth"].overwrite(2_000_000_000)
    assert "claims an absurd size" in refused(cli, tmp_path / "a.tif", "--voxel", 0.1)


@cache
def _lump():
    """(z, y, x) with no symmetry, clear of the edges."""
    z, y, x = np.indices((40, 40, 40)) - 19.5
    rough = ndimage.gaussian_filter(np.random.default_rng(2).standard_normal(z.shape), 3)
    return (np.sqrt(z**2 + (1.6 * y) ** 2 + (x - 3) ** 2) + 60 * rough < 12).astype(np.float32)


@pytest.mark.parametrize(("arc", "options"), [(360, ()), (180, ()), (189, ("--voxel", 0.2))])
def test_projections_are_recognised(arc, options, cli, tmp_path):
    turns = [
        ndimage.rotate(_lump(), angle, (1, 2), reshape=False, order=1) for angle in np.arange(30) * arc / 30
    ]
    counts = np.random.default_rng(0).poisson(20_000 * np.exp(-0.03 * np.sum(turns, axis=2)))
    exports.slices(counts.astype(np.uint16), SPACING, tmp_path, "view{:04d}.tif")
    assert "holds projections" in refused(cli, tmp_path, *options)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.log", "[Acquisition]\nNumber Of Files=  12\n"),
        ("a.xtekct", "[XTekCT]\nProjections=11\nVoxelsZ=18\n"),
    ],
)
def test_projections_are_recognised_by_their_log(name, text, cli, tmp_path):
    exports.slices(VOXELS, SPACING, tmp_path, "a_{:04d}.tif")
    (tmp_path / name).write_text(text)
    assert "holds projections" in refused(cli, tmp_path)


@pytest.mark.parametrize("part", [slice(None), slice(8, 34), [20] * 30])
def test_slices_are_not_taken_for_projections(part, tmp_path):
    density = _lump()[part]
    noise = np.random.default_rng(0).normal(0, 0.1, density.shape)
    path, _ = exports.imagej(exports.as_counts(density + noise), SPACING, tmp_path)
    assert refuse_projections(path, open_scan(path, Hints())) is None


@pytest.mark.parametrize(
    ("name", "content", "words", "code"),
    [
        ("gone.tif", None, "does not exist", 3),
        ("empty.tif", b"", "is empty", 3),
        ("part.gcode", b"G1 X1 E1\n", "is not a scan in a known format", 3),
        ("text.stl", b"not a mesh", "holds no surface", 3),
        ("scan.raw", bytes(64), "pass --shape X,Y,Z", 2),
        (
            "scan.mhd",
            b"DimSize = 9 9 9\nElementType = MET_UCHAR\nElementDataFile = a.raw",
            "a.raw is missing",
            3,
        ),
    ],
)
def test_a_file_that_is_no_scan(name, content, words, code, cli, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert words in refused(cli, tmp_path / name, code=code)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "has no voxel size: pass --voxel MM"),
        (("--voxel", "80"), "80 µm is 0.08"),
        (("--voxel", "0"), "is not a size"),
        (("--voxel", "nan"), "is not a size"),
        (("--voxel", "0.1x0.1"), "three as X,Y,Z"),
        (("--dpi", "-3"), "positive number"),
    ],
)
def test_a_wrong_scale_is_a_wrong_call(options, words, cli, tmp_path):
    path, _ = exports.npy(VOXELS, SPACING, tmp_path)
    assert words in refused(cli, path, *options, code=2)


@pytest.fixture(scope="module")
def opened_files():
    """(path, mode) of what this process opens while the list starts with True. A hook cannot be removed."""
    seen = []
    sys.addaudithook(lambda event, details: seen.append(details[:2]) if seen and event == "open" else None)
    return seen


@pytest.mark.parametrize("name", WRITERS)
def test_evidence_is_opened_read_only(name, opened_files, tmp_path):
    path, hints = WRITERS[name](VOXELS, (0.4,) * 3, tmp_path)
    opened_files.append(True)
    load(path, hints)
    modes = {mode for file, mode in opened_files[1:] if str(tmp_path) in str(file)}
    opened_files.clear()
    assert modes and modes <= {"r", "rb"}
