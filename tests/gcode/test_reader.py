import io
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.errors import FragmarkError, InputError
from slicer_plugin.gcode import text
from slicer_plugin.gcode.dialect import sniff
from slicer_plugin.gcode.features import Feature
from slicer_plugin.gcode.moves import flatten
from slicer_plugin.gcode.reader import read_blocks

DIGITS = st.text("0123456789", max_size=4)
PARTS = st.tuples(st.sampled_from(["", "-", "+"]), DIGITS, st.sampled_from(["", "."]), DIGITS)
NUMBERS = PARTS.filter(lambda parts: parts[1] or parts[3]).map("".join)


@given(
    st.dictionaries(st.sampled_from(text.WORDS), NUMBERS),
    st.sampled_from(["", " ", "\t", "   "]),
    st.booleans(),
)
def test_words_are_read_as_python_reads_them(words, blank, lower):
    line = (
        blank + blank.join(["G1", *(letter + number for letter, number in words.items())]) + blank + ";X9 E9"
    )
    lines = text.split_lines((line.lower() if lower else line).encode())
    expected = [float(words.get(letter, "nan")) for letter in text.WORDS]
    np.testing.assert_array_equal(lines.words[:, 0], expected)
    assert not lines.foreign[0] and not lines.garbled[0]


def test_an_e_ends_a_number_and_brackets_are_comments(g):
    moves = g.moves("M83\nG1 X10E5\nG1 (to X99) X20 (and) E.5\nG01 X30. E+1")
    assert moves.end[0].tolist() == [10, 20, 30]
    assert moves.e_mm.tolist() == [5, 0.5, 1]


@pytest.mark.parametrize(
    ("flavour", "commands", "relative"),
    [
        ("marlin2", "M83\nG90", False),
        ("klipper", "M83\nG90", True),
        ("reprapfirmware", "M83\nG90", True),
        ("marlin2", "M82\nG91", True),
        ("klipper", "M82\nG91", True),
        ("reprapfirmware", "M82\nG91", False),
        ("marlin2", "G91\nM82", False),
        ("klipper", "G91\nM82", True),
    ],
)
def test_each_firmware_has_its_own_rule_for_e(g, flavour, commands, relative):
    moves = g.moves(f"; gcode_flavor = {flavour}\n{commands}\nG1 X1 E1\nG1 X2 E3\n")
    assert moves.e_mm.tolist() == [1, 3 if relative else 2]


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("start", [b"PRINT_START", b"M83\nG90"])
def test_where_the_mode_is_in_doubt_the_numbers_decide(g, absolute, start):
    plain = g.box(absolute=absolute, heights=[0.2] * 4)
    doubtful = plain.replace(b"M82" if absolute else b"M83", start)
    np.testing.assert_allclose(g.moves(doubtful).e_mm, g.moves(plain).e_mm)


@pytest.mark.parametrize(("flavour", "e_mm"), [("klipper", 6), ("marlin", 1)])
def test_a_bare_g92_zeroes_the_axes_in_klipper_only(g, flavour, e_mm):
    assert g.moves(f"; gcode_flavor = {flavour}\nM82\nG1 X1 E5\nG92\nG1 X2 E6").e_mm[1] == e_mm


