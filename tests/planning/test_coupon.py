import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import fragmark
import sample_models
from fragmark.coupon.block import Machine, block_gcode
from fragmark.coupon.design import CT
from fragmark.coupon.measuring import BandResult, best_band
from profiles import load_profile
from slicer_plugin.gcode.features import Feature
from tests.shared import moves_of


def assert_banded(banded, plain):
    """In each band, the infill has the band's flow, and its widest bead the band's gain."""
    after, before = moves_of(banded), moves_of(plain)
    for number, band in enumerate(CT.bands):
        planes = CT.planes_of(number)

        def infill(moves, planes=planes):
            plane = (moves.layer_z_mm - moves.layer_height_mm / 2) // 0.8
            filling = np.isin(moves.feature, (Feature.SOLID_INFILL, Feature.SPARSE_INFILL))
            return moves.take(moves.printing & filling & np.isin(plane, planes) & (moves.length_mm > 0.01))

        new, old = infill(after), infill(before)
        assert new.e_mm.sum() / old.e_mm.sum() == pytest.approx(band.solid_flow, abs=0.01)
        widest = np.percentile(new.e_mm / new.length_mm, 90) / (old.e_mm.sum() / old.length_mm.sum())
        assert widest == pytest.approx((1 + band.chip + band.tone) * band.solid_flow, abs=0.01)


@pytest.fixture
def coupon(cli, tmp_path):
    assert cli("coupon", "-o", tmp_path / "coupon.gcode").code == 0
    return tmp_path / "coupon.gcode"


def test_each_band_has_its_own_strength_and_flow(coupon):
    assert_banded(coupon.read_bytes(), block_gcode(CT, Machine()))
    assert fragmark.verify(coupon).id == CT.tag_id.hex()


def test_infill_that_is_called_sparse_gets_the_same_bands_under_any_profile(cli, tmp_path):
    sliced = tmp_path / "mine.gcode"
    sliced.write_bytes(block_gcode(CT, Machine()).replace(b";TYPE:Solid infill", b";TYPE:Internal infill"))
    for name in ("default", "neutral"):
        assert cli("coupon", sliced, "--profile", name, "-o", tmp_path / f"{name}.gcode").code == 0
    assert (tmp_path / "default.gcode").read_bytes() == (tmp_path / "neutral.gcode").read_bytes()


def test_the_shipped_profiles_each_have_a_band():
    assert {BandResult(band, 0).profile for band in CT.bands} == {None, "neutral", "default", "dense"}
    advised = [BandResult(band, 0).advised for band in CT.bands]
    assert advised == [None, "dense", "default", None, "default", None]


def test_the_profile_to_save_is_the_one_advised(tmp_path):
    for band, nearest in zip(CT.bands, ["dense"] * 2 + ["default"] * 4, strict=True):
        (tmp_path / "mine.toml").write_text(BandResult(band, 1).toml)
        assert load_profile(tmp_path / "mine.toml").width == replace(
            load_profile(nearest).width, chip=band.chip
        )


def test_the_print_is_tame(cli, tmp_path):
    options = (
        "--nozzle-c",
        235,
        "--bed-c",
        80,
        "--centre-mm",
        0,
        0,
        "--profile",
        "klipper",
        "--nozzle-mm",
        0.6,
    )
    assert "235 °C" in cli("coupon", "-o", tmp_path / "a.gcode", *options).out
    text = (tmp_path / "a.gcode").read_text()
    harmless = "G1 G21 G28 G90 G92 M83 M84 M104 M106 M107 M109 M140 M190"
    assert set(re.findall(r"^[A-Z]\d+", text, re.M)) <= set(harmless.split())
    assert text.index("G28") < text.index("G1 ") and text.index("M109 S235") < text.index(" E0.")
    assert text.endswith("M104 S0\nM140 S0\nM107\nM84\n")
    moves = moves_of(text.encode())
    laid = moves.take(moves.printing)
    assert np.abs(moves.end[:2]).max() <= 15 and moves.end[2].min() == pytest.approx(0.2)
    assert (np.diff(laid.end[2]) >= 0).all()
    assert (laid.volume_mm3 / laid.length_mm * laid.feed_mm_s).max() < 7.5  # mm³/s, within any hot end
    body = laid.take(laid.feature != Feature.SKIRT)
    assert 0.93 < body.volume_mm3.sum() / CT.volume_mm3 < 1


