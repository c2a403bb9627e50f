from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import trimesh
from PIL import Image

import fragmark
import sample_models
from fragmark.planning.cell_bits import describe, load_weights
from fragmark.planning.estimate import EVEN_ODDS_BITS
from fragmark.planning.model import Slicing
from fragmark.planning.outlook import DENSE, make_outlook
from fragmark.planning.plastic import Kind
from profiles import load_profile

WIDTH = load_profile().width


@cache
def plan_of(path, walls="inner", width=WIDTH, slicing=None):
    return make_outlook(path, width, walls, slicing)


def saved(tmp_path, *boxes, name="part.stl"):
    trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes]).export(tmp_path / name)
    return tmp_path / name


@pytest.mark.parametrize(("slicer", "walls"), [("prusa", "inner"), ("cura", "all")])
def test_the_carrying_share_is_the_taggers_own(tmp_path, slicer, walls):
    source = sample_models.gcode_path("block", slicer)
    tagged = fragmark.tag(source, tmp_path / "tagged.gcode", walls=walls, register=False)
    assert plan_of(source, walls).carrying_share == pytest.approx(tagged.carrying_share, abs=0.02)


@pytest.mark.parametrize(("name", "infill"), [("bracket", 15), ("cube", 100)])
def test_a_model_is_estimated_much_as_its_gcode_is(name, infill):
    model = plan_of(sample_models.model_path(name), slicing=Slicing(2, infill)).facts()
    sliced = plan_of(sample_models.gcode_path(name)).facts()
    for key in ("part_g", "carrying_share", "piece_g", "base_cm2"):
        assert model[key] == pytest.approx(sliced[key], rel=0.25), key


def test_a_stronger_tag_needs_a_smaller_piece():
    source = sample_models.gcode_path("bracket")
    plans = plan_of(source, "all"), plan_of(source), plan_of(source, width=replace(WIDTH, chip=0.07))
    stronger, usual, weaker = (np.quantile(each.chosen.needed_g, 0.9) for each in plans)
    assert stronger < usual < weaker


@pytest.mark.parametrize("trait", ["surplus", "bridge", "speed_mm_s", "height_mm"])
def test_plastic_that_is_laid_worse_needs_a_larger_piece(trait):
    outlook = plan_of(sample_models.gcode_path("bracket"))
    traits = outlook.plastic.traits
    worse = {name: 4 * values for name, values in traits._asdict().items() if name.startswith(trait)}
    plastic = replace(outlook.plastic, traits=traits._replace(**worse))
    assert describe(plastic, WIDTH, "inner").bits(load_weights()).sum() < 0.95 * outlook.chosen.bits.sum()


def test_overlaps_are_seen_in_the_gcode_and_room_takes_them_out():
    traits = plan_of(sample_models.gcode_path("cube")).plastic.traits
    assert traits.surplus.mean() > 0.01 and traits.surplus_with_room.mean() < 0.001


def test_cells_that_the_break_cuts_make_a_clear_tag_need_less():
    outlook = plan_of(sample_models.gcode_path("cube"), width=load_profile("dense").width)
    in_whole_cells_g = EVEN_ODDS_BITS * outlook.plastic.grams.sum() / outlook.chosen.bits.sum()
    assert np.median(outlook.chosen.needed_g) < 0.92 * in_whole_cells_g


def test_advice_fits_the_part():
    solid, flat = (" ".join(plan_of(sample_models.gcode_path(name)).advice()) for name in ("cube", "bracket"))
    assert "coupon" in solid and "--carrier" not in solid
    assert "coupon" not in flat and "--carrier both" in flat
    assert not plan_of(sample_models.gcode_path("cube"), width=load_profile("dense").width).needs_gaps


def test_the_advice_for_dense_is_what_that_profile_gives():
    source = sample_models.gcode_path("bracket")
    advised = plan_of(source).options[DENSE]
    assert np.array_equal(
        advised.needed_g, plan_of(source, width=load_profile("dense").width).chosen.needed_g
    )


def test_a_hole_holds_no_plastic():
    plastic = plan_of(sample_models.model_path("gear")).plastic
    middle = plastic.centres_mm[:, :2].mean(axis=0)
    distance = np.hypot(*(plastic.centres_mm[:, :2] - middle).T)
    assert 2 < distance.min() < 5
    assert plastic.volume_mm3[distance < 4.5, Kind.OUTER_WALL].sum() > 0


def test_a_wall_of_two_beads_needs_walls_all(cli, tmp_path):
    fin = saved(tmp_path, [(0, 0, 0), (60, 0.8, 60)])
    result = cli("plan", fin, "-o", tmp_path / "plan.png", "--json")
    assert result.code == 4 and result.facts["piece_g"] is None
    assert "--walls all" in result.facts["advice"][0]
    assert plan_of(fin, "all").facts()["piece_g"]


def test_small_objects_do_not_add_up_to_a_piece(tmp_path):
    crumbs = [[(x, y, 0), (x + 5, y + 5, 5)] for x in range(0, 80, 10) for y in range(0, 80, 10)]
    assert plan_of(saved(tmp_path, *crumbs)).readable_share == 0
    mixed = saved(tmp_path, *crumbs, [(-40, 0, 0), (-10, 30, 30)], name="mixed.3mf")
    assert 0.3 < plan_of(mixed).readable_share < 0.8


def test_the_picture_goes_into_the_current_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("plan", saved(tmp_path, [(0, 0, 0), (30, 30, 30)], name="$_odd$.stl"))
    assert result.code == 0 and "Nine pieces in ten" in result.out and "simulated" in result.out
    with Image.open(tmp_path / "$_odd$-plan.png") as image:
        assert len(image.getcolors(1 << 24)) > 100


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.stl", None, "check the path"),
        ("empty.stl", b"", "not a readable model"),
        ("junk.3mf", b"PK\3\4 junk", "not a readable model"),
        ("flat.obj", b"v 0 0 0\nv 9 0 0\nv 0 0 9\nf 1 2 3\n", "encloses no volume"),
        ("metres.obj", b"v 0 0 0\nv .02 0 0\nv 0 0 .02\nf 1 2 3\n", "in millimetres"),
        ("idle.gcode", b"G28\nG1 X10 Y10 F3000\n", "give the G-code"),
    ],
)
def test_a_bad_file_is_refused_by_name(cli, tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    result = cli("plan", tmp_path / name, "-o", tmp_path / "plan.png")
    assert result.code == 3 and name in result.err and message in result.err


@pytest.mark.parametrize("options", [("--infill", "20%"), ("--wall-count", 0), ("-o", "plan.gcode")])
def test_a_wrong_call_is_refused(cli, options):
    assert cli("plan", sample_models.gcode_path("cube"), *options).code == 2
