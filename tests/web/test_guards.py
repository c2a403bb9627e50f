"""What must get nowhere, tried on servers that these tests start."""

import json
import os
import re
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.support.page import running_app
from benchmarks.support.servers import until
from codec.errors import InputError, UsageError
from fragmark.web import jobs, uploads
from fragmark.web.routes import application
from tests.shared import posix_only


def every_route(job):
    """Taken from the application, so that a new route is tried too."""
    names = {"name": "main.js", "question": "make-key", "task": "doctor", "job": job, "slot": "files"}
    return [
        (method, route.path.format(**names).lstrip("/") + "?name=a")
        for route in application(None).routes
        for method in route.methods
    ]


@pytest.fixture
def turned_away(client, app):
    def check(prefix, **headers):
        job = client.new("doctor")
        routes = every_route(job)
        assert len(routes) >= 10
        for method, path in routes:
            answer = client.send(method, prefix + path, {"name": "intruder"}, **headers)
            assert answer.status == 403, (method, path)
            assert client.url.path.strip("/") not in f"{answer.headers}{answer.content}"
        assert client.status(job)["state"] == "waiting"
        assert not (app.home / "keys" / "intruder.key").exists() and not app.uploads()

    return check


def test_nothing_answers_without_the_token(client, turned_away):
    token = client.url.path.strip("/")
    for wrong in ("/", "//", f"/{token[:-1]}/", f"/{token}x/", f"/{token.swapcase()}/", "/%C3%A9/"):
        turned_away(wrong)


def test_another_host_or_origin_is_refused_even_with_the_token(client, turned_away):
    port = client.url.port
    for host in (f"other.invalid:{port}", f"127.0.0.1.invalid:{port}", "127.0.0.1", f"localhost:{port + 1}"):
        turned_away("", Host=host)
    for origin in (
        "http://other.invalid",
        "null",
        f"http://127.0.0.1:{port + 1}",
        f"https://127.0.0.1:{port}",
    ):
        turned_away("", Origin=origin)
    assert client.send("GET", "", Host=f"localhost:{port}", Origin=f"http://localhost:{port}").status == 200


@pytest.mark.skipif(sys.platform != "linux", reason="reads the kernel's table of sockets")
def test_it_listens_on_loopback_only(client):
    rows = [
        line.split() for table in Path("/proc/net").glob("tcp*") for line in table.read_text().splitlines()
    ]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{client.url.port:04X}")]
    assert listening == [f"0100007F:{client.url.port:04X}"]


def test_the_browser_is_told_to_trust_nothing_else(client):
    for path in ("", "static/main.js", "no-such-thing", "/"):
        headers = client.send("GET", path).headers
        assert "default-src 'none'" in headers["Content-Security-Policy"]
        assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
        assert headers["Cache-Control"] == "no-store" and "Access-Control-Allow-Origin" not in headers


def test_a_path_in_a_name_gets_nowhere(client, app):
    outside = app.home / "planted"
    names = [
        "../planted",
        "a/../../planted",
        str(outside),
        "..\\planted",
        "C:planted",
        "..",
        "",
        "a\0b",
        "x" * 300,
    ]
    attempts = [("files", name) for name in names] + [
        ("keys", "a/planted"),
        ("..", "planted"),
        ("out", "planted"),
    ]
    for slot, name in attempts:
        job = client.new("read")
        assert client.upload(job, name, b"data", slot).status == 400, name
        assert client.status(job)["state"] == "failed"
    assert not list(app.home.parent.rglob("*planted*"))


@given(st.lists(st.sampled_from(["..", ".", "/", "\\", "a", "C:", " ", "~", "\n", "é"]), max_size=8))
def test_a_name_that_is_taken_lies_in_its_slot(parts):
    try:
        place = uploads.place_for("files", "".join(parts))
    except UsageError:
        return
    assert Path(os.path.normpath(place)) == place and place.parts[0] == "files" and len(place.parts) > 1


def test_only_what_a_job_made_can_be_downloaded(client):
    job = client.new("read")
    assert client.upload(job, "evidence.tif", b"data").status == 200
    for path in ("..%2Fin%2Ffiles%2Fevidence.tif", "../in/files/evidence.tif", "..", "evidence.tif"):
        assert client.send("GET", f"jobs/{job}/out/{path}").status in (404, 405)
    for path in ("static/../guard.py", "static/..%2Fguard.py", "static/%2e%2e"):
        assert client.send("GET", path).status == 404
    client.send("DELETE", f"jobs/{job}")


def test_an_upload_is_never_run(client, app):
    job, trace = client.new("import"), app.home / "ran"
    for name in ("numpy.py", "json.py", "sqlite3.py", "sitecustomize.py", "fragmark/__init__.py"):
        client.upload(job, name, f"open({str(trace)!r}, 'w')".encode())
    assert client.finish(job)["result"]["imported"]["refused_count"] == 5
    assert not trace.exists()


