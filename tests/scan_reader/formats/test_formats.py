"""Every format gives back the voxels and the spacing that were saved."""

import os
import tracemalloc

import numpy as np
import pytest
import tifffile
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from benchmarks.support import exports
from codec.errors import UsageError
from scan_reader.formats import Hints, open_scan
from scan_reader.formats.scan import Pictures
from scan_reader.formats.text import millimetres, read_sections
from scan_reader.pieces.resample import extent_mm, resample

VOXELS = np.random.default_rng(0).integers(0, 65535, (12, 18, 23), dtype=np.uint16)
SPACING = (0.12, 0.09, 0.07)


def load(path, **hints):
    volume = open_scan(path, Hints(**hints))
    return volume, np.stack(list(volume.planes(0, volume.shape[0])))


@pytest.mark.parametrize("name", exports.LOSSLESS)
def test_a_format_keeps_voxels_and_spacing(name, tmp_path):
    path, hints = exports.LOSSLESS[name](VOXELS, SPACING, tmp_path)
    volume, voxels = load(path, **hints)
    np.testing.assert_array_equal(voxels, VOXELS)
    np.testing.assert_allclose(volume.spacing_mm, SPACING, rtol=1e-5)
    np.testing.assert_array_equal(list(volume.planes(5, 7)), VOXELS[5:7])
    assert all(file.is_file() for file in volume.files)


@pytest.mark.parametrize(
    "name", ["MHD, big-endian", "raw with VGI", "NRRD, detached", "NIfTI pair", "ImageJ TIFF"]
)
def test_the_data_file_or_the_folder_may_be_named_instead_of_the_header(name, tmp_path):
    path, _ = exports.LOSSLESS[name](VOXELS, SPACING, tmp_path)
    for other in (tmp_path, open_scan(path, Hints()).files[-1]):
        np.testing.assert_array_equal(load(other)[1], VOXELS)


def test_a_skyscan_folder_gives_the_reconstruction_and_its_pixel_size(tmp_path):
    exports.skyscan(VOXELS, SPACING, tmp_path)
    for index in range(30):  # the projections outnumber the slices
        tifffile.imwrite(tmp_path / f"piece{index:08d}.tif", VOXELS[0, :9])
    volume, voxels = load(tmp_path)
    np.testing.assert_array_equal(voxels, VOXELS >> 8)
    assert volume.spacing_mm == pytest.approx((0.07,) * 3)
    assert volume.spacing_from == "piece_rec.log"
    assert volume.files[-1].name == "piece_rec.log"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_log_is_read_as_windows_saves_it(encoding, tmp_path):
    exports.slices(VOXELS, SPACING, tmp_path)
    text = "[Reconstruction]\r\nNote=5 µm\r\nPixel Size (um) = 26,5\r\nSection to Section Step=2\r\n"
    (tmp_path / "scan.LOG").write_bytes(text.encode(encoding))
    assert load(tmp_path)[0].spacing_mm == pytest.approx((0.053, 0.0265, 0.0265))


def test_the_camera_pixel_is_never_taken_for_the_voxel(tmp_path):
    exports.slices(VOXELS, SPACING, tmp_path)
    (tmp_path / "scan.log").write_text(
        "[System]\nCamera Pixel Size (um)=74.8\n[Reconstruction]\nSmoothing=0\n"
    )
    with pytest.raises(UsageError, match="has no voxel size: pass --voxel MM"):
        load(tmp_path)


def test_sidecars_that_disagree_are_not_guessed_between(tmp_path):
    exports.slices(VOXELS, SPACING, tmp_path)
    for name, size in (("a", 20), ("b", 40)):
        (tmp_path / f"{name}.log").write_text(f"[Reconstruction]\nPixel Size (um)={size}\n")
    with pytest.raises(UsageError, match=r"a\.log and b\.log give different voxel sizes"):
        load(tmp_path)
    assert load(tmp_path, voxel_mm=(0.1, 0.2, 0.3))[0].spacing_mm == (0.3, 0.2, 0.1)


@pytest.mark.parametrize("name", ["NIfTI-2", "MHA, compressed"])
def test_a_spacing_of_one_means_unset(name, tmp_path):
    path, _ = exports.LOSSLESS[name](VOXELS, (1.0, 1.0, 1.0), tmp_path)
    with pytest.raises(UsageError, match="has no voxel size"):
        load(path)


def test_a_fortran_array_keeps_each_axis_with_its_spacing(tmp_path):
    np.save(tmp_path / "scan.npy", np.asfortranarray(VOXELS))
    volume, voxels = load(tmp_path / "scan.npy", voxel_mm=SPACING[::-1])
    np.testing.assert_array_equal(voxels.T, VOXELS)
    assert volume.spacing_mm == SPACING[::-1]


