"""A program written against a release keeps working. Additions pass; a removal or a rename fails."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import fragmark
import sample_models
from tests.format import surface

ROOT = Path(__file__).parents[2]
RELEASED = json.loads((surface.GOLDEN / "surface-1.0.json").read_text(encoding="utf-8"))

CURA_OPTIONS = (
    "--json --too-small=pass --per-object --printer=Ender --name=job --carrier=width --walls=all "
    "--profile=default --key-file=public"
)


@pytest.mark.parametrize("section", RELEASED)
def test_nothing_released_is_gone(section, tmp_path):
    assert sorted(set(RELEASED[section]) - set(surface.describe(section, tmp_path))) == []


def start(program, *arguments):
    """Runs `-m MODULE`, or a console script in the way that pip's wrapper does."""
    if program.startswith("-m "):
        words = program.split()
    else:
        scripts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["scripts"]
        module, function = scripts[program].split(":")
        words = ["-c", f"import sys; from {module} import {function}; sys.exit({function}())"]
    return subprocess.run([sys.executable, *words, *arguments], cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize("program", ["fragmark", "-m fragmark"])
def test_the_command_starts_and_hands_on_its_exit_code(program, tiny):
    done = start(program, "tag", tiny, "--json")
    assert (done.returncode, json.loads(done.stdout)["id"]) == (4, None)


@pytest.mark.parametrize("program", ["fragmark-hook", "-m fragmark.hook"])
def test_the_line_stored_in_slic3r_works(program, tiny, tmp_path):
    done = start(program, "--home", tmp_path / "moved", "--rename-untagged", tiny)
    assert done.returncode == 4
    assert tiny.with_name("UNTAGGED-tiny.gcode").is_file()
    assert (tmp_path / "moved" / "hook.log").is_file()


def test_the_call_of_the_released_cura_script_works(tmp_path):
    part = tmp_path / "cura.gcode"
    part.write_bytes(sample_models.gcode("cube", "cura"))
    done = start("-m fragmark.hook", "--home", tmp_path / "moved", *CURA_OPTIONS.split(), part)
    assert done.returncode == 0, done.stderr
    facts = json.loads(done.stdout)
    assert facts["id"] == fragmark.verify(part).id is not None
    assert facts.keys() >= {"already_tagged", "warnings", "summary"}