def test_no_answer_shows_a_key(client, app, tmp_path):
    answers = [client.ask("make-key", name="farm")]
    fingerprint, file = answers[0]["key"]["fingerprint"], app.home / "keys" / "farm.key"
    secret = re.search(r"[0-9a-f]{64}", file.read_text())[0]
    answers += [client.ask("overview"), client.ask("back-up-key", key=fingerprint, folder=str(tmp_path))]
    assert (tmp_path / "farm.key").read_bytes() == file.read_bytes()
    for task in ("tag", "import"):  # dropped in the wrong place
        job = client.new(task)
        client.upload(job, "farm.txt", file.read_bytes())
        answers.append(client.finish(job))
    assert secret[:16] not in json.dumps(answers)
    (out,) = app.temporary.glob(f"*/{job}/out")
    assert client.ask("back-up-key", key=fingerprint, folder=str(out))["copy"]
    assert client.send("GET", f"jobs/{job}/out/farm.key").status == 404
    assert "cannot name a key" in client.ask("make-key", name="../elsewhere")["error"]


def test_too_much_is_refused_before_it_is_copied(client):
    assert "64 GB" in client.send("POST", "new/read", {"upload_bytes": uploads.MAX_BYTES + 1}).facts["error"]
    job = client.new("read")
    stated = {"Content-Length": str(uploads.MAX_BYTES + 1)}
    assert "64 GB" in client.send("PUT", f"jobs/{job}/in/files?name=a", b"", **stated).facts["error"]
    unstated = {"Transfer-Encoding": "chunked"}
    assert (
        client.send("PUT", f"jobs/{client.new('read')}/in/files?name=a", b"0\r\n\r\n", **unstated).status
        == 411
    )
    assert client.send("POST", "ask/search", b"", **{"Content-Length": str(10**9)}).status == 413
    assert client.send("POST", "ask/search", b"[1, 2").status == 400


def test_a_full_disk_is_told_beforehand(tmp_path, monkeypatch):
    monkeypatch.setattr(uploads, "KEPT_FREE_BYTES", 10**18)
    with pytest.raises(InputError, match="no room"):
        uploads.check_room(tmp_path, 1, 1, 1)


def test_half_a_file_is_never_read_and_is_cleared(client, app):
    job, connection = client.new("read"), client.connect()
    connection.request(
        "PUT", f"{client.url.path}jobs/{job}/in/files?name=a.tif", b"half", {"Content-Length": "8"}
    )
    until(app.uploads, "the upload to begin")
    assert "not arrived whole" in client.send("POST", f"jobs/{job}/start").facts["error"]
    connection.close()
    until(lambda: client.status(job)["state"] == "failed", "the job to fail")
    assert not app.uploads()


def test_an_abandoned_upload_is_cleared(tmp_path):
    with jobs.Jobs(tmp_path) as all_jobs:
        old, new = all_jobs.create("read", {}), all_jobs.create("read", {})
        all_jobs.get(old).touched -= jobs.ABANDONED_S + 1
        all_jobs.discard_abandoned()
        assert [path.name for path in tmp_path.iterdir()] == [new]


@posix_only
def test_each_start_has_a_new_token_and_clears_what_a_kill_left(tmp_path, client_of, app):
    with running_app(tmp_path) as killed:
        client = client_of(killed)
        client.upload(client.new("read"), "evidence.tif", b"data")
        assert [folder.stat().st_mode & 0o777 for folder in killed.temporary.iterdir()] == [0o700]
        killed.process.kill()
        killed.process.wait()
    assert len(killed.uploads()) == 1
    with running_app(tmp_path, "--no-browser", "--port", str(client.url.port)) as closed:
        assert not closed.uploads() and client.send("GET", "").status == 403
        client = client_of(closed)
        job = client.new("read")
        client.upload(job, "evidence.tif", b"data")
        client.send("POST", f"jobs/{job}/start")
        closed.process.send_signal(signal.SIGHUP)  # its terminal is closed
        assert closed.process.wait() == 0
    assert not list(closed.temporary.iterdir())


def test_a_second_server_leaves_the_uploads_of_the_first(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with uploads.workspace() as first, uploads.workspace():
        assert first.parent == tmp_path and first.is_dir()


@posix_only
def test_the_browser_is_started_with_an_address_that_works_once(tmp_path, client_of):
    browser, seen = tmp_path / "browser", tmp_path / "seen"
    browser.write_text(f'#!/bin/sh\necho "$1" > {seen}.part && mv {seen}.part {seen}\n')
    browser.chmod(0o755)
    with running_app(tmp_path, "--port", "0", BROWSER=str(browser)) as app:
        until(seen.exists, "the browser to start")
        client = client_of(app)
        ticket = seen.read_text().strip().removeprefix(f"http://{client.url.netloc}")
        assert ticket != client.url.path
        assert client.send("GET", ticket).headers["Location"] == client.url.path
        assert client.send("GET", ticket).status == 403


def test_a_port_in_use_is_a_short_message(cli, client):
    result = cli("app", "--no-browser", "--port", client.url.port)
    assert result.code == 2 and "leave out --port" in result.err
    assert cli("app", "--port", "70000").code == 2
