"""Real slicer output, tagged, imaged by the simulator, and compared through the command."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fragmark
import sample_models
from fragmark.api.simulate import save_volume
from fragmark.store import registry
from fragmark.store.hashing import file_sha256
from fragmark.store.keys import create_key
from print_sim.ct import scan_piece
from print_sim.effects import Scanner
from print_sim.job import load_job
from scan_reader.report.comparing import Outcome, summary

TAG_ID, NEIGHBOUR, UNRELATED = "0123456789abcdef", "0123456789abcdee", "f00dfacecafebeef"


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """A farm's key, registry and tagged file, and scans of the underside of its print."""
    folder = tmp_path_factory.mktemp("farm")
    made = SimpleNamespace(
        key=folder / "farm.key", gcode=folder / "part.gcode", registry=folder / "registry.sqlite3"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FRAGMARK_HOME", str(folder))
        create_key(made.key)
        made.key.write_text(f"fragmark-key-1:{'5a' * 32}\n")
        source = sample_models.gcode_path("bracket", "prusa")
        fragmark.tag(source, made.gcode, tag_id=TAG_ID, carrier="orientation", key_file=made.key)
        (entry,) = fragmark.lookup(TAG_ID)
        registry.record([replace(entry, id=f"{int(TAG_ID, 16) + n:016x}") for n in range(-50, 50) if n])
    for name, cm2, seed in (("small", 4.5, 1), ("large", 25, 2), ("one", 2.7, 1), ("other", 2.7, 2)):
        setattr(made, name, folder / f"{name}.png")
        fragmark.simulate(made.gcode, getattr(made, name), fragment_cm2=cm2, seed=seed, effects={"dpi": 400})
    return made


def test_gcode_matches_without_its_key_and_the_report_shows_the_place(farm, cli, tmp_path):
    report = tmp_path / "report.html"
    result = cli("compare", farm.small, "--gcode", farm.gcode, "--report", report, "--case", "<b>", "--json")
    (piece,) = result.facts["pieces"]
    assert (result.code, result.facts["id"], piece["read_id"]) == (0, TAG_ID, None)
    assert (piece["match"]["basis"], piece["match"]["key"]) == ("comparison", None)
    assert 0 < result.facts["false_match_bound"] <= 1e-9
    assert piece["origin"]["places"]
    page = report.read_text("utf-8")
    assert "not a blind reading" in page and "where the piece fits" in page and "<b>" not in page


def test_a_registry_that_was_handed_over_needs_its_key(farm, cli):
    without = cli("compare", farm.small, "--registry", farm.registry)
    assert without.code == 3 and "100 of the registry's 100 entries were not compared" in without.err
    found = fragmark.compare(farm.small, registry=farm.registry, key_files=farm.key)
    assert (found.ids, found.candidates["count"]) == ([TAG_ID], 100)
    assert [entry["id"] for entry in found.match.registry] == [TAG_ID]
    assert json.loads(json.dumps(found.to_dict()))["id"] == TAG_ID


def test_a_small_piece_of_a_neighbour_is_not_enough_to_say(farm, cli):
    result = cli("compare", farm.small, "--id", NEIGHBOUR, "--key-file", farm.key, "--json")
    assert (result.code, result.facts["id"], result.facts["verdict"]) == (1, None, "undecided")


@pytest.mark.parametrize(
    ("candidate", "has_key", "verdict", "words"),
    [
        (NEIGHBOUR, True, "another-tag", f"ID {TAG_ID}, read blind"),
        (UNRELATED, False, "another-tag", "under a key that was not given"),
        (TAG_ID, False, "undecided", "under a key that was not given"),
    ],
)
def test_another_tag_is_claimed_only_where_no_key_could_make_it_the_candidate(
    farm, candidate, has_key, verdict, words
):
    found = fragmark.compare(farm.large, ids=candidate, key_files=farm.key if has_key else "public")
    assert (found.id, found.verdict) == (None, verdict)
    assert words in found.summary


def test_crumbs_match_together_but_not_alone(farm, cli):
    result = cli("compare", farm.one, farm.other, "--id", TAG_ID, "--key-file", farm.key, "--together")
    assert result.code == 0
    assert result.out.count("not enough to say on its own") == 2
    assert f"together match ID {TAG_ID}" in result.out and "at least one of the pieces" in result.out


def test_pieces_are_not_said_to_match_together_if_one_carries_another_tag():
    pieces = [{"verdict": verdict} for verdict in ("undecided", "undecided", "another-tag")]
    assert summary(pieces, Outcome.MATCH, [TAG_ID], together=True).startswith("at least one of the 3")


def test_a_scan_that_cannot_be_used_does_not_stop_the_others(farm, cli, tmp_path):
    (torn := tmp_path / "torn.png").write_bytes(b"\x89PNG torn")
    options = ("--id", TAG_ID, "--key-file", farm.key, "--report", tmp_path / "report.html", "--json")
    result = cli("compare", torn, farm.small, *options)
    (unread,) = result.facts["unread"]
    assert (result.code, result.facts["id"], unread["scan"]["path"]) == (3, TAG_ID, str(torn))
    assert file_sha256(torn) in (tmp_path / "report.html").read_text("utf-8")
    neither = cli("compare", torn, tmp_path / "gone.png", *options)
    assert (neither.code, "verdict" in neither.facts, "torn.png" in neither.err) == (3, False, True)


def test_bad_calls_name_their_remedy(farm, cli, part):
    for arguments, code, words in (
        ((), 2, "pass --id HEX, --gcode FILE or --registry"),
        (("--id", "12"), 2, "is not an ID"),
        (("--registry",), 3, "The registry is empty"),
        (("--registry", part), 3, "cannot use the registry"),
        (("--gcode", part), 3, "holds no tag"),
        (("--gcode", farm.gcode, "--report", farm.gcode), 2, "part.gcode"),
    ):
        result = cli("compare", farm.small, *arguments)
        assert (result.code, words in result.err) == (code, True), result.err


def test_a_crumb_in_ct_matches_among_its_neighbours_and_is_placed(tmp_path):
    gcode, scan = tmp_path / "bracket.gcode", tmp_path / "crumb.tif"
    fragmark.tag(sample_models.gcode_path("bracket", "prusa"), gcode, tag_id=TAG_ID)
    crumb = scan_piece(load_job(gcode.read_bytes()), 5, None, 0.8, scanner=Scanner(voxel_mm=0.09))
    with scan.open("wb") as file:
        save_volume(file, crumb, scan.suffix)
    others = [f"{int(TAG_ID, 16) + step:016x}" for step in range(1, 9)]
    (piece,) = fragmark.compare(scan, ids=others, gcode=gcode).pieces
    assert (piece.id, piece.match.basis, piece.carrier) == (TAG_ID, "comparison", "width")
    middle = np.argwhere(crumb.volume > 0.5).mean(axis=0)[::-1]
    true_mm = np.linalg.solve(crumb.truth.to_voxel, [*middle, 1])[:3]
    assert min(np.linalg.norm(true_mm - place["centre_mm"]) for place in piece.origin["places"]) < 1
