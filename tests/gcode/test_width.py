import re
from dataclasses import replace
from functools import reduce
from operator import xor

import numpy as np
import pygcode
import pytest

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import PUBLIC_KEY
from codec.errors import InputError, TooSmallError
from profiles import load_profile
from slicer_plugin.gcode import reader, text
from slicer_plugin.gcode.features import Feature

PROFILE = load_profile("neutral")
CHIP, TONE = PROFILE.width.chip, PROFILE.width.tone


def per_mm(moves):
    return moves.e_mm / np.maximum(moves.length_mm, 1e-9) / moves.layer_height_mm


def added(original, tagged):
    before = set(original.splitlines())
    return [line for line in tagged.splitlines() if line not in before and not line.startswith(b";")]


@pytest.mark.parametrize("heights", [[0.2] * 22, [0.3] * 15, [0.2, 0.07, 0.31, 0.13, 0.4] * 4])
def test_extrusion_follows_the_format_and_melt_flow_is_steady(g, heights):
    original = g.box(heights=heights)
    old, new = g.moves(original), g.moves(g.round_trip(original, profile=PROFILE))
    base = np.median(per_mm(old)[old.printing])
    new = new.take(new.printing & (new.feature == Feature.SPARSE_INFILL) & (new.length_mm > 1.5))
    i, j = ((new.start + new.end)[:2] / 2 + 1e-4) // 2
    z = new.layer_z_mm - new.layer_height_mm * np.linspace(0.0025, 0.9975, 200)[:, None]
    chips = id_code("mosaic", Carrier.WIDTH, 64).tile(g.id, PUBLIC_KEY).chips(i, j, z // 0.8)
    expected = 1 + np.mean((CHIP * chips + TONE) * np.where(z % 0.8 < 0.4, 1, -1), axis=0)
    assert np.mean(np.abs(per_mm(new) / base - expected) < 0.012) > 0.99
    assert per_mm(new) * new.feed_mm_s == pytest.approx(base * 40, rel=0.003)


@pytest.mark.parametrize(
    "options",
    [
        {"absolute": True},
        {"absolute": True, "retract": "firmware"},
        {"arcs": "centre"},
        {"arcs": "radius", "absolute": True},
        {"arcs": "full"},
        {"centres": [(-20.2, -31.9), (40, 5)], "sequential": True, "heights": [0.2] * 12},
    ],
    ids=str,
)
def test_kinds_of_motion(g, options):
    original = g.box(**options)
    tagged = g.round_trip(original)
    old, new = g.moves(original), g.moves(tagged)
    assert np.abs(new.sweep).sum() == pytest.approx(np.abs(old.sweep).sum(), rel=1e-4)
    assert (np.count_nonzero(new.sweep) > 3 * np.count_nonzero(old.sweep)) == ("arcs" in options)
    assert new.e_mm[new.first_layer].tolist() == old.e_mm[old.first_layer].tolist()


SAVED_AS = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: text.BOM + data,
    "latin-1": lambda data: data.replace(b";LAYER_CHANGE", ";Größe 20°".encode("latin-1")),
    "lower case": bytes.lower,
    "no spaces": lambda data: re.sub(rb" (?=[XYZEF][-\d])", b"", data),
    "indented, blank lines": lambda data: data.replace(b"\nG1", b"\n\n  G1"),
    "no final newline": lambda data: data.rpartition(b"\n;TYPE:Top")[0],
    "no leading zeros": lambda data: re.sub(rb"(?<=[EZ-])0\.", b".", data),
    "trailing comments": lambda data: re.sub(rb"(?m)^(G1 X.*)$", rb"\1 ; infill X1 E2 F0", data),
    "five decimals": lambda data: re.sub(rb"( X\d+\.\d+)", rb"\g<1>37", data),
    "no comments": lambda data: re.sub(rb";.*\n", b"", data),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them(g, way):
    original = SAVED_AS[way](g.box(absolute=True))
    tagged = g.round_trip(original)
    assert tagged.startswith(text.BOM) == (way == "bom")
    assert set(re.findall(rb"\r\n?|\n", tagged)) == set(re.findall(rb"\r\n?|\n", original))
    assert tagged.count(b"; infill") == original.count(b"; infill")


@pytest.mark.parametrize("checksums", [False, True])
def test_line_numbers_and_checksums_are_made_again(g, checksums):
    lines = [b"N%d %b" % pair for pair in enumerate(filter(None, g.bare(g.box()).splitlines()), 1)]
    original = b"".join(line + b"*%d" % reduce(xor, line) * checksums + b"\n" for line in lines)
    commands = g.bare(g.round_trip(original)).split(b"\n")
    for number, line in enumerate(filter(None, commands), 1):
        command, star, checksum = line.partition(b"*")
        assert command.startswith(b"N%d " % number)
        assert star + checksum == b"*%d" % reduce(xor, command) * checksums


def test_relative_coordinates_stay_relative(g):
    moves = g.moves(g.box())
    names = {Feature.OUTER_WALL: "Outer wall", Feature.INNER_WALL: "Inner wall"}
    lines = ["G91"]
    for (x, y, z), e, feed, kind in zip(
        (moves.end - moves.start).T, moves.e_mm, moves.feed_mm_s, moves.feature, strict=True
    ):
        lines += [
            f";TYPE:{names.get(kind, 'FILL')}",
            f"G1 X{x:.3f} Y{y:.3f} Z{z:.3f} E{e:.5f} F{60 * feed:.0f}",
        ]
    g.round_trip("\n".join(lines).encode())


def test_state_is_restored_wherever_a_block_ends(g, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4001)
    monkeypatch.setattr(reader, "MAX_BLOCK_PATH_MM", 900)
    g.round_trip(g.box(absolute=True))


@pytest.mark.parametrize(("jerk", "boosted"), [(b"10", True), (b"0.2", False)])
def test_infill_loses_its_boost_where_the_extruder_would_need_half_a_cell_for_it(g, jerk, boosted):
    original = g.box().replace(b"G28\n", b"G28\nM205 E%b\n" % jerk).replace(b"F2400", b"F4800")
    old, new = (g.moves(each) for each in (original, g.round_trip(original)))
    most = [
        per_mm(each)[each.printing & (each.feature == Feature.SPARSE_INFILL)].max() for each in (old, new)
    ]
    assert most[1] > 1.1 * most[0] and (most[1] > (1 + CHIP + TONE) * most[0]) == boosted


def test_a_vase_needs_all_walls(g):
    for original in (g.vase(), g.bare(g.vase())):
        with pytest.raises(TooSmallError, match=r"a vase .* --walls all"):
            g.tag(original)
        g.round_trip(original, walls="all")


@pytest.mark.parametrize(
    "labels",
    [
        [";MESH:vase.stl"],
        ["; stop printing object vase", "; printing object vase"],
        ["M486 S-1", "M486 S0"],
        ["EXCLUDE_OBJECT_END", "EXCLUDE_OBJECT_START NAME=vase"],
    ],
)
def test_a_vase_with_absolute_e_carries_the_tag_across_its_object_labels(g, labels):
    original = g.vase(absolute=True, each_turn=labels)
    g.round_trip(original, walls="all")
    assert "command_in_bead" not in g.tag(original, walls="all")[1].skipped_mm3


def test_a_scarf_ramp_is_left_alone_and_starts_no_layer(g):
    ramp = b"G1 X30 Y30 Z1.02\nG1 X34 Y30 Z1.1 E.03\nG1 X38 Y30 Z1.2 E.09\n"
    parts = g.box().split(b";TYPE:Perimeter\n")
    parts[6] = ramp + parts[6]
    tagged = g.round_trip(b";TYPE:Perimeter\n".join(parts))
    moves = g.moves(tagged)
    assert ramp in tagged
    assert moves.layer_height_mm[moves.printing] == pytest.approx(0.2)


def test_the_dense_profile_thins_solid_regions_only(g):
    original, dense = g.box(), load_profile("dense")
    plain, (tagged, stats) = g.moves(g.tag(original, profile=PROFILE)[0]), g.tag(original, profile=dense)
    thin = g.moves(tagged)
    for feature, factor in ((Feature.INNER_WALL, dense.width.solid_flow), (Feature.SPARSE_INFILL, 1)):
        sums = [m.e_mm[m.printing & (m.feature == feature) & (m.layer == 5)].sum() for m in (thin, plain)]
        assert sums[0] / sums[1] == pytest.approx(factor, rel=1e-3)
    assert stats.filament_change < -0.02
    assert g.audit(original, tagged, solid_flow=dense.width.solid_flow).problems == {}
    assert list(g.audit(original, tagged).problems) == ["filament"]


def test_a_plate_of_three_layers_keeps_its_filament(g):
    assert abs(g.tag(g.box(heights=[0.2] * 3, side=60))[1].filament_change) < 0.008


def test_a_small_part_is_refused(g):
    with pytest.raises(TooSmallError, match=r"the part is too small or thin .*\d+ distinct cells"):
        g.tag(g.box(side=8, heights=[0.2] * 16))


def test_the_printers_limits_hold(g):
    original = g.box().replace(b"F2400", b"F16800")
    old, slow = g.moves(original), load_profile("marlin-8bit")
    new = g.moves(g.round_trip(original, profile=slow))
    assert new.feed_mm_s.max() == slow.printer.motion["max_speed_mm_s"]
    cut = new.printing & ~np.isin(new.length_mm, old.length_mm)
    assert (new.feed_mm_s / np.maximum(new.length_mm, 1e-9))[cut].max() <= slow.printer.max_moves_per_s


def test_a_fast_klipper_takes_each_change_in_steps_and_keeps_its_speed(g):
    original = b"SET_VELOCITY_LIMIT ACCEL=8000\n" + g.box(side=50, heights=[0.2] * 8).replace(
        b"F2400", b"F15000"
    )
    klipper = load_profile("klipper")
    new = g.moves(g.round_trip(original, profile=klipper))
    assert g.tag(original, profile=klipper)[1].time_change < 0.05
    assert new.length_mm[new.printing].min() > 0.249


def test_no_bead_is_pushed_over_klippers_cross_section(g):
    klipper = load_profile("klipper")
    tight = replace(klipper, printer=replace(klipper.printer, max_cross_section=0.1 / 0.4**2))
    new = g.moves(g.tag(g.box(heights=[0.1, 0.1, 0.2] * 12), profile=tight)[0])
    assert 0.089 < (new.volume_mm3 / np.maximum(new.length_mm, 1e-9))[new.printing].max() < 0.1


@pytest.mark.parametrize(
    "header",
    [b";START_OF_HEADER\n;FLAVOR:Griffin\n;END_OF_HEADER\n", b"; HEADER_BLOCK_START\n; HEADER_BLOCK_END\n\n"],
)
def test_the_marker_follows_the_header_and_stops_a_second_tag(g, header):
    tagged, _ = g.tag(header + g.box())
    assert tagged.startswith(
        header + b"; tagged by Fragmark format=1 carrier=width code=mosaic walls=inner left_out=0."
    )
    with pytest.raises(InputError, match="tagged already"):
        g.tag(tagged)


def test_an_object_named_like_the_marker_is_not_one(g):
    tagged, _ = g.tag(g.box(label=("; printing object ; tagged by Fragmark format=1", "")))
    assert tagged.startswith(b"; tagged by Fragmark")


@pytest.mark.parametrize(
    "options", [{"absolute": True, "arcs": "radius"}, {"centres": [(0.2, -0.3)]}], ids=str
)
def test_pygcode_reads_our_lines_to_the_same_numbers(g, options):
    original = g.box(**options)
    lines = added(original, g.tag(original)[0])
    ours = text.split_lines(b"\n".join(lines))
    assert len(ours.code) == len(lines) > 1000
    for line, code, words in zip(lines, ours.code, ours.words.T, strict=True):
        theirs = {word.letter: word.value for word in pygcode.words.text2words(line.decode())}
        assert theirs == {"G": code} | {
            k: v for k, v in zip(text.WORDS, words, strict=True) if not np.isnan(v)
        }
