"""From G-code to ID through simulated photos of a small block's walls."""

from functools import cache

import numpy as np
import pytest
from PIL import Image

import fragmark
import sample_models
from benchmarks.support.walls import WallCase
from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import PUBLIC_KEY
from codec.mosaic import COLOURS
from print_sim.job import load_job
from print_sim.wall import Phone, Wall, photograph_wall
from scan_reader.image.objects import PictureObject
from scan_reader.matching import evidence_bits
from scan_reader.wall import wall_hypotheses
from scan_reader.wall.candidates import Candidates
from scan_reader.wall.heights import heights_of
from scan_reader.wall.patches import find_patches
from scan_reader.wall.placing import Placing, bent
from scan_reader.wall.rigid import arc_walks, straight_walks
from scan_reader.wall.sheet import even_heights
from scan_reader.wall.slope import regular_walks
from scan_reader.wall.walk import upright_walks, walks_over_stubs

ID = "00c0ffee12345678"
CODE = id_code("mosaic", Carrier.WIDTH, 64)
PILOT = CODE.code.known().chips(np.arange(COLOURS)).astype(np.float32)
WORD = 2.0 * CODE.tile(bytes.fromhex(ID), PUBLIC_KEY).values - 1


@pytest.fixture(scope="module")
def photo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walls")

    @cache
    def job(walls, key):
        if walls is None:
            return load_job(sample_models.gcode("block", "prusa"))
        tagged, key_file = folder / f"{walls}-{key}.gcode", "public"
        if key:
            (key_file := folder / "own.key").write_text("ab" * 32)
        options = {"tag_id": ID, "walls": walls, "key_file": key_file, "register": False}
        fragmark.tag(sample_models.gcode_path("block"), tagged, **options)
        return load_job(tagged.read_bytes())

    @cache
    def take(seed, area_cm2=6, walls="all", key=False):
        wall = Wall(glossy_share=seed % 2)
        path = folder / f"{seed}-{area_cm2}-{walls}-{key}.png"
        photograph_wall(job(walls, key), seed, area_cm2, wall=wall, phone=Phone()).picture.save(path, ".png")
        return path

    return take