def test_slices_are_ordered_by_the_number_that_counts_them(tmp_path):
    for index, plane in enumerate(VOXELS):
        Image.fromarray(plane).save(tmp_path / f"1-190_30.074um_{index + 1}_z{index * 0.25:.2f}.png")
    np.testing.assert_array_equal(load(tmp_path, voxel_mm=SPACING)[1], VOXELS)


@pytest.mark.parametrize(
    ("suffix", "scale", "hints"), [(".stl", 1, {}), (".obj", 1e-3, {"voxel_mm": (1e3,) * 3})]
)
def test_a_mesh_is_filled_to_its_volume(suffix, scale, hints, tmp_path):
    ring = trimesh.creation.annulus(1.5, 3, 2.3, transform=trimesh.transformations.euler_matrix(0.4, 0.7, 0))
    ring.copy().apply_scale(scale).export(tmp_path / f"ring{suffix}")
    volume, voxels = load(tmp_path / f"ring{suffix}", **hints)
    assert voxels.sum() * volume.spacing_mm[0] ** 3 == pytest.approx(ring.volume, rel=0.002)
    assert voxels.min() > -1e-4 and voxels.max() < 1 + 1e-4
    np.testing.assert_allclose(next(volume.planes(30, 31)), voxels[30], atol=1e-4)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_set_upright(orientation, suffix, tmp_path):
    image = Image.fromarray((VOXELS[0] >> 8).astype(np.uint8))
    image.getexif()[274] = orientation
    image.save(tmp_path / f"shard{suffix}", exif=image.getexif(), dpi=(600, 600))
    pictures = open_scan(tmp_path / f"shard{suffix}", Hints())
    np.testing.assert_array_equal(pictures.load(0), ImageOps.exif_transpose(image))
    assert pictures.pixel_mm == pytest.approx(25.4 / 600, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["RGB.jpg", "CMYK.jpg", "P.png", "LA.png", "RGBA.png", "RGBA.tif", "I;16.png"]
)
def test_a_picture_of_any_mode_becomes_grey(name, tmp_path):
    ramp = np.tile(np.arange(20, 220, 5, dtype=np.uint8), (30, 1))
    Image.fromarray(ramp).convert(name.split(".")[0]).save(tmp_path / name, dpi=(72, 72))
    pictures = open_scan(tmp_path / name, Hints())
    np.testing.assert_allclose(pictures.load(0), ramp, atol=4)
    assert pictures.pixel_mm is None
    assert open_scan(tmp_path / name, Hints(dpi=254)).pixel_mm == pytest.approx(0.1)


def test_layer_pictures_may_differ_in_size(tmp_path):
    for number in (10, 9, 2):
        Image.new("L", (20 + number, 20)).save(tmp_path / f"layer{number}.png")
    for hints in (Hints(), Hints(layers=True), Hints(dpi=600)):
        pictures = open_scan(tmp_path, hints)
        assert isinstance(pictures, Pictures)
        assert [pictures.load(index).shape[1] for index in range(pictures.count)] == [22, 29, 30]


@pytest.mark.parametrize("name", ["ImageJ TIFF", "NRRD, gzip", "NIfTI-1, gzip", "MHA, compressed", ".npy"])
def test_a_volume_is_reduced_without_being_loaded_whole(name, tmp_path):
    voxels = np.full((200, 240, 240), 7, dtype=np.uint16)
    path, hints = exports.LOSSLESS[name](voxels, (0.02,) * 3, tmp_path)
    tracemalloc.start()
    volume = open_scan(path, Hints(**hints))
    block = resample(volume, np.zeros(3), extent_mm(volume), 0.1, True, lambda done: None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(block.values, np.full((40, 48, 48), 7), rtol=1e-5)
    assert peak < voxels.nbytes / 3


@given(st.binary(max_size=200))
def test_any_bytes_parse_as_a_sidecar(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / f"sidecar-{os.getpid()}.log"
    path.write_bytes(b"[Reconstruction]\nPixel Size (um)=" + content)
    length = millimetres(read_sections(path)["reconstruction"]["pixel size (um)"], "um")
    assert length is None or 0 < length < float("inf")


def test_a_wide_log_that_is_cut_within_a_letter_is_still_read(tmp_path):
    (tmp_path / "scan.log").write_bytes("[Scan]\r\nStep=2\r\nNote".encode("utf-16")[:-1])
    assert read_sections(tmp_path / "scan.log") == {"scan": {"step": "2"}}
