"""Whatever a scan holds, the answer is a verdict on what was searched, or a message. Never a crash."""

import hashlib
import shutil

import numpy as np
import pytest
import tifffile
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image

import fragmark
from scan_reader import picture_search
from tests.shared import GOLDEN

SHARD = GOLDEN / "orientation.jpg"
ID = "00c0ffee12345678"
FILLS = {
    "zero": lambda rng, shape: np.zeros(shape),
    "constant": lambda rng, shape: np.full(shape, 100.0),
    "noise": lambda rng, shape: 200 * rng.random(shape),
    "speck": lambda rng, shape: 200.0 * (np.arange(np.prod(shape)).reshape(shape) == np.prod(shape) // 2),
    "block": lambda rng, shape: np.pad(np.full(shape, 200.0), 1)[tuple(map(slice, shape))],
    "sheet": lambda rng, shape: 200.0 * (np.indices(shape)[0] == shape[0] // 2),
    "stripes": lambda rng, shape: 200.0 * (np.indices(shape)[-1] % 4 < 2),
}
SPOILED = {"nan": np.nan, "infinite": np.inf, "huge": 3e38}
KINDS = ("u1", "i2", "?", "f2", "f4", "f8", *SPOILED)


def _array(shape, fill, kind):
    rng = np.random.default_rng(0)
    values = FILLS[fill](rng, shape)
    if kind in SPOILED:
        return np.where(rng.random(shape) < 0.3, SPOILED[kind], values).astype("f4")
    return values.astype(kind)


def _check(path, **options):
    try:
        finding = fragmark.read(path, key_files=["public"], **options)
    except (fragmark.UsageError, fragmark.InputError) as error:
        assert str(path) in str(error) and "\n" not in str(error)
    else:
        assert (finding.id, finding.verdict) == (None, "nothing")


def _sides(*choices):
    return st.sampled_from(choices)


@settings(max_examples=10)
@example((20, 20, 33), "noise", "huge", 0.3)
@given(
    st.tuples(*3 * [_sides(20, 12, 33, 5, 3, 2, 1)]),
    st.sampled_from(list(FILLS)),
    st.sampled_from(KINDS),
    st.one_of(_sides(0.3, 0.39, 0.2), st.tuples(*3 * [_sides(0.35, 0.25, 0.1, 1.9, 0.02, 0.0003, 80)])),
)
def test_any_volume(tmp_path_factory, shape, fill, kind, voxel_mm):
    path = tmp_path_factory.mktemp("odd") / "a.npy"
    np.save(path, _array(shape, fill, kind))
    _check(path, voxel_mm=voxel_mm)


@given(
    st.tuples(*2 * [_sides(130, 320, 100, 33, 32, 2, 1)]),
    st.sampled_from(list(FILLS)),
    st.sampled_from(KINDS),
    _sides(None, 600, 1e-3, 5, 1e9),
)
def test_any_picture(tmp_path_factory, shape, fill, kind, dpi):
    path = tmp_path_factory.mktemp("odd") / "a.tif"
    tifffile.imwrite(path, _array(shape, fill, kind), photometric="minisblack")
    _check(path, dpi=dpi)


def test_walls_in_the_frame_cannot_use_up_a_shards_search(tmp_path):
    rng, shard = np.random.default_rng(0), np.asarray(Image.open(SHARD).convert("L"))
    row, column = np.indices((len(shard), 220))
    walls = [
        128 + 90 * np.sign(np.sin((row + slope * column) * 2 * np.pi / period)) + rng.normal(0, 4, row.shape)
        for period, slope in zip(np.linspace(5.3, 14, 8), rng.uniform(-0.6, 0.6, 8), strict=True)
    ]
    Image.fromarray(np.hstack([*walls, shard]).astype(np.uint8)).save(tmp_path / "a.png", compress_level=1)
    assert fragmark.read(tmp_path / "a.png").id == ID


def test_a_bug_has_its_own_exit_code_and_costs_no_other_scan(cli, monkeypatch, tmp_path):
    cut_objects = picture_search.cut_objects
    monkeypatch.setattr(picture_search, "cut_objects", lambda grey: cut_objects(grey if grey.any() else None))
    Image.new("L", (200, 200)).save(black := tmp_path / "black.png")
    alone = cli("read", black)
    assert alone.code == 5 and "unexpected AttributeError" in alone.err and "no ID" not in alone.out
    both = cli("read", black, SHARD, "--json")
    assert (both.code, both.facts["id"]) == (5, ID)
    assert both.facts["scans"][0]["scan"]["sha256"] == hashlib.sha256(black.read_bytes()).hexdigest()


def test_a_damaged_photo_is_noted_and_costs_the_others_nothing(tmp_path):
    (tmp_path / "IMG_1.JPG").write_bytes(SHARD.read_bytes()[:9000])
    Image.new("L", (20, 20)).save(tmp_path / "IMG_2.JPG")
    shutil.copy(SHARD, tmp_path / "IMG_3.JPG")
    finding = fragmark.read(tmp_path)
    assert [(piece.id, piece.file) for piece in finding.pieces] == [(ID, "IMG_3.JPG")]
    assert "IMG_1.JPG is truncated" in finding.notes[0] and "IMG_2.JPG has too few" in finding.notes[1]


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_slices_without_a_voxel_size_get_no_verdict_as_pictures(suffix, cli, tmp_path):
    for number in range(9):
        Image.new("L", (110, 110), number).save(tmp_path / f"slice{number}{suffix}")
    result = cli("read", tmp_path)
    assert result.code == 2 and "If they are CT slices pass --voxel MM" in result.err


def test_a_carrier_that_could_not_be_searched_is_noted(tmp_path):
    def notes(name, **options):
        return " ".join(fragmark.read(tmp_path / name, key_files=["public"], **options).notes)

    for name, slices in (("thin.npy", 6), ("thick.npy", 9)):
        np.save(tmp_path / name, np.zeros((slices, 50, 50), "u1"))
        assert ("too thin to be searched" in notes(name, voxel_mm=0.2)) == (name == "thin.npy")
    Image.new("L", (200, 200)).save(tmp_path / "a.png")
    assert "Only hatch was searched" in notes("a.png", code="lattice")
    assert notes("a.png") == ""