def test_the_block_can_come_from_the_users_slicer(need, cli, tmp_path):
    assert cli("coupon", "-o", tmp_path / "coupon.stl").code == 0
    options = [
        "--fill-density=100%",
        "--fill-pattern=rectilinear",
        "--layer-height=0.2",
        "--first-layer-height=0.2",
    ]
    command = [need("prusa-slicer"), "-g", *options, "coupon.stl", "-o", "mine.gcode"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert cli("coupon", tmp_path / "mine.gcode", "-o", tmp_path / "out.gcode").code == 0
    assert_banded((tmp_path / "out.gcode").read_bytes(), (tmp_path / "mine.gcode").read_bytes())


def test_another_part_or_a_tagged_one_is_not_banded(cli, tmp_path, coupon):
    for source, message in (
        (sample_models.gcode_path("cube"), "not the coupon's"),
        (coupon, "tagged already"),
    ):
        result = cli("coupon", source, "-o", tmp_path / "out.gcode")
        assert result.code == 3 and message in result.err
    assert not (tmp_path / "out.gcode").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--profile", "bambu"), "own start G-code"),
        (("--nozzle-c", 2100), "from 170 to 300"),
        (("--centre-mm", "nan", 0), "within 500 mm"),
        (("--scan", "scan.tif"), "leave out"),
        (("mine.gcode", "--bed-c", 60), "your slicer's to set"),
    ],
)
def test_an_unsafe_or_muddled_call_writes_nothing(cli, tmp_path, options, message):
    result = cli("coupon", "-o", tmp_path / "a.gcode", *options)
    assert result.code == 2 and message in result.err and not list(tmp_path.iterdir())


def test_the_mildest_clear_band_is_chosen():
    def chosen(*bits):
        results = list(map(BandResult, CT.bands, bits))
        best = best_band(results)
        return best and results.index(best)

    assert chosen(1, 1, 1, 1, 0.95, 0.9) == 4
    assert chosen(1, 1, 1, 1, 0.7, 0) == 2
    assert chosen(1, 1, 0.7, 0, 0, 0) == 1
    assert chosen(0.3, 0.5, 0, 0, 0, 0) == 1
    assert chosen(0.03, 0, 0, 0, 0, 0) is None


@pytest.mark.parametrize(("flow", "seed"), [(0.97, 1), (1.05, 2)])
def test_the_scan_says_which_profile_suits_the_printer(cli, tmp_path, coupon, flow, seed):
    effects = {"flow": flow, "voxel_mm": 0.16}
    fragmark.simulate(coupon, tmp_path / "scan.tif", fragment_g=99, seed=seed, effects=effects)
    facts = cli("coupon", "--scan", tmp_path / "scan.tif", "--json").facts
    (tmp_path / "mine.toml").write_text(facts["toml"])
    advised = load_profile(tmp_path / "mine.toml").width
    if flow < 1:
        assert facts["profile"] == "default" and advised == load_profile().width
    else:
        assert advised.solid_flow * flow < 1
        assert facts["bands"][4]["bits"] < 0.2 * facts["bands"][1]["bits"]


def test_a_fragment_is_not_taken_for_the_coupon(cli, tmp_path, coupon):
    fragmark.simulate(coupon, tmp_path / "scan.tif", fragment_g=1, effects={"voxel_mm": 0.2})
    result = cli("coupon", "--scan", tmp_path / "scan.tif")
    assert result.code == 3 and "scan the whole coupon" in result.err
