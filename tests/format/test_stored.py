"""What release 1.0 stored must keep working. Add to these files; never change them."""

import json
import os
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest

import fragmark
import sample_models
from fragmark.store import registry
from fragmark.store.rows import FIRST_COLUMNS
from fragmark.store.settings import load_settings
from tests.shared import GOLDEN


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


@pytest.fixture
def old_farm(tmp_path, monkeypatch):
    """Release 1.0 ran `batch jobs -o default` and `batch jobs -o mine --profile home/mine.toml` here."""
    shutil.copytree(GOLDEN / "farm", tmp_path / "farm", copy_function=shutil.copy)
    monkeypatch.chdir(tmp_path / "farm")
    monkeypatch.setenv("FRAGMARK_HOME", "home")
    return json.loads(Path("export.json").read_bytes())


def rerun(**options):
    return [
        fragmark.batch("jobs", "default", **options).files[0],
        fragmark.batch("jobs", "mine", profile="home/mine.toml", **options).files[0],
    ]


def as_released(entries):
    return [{name: vars(entry)[name] for name in (*FIRST_COLUMNS, "fields")} for entry in entries]


@pytest.mark.parametrize("register", [True, False])
def test_a_rerun_of_an_old_batch_keeps_its_ids(register, old_farm):
    assert [(each.status, each.id) for each in rerun(register=register)] == [
        ("skipped", entry["id"]) for entry in old_farm
    ]
    assert as_released(registry.search()) == old_farm
    assert fragmark.verify("mine/part.gcode.gz").id == old_farm[1]["id"]
    assert load_settings().fields == {"site": "Halle Süd"}


@pytest.mark.parametrize("rerun_first", [True, False])
def test_an_old_batch_is_tagged_anew_once_its_profile_is_edited(rerun_first, old_farm):
    if rerun_first:
        rerun()
    else:  # the output has the time that the release gave it, and not that of our copy
        os.utime("mine/part.gcode.gz", (datetime.fromisoformat(old_farm[1]["time"]).timestamp(),) * 2)
    Path("home/mine.toml").write_text('version = 1\nbase = "klipper"\n[width]\nchip = 0.2')
    os.utime("home/mine.toml", (datetime.fromisoformat(old_farm[1]["time"]).timestamp() + 60,) * 2)
    assert [each.replaced for each in rerun()] == [(), (old_farm[1]["id"],)]


@pytest.mark.parametrize(
    "files", ["export.csv", "export.json", "default/manifest.csv mine/manifest.csv", "home/registry.sqlite3"]
)
def test_all_that_the_release_wrote_imports_whole(files, old_farm, cli, monkeypatch):
    monkeypatch.setenv("FRAGMARK_HOME", "elsewhere")
    before = [Path(name).read_bytes() for name in files.split()]
    assert cli("lookup", "--import", *files.split(), "--json").facts["added"] == 2
    assert as_released(registry.search()) == old_farm
    assert [Path(name).read_bytes() for name in files.split()] == before
    assert cli("tag", "jobs/part.gcode.gz", "-o", "new.gcode").code == 0  # their default key is not ours
