"""The phone's coupon, and what `plan` says of a phone."""

import pytest
import trimesh

import fragmark
from benchmarks.support.slicing import sliced
from fragmark.coupon.design import PHONE


@pytest.fixture
def coupon(cli, tmp_path):
    facts = cli("coupon", "--phone", "-o", tmp_path / "coupon.gcode", "--json").facts
    assert facts["minutes"] < 20 and facts["grams"] < 8
    return tmp_path / "coupon.gcode"


@pytest.mark.parametrize("seed", [0, 1])
def test_one_photo_measures_every_band(cli, tmp_path, coupon, seed):
    photo, summary = tmp_path / "my-kitchen.jpg", tmp_path / "summary.txt"
    fragmark.simulate(coupon, photo, kind="wall", seed=seed, effects={"glossy_share": seed})
    facts = cli("coupon", "--phone", "--scan", photo, "-o", summary, "--json").facts
    bits = {band["chip"]: band["bits"] for band in facts["bands"]}
    assert bits[0] < 0.08 < bits[0.06] < bits[0.21] and bits[0.16] > 0.6
    assert facts["id"] == PHONE.tag_id.hex() and facts["bands"][facts["band"] - 1]["bits"] >= 0.3
    assert f"{bits[0.06]:.2f}" in summary.read_text(encoding="utf-8")
    assert "kitchen" not in summary.read_text(encoding="utf-8")


def test_the_coupon_reads_when_the_owner_slices_it(cli, need, tmp_path):
    need("prusa-slicer")
    model, tagged, photo = (tmp_path / name for name in ("coupon.stl", "coupon.gcode", "photo.jpg"))
    assert cli("coupon", "--phone", "-o", model).code == 0
    assert cli("coupon", "--phone", sliced(model, infill=0), "-o", tagged).code == 0
    fragmark.simulate(tagged, photo, kind="wall", seed=0)
    facts = cli("coupon", "--phone", "--scan", photo, "-o", tmp_path / "summary.txt", "--json").facts
    bits = {band["chip"]: band["bits"] for band in facts["bands"]}
    assert facts["id"] == PHONE.tag_id.hex() and bits[0] < 0.08 and bits[0.16] > 0.5


def test_the_summary_never_replaces_the_coupon(cli, tmp_path, coupon):
    before = coupon.read_bytes()
    result = cli("coupon", "--phone", "--scan", tmp_path / "photo.jpg", "-o", coupon)
    assert result.code == 2 and coupon.read_bytes() == before


@pytest.mark.parametrize(
    ("side_mm", "walls", "words"),
    [
        (40, "inner", "once it is broken open, from 12 cm² of a flat wall's inner face; with --walls faint"),
        (40, "all", "unbroken, from 6 cm² of wall; one side shows 16 cm²"),
        (28, "inner", "only with --walls all"),
        (20, "all", "will not read it: a side shows 4 cm²"),
    ],
)
def test_plan_says_what_a_phone_can_read(tmp_path, side_mm, walls, words):
    trimesh.creation.box(bounds=[(0, 0, 0), (side_mm, 10, side_mm)]).export(tmp_path / "box.stl")
    assert words in " ".join(fragmark.plan(tmp_path / "box.stl", walls=walls).advice)
