"""What the page needs of the API, and its rewording of the command line's messages."""

import re
from importlib import resources

import numpy as np
import pytest

import fragmark
from codec.errors import UsageError
from fragmark.api.keys import back_up_key, make_key, path_for_name
from fragmark.api.layers import layer_parts
from fragmark.api.lookup import search_text
from fragmark.web.wording import CONTROLS, for_the_page


def test_every_flag_is_reworded_as_a_control_that_exists():
    html = resources.files("fragmark.web").joinpath("static/index.html").read_text("utf-8")
    assert [label for label in CONTROLS.values() if not re.search(rf">\s*{re.escape(label)}", html)] == []


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("a.tif has no voxel size: pass --voxel MM", "a.tif has no voxel size: set “Voxel size”"),
        ("try --walls all.", "try “All walls”."),
        ("run 'fragmark install cura --folder \"/a b\"'", "add Fragmark under Set-up"),
        ("my--voxel.tif, and 'fragmark plan --profile x'", "my--voxel.tif, and 'fragmark plan --profile x'"),
    ],
)
def test_messages_name_controls(message, reworded):
    assert for_the_page(message) == reworded


def test_a_backup_never_replaces_another_key(tmp_path, home):
    fingerprint = make_key(path_for_name("default"))["fingerprint"]
    copy = back_up_key(fingerprint, tmp_path)
    assert back_up_key(fingerprint, tmp_path) == copy and copy.stat().st_mode & 0o077 == 0
    copy.unlink()
    make_key(copy)
    other = copy.read_bytes()
    for folder, why in ((tmp_path, "another key"), (home, "lost with it"), ("", "no folder")):
        with pytest.raises(UsageError, match=why):
            back_up_key(fingerprint, folder)
    assert copy.read_bytes() == other


def test_text_finds_entries_and_stays_text(tmp_path, part):
    for number, customer in enumerate(("MÜLLER", "100% o'brien")):
        fragmark.tag(part, tmp_path / "out.gcode", tag_id=0xC0FFEE00 + number, fields={"for": customer})
    counts = {"": 2, "mu\u0308ller": 1, "OUT.gcode o'brien": 1, "%": 1, "' OR 1 --": 0, "c0ffee": 2}
    counts["0x0000-0000-C0FF-EE01"] = 1
    assert {text: search_text(text, 1)[1] for text in counts} == counts
    assert [entry.id for entry in search_text("", 1)[0]] == ["00000000c0ffee01"]


def test_the_layers_of_a_cube(part, cube):
    part.write_bytes(cube)
    parts = list(layer_parts(part))
    beads = np.concatenate([each.beads for each in parts])
    assert len({each.layer for each in parts}) == 100 and parts[-1].z_mm == pytest.approx(20)
    assert np.ptp(beads[:, :4], axis=0) == pytest.approx(19.6, abs=0.1)  # so without the skirt
    assert np.median(beads[:, 4]) == pytest.approx(0.45, abs=0.05)
