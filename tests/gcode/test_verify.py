import gzip
import re

import pytest

import fragmark
from codec.check import check_value
from codec.progress import silent
from fragmark.api.compare.candidates import Candidates
from fragmark.store.keys import PUBLIC

ID = "00c0ffee12345678"


@pytest.fixture
def tagged(g, tmp_path):
    """Writes a file, tags it, and gives both paths and the result."""

    def write(text=None, **options):
        original, output = tmp_path / "part.gcode", tmp_path / "tagged.gcode"
        original.write_bytes(text or g.box())
        return original, output, fragmark.tag(original, output, register=False, **{"tag_id": ID} | options)

    return write


@pytest.mark.parametrize(
    "options", [{}, {"tag_id": ID * 2}, {"code": "lattice"}, {"code": "hh3d"}, {"profile": "dense"}], ids=str
)
def test_the_id_comes_from_the_moves_alone(g, cli, tagged, options):
    _, output, result = tagged(g.box(side=40, heights=[0.4] * 36), **options)
    output.write_bytes(g.bare(output.read_bytes()))
    run = cli("verify", output, "--json")
    assert (run.code, run.facts["id"], run.facts["marked"]) == (0, result.id, False)
    assert [each["code"] for each in run.facts["ids"]] == [options.get("code", "mosaic")]


def test_a_marker_alone_gives_no_id(g, cli, tmp_path):
    (tmp_path / "a.gcode").write_bytes(b"; tagged by Fragmark format=1\n" + g.box())
    run = cli("verify", tmp_path / "a.gcode")
    assert run.code == 1 and "no ID found, though a comment says" in run.out


def test_the_right_key_is_needed(cli, tagged, tmp_path):
    assert cli("keygen", "-o", tmp_path / "shop.key").code == 0
    _, output, _ = tagged(key_file=tmp_path / "shop.key")
    assert cli("verify", output, "--key-file", "public").code == 1
    assert cli("verify", output, "--key-file", tmp_path / "shop.key", "--json").facts["id"] == ID


@pytest.mark.parametrize("gap_mm", [10, 0.6])
def test_each_object_gives_its_id_with_or_without_its_label(g, tagged, gap_mm):
    centres = [(30 + n * (30 + gap_mm), 50) for n in range(3)]
    label = ("; printing object box {n}", "; stop printing object box {n}")
    _, output, result = tagged(g.box(centres=centres, label=label), per_object=True)
    expected = {each.id: (each.object,) for each in result.ids}
    assert len(expected) == 3
    assert {each.id: each.objects for each in fragmark.verify(output).ids} == expected
    output.write_bytes(g.bare(output.read_bytes()))
    assert {each.id for each in fragmark.verify(output).ids} == set(expected)


@pytest.mark.parametrize("tag_id", [ID, ID * 2])
def test_each_objects_tag_is_a_candidate_without_its_key_or_label(g, tagged, tag_id):
    key, label = bytes(range(32)), ("M486 S{n}", "M486 S-1")
    text = g.box(centres=[(30, 50), (60.6, 50)], label=label)
    _, output, result = tagged(text, per_object=True, key_file=key, tag_id=tag_id)
    output.write_bytes(re.sub(rb"M486 \S+", b"", g.bare(output.read_bytes())))
    candidates = Candidates([PUBLIC])
    candidates.add_gcode(output, "mosaic", silent)
    ids = [bytes.fromhex(each.id) for each in result.ids]
    assert len(ids) == 2
    assert {each: list(checks) for each, checks in candidates.by_id.items()} == {
        each: [check_value(each, key)] for each in ids
    }


def test_one_small_object_stops_a_per_object_tag(g, tagged):
    small = g.box(side=6, centres=[(100, 100)], label=("M486 S1", "M486 S-1"))
    with pytest.raises(fragmark.TooSmallError, match="'object #1' is too small"):
        tagged(g.box(label=("M486 S0", "M486 S-1")) + small, per_object=True)


@pytest.mark.parametrize("options", [{}, {"walls": "all"}, {"profile": "dense"}], ids=str)
def test_the_audit_passes_what_was_asked_for(cli, tagged, tmp_path, options):
    original, output, _ = tagged(**options)
    (tmp_path / "packed.gz").write_bytes(gzip.compress(output.read_bytes()))
    run = cli("verify", tmp_path / "packed.gz", "--original", original)
    assert run.code == 0 and "Audit: passed" in run.out
    strict = cli("verify", output, "--original", original, "--walls", "inner", "--profile", "default")
    assert strict.code == (3 if options else 0)


def scaled(letter, factor):
    return lambda line: re.sub(
        rb"(?<= %b)-?[\d.]+" % letter, lambda n: b"%.5f" % (float(n[0]) * factor), line
    )


