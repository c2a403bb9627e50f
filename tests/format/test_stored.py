"""What release 1.0 stored must keep working. Add to these files; never change them."""

import shutil
from pathlib import Path

import pytest

import fragmark
import sample_models


@pytest.fixture
def old_home(home):
    shutil.copytree(Path(__file__).parent / "golden" / "home", home, dirs_exist_ok=True)


def test_an_old_registry_opens_and_takes_new_tags_with_the_old_key_and_settings(old_home, cli, tmp_path):
    new = fragmark.tag(sample_models.gcode_path("cube"), tmp_path / "new.gcode")
    entries = {entry["id"]: entry for entry in cli("lookup", "--all", "--json").facts["entries"]}
    old = entries["e9f7e8e0467f1c5c"]
    assert (old["time"], old["source"]) == ("2026-12-20T04:28:22Z", "jobs/part.gcode")
    assert old["fields"] == {"site": "north hall", "order": "1042"}
    assert old["key_fingerprint"] == entries[new.id]["key_fingerprint"] == "0d62d1ea"
    assert (new.profile, entries[new.id]["fields"]) == ("mine", {"site": "north hall"})
    assert "walls=all" in entries[new.id]["options"]
