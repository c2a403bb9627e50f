"""Real slicer output, tagged, imaged by the simulator, and read through the command."""

import numpy as np
import pytest
from PIL import Image

import sample_models

TAG_ID = "0123456789abcdef"


@pytest.fixture
def tagged(cli, tmp_path):
    def tag(code="mosaic", slicer="prusa"):
        path = tmp_path / "tagged.gcode"
        source = sample_models.gcode_path("bracket", slicer)
        assert (
            cli("tag", source, "-o", path, "--id", TAG_ID, "--carrier", "orientation", "--code", code).code
            == 0
        )
        return path

    return tag


@pytest.mark.parametrize("code", ["vdc2d", "lattice"])
def test_the_papers_codes_read_from_a_flatbed_scan(code, tagged, cli, tmp_path):
    scan = tmp_path / "scan.png"
    assert cli("simulate", tagged(code), "-o", scan, "--set", "dpi=400").code == 0
    result = cli("read", scan, "--code", code, "--json")
    (piece,) = result.facts["scans"][0]["pieces"]
    assert (result.code, piece["id"], piece["code"]) == (0, TAG_ID, code)
    assert piece["pose"]["measured_dpi"] == pytest.approx(400, rel=0.01)


def test_a_tilted_photo_with_a_false_dpi_reads(tagged, cli, tmp_path):
    photo = tmp_path / "photo.jpg"
    assert (
        cli("simulate", tagged(slicer="cura"), "-o", photo, "--kind", "photo", "--fragment-cm2", 25).code == 0
    )
    with Image.open(photo) as image:
        image.save(tmp_path / "shared.jpg", dpi=(72, 72), quality=90)
    assert cli("read", tmp_path / "shared.jpg", "--json").facts["id"] == TAG_ID


def test_a_shard_from_a_textured_bed_is_grainier_and_reads(tagged, cli, tmp_path):
    gcode, grain = tagged(), []
    for setting in ("textured_bed=false", "textured_bed=true"):
        options = ("--fragment-cm2", 16, "--set", "dpi=300", "--set", setting)
        assert cli("simulate", gcode, "-o", tmp_path / "a.png", *options).code == 0
        grey = np.asarray(Image.open(tmp_path / "a.png").convert("L"), float)
        grain.append(np.abs(np.diff(grey[len(grey) // 2])).mean())
    assert grain[1] > 1.2 * grain[0]
    assert cli("read", tmp_path / "a.png", "--json").facts["id"] == TAG_ID
