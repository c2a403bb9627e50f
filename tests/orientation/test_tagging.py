import re

import numpy as np
import pytest
import shapely
from shapely import affinity

import sample_models
from codec.errors import InputError, TooSmallError
from slicer_plugin.carriers.evidence import Cells, CellVotes
from slicer_plugin.carriers.orientation import rehatch
from slicer_plugin.carriers.orientation.recovery import observe_hatch
from slicer_plugin.gcode import text as gcode_text
from slicer_plugin.gcode.features import Feature
from tests.shared import moves_of, without_comments

SPAN = re.compile(rb";FRAGMARK_HATCH_START lines=(\d+)-(\d+)\r?\n(.*?);FRAGMARK_HATCH_END\r?\n", re.S)


def hatched_heights(text):
    """The Z that was last set before each span."""
    return [float(re.findall(rb"G1 Z([\d.]+)", text[: span.start()])[-1]) for span in SPAN.finditer(text)]


def test_the_hatch_fills_the_true_region_with_the_same_plastic(slicer, plate, tag):
    original = slicer().solid_layer(plate).text()
    before, after = moves_of(original), moves_of(tag(original).text)
    old, new = (m.take(m.printing & (m.feature == Feature.SOLID_INFILL)) for m in (before, after))
    lines = shapely.linestrings(np.stack([new.start[:2].T, new.end[:2].T], axis=1))
    widths_mm = new.volume_mm3 / new.length_mm / 0.2 + (1 - np.pi / 4) * 0.2  # Slic3r's round-sided bead
    beads = shapely.union_all(shapely.buffer(lines, widths_mm / 2, quad_segs=4))

    assert (beads & plate).area > 0.98 * plate.area
    assert plate.buffer(0.42 / 2 + 0.05).covers(beads)
    assert new.e_mm.sum() == pytest.approx(old.e_mm.sum(), rel=1e-5)
    assert np.array_equal(new.start[:, 1:], new.end[:, :-1]), "one unbroken path"
    assert new.feed_mm_s.max() <= old.feed_mm_s.max()


@pytest.mark.parametrize(
    "habits",
    [
        {"relative": False},
        {"relative": False, "retraction": "reset"},
        {"retraction": "hop"},
        {"retraction": "firmware"},
        {"around_travels": ("M204 S3000", "M204 S500")},
        {"spacing_mm": 0.25},
        {"spacing_mm": 0.8},
    ],
    ids=str,
)
def test_later_lines_find_the_printer_as_they_expect(slicer, plate, tag, verify, habits):
    original = slicer(**habits).solid_layer(plate).layer().walls(plate).text()
    tagged = tag(original)
    [span] = SPAN.finditer(tagged.text)
    rest = b"".join(original.splitlines(keepends=True)[int(span[2]) :])
    assert tagged.text[span.end() :] == rest
    assert not re.search(rb"G1[01]|Z|E-|F0\b", span[3])

    count = len(re.findall(rb"^G[01] [XZE]", rest, re.M))
    old, new = (moves_of(text).take(slice(-count, None)) for text in (original, tagged.text))
    for column in ("start", "e_mm", "feed_mm_s", "accel_mm_s2"):
        np.testing.assert_allclose(getattr(new, column), getattr(old, column), atol=1e-9)
    found = verify(tagged.text, original)
    assert (found.id, found.audit_passed) == (tagged.id, True)


def numbered(text):
    return b"".join(b"N%d %s" % pair for pair in enumerate(text.splitlines(keepends=True), 1))


@pytest.mark.parametrize(
    "saved", [lambda t: t.replace(b"\n", b"\r\n"), bytes.lower, numbered, without_comments]
)
def test_files_as_people_save_them(slicer, plate, tag, verify, saved):
    original = saved(slicer().solid_layer(plate).layer().walls(plate).text())
    tagged = tag(original)
    found = verify(tagged.text, original)
    assert (found.id, found.audit_passed) == (tagged.id, True)
    assert tagged.text.count(b"\r") in (0, tagged.text.count(b"\n"))


def test_the_size_of_a_block_makes_no_difference(slicer, plate, tag, verify, monkeypatch):
    original = slicer(relative=False).solid_layer(plate).solid_layer(plate, "Top solid infill").text()
    whole = tag(original, ("bottom", "top")).text
    monkeypatch.setattr(gcode_text, "CHUNK_BYTES", 9000)
    assert tag(original, ("bottom", "top")).text == whole
    assert verify(whole, original).audit_passed


@pytest.mark.parametrize("name", ["prusa", "cura"])
def test_real_slicer_output_carries_one_id_both_ways(tag, verify, name):
    whole = sample_models.gcode("bracket", name)
    layers = [found.start() for found in re.finditer(rb"^;LAYER(_CHANGE|:)", whole, re.M)]
    original = whole[: layers[8]] + b"M84\n"
    tagged = tag(original, ("bottom", "inner") if name == "cura" else ("bottom",), carrier="both")
    assert verify(tagged.text, original).audit_passed
    found = verify(without_comments(tagged.text)).ids
    assert {(each.id, each.carrier) for each in found} == {(tagged.id, "width"), (tagged.id, "orientation")}

    observe_hatch(moves_of(whole), untagged := CellVotes())
    assert len(untagged.cells()) == 0


