"""The default tag leaves a little plastic out of full layers, and nowhere else."""

import io
import re

import numpy as np
import pytest

import fragmark
import sample_models
from profiles import load_profile
from slicer_plugin.carriers.width.fill import Fullness
from slicer_plugin.gcode import text
from slicer_plugin.gcode.features import Feature
from slicer_plugin.gcode.marker import find_marker

NEUTRAL = load_profile("neutral")
SOLID_CUBE = {slicer: sample_models.gcode("cube", slicer) for slicer in ("prusa", "cura")}


def slab(x, side, layers, spacing=0.45, overfill=1.0, degrees=0):
    """For each layer, rows of beads that fill a square `overfill` times over, all called sparse infill."""
    turn = np.exp(1j * np.radians(degrees))
    e = side * spacing * 0.2 * overfill / (np.pi / 4 * 1.75**2)
    rows = []
    for across in np.arange(0, side, spacing):
        start, end = x + 100j + turn * (across + np.array([0, 1j * side]))
        rows.append(
            f"G1 X{start.real:.3f} Y{start.imag:.3f} F9000\n"
            f"G1 X{end.real:.3f} Y{end.imag:.3f} E{e:.5f} F2400\n"
        )
    return ["".join(rows)] * layers


def plate(*parts):
    layers = [
        f"G1 Z{0.2 * (n + 1):.1f}\n" + "".join(part[n] for part in parts if n < len(part))
        for n in range(max(map(len, parts)))
    ]
    return (
        "; filament_diameter = 1.75\nG90\nM83\n;TYPE:Internal infill\n" + "".join(layers) + "M84\n"
    ).encode()


def slowed(moves):
    """Melt flow, which the tag keeps and room lowers."""
    return moves.e_mm * moves.feed_mm_s / np.maximum(moves.length_mm, 1e-9)


@pytest.mark.parametrize(("spacing", "degrees", "overfill"), [(0.45, 0, 1), (0.41, 45, 1.1), (0.65, 17, 0.9)])
def test_fill_is_measured_at_any_angle_and_bead(g, spacing, degrees, overfill):
    fill = Fullness()
    fill.add(g.moves(plate(slab(50, 20, 5, spacing, overfill, degrees))))
    inside = np.random.default_rng(0).uniform(3, 17, (2, 200))
    points = 50 + 100j + np.exp(1j * np.radians(degrees)) * (inside[0] + 1j * inside[1])
    asked = np.array([[points.real], [points.imag]])
    found, covered = fill.at(asked, np.full(200, 2), np.full(200, 0.2))
    assert np.abs(found / overfill - 1).max() < 0.04 and covered.all()
    assert not fill.at(asked, np.full(200, 3), np.full(200, 0.2))[1].any()  # no layer lies two above


@pytest.mark.parametrize("chunk_bytes", [text.CHUNK_BYTES, 1500])
def test_faces_and_their_sealing_layers_lose_none(g, monkeypatch, chunk_bytes):
    monkeypatch.setattr(text, "CHUNK_BYTES", chunk_bytes)
    original = plate(slab(50, 20, 16), slab(70.25, 20, 8))  # a step
    old, new = g.moves(original), g.moves(g.round_trip(original))
    share = slowed(new) / slowed(old)[old.printing][0]
    for x, lean_layers in ((60, range(2, 14)), (80, range(2, 6))):
        middle = new.printing & (np.abs(new.end[0] - x) < 8) & (np.abs(new.end[1] - 110) < 8)
        for layer in np.unique(new.layer[middle]):
            assert share[middle & (new.layer == layer)] == pytest.approx(
                0.96 if layer in lean_layers else 1, abs=0.003
            )


def test_a_layer_with_air_in_it_loses_none(g):
    assert g.tag(plate(slab(50, 30, 16, overfill=0.9)))[1].left_out == 0


def test_no_part_loses_over_five_per_cent_even_beside_a_larger_one(g):
    original = plate(slab(20, 20, 24, overfill=1.2), slab(60, 60, 24, overfill=0.8))
    old, new = g.moves(original), g.moves(g.round_trip(original))
    before, after = (moves.e_mm[moves.end[0] < 50].sum() for moves in (old, new))
    assert 0.95 <= after / before < 0.96


