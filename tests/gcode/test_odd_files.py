"""Kinds of file that a tagger can spoil, or let out unreadable in silence. Each has several examples."""

import hashlib
import math
import re
import struct
import zlib

import numpy as np
import pytest

import fragmark
import sample_models
from codec.errors import InputError
from slicer_plugin.gcode import text as chunking

PREVIEWS = {
    "mks": b";simage:" + b"M10086 ;0f3c0f3c\r" * 9000 + b"\n",
    "mks, longer than a chunk": b";;gimage:00ff\r" + (b"M10086 ;" + b"0f3c" * 200 + b"\r") * 700 + b"\n",
    "chitu": b"M4010 X300 Y300\r\n" + b"M4010 I0 T1024 '00ff00ff'\r\n" * 4000,
    "another line end": b"; thumbnail begin\r\n" + b"; iVBORw0KGgo\r\n" * 8000 + b"; thumbnail end\r\n",
}
G92_IN_BEAD = re.compile(
    rb"G1 X\S+ Y\S+ E[^\n]*\n(?:(?:G1 F|;|M)[^\n]*\n)*G92[^\n]*\n(?:(?:G1 F|;|M)[^\n]*\n)*G1 X\S+ Y\S+ E"
)


@pytest.fixture(scope="module")
def box(g):
    return g.box(heights=[0.2] * 12)


@pytest.fixture(scope="module")
def clean(g, box):
    return g.tag(box)[1]


@pytest.fixture
def tag(tmp_path):
    """Tags a file's bytes as a user would, and holds the result to the audit."""

    def run(text, **options):
        (tmp_path / "in").write_bytes(text)
        result = fragmark.tag(tmp_path / "in", tmp_path / "out", register=False, **options)
        found = fragmark.verify(tmp_path / "out", tmp_path / "in")
        assert (found.id, found.audits[1].problems) == (result.id, {})
        return (tmp_path / "out").read_bytes(), result

    return run


def before_each_bead(text, line):
    return re.sub(rb"(?m)^(?=G1 X\S+ Y\S+ E)", line + b"\n", text)


def shifted(text, z_mm):
    return re.sub(rb"G1 Z([\d.]+)", lambda z: b"G1 Z%.3f" % (float(z[1]) + z_mm), text)


def unbroken(text):
    """Each outer wall goes on from the inner one with no travel, as one bead."""
    wall = rb"(;TYPE:External perimeter\n)G10\nG92 E0\n.*?G11\nG1 F2400\n(?=G1 X)"
    lines, e, base = [], 0.0, 0.0
    for line in re.sub(wall, rb"\1JOIN\n", text, flags=re.S).split(b"\n"):
        base = e if line == b"JOIN" else 0.0 if line == b"G92 E0" else base
        if found := re.fullmatch(rb"(G1 X.* E)(.*)", line):
            e = base + float(found[2])
            line = found[1] + b"%.5f" % e
        lines += [line] * (line != b"JOIN")
    return b"\n".join(lines)


@pytest.mark.parametrize("preview", PREVIEWS.values(), ids=PREVIEWS)
def test_a_preview_decides_nothing_about_the_rest(g, box, preview):
    assert g.tag(preview + box)[0].removeprefix(preview).replace(b"\r", b"") == g.tag(box)[0]
    assert b"\r" not in g.round_trip(preview + box).removeprefix(preview)


@pytest.mark.parametrize("ends", [(b"\n", b"\r\n"), (b"\r\n", b"\n"), (b"\r", b"\n")], ids=repr)
@pytest.mark.parametrize("carrier", ["width", "both"])
def test_new_lines_end_as_the_line_that_they_replace(g, tag, ends, carrier):
    head, mark, rest = g.box(heights=[0.2] * 9, side=34, absolute=True).partition(b";TYPE:Solid infill")
    head = (b"; remark\n" * 9000 + head).replace(b"\n", ends[0])
    tagged = tag(head + (mark + rest).replace(b"\n", ends[1]), carrier=carrier)[0]
    assert set(re.findall(rb"\r?\n|\r", tagged.partition(mark)[2])) == {ends[1]}


def test_settings_are_found_behind_a_long_header(tag, box):
    assert (
        tag(b"; iVBORw0KGgo\n" * 30_000 + b"; printer_model = MK4S\n" + box + b"; x\n" * 60_000)[1].profile
        == "prusa-mk4"
    )


