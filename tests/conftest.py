import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from fragmark.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"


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
    if not CORPUS.is_dir():
        pytest.skip("needs the corpus of real files in ../shared/corpus")
    return CORPUS


@pytest.fixture
def cli(capsys):
    """Runs `fragmark ARGS...` in this process. Gives code, out, err, and with --json the facts."""

    def run(*arguments):
        words = [str(argument) for argument in arguments]
        code = main(words)
        out, err = capsys.readouterr()
        facts = json.loads(out) if "--json" in words else None
        return SimpleNamespace(code=code, out=out, err=err, facts=facts)

    return run