@pytest.mark.parametrize("layers", [3, 6, 10, 22])
def test_it_never_adds_plastic(g, layers):
    original = g.box(heights=[0.2] * layers, side=60)
    assert g.tag(original, profile=NEUTRAL)[1].filament_change > 0
    old, new = g.moves(original), g.moves(g.round_trip(original))
    assert 0.99 < new.e_mm[new.printing].sum() / old.e_mm[old.printing].sum() <= 1


@pytest.mark.parametrize("slicer", SOLID_CUBE)
def test_outer_walls_lose_none_even_when_they_carry(g, slicer):
    tagged = (g.tag(SOLID_CUBE[slicer], walls="all", profile=profile)[0] for profile in (NEUTRAL, None))
    whole, lean = (m.e_mm[m.printing & (m.feature == Feature.OUTER_WALL)].sum() for m in map(g.moves, tagged))
    assert lean == pytest.approx(whole, rel=1e-4)


def test_the_amount_is_stated_everywhere(cli, part, cube, tmp_path):
    part.write_bytes(cube)
    out = tmp_path / "out.gcode"
    result = fragmark.tag(part, out)
    assert 0.03 < result.left_out < 0.05 and result.filament_change == pytest.approx(
        -result.left_out, abs=0.003
    )
    amount = round(result.left_out, 4)
    assert float(find_marker(io.BytesIO(out.read_bytes()))["left_out"]) == amount
    assert fragmark.lookup(result.id)[0].left_out == fragmark.verify(out, part).audits[1].left_out == amount
    assert re.search(r"\d\.\d % of the filament is left out", cli("tag", part, "-o", out).out)
    assert re.search(r"\d\.\d % left out", cli("verify", out, "--original", part).out)
    assert cli("verify", out, "--original", part, "--profile", "neutral").code == 3


def test_the_audit_believes_no_marker_that_the_moves_contradict(g):
    tagged, _ = g.tag(SOLID_CUBE["prusa"])
    for claim in (b"left_out=0.0100", b""):
        forged = re.sub(rb"left_out=[\d.]+", claim, tagged)
        assert list(g.audit(SOLID_CUBE["prusa"], forged).problems) == ["filament"]
    lean, _ = g.tag(SOLID_CUBE["prusa"], profile=load_profile("dense"))
    assert list(g.audit(SOLID_CUBE["prusa"], lean.replace(b"solid_flow", b"other")).problems) == ["filament"]


def test_faint_walls_carry_at_about_a_third_of_the_strength(g):
    swings = []
    for walls in ("all", "faint"):
        moves = g.moves(g.round_trip(g.box(), walls=walls, profile=NEUTRAL))
        for feature in (Feature.OUTER_WALL, Feature.INNER_WALL):
            beads = moves.take(moves.printing & (moves.feature == feature))
            swings.append(np.ptp(beads.e_mm / beads.length_mm))
    assert np.divide(swings[2:], swings[:2]) == pytest.approx([0.375, 1], abs=0.01)


def test_layers_too_large_to_judge_are_left_whole_with_a_warning(g, monkeypatch):
    original = plate(slab(50, 30, 8))
    whole = g.tag(original)[1]
    assert whole.left_out > 0 and "too large" not in " ".join(whole.warnings)
    monkeypatch.setattr(text, "CHUNK_BYTES", 150)
    stats = g.tag(original)[1]
    assert stats.left_out == 0 and "too large to make room" in " ".join(stats.warnings)


@pytest.mark.parametrize(("overfill", "swing"), [(1.0, 0.2), (0.3, 0.28)])
def test_infill_gets_the_stronger_chip_only_where_it_really_is_sparse(g, overfill, swing):
    original = plate(slab(50, 40, 12, spacing=0.45 / overfill, overfill=overfill))
    new = g.moves(g.round_trip(original))
    middle = new.printing & (np.abs(new.end[:2].T - (70, 120)).max(axis=1) < 15) & (np.abs(new.layer - 5) < 3)
    assert (40 / new.feed_mm_s[middle]).max() == pytest.approx(1 + swing, abs=0.005)


def test_a_part_may_spend_low_down_what_it_saves_higher_up(g):
    original = plate(slab(50, 20, 12, overfill=1.1) + slab(50, 20, 30, overfill=0.85))
    old, new = g.moves(original), g.moves(g.round_trip(original))
    middle = new.printing & (new.layer == 5) & (np.abs(new.end[:2].T - (60, 110)).max(axis=1) < 8)
    assert slowed(new)[middle].mean() / slowed(old)[old.printing][0] == pytest.approx(0.96 / 1.1, abs=0.012)
