import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import fragmark
from fragmark.api.batch import one_file
from fragmark.api.batch.workers import run_all
from fragmark.store import registry


@pytest.fixture
def jobs(tmp_path, part):
    for name in ("a.gcode", "sub/=b.GCODE", "notes.txt", ".hidden.gcode"):
        (tmp_path / "jobs" / name).parent.mkdir(exist_ok=True)
        shutil.copy(part, tmp_path / "jobs" / name)
    return tmp_path / "jobs"


def test_each_file_gets_its_own_id_and_bad_ones_do_not_stop_the_rest(batch, cli, jobs, tiny, tmp_path):
    (jobs / "0-empty.gcode").touch()
    shutil.copy(tiny, jobs)
    result = batch(jobs, "--field", "order==7")
    assert (result.code, result.facts["tagged"], result.facts["failed"]) == (3, 2, 2)
    assert result.facts["ignored"] == [str(jobs / "notes.txt")]
    assert "empty" in result.err and "tiny.gcode" in result.err
    assert [row["status"] for row in result.rows] == ["tagged", "tagged", "failed", "failed"]
    assert result.rows[0]["field:order"] == "'=7"
    assert set(result.ids.values()) == {entry.id for entry in registry.search()}
    assert len(set(result.ids.values())) == 2
    assert cli("verify", tmp_path / "out/sub/=b.GCODE", "--json").facts["id"] == result.ids["sub/=b.GCODE"]
    (jobs / "0-empty.gcode").unlink()
    assert batch(jobs).code == 4


def test_a_bug_has_its_own_exit_code_and_does_not_stop_the_rest(batch, part, tiny, no_workers, monkeypatch):
    tag_file = one_file.tag_file
    monkeypatch.setattr(
        one_file, "tag_file", lambda path, *a, **k: tag_file(path if path == tiny else 0, *a, **k)
    )
    result = batch(part, tiny)
    assert (result.code, [file["exit_code"] for file in result.facts["files"]]) == (5, [5, 4])
    assert f"{part}: unexpected" in result.err


@pytest.mark.parametrize("register", ["--register", "--no-register"])
def test_a_second_run_keeps_the_ids_and_redoes_only_what_changed(register, batch, jobs, no_workers):
    first = batch(jobs, register)
    again = batch(jobs, register)
    assert (again.facts["skipped"], again.rows) == (2, first.rows)
    with open(jobs / "a.gcode", "ab") as file:
        file.write(b"; edited\n")
    edited = batch(jobs, register)
    assert {name for name in first.ids if edited.ids[name] != first.ids[name]} == {"a.gcode"}
    assert len(edited.rows) == 2
    assert batch(jobs / "a.gcode", register, "--walls", "all").facts["tagged"] == 1


def test_what_a_kill_leaves_behind_is_mended(batch, jobs, tmp_path, no_workers):
    first = batch(jobs)
    manifest, draft = tmp_path / "out" / "manifest.csv", tmp_path / "out" / ".a.gcode.00.fragmark-part"
    manifest.write_bytes(manifest.read_bytes()[:-100])
    draft.touch()
    (tmp_path / "out" / "a.gcode").unlink()
    again = batch(jobs)
    assert (again.facts["tagged"], again.facts["skipped"], len(again.rows), draft.exists()) == (
        1,
        1,
        2,
        False,
    )
    assert again.ids["sub/=b.GCODE"] == first.ids["sub/=b.GCODE"]


def test_no_file_of_the_users_is_replaced(batch, cli, jobs, tmp_path, no_workers):
    assert cli("batch", jobs, "-o", jobs).code == cli("batch", jobs / "a.gcode", "-o", jobs).code == 2
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "a.gcode").write_text("mine")
    for _ in range(2):
        assert "was not made from" in batch(jobs / "a.gcode").err
    (tmp_path / "out" / "manifest.csv").write_text("mine")
    assert "not a manifest" in cli("batch", jobs, "-o", tmp_path / "out").err
    assert {path.read_text() for path in (tmp_path / "out").iterdir()} == {"mine"}


def test_files_of_one_name_are_kept_apart(batch, jobs, part, no_workers):
    assert set(batch(part, shutil.copy(part, jobs), part).ids) == {"part.gcode", "2-part.gcode"}


def test_copies_have_their_own_ids_and_more_can_be_added(batch, part, no_workers):
    two, three = batch(part, "--copies", 2).ids, batch(part, "--copies", 3).ids
    assert list(three) == ["001-part.gcode", "002-part.gcode", "003-part.gcode"]
    assert two.items() < three.items()
    assert len(set(three.values())) == 3


def double_or_die(number):
    if number == 2:
        os._exit(1)
    return 2 * number


def test_a_task_that_kills_its_worker_does_not_stop_the_rest():
    assert dict(run_all(double_or_die, range(5), jobs=2)) == {0: 0, 1: 2, 2: None, 3: 6, 4: 8}


def test_a_second_batch_waits_for_the_first(jobs, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda _: fragmark.batch(jobs, tmp_path / "out", jobs=1), range(2)))
    assert sorted(run.counts["tagged"] for run in runs) == [0, 2]
    assert runs[0].files[0].id == runs[1].files[0].id
