"""`fragmark read`, from a simulated scan's file to the verdict and the report."""

import hashlib
import io
import json
import os
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

import fragmark
import sample_models
from benchmarks.support import exports
from benchmarks.support.conditions import CONDITIONS, widened
from benchmarks.support.tagged_piece import inner_piece, tagged_job
from codec.carriers import Carrier
from codec.catalog import id_code
from codec.tile import UNKNOWN, Tile
from fragmark.store.keys import create_key
from print_sim.job import load_job
from print_sim.optical import Flatbed, scan_face
from scan_reader.report.figures import save_piece_picture
from scan_reader.report.rows import bound
from slicer_plugin.tagger import TagRequest, tag_stream
from tests.shared import GOLDEN

ID, OTHER_ID = "00c0ffee12345678", "feedfacecafebeef0123456789abcdef"
VOXEL_MM = 0.14
CUBIC = (VOXEL_MM,) * 3


@pytest.fixture(scope="module")
def owner_key(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys") / "owner.key"
    create_key(path)
    return path


@pytest.fixture(scope="module")
def piece():
    return inner_piece(tagged_job("cube", ID), 1, 1.4, VOXEL_MM)


@pytest.fixture(scope="module")
def scan(piece, tmp_path_factory):
    return exports.imagej(exports.as_counts(piece.volume), CUBIC, tmp_path_factory.mktemp("scan"))[0]


@pytest.fixture(scope="module")
def finding(scan):
    return fragmark.read(scan)


@pytest.fixture(scope="module")
def keyed_piece(owner_key):
    return inner_piece(tagged_job("cube", OTHER_ID, str(owner_key)), 2, 1.7, VOXEL_MM)


def test_the_finding_holds_the_id_its_bound_and_the_hash(finding, scan):
    assert (finding.id, finding.ids, finding.verdict) == (ID, [ID], "id")
    assert 0 < finding.false_match_bound == finding.checks * 2.0**-48 < 1e-9
    assert finding.scan["sha256"] == hashlib.sha256(scan.read_bytes()).hexdigest()
    (piece,) = finding.pieces
    assert piece.key["public"] and piece.carrier == "width"
    assert piece.cells["agreeing"] > 3 * piece.cells["disagreeing"]


def test_the_pose_is_the_one_that_was_simulated(finding, piece):
    pose, truth = finding.pieces[0].pose, piece.truth.to_voxel[:3, :3]
    assert pose["build_axis"] @ truth[:, 2] / np.linalg.norm(truth[:, 2]) > 0.999
    assert pose["x_axis"] @ truth[:, 0] / np.linalg.norm(truth[:, 0]) > 0.999
    assert pose["mirrored"] == (np.linalg.det(truth) < 0)
    # A corner of the cells, taken back to the printer, is a corner of the format's grid.
    corner_mm = np.array(pose["cells_to_scan"]) @ [3, 3, 8, 1]
    cell = np.linalg.solve(piece.truth.to_voxel, [*corner_mm[:3] / VOXEL_MM - 0.5, 1])[:3] / [2, 2, 0.8]
    assert np.abs(cell - cell.round()).max() < 0.2


@pytest.mark.parametrize("name", ["uneven voxels", "black border, inverted", "on a plastic stub"])
def test_the_id_is_the_same_under_a_condition(name, piece, tmp_path):
    path, options = exports.npy(*CONDITIONS[name](piece.volume, VOXEL_MM), tmp_path)
    assert fragmark.read(path, **options).ids == [ID]


def test_two_pieces_in_one_scan_get_their_own_ids_and_keys(piece, keyed_piece, owner_key, cli, tmp_path):
    shape = np.maximum(piece.volume.shape, keyed_piece.volume.shape)
    both = [
        widened(each.volume, [(0, n) for n in shape - each.volume.shape]) for each in (piece, keyed_piece)
    ]
    path, _ = exports.imagej(exports.as_counts(np.concatenate(both, axis=2)), CUBIC, tmp_path)
    result = cli("read", path, "--key-file", "public", "--key-file", owner_key, "--json")
    assert (result.code, result.facts["ids"]) == (0, [OTHER_ID, ID])
    larger, smaller = result.facts["scans"][0]["pieces"]
    assert (larger["key"]["name"], smaller["key"]["name"]) == ("owner", "public")
    assert smaller["place"]["centre_mm"][0] < shape[2] * VOXEL_MM < larger["place"]["centre_mm"][0]


def test_a_tag_under_another_key_gives_no_id(scan, owner_key, cli):
    result = cli("read", scan, "--key-file", owner_key)
    assert result.code == 1 and ID not in result.out
    assert (
        "no ID found: the tag is under a key that was not given" in result.out and "--key-file" in result.out
    )


def test_a_tag_whose_data_is_noise_is_present_but_unreadable(cli, tmp_path):
    known = id_code("mosaic", Carrier.WIDTH, 64).code.known()
    noise = np.random.default_rng(0).integers(2, size=known.values.shape)
    tile, tagged = Tile(np.where(known.values == UNKNOWN, noise, known.values), known.basis), io.BytesIO()
    tag_stream(
        io.BytesIO(sample_models.gcode("block", "prusa")), tagged, TagRequest(lambda label, dims: tile)
    )
    density = inner_piece(load_job(tagged.getvalue()), 1, 1.4, VOXEL_MM).volume
    path, _ = exports.imagej(exports.as_counts(density), CUBIC, tmp_path)
    result = cli("read", path, "--report", tmp_path / "report.html", "--json")
    (piece,) = result.facts["scans"][0]["pieces"]
    assert (result.code, piece["id"], piece["verdict"], piece["other_key"]) == (
        1,
        None,
        "tag-unreadable",
        False,
    )
    assert "Scan again with a longer exposure, for less noise." in piece["next_steps"]
    assert "a tag is present but unreadable" in (tmp_path / "report.html").read_text("utf-8")


def test_an_untagged_scan_gives_no_id_and_leaves_no_trace(cli, home, tmp_path):
    untagged = inner_piece(tagged_job("cube", None), 3, 0.4, 0.2)
    path, _ = exports.imagej(exports.as_counts(untagged.volume), (0.2,) * 3, tmp_path)
    result = cli("read", path, "--report", tmp_path / "report.html")
    assert result.code == 1 and result.out.startswith(f"{path}: no ID found\n")
    assert "Scan again with voxels of 0.1 mm or finer" in result.out
    assert "No ID found" in (tmp_path / "report.html").read_text("utf-8")
    assert not list(home.iterdir())


def test_voxels_too_coarse_for_a_tag_are_said_to_be(cli, tmp_path):
    path, _ = exports.imagej(np.zeros((9, 9, 9), np.uint16), (0.6,) * 3, tmp_path)
    result = cli("read", path, "--report", tmp_path / "report.html")
    assert result.code == 2 and "voxels over 0.4 mm cannot show a tag" in result.err
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "No ID found" not in page and hashlib.sha256(path.read_bytes()).hexdigest() in page


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_shows_markup_as_text_and_repeats_exactly(scan, finding, cli, tmp_path):
    field = "<script>alert(1)</script>"
    fragmark.tag(
        sample_models.gcode_path("cube", "prusa"), tmp_path / "a.gcode", tag_id=ID, fields={"<b>": field}
    )
    name = tmp_path / ("&lt;'$x^$.tif" if os.name == "nt" else '<iframe src=x onload="a()">&lt;\'$x^$.tif')
    name.write_bytes(scan.read_bytes())
    runs = []
    for _ in range(2):  # the second replaces the first
        result = cli("read", name, tmp_path / "gone.tif", "--report", tmp_path / "report.html", "--json")
        runs.append((result.facts, (tmp_path / "report.html").read_text("utf-8")))
    assert runs[0] == runs[1]
    facts, page = runs[0][0], Page(runs[0][1])
    assert (result.code, facts["id"]) == (3, ID) and "does not exist" in facts["scans"][1]["error"]
    assert facts["scans"][0]["pieces"][0]["pose"] == json.loads(json.dumps(finding.pieces[0].pose))
    assert not page.tags & {"script", "iframe", "b", "link"}
    assert len(page.links) == 2 and all(link.startswith("data:image/png") for link in page.links)
    wanted = (name.name, field, ID, finding.scan["sha256"], "anyone can make such a tag", *facts["limits"])
    assert [text for text in wanted if text not in page.text] == []


def test_the_report_names_the_case_the_bound_the_registry_and_ids_that_differ(cli, tmp_path):
    job = tagged_job("bracket", "0123456789abcdef", carrier="orientation")
    shards = [
        Image.open(GOLDEN / "orientation.jpg"),
        Image.fromarray(scan_face(job, 1, 18, device=Flatbed(dpi=250)).pixels),
    ]
    sheet = Image.new("L", (1900, 1000), 255)
    for left, shard in zip((60, 900), shards, strict=True):
        sheet.paste(shard, (left, 60))
    sheet.save(tmp_path / "page.png", compress_level=1)
    (tmp_path / "torn.png").write_bytes(b"\x89PNG torn")
    case = {"--case": "C-<7>", "--exhibit": "E 12", "--examiner": "A. Name", "--date": "1 May"}
    options = [*(word for pair in case.items() for word in pair), "--report", tmp_path / "r.html", "--json"]
    facts = cli("read", tmp_path / "page.png", tmp_path / "torn.png", *options).facts
    boxes = {piece["id"]: piece["box_px"] for piece in facts["scans"][0]["pieces"]}
    assert boxes[ID][2] < 900 < boxes["0123456789abcdef"][0]
    text = Page((tmp_path / "r.html").read_text("utf-8")).text
    assert text.index("one in a billion") < text.index("The IDs differ") < text.index(f"ID {ID}")
    wanted = (
        *case.values(),
        "keeps no registry",
        hashlib.sha256(b"\x89PNG torn").hexdigest(),
        "piece marked",
    )
    assert [each for each in wanted if each not in text] == []


def test_a_report_never_replaces_evidence_or_a_key(scan, owner_key, cli):
    for victim in (scan, owner_key):
        before = victim.read_bytes()
        result = cli("read", scan, "--report", victim)
        assert result.code == 2 and "would overwrite" in result.err
        assert victim.read_bytes() == before


def test_the_piece_is_drawn_with_its_cells(finding, tmp_path):
    with open(tmp_path / "piece.png", "wb") as file:
        save_piece_picture(finding.pieces[0].view, file, "$ID")
    red, _, blue = np.asarray(Image.open(tmp_path / "piece.png").convert("RGB"), dtype=int).transpose(2, 0, 1)
    assert (red - blue > 60).mean() > 0.02 and (blue - red > 60).mean() > 0.02


def test_a_picture_and_a_series_of_pictures_are_read(cli, tmp_path):
    job = tagged_job("bracket", ID, carrier="orientation")
    for seed in (1, 2):
        scan_face(job, seed, 18, device=Flatbed(dpi=250)).save(tmp_path / f"face{seed}.png", ".png")
    single = cli("read", tmp_path / "face1.png", "--json").facts["scans"][0]
    assert (single["id"], single["pieces"][0]["carrier"]) == (ID, "orientation")
    assert single["pieces"][0]["pose"]["measured_dpi"] == pytest.approx(250, rel=0.02)
    (series,) = cli("read", *tmp_path.glob("face*"), "--layers", "--json").facts["scans"]
    assert (series["id"], series["scan"]["pictures"]) == (ID, 2)


@pytest.mark.parametrize(
    ("name", "options"), [("printed-cube-ct", ("--voxel", "30.074um")), ("cement.tif", ("--voxel", 0.05))]
)
def test_real_scans_give_no_id(name, options, corpus, cli):
    result = cli("read", corpus / "scans" / name, *options, "--json")
    assert (result.code, result.facts["id"], result.facts["verdict"]) == (1, None, "nothing")


def test_a_bound_is_never_rounded_down():
    assert (bound(3.51e-15), bound(9.95e-10), bound(0)) == ("3.6e-15", "1.0e-09", "0")
