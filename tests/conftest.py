import json
import os
import shutil
from functools import partial
from types import SimpleNamespace

import pytest
from hypothesis import settings

import sample_models
from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from fragmark import hook as hook_module
from fragmark.cli import main
from tests.shared import TINY_PART, missing

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _never_the_real_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FRAGMARK_HOME", str(tmp_path_factory.mktemp("session-home")))
        yield


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """An empty FRAGMARK_HOME for each test."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("FRAGMARK_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def corpus():
    """Other people's files, which are not part of this repository."""
    return corpus_folder() or pytest.skip(NO_CORPUS)


def _run(program, capsys, *arguments):
    words = [str(argument) for argument in arguments]
    code = program(words)
    out, err = capsys.readouterr()
    return SimpleNamespace(code=code, out=out, err=err, facts=json.loads(out) if "--json" in words else None)


@pytest.fixture
def cli(capsys):
    """Runs `fragmark ARGS...` in this process. Gives code, out, err, and with --json the facts."""
    return partial(_run, main, capsys)


@pytest.fixture
def hook(capsys):
    """Likewise for `fragmark-hook`."""
    return partial(_run, hook_module.main, capsys)


@pytest.fixture(scope="session")
def cube():
    return sample_models.gcode("cube", "prusa")


@pytest.fixture(scope="session")
def part_text(cube):
    """The lowest layers of the cube, with its end: quick to tag."""
    layers = cube.split(b";LAYER_CHANGE")
    return b";LAYER_CHANGE".join(layers[:20]) + cube[cube.rindex(b";TYPE:Custom") :]


@pytest.fixture
def part(tmp_path, part_text):
    """A file that can carry a tag."""
    (tmp_path / "part.gcode").write_bytes(part_text)
    return tmp_path / "part.gcode"


@pytest.fixture
def tiny(tmp_path):
    """A file that cannot."""
    (tmp_path / "tiny.gcode").write_bytes(TINY_PART)
    return tmp_path / "tiny.gcode"


@pytest.fixture
def need():
    """The path of a program or file. Skips without it, or fails if FRAGMARK_REQUIRE_SLICERS is set."""

    def find(name):
        found = name if os.path.isabs(name) and os.path.exists(name) else shutil.which(name)
        return found or missing(f"needs {name}")

    return find