def test_a_wall_reads_unasked_and_the_report_shows_it(cli, photo, tmp_path):
    result = cli("read", photo(0), "--json", "--report", tmp_path / "report.html")
    (piece,) = result.facts["scans"][0]["pieces"]
    assert result.code == 0 and piece["id"] == ID and piece["carrier"] == "width"
    assert piece["cells"]["agreeing"] > 5 * piece["cells"]["disagreeing"]
    assert 0 < result.facts["false_match_bound"] < 1e-9
    assert ID in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_mirrored_and_enlarged_photo_reads(photo, tmp_path):
    with Image.open(photo(1)) as image:
        image.transpose(Image.Transpose.TRANSPOSE).resize((3 * image.height // 2, 3 * image.width // 2)).save(
            tmp_path / "other.jpg"
        )
    assert fragmark.read(tmp_path / "other.jpg").id == ID


def test_the_releases_tag_reads_from_inside(need, tmp_path):
    need("prusa-slicer")
    case = WallCase(area_cm2=12, walls="inner", profile="neutral", effects={"inside": True})
    case.photo(0).save(tmp_path / "inside.png", ".png")
    assert fragmark.read(tmp_path / "inside.png").id == case.tag_id(0)


@pytest.mark.parametrize("dropped", ["plain", "learned"])
def test_the_network_and_the_formula_each_read_by_themselves(photo, monkeypatch, dropped):
    monkeypatch.setattr(Candidates, dropped, lambda _: [])
    assert fragmark.read(photo(1)).id == ID


def test_an_untagged_wall_shows_nothing_and_the_advice_is_about_light(photo):
    finding = fragmark.read(photo(0, walls=None))
    assert finding.verdict == "nothing" and "across the layer lines" in finding.next_steps[0]


def test_a_tag_under_another_key_is_told_from_none(photo):
    finding = fragmark.read(photo(0, key=True), key_files="public")
    assert finding.id is None and finding.pieces[0].other_key


def test_photos_that_are_too_small_alone_add_up(cli, photo):
    photos = [photo(seed, 2) for seed in (0, 2)]
    result = cli("read", "--one-piece", *photos, "--json")
    assert result.facts["id"] == ID and "summed" in " ".join(result.facts["scans"][0]["notes"])


def test_hypotheses_of_a_crumb_hold_its_data_without_decoding(photo):
    with Image.open(photo(0, 2.5)) as image:
        thing = PictureObject.whole(np.asarray(image.convert("L")))
    best = max(wall_hypotheses(thing, PILOT), key=lambda each: each.score)
    assert evidence_bits(best.soft, WORD * (PILOT == 0)) > 40


@pytest.mark.parametrize("grey", [np.zeros((300, 300)), np.tile(np.arange(300) % 5, (300, 1)), np.eye(200)])
def test_blank_and_perfectly_regular_pictures_give_no_evidence(grey):
    assert all(each.score < 10 for each in wall_hypotheses(PictureObject.whole(grey), PILOT))


def wall_odds(heading, turn=0.0, lean=0.0, aside=0.0):
    """Noisy odds of a wall with a heading, a turn, a lean in cells a plane, and y moved aside."""
    angles = heading + np.linspace(0, turn, 120)
    x, y = (np.cumsum(each(angles))[:, None] / 7.5 + np.zeros(40) for each in (np.cos, np.sin))
    colours = Placing(x + 31.3, y + 7.6 + aside + lean * np.arange(40), 1, -1, 0).colours
    return (-0.6 * WORD[colours] + np.random.default_rng(0).normal(size=x.shape)).astype(np.float32)


def data_bits(placing, odds):
    return evidence_bits(placing.fold(odds), WORD * (PILOT == 0))


@pytest.mark.parametrize(("heading", "turn"), [(0, 0), (2.2, 0), (-0.6, 2.5)])
def test_the_walk_follows_any_direction_and_curve(heading, turn):
    odds = wall_odds(heading, turn)
    assert max(data_bits(each, odds) for each in upright_walks(odds, PILOT)) > 180


@pytest.mark.parametrize(("heading", "view"), [(0.4, 0.2), (1.5, -0.1), (-2.6, 0)])
def test_an_arc_follows_a_round_wall_whose_ends_turn_from_the_lens(heading, view):
    angles = heading + np.arcsin(view + np.linspace(-0.65, 0.65, 110))[:, None] + np.zeros(30)
    colours = Placing(40.2 + 11 * np.sin(angles), 7.7 - 11 * np.cos(angles), 1, 1, 0).colours
    odds = (0.4 * WORD[colours] + 0.8 * np.random.default_rng(0).normal(size=angles.shape)).astype(np.float32)
    assert np.mean(next(arc_walks(odds, PILOT)).colours == colours) > 0.8


def test_planes_are_followed_through_noise_and_several_turns():
    along, up = np.meshgrid(np.linspace(-1, 1, 120), np.linspace(-1, 1, 160), indexing="ij")
    ahead = 0.6 * along**2 + 0.4 * along * up + up
    waves = np.exp(2j * np.pi * ahead) + np.random.default_rng(0).normal(0, 2, (*up.shape, 2)) @ (1, 1j)
    miss = heights_of(waves) - even_heights(160) - ahead
    assert np.percentile(np.abs(miss - np.rint(np.median(miss))), 95) < 0.12


def test_the_walk_follows_a_slope():
    odds = wall_odds(3.4, lean=0.11)
    assert data_bits(bent(next(regular_walks(odds, PILOT, sloping=True)), odds, PILOT), odds) > 180


def test_the_walk_follows_a_bulge():
    odds = wall_odds(3.4, aside=1.5 * np.linspace(-1, 1, 40) ** 2)
    straight, bowed = (
        data_bits(next(regular_walks(odds, PILOT, True, each)), odds) for each in (False, True)
    )
    assert bowed > max(straight + 40, 180)


@pytest.mark.parametrize("heading", [0.1, 2.7, -1.1])
def test_a_straight_line_runs_on_beneath_stubs_and_a_walk_steps_onto_them(heading):
    odds = wall_odds(heading, aside=(np.arange(120) % 30 < 9)[:, None])
    line = next(straight_walks(odds / 2, PILOT))
    assert data_bits(next(walks_over_stubs(line, odds, PILOT)), odds) > data_bits(line, odds) + 40 > 100


def test_a_wall_too_small_to_read_matches_its_id(photo):
    found = fragmark.compare(photo(1, area_cm2=2.5), ids=ID)
    assert (found.id, found.match.basis, found.pieces[0].carrier) == (ID, "comparison", "width")
    assert found.scans[0].id is None


def test_a_long_thin_band_of_streaks_is_passed_over():
    grey = np.random.default_rng(0).normal(100, 1, (800, 6400)).astype(np.float32)
    grey[180:240] += 30 * np.random.default_rng(1).normal(size=(60, 1))
    assert all(min(patch.grey.shape) >= 64 for patch in find_patches(PictureObject.whole(grey)))
