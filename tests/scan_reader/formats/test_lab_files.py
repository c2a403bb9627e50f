"""What labs hand over: vendors' volumes, DICOM of every syntax, discs and archives."""

import gc
import gzip
import shutil
import tempfile
import zipfile
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom import uid
from pydicom.encaps import encapsulate

from benchmarks.support import exports
from codec.errors import InputError, UsageError
from scan_reader.formats import Hints, open_scan
from scan_reader.formats.dicom_pixels import read_frames

VOXELS = np.random.default_rng(0).integers(0, 65535, (12, 40, 43), dtype=np.uint16)
SPACING = (0.2, 0.2, 0.2)


def voxels_of(path, **hints):
    volume = open_scan(path, Hints(**hints))
    assert volume.spacing_mm == pytest.approx(SPACING)
    return np.stack(list(volume.planes(0, volume.shape[0])))


@pytest.mark.parametrize("name", exports.CUBIC)
def test_a_vendors_volume_opens_by_any_of_its_names(name, tmp_path):
    voxels = np.tile(VOXELS, (9, 1, 1))  # Zeiss starts a new storage after 100 slices
    path, _ = exports.CUBIC[name](voxels, SPACING, tmp_path)
    for given in (tmp_path, *open_scan(path, Hints()).files):
        np.testing.assert_array_equal(voxels_of(given), voxels)


def test_a_phoenix_folder_with_its_projections_and_a_second_header(tmp_path):
    exports.phoenix(VOXELS, SPACING, tmp_path)
    exports.vgi(VOXELS, SPACING, tmp_path)
    exports.slices(VOXELS[:, :9], SPACING, tmp_path, "scan{:05d}.tif")
    np.testing.assert_array_equal(voxels_of(tmp_path), VOXELS)


def test_a_raw_file_may_have_any_header(tmp_path):
    (tmp_path / "a.xyz").write_bytes(b"II*\0 and so on" + VOXELS.tobytes() + b"end")
    given = {"shape": VOXELS.shape[::-1], "dtype": "uint16", "voxel_mm": SPACING}
    np.testing.assert_array_equal(voxels_of(tmp_path / "a.xyz", offset=14, **given), VOXELS)


SYNTAXES = {
    uid.JPEGLosslessSV1: lambda p: imagecodecs.jpeg8_encode(p, lossless=True, predictor=1, bitspersample=16),
    uid.JPEGLossless: lambda p: imagecodecs.jpeg8_encode(p, lossless=True, predictor=6, bitspersample=16),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda p: imagecodecs.jpeg2k_encode(p, codecformat="j2k", reversible=True),
    uid.HTJ2KLossless: lambda p: imagecodecs.htj2k_encode(p, reversible=True),
    "1.2.840.10008.1.2.4.110": lambda p: imagecodecs.jpegxl_encode(p, lossless=True, effort=1),
    "1.2.840.10008.1.2.1.98": np.ndarray.tobytes,
    "1.2.840.10008.1.2.8.1": lambda p: imagecodecs.deflate_encode(p.tobytes(), raw=True),
    uid.RLELossless: None,
    uid.DeflatedExplicitVRLittleEndian: None,
    uid.ImplicitVRLittleEndian: None,
}


@pytest.mark.parametrize("writer", [exports.dicom_series, exports.dicom_frames])
@pytest.mark.parametrize("syntax", SYNTAXES)
def test_dicom_in_every_lossless_syntax_keeps_signed_values(syntax, writer, tmp_path):
    writer(VOXELS, SPACING, tmp_path)
    for path in open_scan(tmp_path, Hints()).files:
        image = pydicom.dcmread(path)
        planes = image.pixel_array.reshape(-1, *VOXELS.shape[1:])
        image.PixelRepresentation = 1
        if encode := SYNTAXES[syntax]:
            image.PixelData = encapsulate([bytes(encode(plane)) for plane in planes], 2)
            image["PixelData"].VR, image["PixelData"].is_undefined_length = "OB", True
        elif syntax == uid.RLELossless:
            image.compress(syntax)
        known = uid.UID(syntax).is_transfer_syntax
        image.file_meta.TransferSyntaxUID = syntax
        pydicom.dcmwrite(path, image, **({} if known else EXPLICIT))
    np.testing.assert_array_equal(voxels_of(tmp_path), VOXELS.view(np.int16))


EXPLICIT = {"implicit_vr": False, "little_endian": True, "force_encoding": True}


@pytest.mark.parametrize("name", ["bigendian", "jp2klossless", "jpeg_ls_lossless", "RLE"])
def test_dicom_that_other_programs_packed(name):
    packed, plain = (
        pydicom.data.get_testdata_file(f"MR_small{n}.dcm", download=False) for n in (f"_{name}", "")
    )
    np.testing.assert_array_equal(next(read_frames(Path(packed), [0])), pydicom.dcmread(plain).pixel_array)