@pytest.mark.parametrize(
    ("faces", "heights"), [(["top"], [1.2]), (["inner"], [0.4, 1.0]), (["bottom", "top"], [0.2, 1.2])]
)
def test_faces_and_nothing_over_a_void(slicer, plate, tag, verify, faces, heights):
    part = slicer().solid_layer(plate).solid_layer(plate)
    part.layer().walls(plate).hatch(plate, "Internal infill", apart=5)
    original = part.solid_layer(plate).solid_layer(plate).solid_layer(plate, "Top solid infill").text()
    tagged = tag(original, faces)
    assert hatched_heights(tagged.text) == heights
    assert verify(tagged.text).id == tagged.id


def test_an_ironed_top_is_not_a_face(slicer, plate, tag):
    part = slicer().solid_layer(plate).solid_layer(plate, "Top solid infill").hatch(plate, "Ironing")
    with pytest.raises(TooSmallError):
        tag(part.text(), ["top"])


def test_a_base_on_a_raft_is_left_alone(slicer, plate, tag):
    with pytest.raises(TooSmallError):
        tag(slicer().layer().hatch(plate, "Support material").solid_layer(plate).text())


def test_an_unknown_command_stays_where_it_was(slicer, tag, verify):
    lines = slicer().solid_layer(shapely.box(10, 10, 70, 50)).text().splitlines(keepends=True)
    middle = next(n for n in range(len(lines) // 2, len(lines)) if lines[n].startswith(b"G0"))
    original = b"".join([*lines[:middle], b"M600\n", *lines[middle:]])
    tagged = tag(original).text
    assert len(SPAN.findall(tagged)) == 2
    assert b"M600" in SPAN.sub(b"", tagged)
    assert verify(tagged, original).audit_passed


def test_concentric_infill_is_rehatched_too(slicer, plate, tag, verify):
    part = slicer().layer().walls(plate).say(";TYPE:Solid infill")
    for inset_mm in np.arange(0, 18, 0.42):
        for ring in shapely.get_rings(shapely.get_parts(plate.buffer(-inset_mm))):
            part.path(list(ring.simplify(0.01).coords))
    original = part.text()
    found = verify(tag(original).text, original)
    assert found.id and found.audit_passed


def test_a_face_beyond_any_desktop_printer_is_refused(slicer, tag):
    with pytest.raises(InputError, match="too large to re-hatch"):
        tag(slicer().layer().hatch(shapely.box(0, 0, 1500, 5), angle=0).text())


def test_retractions_that_the_beads_make_up_for_are_not_dropped(slicer, plate, tag):
    with pytest.raises(TooSmallError):
        tag(slicer().solid_layer(plate).text().replace(b"G1 E0.80000 F2100\n", b""))


def test_mixed_line_breaks_are_counted(slicer, plate, tag, verify):
    original = (
        slicer().solid_layer(plate).text().replace(b"G90\n", b"G90\r").replace(b"F1800\n", b"F1800\r\n")
    )
    assert verify(tag(original).text, original).audit_passed


@pytest.mark.parametrize(
    "name", ["bambustudio-1.8.2", "cura-4.11", "orcaslicer", "prusaslicer-2.9.0-test", "simplify3d"]
)
def test_the_bases_of_other_slicers_files(corpus, tag, verify, monkeypatch, name):
    """Most are too small for a tag, so the limit on size is lifted."""
    monkeypatch.setattr(rehatch, "FEWEST_CELLS", 1)
    monkeypatch.setattr(Cells, "spell", lambda *_: True)
    [path] = (corpus / "gcode").glob(f"{name}*.gcode")
    original = path.read_bytes()[:200_000].rpartition(b"\n")[0] + b"\nM84\n"
    [audit] = verify(tag(original).text, original).audits.values()
    assert audit.hatch["regions"] and not audit.problems


def two_objects(slicer, first, second):
    part = slicer().layer()
    for tool, (label, region) in enumerate([("1" * 16, first), ("2" * 16, second)]):
        part.say(f"T{tool}", f"EXCLUDE_OBJECT_START NAME={label}").walls(region).hatch(region)
        part.say(f"EXCLUDE_OBJECT_END NAME={label}")
    return part.text()


def test_each_object_and_tool_gets_its_own_id(slicer, plate, tag, verify):
    original = two_objects(slicer, plate, affinity.translate(plate, 50))
    found = verify(tag(original, per_object=True).text, original)
    assert {(each.id, each.objects) for each in found.ids} == {(n * 16, (n * 16,)) for n in "12"}
    assert found.audit_passed


def test_an_object_that_is_too_small_is_named(slicer, plate, tag):
    original = two_objects(slicer, plate, shapely.box(70, 30, 85, 45))
    assert any("2" * 16 in warning for warning in tag(original).stats.warnings)
    with pytest.raises(TooSmallError, match="2" * 16):
        tag(original, per_object=True)


def test_per_object_needs_labels(slicer, plate, tag):
    with pytest.raises(InputError, match="Label objects"):
        tag(slicer().solid_layer(plate).text(), per_object=True)


def test_small_unlabelled_parts_do_not_add_up_to_a_tag(slicer, tag):
    part = slicer().layer()
    for x in range(10, 130, 30):
        part.walls(square := shapely.box(x, 10, x + 20, 30)).hatch(square)
    with pytest.raises(TooSmallError):
        tag(part.text())


def test_too_little_base_points_to_the_width_carrier(cli, tmp_path):
    source = sample_models.gcode_path("cube", "prusa")
    result = cli("tag", source, "-o", tmp_path / "out.gcode", "--carrier", "orientation")
    assert result.code == 4
    assert "too little flat base" in result.err
    assert "--carrier width" in result.err
    assert not (tmp_path / "out.gcode").exists()