@pytest.mark.parametrize("chunk_bytes", [1 << 19, 3001])
@pytest.mark.parametrize("between", [b"", b"M204 S500\nM106 S80\n", b";MESH:part.stl\n"])
def test_no_g92_is_added_within_a_bead(g, monkeypatch, chunk_bytes, between):
    monkeypatch.setattr(chunking, "CHUNK_BYTES", chunk_bytes)
    original = unbroken(g.box(heights=[0.2] * 12, absolute=True, retract="firmware"))
    original = original.replace(b";TYPE:External", between + b";TYPE:External")
    assert not G92_IN_BEAD.search(original)
    assert not G92_IN_BEAD.search(g.round_trip(original))


@pytest.mark.parametrize(
    "command",
    [b"M566 X480 Y480", b"M207 X8", b"M215 X4000", b"M572 D0 S0.04", b"M201.1 X500", b"M593 F40", b"M3 S9"],
)
def test_commands_that_do_not_move_the_head_cost_nothing(g, box, clean, command):
    stats = g.tag(before_each_bead(box, command))[1]
    assert (stats.carrying_share, stats.warnings) == (pytest.approx(clean.carrying_share), clean.warnings)


SPOILERS = {
    "unknown_start": lambda layer: before_each_bead(layer, b"WIPE_NOZZLE"),
    "unusual_words": lambda layer: re.sub(rb"(Y\S+) E", rb"\1 U1 E", layer),
    "unknown_feature": lambda layer: layer.replace(b"Internal infill", b"Remplissage"),
    "no_feed_rate": lambda layer: layer.replace(b"G1 F2400", b"G1 F20"),
    "huge_beads": lambda layer: re.sub(rb"(Y\S+ E)(\d)", rb"\g<1>9\2", layer),
}


@pytest.mark.parametrize("cause", SPOILERS)
def test_skipped_plastic_is_counted_and_named_by_tag_and_the_hook(g, cli, hook, tmp_path, cause):
    layers = g.box(heights=[0.2] * 16).split(b";LAYER_CHANGE")
    layers[5:11] = map(SPOILERS[cause], layers[5:11])
    (tmp_path / "in").write_bytes(b";LAYER_CHANGE".join(layers))
    run = cli("tag", tmp_path / "in", "-o", tmp_path / "out", "--json", "--profile", "neutral")
    assert any(f"({cause})" in warning for warning in run.facts["warnings"])
    assert list(run.facts["skipped_mm3"]) == [cause]

    old, tagged = g.moves((tmp_path / "in").read_bytes()), (tmp_path / "out").read_bytes()
    changed_mm3 = run.facts["carrying_share"] * g.moves(tagged).volume_mm3[g.moves(tagged).printing].sum()
    assert run.facts["skipped_mm3"][cause] + changed_mm3 == pytest.approx(run.facts["eligible_mm3"], rel=0.01)
    assert run.facts["eligible_mm3"] < old.volume_mm3[old.printing].sum()
    assert f"({cause}):" in hook(tmp_path / "in").out


def test_layers_that_straddle_the_middle_of_cells_are_named_unless_they_are_few(g):
    thick, thin = (g.tag(g.box(heights=heights))[1] for heights in ([0.2] + [0.4] * 20, [0.3] + [0.2] * 20))
    assert any("(mid_cell_layers)" in each for each in thick.warnings)
    assert thin.skipped_mm3["mid_cell_layers"] and not thin.warnings
    assert not g.tag(sample_models.gcode("block", "cura"))[1].warnings


@pytest.mark.parametrize("z_mm", [-2.4, -0.2, -40, 4])
@pytest.mark.parametrize("start", [b"", b"G1 Z0.2 F600\nG1 X5 Y5\nG1 X5 Y90 E9\n"], ids=["", "purge line"])
@pytest.mark.parametrize("heights", [b"", b"\n;HEIGHT:0.2"], ids=["", "stated heights"])
def test_only_the_first_layer_is_spared_wherever_the_bed_is(g, box, z_mm, start, heights):
    original = shifted(box, z_mm).replace(b";LAYER_CHANGE", b";LAYER_CHANGE" + heights)
    original = original.replace(b"G92 E0\n", b"G92 E0\n" + start, 1)
    old, new = (text.split(b";LAYER_CHANGE") for text in (original, g.round_trip(original)))
    assert [a == b for a, b in zip(old[1:5], new[1:5], strict=True)] == [True, False, False, False]


SUMS = {
    "; MD5:%b\n": lambda text: hashlib.md5(text).hexdigest(),
    ";gcode_md5 = %b\r\n": lambda text: hashlib.md5(text).hexdigest().upper(),
    "; SHA256: %b\n": lambda text: hashlib.sha256(text).hexdigest(),
    "; file hash: %b\n": lambda text: hashlib.sha1(text).hexdigest(),
    ";CRC32:%b\n": lambda text: f"{zlib.crc32(text):08x}",
    ";file_total_lines: %b\n": lambda text: str(text.count(b"\n") + 1),
    "; Number of lines = %b\n": lambda text: str(text.count(b"\n")),
    ";FileSize:%b\n": lambda text: str(len(text) + len(";FileSize:\n") + len(str(len(text)))),
}


