"""Inputs on which other post-processors have spoiled prints."""

import re

import numpy as np
import pytest

from codec.errors import InputError
from slicer_plugin.gcode.features import Feature

NUMBER = rb"-?\d+(\.\d*[1-9])?"
WRITTEN = re.compile(rb"G92 E%b|G[123]( [XYZIJEF]%b)+" % (NUMBER, NUMBER))


def in_infill(text, inserted, absolute_e=False):
    """`inserted` after the third line of each sparse infill. With `absolute_e`, %b is the E reached there."""

    def insert(found):
        return found[0] + (inserted % found[2] if absolute_e else inserted)

    return re.sub(rb"(?s);TYPE:Internal infill.*?F2400\n(G1 X[^\n]* E([\d.]+)\n){3}", insert, text)


def test_lines_are_short_plain_decimals_and_never_f0(g):
    original = g.box(absolute=True, arcs="centre", centres=[(-101.5, 1000.25)])
    new = set(g.round_trip(original).splitlines()) - set(original.splitlines())
    for line in (line for line in new if not line.startswith(b";")):
        assert WRITTEN.fullmatch(line) and len(line) < 64 and not re.search(rb"F0\b", line)


def test_no_speed_is_invented_before_the_file_gives_one(g):
    head, mark, rest = g.box().partition(b"G1 Z1.000 F720\nG1 E0.80000")
    head = re.sub(rb" F\d+", b"", head)
    assert head.partition(b"G21")[2] in g.round_trip(head + mark + rest)


def test_no_needlessly_tiny_move_and_no_spike_in_flow(g):
    original = g.box(centres=[(50.9995, 60.8405)])  # corners and lines within a micron of cell borders
    old, new = g.moves(original), g.moves(g.round_trip(original))
    assert new.length_mm[new.printing].min() >= min(0.249, old.length_mm[old.printing].min())


def test_a_move_with_too_little_e_to_scale_is_left_alone(g):
    original = re.sub(rb"(?m)^(G1 X\S+ Y\S+) E0.06\d+$", rb"\1 E.00002", g.box())
    assert g.round_trip(original).count(b" E.00002\n") == original.count(b" E.00002\n") > 100


def test_a_travel_inside_a_feature_stays_a_travel_at_its_speed(g):
    original = in_infill(g.box(), b"G1 X50 Y50\nG0 X40 Y70\n")
    old, new = g.moves(original), g.moves(g.round_trip(original))
    assert new.feed_mm_s[~new.printing].tolist() == old.feed_mm_s[~old.printing].tolist()


def test_the_first_move_of_a_feature_carries_too(g):
    original = g.box(retract="firmware")
    layer = original.split(b";LAYER_CHANGE")[6]
    first = re.search(rb"(?s);TYPE:Internal infill.*?F2400\n(G1 X[^\n]*\n)", layer)[1]
    assert first not in g.round_trip(original).split(b";LAYER_CHANGE")[6]


@pytest.mark.parametrize(
    "inserted",
    [
        b"M83\nG1 E-5 F300\nM0\nG1 E5\nG1 F2400\nM82\nG92 E%b\n",
        b"G1 E%b\n",
        b"G1 X50 Y50 E%b\n",
        b"M600 ; at %b\n",
        b"M486 S-1 ; at %b\n",
    ],
    ids=["pause script", "idle E", "travel with E", "filament change", "end of object"],
)
def test_absolute_e_and_the_feed_are_the_originals_before_anything_that_uses_them(g, inserted):
    """Cancelling an object uses the feed alone."""
    original = in_infill(g.box(absolute=True), inserted, absolute_e=True)
    tagged = g.round_trip(original)
    first_line = inserted.partition(b"\n")[0].partition(b"%")[0]
    at = [
        text.rindex(b"\n" + first_line, 0, text.rindex(b"Internal infill") + 900)
        for text in (original, tagged)
    ]
    probes = [g.moves(text[:end] + b"\nG1 E0") for text, end in zip((original, tagged), at, strict=True)]
    assert inserted.startswith(b"M486") or probes[1].e_mm[-1] == pytest.approx(probes[0].e_mm[-1], abs=1e-6)
    assert probes[1].feed_mm_s[-1] == probes[0].feed_mm_s[-1]


def test_a_script_that_leaves_the_other_e_mode_on(g):
    relative, absolute = (g.box(absolute=mode).split(b";LAYER_CHANGE") for mode in (False, True))
    g.round_trip(b";LAYER_CHANGE".join([*relative[:10], b"\nM82\nG92 E0" + absolute[10], *absolute[11:]]))


def test_absolute_e_that_counts_on_from_relative_e(g):
    head, mark, rest = g.box().rpartition(b"G1 E-0.80000")
    reached = g.moves(head).e_mm.sum()
    tagged = g.round_trip(head + b"M82\nG1 E%.5f\nM83\n" % reached + mark + rest)
    assert g.moves(tagged).e_mm.min() == -0.8


def test_g90_after_m83_on_a_printer_where_it_does_not_reset_e(g):
    g.round_trip(b"; gcode_flavor = marlin\n" + g.box().replace(b"G90\nM83", b"M83\nG90"))


def test_g91_hops_in_a_relative_file_whose_header_names_the_wrong_firmware(g):
    original = b"; gcode_flavor = marlin\n" + g.box().replace(b"G1 F2400", b"G91\nG1 Z0\nG90\nG1 F2400")
    tagged = g.tag(original)[0]
    as_klipper = [text.replace(b"= marlin", b"= klipper") for text in (original, tagged)]
    assert g.audit(*as_klipper).problems == {} and len(tagged) > 2 * len(original)


def test_walls_and_infill_on_different_tools(g):
    original = g.box(absolute=True).replace(b";TYPE:Perimeter", b"T0\n;TYPE:Perimeter")
    moves = g.moves(g.round_trip(original.replace(b";TYPE:Internal infill", b"T1\n;TYPE:Internal infill")))
    assert set(moves.tool[moves.printing & (moves.feature == Feature.SPARSE_INFILL)]) == {1}


def test_a_file_without_arcs_gets_none(g):
    assert not np.any(g.moves(g.tag(g.box())[0]).sweep)


def test_commands_and_comments_that_look_like_moves_pass_through(g):
    odd = b"M117 X marks E spot\nM84 X Y E\n; G1 X0 E9\nG28 W\nSET_LED LED=X1 RED=1\nG1 X50 Y50 A3 E.1\n\n"
    original = in_infill(g.box(), odd)
    assert g.round_trip(original).count(odd) == original.count(odd) > 10


def test_volumetric_e_and_a_flow_override_change_nothing(g):
    def cubic(found):
        return b"E%.5f" % (float(found[1]) * 2.405)

    g.round_trip(b"M200 D1.75\nM221 S95\n" + re.sub(rb"E(-?\d+\.\d+)", cubic, g.box()))


def test_per_object_without_labels_says_so(g):
    with pytest.raises(InputError, match="label"):
        g.tag(g.box(), per_object=True)