@pytest.mark.parametrize(
    ("arc", "sweep", "centre"),
    [
        ("G3 X0 Y10 I-10 J0", math.pi / 2, (0, 0)),
        ("G2 X0 Y10 I-10", -1.5 * math.pi, (0, 0)),
        ("G2 X0 Y10 R10", -math.pi / 2, (10, 10)),
        ("G3 X0 Y10 R-10", 1.5 * math.pi, (10, 10)),
        ("G2 I-10 J0", -2 * math.pi, (0, 0)),
    ],
)
def test_arcs_are_measured_along_the_curve(g, arc, sweep, centre):
    moves = g.moves(f"M83\nG1 X10 Y0\n{arc} E1")
    assert moves.sweep[1] == pytest.approx(sweep)
    assert moves.centre[:, 1] == pytest.approx(centre)
    assert moves.length_mm[1] == pytest.approx(10 * abs(sweep))
    chords = flatten(moves).take(slice(1, None))
    assert np.hypot(*(chords.end[:2].T - centre).T) == pytest.approx(10)
    assert chords.e_mm.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("head", "mm3"),
    [("M200 D1.75", 1), (";FLAVOR:UltiGCode", 1), (";FLAVOR:Griffin", 6.379), ("M200 D1.75\nM200 D0", 2.405)],
)
def test_e_becomes_plastic_by_the_filament_or_as_it_is(g, head, mm3):
    assert g.moves(f"{head}\nM83\nG1 Z.2\nG1 X25 E1").volume_mm3[1] == pytest.approx(mm3, abs=0.001)


@pytest.mark.parametrize(
    ("comment", "feature"),
    [
        (";TYPE:External perimeter", Feature.OUTER_WALL),
        (";TYPE:Internal perimeter", Feature.INNER_WALL),
        ("; FEATURE: Sparse infill", Feature.SPARSE_INFILL),
        (";TYPE:SKIN", Feature.SKIN),
        (";TYPE:WALL-INNER\n;BRIDGE", Feature.BRIDGE),
        ("; feature inner perimeter", Feature.INNER_WALL),
        ("; 'Loop Path', 0.2 [feed mm/s], 4.5 [head mm/s]", Feature.INNER_WALL),
        (";TYPE:Something new", Feature.OTHER),
        ("; infill", Feature.UNKNOWN),
        (";TYPE:FILL\n; FLUSH_START", Feature.CUSTOM),
    ],
)
def test_feature_names(g, comment, feature):
    known = "" if feature == Feature.UNKNOWN else ";TYPE:FILL\n"
    assert g.moves(f"M83\n{known}{comment}\nG1 X1 E1").feature[0] == feature


@pytest.mark.parametrize(
    ("start", "stop", "label"),
    [
        ('M486 S3\nM486 A"X1 E2 lid"', "M486 S-1", "X1 E2 lid #3"),
        ("EXCLUDE_OBJECT_START NAME='lid'", "EXCLUDE_OBJECT_END", "lid"),
        ("; printing object café id:0 copy 1", "; stop printing object café", "café id:0 copy 1"),
        (
            "; start printing object, unique label id: 15",
            "; stop printing object, unique label id: 15",
            "id: 15",
        ),
        (";MESH:lid.stl", ";MESH:NONMESH", "lid.stl"),
        (";PRINTING: lid.stl\n;PRINTING_ID: 2", ";PRINTING: NON-OBJECT\n;PRINTING_ID: -1", "lid.stl #2"),
    ],
)
def test_object_labels(start, stop, label):
    (block,) = read_blocks(io.BytesIO(f"M83\nG1 X1 E1\n{start}\nG1 X2 E1\n{stop}\nG1 X3 E1\n".encode()))
    assert [block.labels[n] if n >= 0 else None for n in block.moves.label] == [None, label, None]


@pytest.mark.parametrize("between", ["G28 X", "T1", "M600", "PARK_HEAD", "G1 Y{machine_depth}"])
def test_a_move_from_an_unknown_place_is_not_safe_to_replace(between):
    (block,) = read_blocks(
        io.BytesIO(f"M83\nG1 X1 Y1\nG1 X2 E1\n{between}\nG1 X3 Y3 E1\nG1 X4 E1\n".encode())
    )
    assert block.source.plain[block.moves.printing].tolist() == [True, False, True]


def test_layers_follow_the_plastic_not_the_hops(g):
    heights = [0.3, 0.1, 0.25, 0.2]
    moves = g.moves(g.box(heights=heights, centres=[(30, 30), (90, 30)], sequential=True))
    laid = moves.take(moves.printing)
    first = np.unique(laid.layer, return_index=True)[1]
    assert laid.layer_height_mm[first] == pytest.approx(heights * 2)
    assert laid.first_layer[first].tolist() == [True, False, False, False] * 2