@pytest.mark.parametrize("line", SUMS)
@pytest.mark.parametrize("place", ["header", "footer"])
def test_a_sum_or_count_of_the_file_is_true_again(g, box, line, place):
    def with_claim(text):
        claim = line.encode() % SUMS[line](text).encode()
        return claim + text if place == "header" else text + claim

    body = g.tag(box)[0]
    assert g.round_trip(with_claim(box)) == with_claim(body)
    assert re.search(rb"left_out=0\.0*[1-9]", body)  # which is filled in last, yet before the sum


@pytest.mark.parametrize("place", ["header", "footer"])
def test_a_sum_that_covers_another_is_true_again(g, box, place):
    def with_sums(text):
        for line in ("; MD5:%b\n", "; SHA256: %b\n"):
            claim = line.encode() % SUMS[line](text).encode()
            text = claim + text if place == "header" else text + claim
        return text

    assert g.tag(with_sums(box))[0] == with_sums(g.tag(box)[0])


def test_a_sum_that_was_wrong_stays_wrong(g, box):
    tagged, stats = g.tag(b"; MD5:" + b"0" * 32 + b"\n" + box)
    assert tagged.startswith(b"; MD5:" + b"0" * 32) and "MD5 sum was wrong" in stats.warnings[0]


@pytest.mark.parametrize(
    ("magic", "offsets"),
    [
        (b"xgcode 1.0\n", (58, 900, 900)),
        (b"xgcode 1.0\n", (58, 400, 900)),
        (b"g3drem 1.0      ", (58, 900, 900)),
    ],
)
def test_gcode_behind_a_binary_header(g, tag, box, magic, offsets):
    header = struct.pack("<16s3I", magic, *offsets) + np.random.default_rng(0).bytes(872)
    tagged = tag(header + box, tag_id=g.id, key_file="public")[0]
    assert tagged == header + g.tag(box)[0]


@pytest.mark.parametrize(
    "label",
    [
        b";structure:bridge", b";structure:support", b"; FEATURE: Support ironing", b"; FEATURE: Flush",
        b";segType:Support", b";TYPE:Internal overhang infill", b";TYPE:Tree support body",
    ],
)  # fmt: skip
def test_what_a_label_spares_is_left_alone_and_is_not_missed(g, box, label):
    names = {
        b"Perimeter": b"shell-inner",
        b"External perimeter": b"shell-outer",
        b"Solid infill": b"infill-solid",
    }
    original = box.replace(b";TYPE:Internal infill", label, 3).replace(b"Internal infill", b"infill-sparse")
    original = re.sub(rb";TYPE:(.*)", lambda name: b";structure:" + names.get(name[1], name[1]), original)
    tagged, stats = g.tag(original)
    spared = re.findall(rb"(?s)(?:bridge|upport|Flush|overhang).*?;LAYER", original)
    assert len(spared) == 3 and all(each in tagged for each in spared)
    assert stats.carrying_share > 0.2 and not stats.skipped_mm3


def on_a_belt(text, degrees, axis):
    def slanted(layer):
        z_mm = 0.2 / math.sin(math.radians(degrees)) * next(numbers)
        drift_mm = z_mm * math.cos(math.radians(degrees))
        layer = re.sub(rb"G1 Z[\d.]+", b"G1 Z%.3f" % z_mm, layer[0])
        return re.sub(rb" %b([\d.]+)" % axis, lambda at: b" %b%.3f" % (axis, float(at[1]) + drift_mm), layer)

    numbers = iter(range(1, 999))
    return re.sub(rb"(?s);LAYER_CHANGE.*?(?=;LAYER_CHANGE|G1 Z50)", slanted, text)