@pytest.mark.parametrize("form", ["meta", "implicit", "explicit"])
def test_dicom_without_a_preamble(form, tmp_path):
    exports.dicom_series(VOXELS, SPACING, tmp_path)
    for path in tmp_path.glob("IM*"):
        if form == "meta":
            path.write_bytes(path.read_bytes()[132:])
            continue
        image = pydicom.dcmread(path)
        del image.file_meta
        image.preamble = None
        image.save_as(path, implicit_vr=form == "implicit", little_endian=True)
    np.testing.assert_array_equal(voxels_of(tmp_path), VOXELS)


def test_a_disc_says_what_was_left_out_and_two_scans_are_not_passed_off_as_one(cli, tmp_path):
    disc, _ = exports.disc(np.zeros_like(VOXELS), SPACING, tmp_path)
    (disc / "DICOMDIR").write_bytes(bytes(128) + b"DICM")
    notes = " ".join(open_scan(disc / "DICOMDIR", Hints()).notes)
    assert "DICOM/ST1/SE2 was read" in notes and "viewer" in notes
    shutil.copytree(disc / "DICOM/ST1/SE2", disc / "DICOM/ST1/SE3")
    result = cli("read", disc)
    assert result.code == 2 and "holds several scans" in result.err and "SE3" in result.err


def test_an_archive_is_the_evidence_and_leaves_nothing_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    stack, _ = exports.imagej(VOXELS, SPACING, tmp_path)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../../../../deep/scan.tif", stack.read_bytes())
        archive.writestr("__MACOSX/deep/._scan.tif", b"0")
    (tmp_path / "scan.tif.gz").write_bytes(gzip.compress(stack.read_bytes()))
    before = set(tmp_path.rglob("*"))
    for path in (tmp_path / "a.zip", tmp_path / "scan.tif.gz"):
        assert open_scan(path, Hints()).files == (path,)
        np.testing.assert_array_equal(voxels_of(path), VOXELS)
    gc.collect()
    assert set(tmp_path.rglob("*")) == before


def test_a_fault_in_an_archive_is_named_within_it(tmp_path):
    (tmp_path / "in").mkdir()
    exports.slices(VOXELS, SPACING, tmp_path / "in")
    (tmp_path / "in" / "slice 9.png").write_bytes(b"\x89PNG")
    shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in")
    with pytest.raises(InputError, match=r"a\.zip.slice 9\.png is truncated"):
        voxels_of(tmp_path / "a.zip", voxel_mm=SPACING)


def test_a_stack_wins_over_the_preview_beside_it_and_two_stacks_are_not_guessed_between(tmp_path):
    stack, _ = exports.imagej(VOXELS, SPACING, tmp_path)
    Image.new("L", (200, 200)).save(tmp_path / "preview.png")
    np.testing.assert_array_equal(voxels_of(tmp_path), VOXELS)
    shutil.copy(stack, tmp_path / "other.tif")
    with pytest.raises(UsageError, match="holds 2 scans"):
        open_scan(tmp_path, Hints())


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (28.3465,) * 2, "resolutionunit": "CENTIMETER", "metadata": None},
        {"resolution": (37.7953,) * 2, "resolutionunit": "CENTIMETER", "metadata": None},
        {"resolution": (118.11,) * 2, "resolutionunit": "CENTIMETER", "metadata": None},
        {
            "ome": True,
            "metadata": {"axes": "ZYX", "PhysicalSizeX": 240, "PhysicalSizeY": 240, "PhysicalSizeZ": 1},
        },
        {"imagej": True, "resolution": (72, 72), "metadata": {"axes": "ZYX", "unit": "inch"}},
    ],
)
def test_a_scale_that_a_program_made_up_gives_no_verdict(options, cli, tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", np.zeros((50, 40, 43), np.uint16), **options)
    result = cli("read", tmp_path / "scan.tif")
    assert result.code == 2 and "--voxel" in result.err and "no ID" not in result.out


@pytest.mark.parametrize(
    ("name", "words"), [("a.txrm", "give the .txm"), ("a.vgl", "VGStudio"), ("a.NEF", "export it as a TIFF")]
)
def test_a_format_that_cannot_be_read_is_named(name, words, tmp_path):
    (tmp_path / name).write_bytes(b"II*\0")
    with pytest.raises(InputError, match=words):
        open_scan(tmp_path / name, Hints())


@pytest.mark.parametrize(
    "name, photos", [("scan.npy", 8), ("scan.raw", 1), ("scan.stl", 1), ("scan.zip", 2), ("scan.dcm", 8)]
)
def test_a_scan_that_is_passed_over_for_the_photos_beside_it_is_named(name, photos, tmp_path):
    for number in range(photos):
        Image.new("L", (110, 110)).save(tmp_path / f"IMG_{number}.JPG")
    assert open_scan(tmp_path, Hints()).notes == ()
    (tmp_path / name).write_bytes(bytes(128) + b"DICM" * name.endswith(".dcm"))
    (note,) = open_scan(tmp_path, Hints()).notes
    assert note.startswith("Not searched") and name in note


@pytest.mark.parametrize("name", ["NRRD, detached", "NIfTI pair", "MHD, big-endian", "raw with VGI"])
def test_a_volumes_own_files_are_not_named_as_passed_over(name, tmp_path):
    exports.LOSSLESS[name](VOXELS, SPACING, tmp_path)
    assert open_scan(tmp_path, Hints()).notes == ()
