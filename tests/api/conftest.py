import csv

import pytest

from fragmark.api.batch import run


@pytest.fixture
def no_workers(monkeypatch):
    """Runs a batch's tasks in this process, which saves starting others."""
    monkeypatch.setattr(run, "run_all", lambda work, tasks, jobs: ((task, work(task)) for task in tasks))


@pytest.fixture
def batch(cli, tmp_path):
    """Runs `fragmark batch ARGS... -o out --json`. Also gives the manifest's rows, and its IDs by file."""

    def call(*arguments):
        result = cli("batch", *arguments, "-o", tmp_path / "out", "--json")
        with open(tmp_path / "out" / "manifest.csv", encoding="utf-8", errors="replace", newline="") as file:
            result.rows = list(csv.DictReader(file))
        result.ids = {row["file"]: row["id"] for row in result.rows if row["id"]}
        return result

    return call
