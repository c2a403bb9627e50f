"""What release 1.0 stored must keep working. Add to these files; never change them."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import fragmark
import sample_models
from fragmark.store import registry

GOLDEN = Path(__file__).parent / "golden"


@pytest.fixture
def old_home(home):
    shutil.copytree(GOLDEN / "home", home, dirs_exist_ok=True)


def test_an_old_registry_opens_and_takes_new_tags_with_the_old_key_and_settings(old_home, cli, tmp_path):
    new = fragmark.tag(sample_models.gcode_path("cube"), tmp_path / "new.gcode")
    entries = {entry["id"]: entry for entry in cli("lookup", "--all", "--json").facts["entries"]}
    old = entries["e9f7e8e0467f1c5c"]
    assert (old["time"], old["source"]) == ("2026-12-20T04:28:22Z", "jobs/part.gcode")
    assert old["fields"] == {"site": "north hall", "order": "1042"}
    assert old["key_fingerprint"] == entries[new.id]["key_fingerprint"] == "0d62d1ea"
    assert (new.profile, entries[new.id]["fields"]) == ("mine", {"site": "north hall"})
    assert "walls=all" in entries[new.id]["options"]


def test_an_old_registry_is_read_unchanged_and_migrated_whole_at_the_first_write(old_home):
    path, old_bytes = registry.registry_path(), (GOLDEN / "home" / "registry.sqlite3").read_bytes()
    (old,) = registry.search(path=path)
    assert (list(registry.search()), path.read_bytes()) == ([old], old_bytes)
    assert (old.strengths, old.left_out) == ({}, None)
    new = replace(old, id="0" * 16, strengths={"chip": 0.1}, left_out=0.02)
    registry.record([new])
    assert list(registry.search()) == [old, new]


def test_a_default_key_that_only_the_old_registry_remembers_is_missed(old_home, home, cli, part, tmp_path):
    shutil.rmtree(home / "keys")
    assert cli("tag", part, "-o", tmp_path / "public.gcode", "--key-file", "public").code == 0
    assert cli("tag", part).code == 3
