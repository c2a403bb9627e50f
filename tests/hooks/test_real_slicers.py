"""The real programs, each given exactly what `fragmark install` gives a user."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

import sample_models
from benchmarks.support.slicing import sliced
from fragmark.store import registry
from fragmark.store.hashing import file_sha256

SYSTEM_PYTHON = "/usr/bin/python3"
CURA_PLUGIN = "/usr/lib/cura/plugins/PostProcessingPlugin"
PROGRAMS = {"prusaslicer": ["prusa-slicer", "--export-gcode"], "slic3r": ["slic3r", "--no-gui"]}


@pytest.fixture
def export(need, cli, tmp_path, monkeypatch):
    """Slices the cube, scaled, with the hook. The home folder's name needs quoting."""
    monkeypatch.setenv("FRAGMARK_HOME", str(tmp_path / "my farm!"))

    def run(slicer, scale):
        program, *flags = PROGRAMS[slicer]
        line = cli("install", slicer, "--json").facts["line"]
        model, out = sample_models.model_path("cube"), tmp_path / "cube.gcode"
        options = ["--post-process", line, "--scale", str(scale), "--fill-pattern", "rectilinear"]
        environment = {name: value for name, value in os.environ.items() if name != "FRAGMARK_HOME"}
        done = subprocess.run(
            [need(program), *flags, *options, "--output", out, model],
            input="y\n",  # later releases of PrusaSlicer ask before they run a script
            capture_output=True,
            text=True,
            env=environment | {"HOME": str(tmp_path)},
        )
        return done, out

    return run


@pytest.mark.parametrize("slicer", PROGRAMS)
def test_an_export_is_tagged_and_registered(slicer, export, cli):
    done, out = export(slicer, scale=1)
    assert done.returncode == 0, done.stderr
    (entry,) = registry.search()
    assert cli("verify", out, "--json").facts["id"] == entry.id
    assert (entry.output, entry.output_sha256) == (str(out), file_sha256(out))


def test_prusaslicer_stops_and_shows_why_when_the_part_is_too_small(export):
    done, _ = export("prusaslicer", scale=0.15)
    assert done.returncode != 0
    assert "--too-small pass" in done.stderr


def test_slic3r_ignores_the_exit_code_so_an_untagged_export_is_renamed(export):
    done, out = export("slic3r", scale=0.15)
    assert (done.returncode, out.exists(), out.with_name("UNTAGGED-cube.gcode").exists()) == (0, False, True)


def test_cura_runs_the_script_on_curaengine_output(need, cli, tmp_path):
    need("CuraEngine")
    text = sliced("cube", "cura", infill=30).read_text()
    chunks = re.split(r"(?m)^(?=;Generated with|;LAYER:)|(?<=\n)(?=G1 F\d+ E[\d.]+\nM140 S0)", text)
    assert cli("install", "cura", "--folder", tmp_path / "scripts").code == 0
    # As Cura's AppImage does, point PYTHONPATH at libraries that break any other Python that takes them up.
    (tmp_path / "bundle").mkdir()
    (tmp_path / "bundle" / "tomllib.py").write_text("raise ImportError('this library is only for Cura')")
    (tmp_path / "program").write_text("#!/bin/sh\ntouch ran\n")
    (tmp_path / "program").chmod(0o755)
    (tmp_path / "theirs").write_text("version = 1")
    cli("keygen", "-o", tmp_path / "their.key")
    project = {"program": "./program", "key_file": "their.key", "profile": "theirs"}
    settings = [{}, {"walls": "all", "profile": "klipper"}, project]
    job = [*((chunks, each) for each in settings), (chunks[:3] + chunks[-1:], {})]
    done = subprocess.run(
        [
            need(SYSTEM_PYTHON),
            Path(__file__).with_name("inside_cura.py"),
            Path(need(CURA_PLUGIN)).parent,
            "scripts",
        ],
        input=json.dumps(job),
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env={"HOME": str(tmp_path), "PYTHONPATH": str(tmp_path / "bundle"), "QT_QPA_PLATFORM": "offscreen"},
    )
    assert done.returncode == 0, done.stderr
    saves, entries = json.loads(done.stdout), list(registry.search())
    assert not (tmp_path / "ran").exists()
    assert [(each.key, each.profile) for each in entries[1:]] == [("public", "klipper"), ("public", "marlin")]
    assert ["ignored" in save["text"] for save in saves] == [False, False, True, False]
    assert "Profile and Key file and Program" in saves[2]["text"]

    for save, entry, walls in zip(saves[:3], entries, ("inner", "all", "inner"), strict=True):
        (tmp_path / "saved.gcode").write_text("".join(save["chunks"]))
        assert cli("verify", tmp_path / "saved.gcode", "--json").facts["id"] == entry.id
        assert entry.id in save["text"]
        assert (entry.printer, entry.output) == ("Ender in the attic", "CE3_cube")
        assert f"walls={walls}" in entry.options
        assert [chunk[:9] for chunk in save["chunks"][2:-1]] == [chunk[:9] for chunk in chunks[2:-1]]
    untagged = saves[3]
    assert (untagged["title"], "too small" in untagged["text"]) == ("This file is NOT tagged", True)
    assert re.fullmatch(
        r";NOT TAGGED by Fragmark: .*\n;POSTPROCESSED\n", untagged["chunks"][0].removeprefix(chunks[0])
    )
    assert untagged["chunks"][1:] == job[3][0][1:]


def test_prusaslicer_tags_with_an_applied_preset_and_still_runs_its_other_script(
    need, cli, tmp_path, monkeypatch
):
    monkeypatch.setenv("FRAGMARK_HOME", str(tmp_path / 'my "farm"\\'))
    preset, out = tmp_path / "data" / "print" / "Mine.ini", tmp_path / "cube.gcode"
    preset.parent.mkdir(parents=True)

    def prusaslicer(*arguments):
        command, environment = [need("prusa-slicer"), *arguments], {"HOME": str(tmp_path), "PATH": os.defpath}
        subprocess.run(command, input=b"y\n", env=environment, check=True, capture_output=True)

    other = f'touch "{tmp_path}/other ran"'
    prusaslicer("--post-process", other, "--fill-pattern", "rectilinear", "--save", preset)
    original, where = preset.read_bytes(), ["--folder", tmp_path / "data"]
    assert cli("install", "prusaslicer", "--apply", *where).code == 0
    prusaslicer("--load", preset, "--export-gcode", "--output", out, sample_models.model_path("cube"))
    (entry,) = registry.search()
    assert cli("verify", out, "--json").facts["id"] == entry.id
    assert (tmp_path / "other ran").exists()

    applied = preset.read_bytes()
    prusaslicer("--load", preset, "--save", tmp_path / "again.ini")
    assert applied.split(b"\n", 1)[1] == (tmp_path / "again.ini").read_bytes().split(b"\n", 1)[1]
    cli("install", "prusaslicer", "--apply", *where)
    assert preset.read_bytes() == applied
    cli("install", "prusaslicer", "--remove", *where)
    assert preset.read_bytes() == original
