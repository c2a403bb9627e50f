import numpy as np
import pytest
import tifffile
from PIL import Image

import fragmark
import sample_models

CUBE = sample_models.gcode_path("cube")
SMALL = ("--fragment-cm3", 0.3, "--voxel", 0.2)


def test_the_tiff_has_its_voxel_size_and_nothing_about_the_piece(cli, tmp_path):
    result = cli(
        "simulate", CUBE, "-o", tmp_path / "a.tif", *SMALL, "--set", "flow=1.05", "--inside", "--json"
    )
    assert result.code == 0
    assert result.facts["fragment_cm3"] == pytest.approx(0.3, rel=0.02)
    assert result.facts["effects"]["flow"] == 1.05
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert list(tiff.asarray().shape) == result.facts["shape"]
        assert tiff.pages[0].resolution == pytest.approx((5, 5))
        assert (tiff.imagej_metadata["spacing"], tiff.imagej_metadata["unit"]) == (0.2, "mm")
        assert set(tiff.imagej_metadata) <= {
            "ImageJ",
            "images",
            "slices",
            "hyperstack",
            "mode",
            "spacing",
            "unit",
        }


def test_the_api_repeats_a_seed_and_varies_with_it(tmp_path):
    def scan(seed):
        made = fragmark.simulate(
            CUBE, tmp_path / "a.npy", fragment_g=0.3, seed=seed, effects={"voxel_mm": 0.2}
        )
        return np.load(made.output)

    assert np.array_equal(scan(1), scan(1))
    assert not np.array_equal(scan(1), scan(2))


@pytest.mark.parametrize(
    ("name", "options", "dpi"), [("a.png", ("--dpi", 300), 300), ("a.jpg", ("--kind", "photo"), None)]
)
def test_images(cli, tmp_path, name, options, dpi):
    result = cli("simulate", CUBE, "-o", tmp_path / name, "--fragment-cm2", 2, *options)
    assert result.code == 0 and "a shard of 2.0 cm²" in result.out
    with Image.open(tmp_path / name) as image:
        assert image.info.get("dpi") == (dpi and pytest.approx((dpi, dpi), abs=0.1))


def test_effects_are_listed_with_their_meaning(cli):
    assert "time constant" in cli("simulate", "--list-effects").out
    assert "tilt_deg" in cli("simulate", "--list-effects", "--kind", "photo", "--json").facts["effects"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--set", "melt_lag=0.1"), "did you mean melt_lag_s?"),
        (("--set", "flow"), "is not EFFECT=NUMBER"),
        (("--voxel", 80), "choose from 0.02 to 1"),
        (("--fragment-cm3", "nan"), "above 0"),
        (("--fragment-cm3", 0.001), "too small"),
        (("--fragment-cm3", 1, "--fragment-g", 1), "not both"),
        (("--fragment-cm2", 1), "--kind flatbed"),
        (("--kind", "photo", "--fragment-g", 1), "--fragment-cm2"),
        (("--seed", -1), "0 or more"),
        (("-o", "scan.stl"), "must end in"),
    ],
)
def test_a_wrong_call_names_the_remedy_and_writes_nothing(cli, tmp_path, options, message):
    result = cli("simulate", CUBE, "-o", tmp_path / "a.tif", *options)
    assert result.code == 2 and message in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "content", [None, b"", b"just some words\n", b"G28\nG1 X10 Y10 F3000\n", b"\x89PNG\0\0"]
)
def test_a_file_that_prints_nothing_is_refused_by_name(cli, tmp_path, content):
    if content is not None:
        (tmp_path / "odd.gcode").write_bytes(content)
    result = cli("simulate", tmp_path / "odd.gcode", "-o", tmp_path / "a.tif")
    assert result.code == 3 and "odd.gcode" in result.err