UNTAGGABLE = {
    "45°": (lambda box: on_a_belt(box, 45, b"Y"), "belt printer"),
    "35°": (lambda box: on_a_belt(box, 35, b"X"), "belt printer"),
    "30°": (lambda box: on_a_belt(box, 30, b"Y"), "belt printer"),
    "CR-30": (lambda box: b";Printer Type: Creality CR-30\n" + box, "belt printer"),
    "BlackBelt": (lambda box: b";TARGET_MACHINE.NAME:Blackbelt 3D\n" + box, "belt printer"),
    "belt switch": (lambda box: box + b"; belt_printer = 1\n", "belt printer"),
    "G92 Z": (lambda box: box.replace(b";LAYER_CHANGE", b"G92 Z0\n;LAYER_CHANGE"), "G92 X, Y or Z"),
    "mixing": (lambda box: re.sub(rb"(Y\S+) E", rb"\1 A0.7 B0.3 E", box), "mixing extruder"),
    "mixing in E": (lambda box: re.sub(rb"(Y\S+ E\S+)", rb"\1:0.01", box), "mixing extruder"),
    "A axis": (lambda box: box.replace(b" E", b" A"), "another word"),
    "A axis, E purge": (lambda box: b"G1 X9 Z.2 E3 F900\n" + box.replace(b" E", b" A"), "another word"),
    "M101": (lambda box: re.sub(rb" E\S+", b"", box).replace(b"G1 F2400", b"M101"), "M101 and M103"),
    "splines": (lambda box: re.sub(rb"G1 (X\S+ Y\S+ E)", rb"G5 I0 J0 P1 Q1 \1", box), "printed by G5"),
    "no G words": (lambda box: re.sub(rb"G1 (X\S+ Y\S+ E)", rb"\1", box), "without a G word"),
    "polar": (lambda box: box.replace(b" X", b" U").replace(b" Y", b" C"), "other axes than X and Y"),
    "macros": (lambda box: before_each_bead(box, b"M98 P1"), "most often M98"),
    "no feed rate": (lambda box: re.sub(rb" F\d+", b"", box), "no feed rate"),
}


@pytest.mark.parametrize("name", UNTAGGABLE)
def test_a_file_that_cannot_be_tagged_readably_is_refused_under_its_own_cause(cli, tmp_path, box, name):
    change, cause = UNTAGGABLE[name]
    (tmp_path / "in").write_bytes(change(box))
    run = cli("tag", tmp_path / "in", "-o", tmp_path / "out", "--too-small", "pass")
    assert run.code == 3 and cause in run.err and not (tmp_path / "out").exists()


def test_absolute_e_that_counts_on_from_a_spline_is_not_cut(g):
    spline = b"G5 I1 J0 P0 Q1 X40 Y50 E0.5\nG1 X41 Y51\nG1 X61 Y51 E1.2\nG92 E0\n"
    original = g.box(absolute=True).replace(
        b";TYPE:Internal infill\n", b";TYPE:Internal infill\nG92 E0\n" + spline
    )
    assert g.tag(original)[0].count(spline) == original.count(spline) > 10


def test_a_belt_is_refused_by_either_carrier(g):
    with pytest.raises(InputError, match="belt printer"):
        g.tag(on_a_belt(g.box(side=34, heights=[0.2] * 12), 45, b"Y"), carrier="orientation")


@pytest.mark.parametrize(
    "header",
    [b"; printer_settings_id = Ender-3 belt driven Z\n", b"; belt_printer = 0\n; gantry_angle = 45\n"],
)
def test_a_flat_bed_is_not_taken_for_a_belt(g, box, header):
    assert g.tag(header + box)[1].carrying_share > 0.5


def test_the_audit_fails_new_lines_that_klipper_would_join(g, box):
    tagged = re.sub(rb"(Y\S+ E\S+ F\d+)\n(?=G1 X\S+ Y\S+ E\S+ F)", rb"\1\r", g.tag(box)[0])
    assert list(g.audit(box, tagged).problems) == ["line_ends"]


def test_the_audit_fails_a_marker_within_a_preview(g, box):
    marker, body = g.tag(box)[0].split(b"\n", 1)
    tagged = PREVIEWS["mks"].replace(b"\r", b"\r" + marker + b"\r", 1) + body
    assert "inside the preview" in g.audit(PREVIEWS["mks"] + box, tagged).problems["other_lines"]


@pytest.mark.parametrize("stop", [b"G92 E0", b"M400", b"G4 P0", b"M109 S200", b"T0"])
def test_the_audit_fails_an_added_stop_within_a_bead(g, box, stop):
    tagged = re.sub(rb"(Y\S+ E\S+ F\d+\n)(?=G1 X\S+ Y\S+ E)", rb"\1%b\n" % stop, g.tag(box)[0], count=1)
    assert "stops" in g.audit(box, tagged).problems


@pytest.mark.parametrize("name", [b"; MD5:", b"; a name that nobody knows is "])
def test_the_audit_fails_a_stale_sum_under_any_name(g, box, name):
    line = name + hashlib.md5(box).hexdigest().encode() + b"\n"
    assert list(g.audit(line + box, line + g.tag(box)[0]).problems) == ["headers"]