@pytest.mark.parametrize("newline", [b"\n", b"\r\n", b"\r"])
def test_the_size_of_a_chunk_changes_nothing(g, monkeypatch, newline):
    data = g.box(absolute=True, arcs="centre", heights=[0.2] * 3, side=8).replace(b"\n", newline)
    whole = g.moves(data)
    monkeypatch.setattr(text, "CHUNK_BYTES", 211)
    assert b"".join(block.text for block in read_blocks(io.BytesIO(data))) == data
    cut = g.moves(data)
    for name in ("start", "end", "sweep", "e_mm", "feed_mm_s", "feature", "layer", "first_layer"):
        np.testing.assert_array_equal(getattr(cut, name), getattr(whole, name))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"solid cube\nfacet normal 0 0 1\n", "no moves that print"),
        (b"G1 X1 E1\n\0\0", "binary data"),
        (b"G20\nG1 X1 E1\n", "inches"),
        (b"G1 X1 E1\nG1 X10001 E2\n", "line 2 has a coordinate beyond ±10,000"),
        (b"G91\nG1 X6000 E1\nG1 X6000 E1\n", "line 3 has a coordinate"),
        (b"G1 X1 E999999999999\n", "line 1 has an E or F"),
        (b"G1 X1 E1\nG2 I50000 E2\n", "line 2 has an arc length"),
        (b"G1 X1 E1\n;" + b"x" * text.MAX_LINE_BYTES + b"\n", "a line is longer than 1,048,576 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(g, data, message):
    with pytest.raises(InputError, match=message):
        g.moves(data)


def test_settings_are_found_at_the_far_end_and_only_at_a_line_start():
    tail = b"; compatible = printer_model=X\n; printer_model = MK3S\n; nozzle_diameter = 0.6,0.4\n"
    dialect = sniff(io.BytesIO(b"; generated by PrusaSlicer 2.9\r\n" + b"G1 X1\r\n" * 50_000 + tail))
    assert (dialect.slicer, dialect.printer, dialect.nozzle_mm) == ("PrusaSlicer", "MK3S", 0.6)
    assert (dialect.firmware, dialect.newline) == ("reprap", b"\r\n")


SCRAPS = [
    *(b"G0", b"G1", b"G2", b"G3", b"G92", b"G91", b"G90", b"M82", b"M83", b"T1", b"G10", b"G18", b"M200"),
    *(b"M486", b"M204", b"M205", b"M203", b"N7", *(bytes([char]) for char in b"*();XYZEFIJRS-.09 \n\r\xff")),
    *(b"F0", b"E0", b"R0", b"9999", b".0000001", b"1e-05", b"M205 X0.001", b"9" * 40, b"G2 I.001 E1"),
    *(b";HEIGHT:0.01", b";HEIGHT:5", b";TYPE:FILL", b";TYPE:SKIN", b";MESH:a", b"G1 Z-5", b"G1 E1"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_fuzzed_files_are_refused_or_tagged_without_harm(g, seed):
    rng = random.Random(seed)
    data = g.box(heights=[0.4] * 9, side=24, absolute=seed & 1, arcs=[None, "centre", "radius"][seed % 3])
    data = bytearray(g.bare(data) if seed % 5 == 0 else data)
    for _ in range(rng.choice([1, 5, 40, 400])):
        at = rng.randrange(len(data))
        scrap = b"".join(rng.choices(SCRAPS, k=rng.randint(0, 3)))
        data[at : at + rng.choice([0, 0, 1, 30])] = b"\n%b\n" % scrap if rng.random() < 0.5 else scrap
    try:
        tagged, _ = g.tag(bytes(data))
    except FragmarkError:
        return
    assert g.audit(bytes(data), tagged).problems == {}