def nudged(line):
    return re.sub(rb"(?<= [XY])[\d.]+", lambda n: b"%.3f" % (float(n[0]) + 0.003), line)


CUT = rb"G1 X[\d.]+ Y\d+ E[\d.]+ F\d+\n"
OUTER = rb"(?s:External perimeter.*?F2400\n)(G1 X.*\n)"
DAMAGE = {
    "a cut off the path": ("path", CUT, nudged),
    "a path run twice": ("path", rb"(G1 X[\d.]+ Y\d+ E.*\n){2}", lambda lines: lines * 2),
    "a gap in a bead": ("path", CUT, lambda line: re.sub(rb" E\S+", b"", line)),
    "a moved corner": ("path", OUTER, nudged),
    "a moved travel": ("travels", rb"G1 X.* F9000\n", nudged),
    "a slower travel": ("travels", rb"G1 X.* F9000\n", scaled(b"F", 0.9)),
    "a lost hop": ("travels", rb"G1 Z.*\n", lambda line: b""),
    "a shorter retraction": ("retractions", rb"G1 E-.*\n", scaled(b"E", 0.9)),
    "a lost retraction": ("retractions", rb"G1 E-.*\n", lambda line: b""),
    "a fatter outer wall": ("outer_walls", OUTER, scaled(b"E", 1.01)),
    "a feed left over for the outer wall": ("outer_walls", OUTER, lambda line: b"G1 F2300\n" + line),
    "a thinner top": ("other_features", rb"(?s:Top solid.*?F2400\n)(G1 X.*\n)", scaled(b"E", 0.9)),
    "a spike in flow": ("melt_flow", CUT, scaled(b"F", 1.03)),
    "a changed command": ("other_lines", rb"M104 S0\n", lambda line: b"M104 S250\n"),
    "a lost command": ("other_lines", rb"M84\n", lambda line: b""),
    "an added command": ("other_lines", CUT, lambda line: line + b"M106 S0\n"),
    "a lost comment": ("other_lines", rb";TYPE:Perimeter\n", lambda line: b""),
    "a move after the end": ("path", rb"M84\n", lambda line: line + b"G1 X0 Y0\n"),
}


@pytest.fixture(scope="module")
def pair(g):
    return g.box(), g.tag(g.box())[0]


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_audit_catches(g, pair, damage):
    (original, good), (check, pattern, spoil) = pair, DAMAGE[damage]
    found = re.compile(pattern).search(good, len(good) // 2)
    begin, end = found.span(1 if pattern.startswith(b"(?s") else 0)
    problems = g.audit(original, good[:begin] + spoil(good[begin:end]) + good[end:]).problems
    assert re.match(r"line \d+ of the original", problems[check])


def test_the_audit_catches_lost_filament_and_a_cut_off_file(g, pair):
    original, good = pair
    starved = re.sub(CUT, lambda found: scaled(b"E", 0.9)(found[0]), good)
    assert list(g.audit(original, starved).problems) == ["filament"]
    assert not g.audit(original, good[: good.index(b"\n", len(good) // 2)]).complete


def test_the_audit_catches_a_missing_g92(g):
    original = g.box(absolute=True)
    assert "retractions" in g.audit(original, re.sub(rb"G92 E[1-9].*\n", b"", g.tag(original)[0])).problems


def test_a_failed_audit_says_where_and_exits_3(g, cli, tagged):
    original, output, _ = tagged()
    original.write_bytes(g.box(side=31))
    run = cli("verify", output, "--original", original)
    assert run.code == 3 and ID in run.out
    assert "FAILED  travels: line 11 of the original" in run.out and "right original" in run.out


@pytest.mark.parametrize(
    ("content", "message"), [(None, "no such file"), (b"", "empty"), (b"hello\n", "no moves")]
)
def test_a_bad_file_is_named(cli, tagged, tmp_path, content, message):
    bad = tmp_path / "bad.gcode"
    if content is not None:
        bad.write_bytes(content)
    for arguments in ([bad], [tagged()[1], "--original", bad]):
        run = cli("verify", *arguments)
        assert run.code == 3 and run.err.count("bad.gcode") == 1 and message in run.err.lower()


@pytest.mark.parametrize(
    "pattern",
    [
        "bambustudio-1.8*",
        "cura-4.10*",
        "cura-4.11*",
        "ideamaker*",
        "kiss*",
        "*absolute-e*",
        "simpl*",
        "slic3r*",
    ],
)
def test_real_files(g, corpus, tmp_path, pattern):
    (original,) = (corpus / "gcode").glob(pattern)
    output = tmp_path / "tagged.gcode"
    assert fragmark.tag(original, output, tag_id=ID, register=False).time_change < 0.05
    assert fragmark.verify(output, original).audit_passed
    output.write_bytes(g.bare(output.read_bytes()))
    assert fragmark.verify(output).id == ID
