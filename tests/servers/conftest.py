import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

import fragmark
from benchmarks.support.servers import until
from fragmark.store import registry
from tests.shared import missing

LAYERS = 5


@pytest.fixture(scope="session")
def job(part_text):
    """The foot of the cube, without its waits for heat: enough for a tag, and quick down a serial line."""
    start, *layers = part_text.split(b";LAYER_CHANGE\n")
    lines = [line for line in start.splitlines(keepends=True) if not line.startswith((b"M109", b"M190"))]
    return b";LAYER_CHANGE\n".join([b"".join(lines), *layers[:LAYERS]]) + b"M104 S0\nM84\n"


@pytest.fixture(scope="module")
def shared_server(request, tmp_path_factory):
    """One server of the module's KIND for all its tests."""
    kind = request.module.KIND
    if not kind.python().exists():
        missing(
            f"needs {kind.name} in {kind.python().parents[1]}: run 'make servers'", "FRAGMARK_REQUIRE_SERVERS"
        )
    server = kind(tmp_path_factory.mktemp(kind.name))
    yield server
    server.stop()
    if hasattr(server, "klipper"):
        server.klipper.close()


@pytest.fixture
def server(shared_server, monkeypatch):
    """Whatever a test does, it ends with no copy left, and with no attempt on the network."""
    monkeypatch.setenv("FRAGMARK_HOME", str(shared_server.home))
    if not shared_server.is_running:
        shared_server.start()
    yield shared_server
    try:
        until(lambda: not any(shared_server.copies.glob("*")), "the copies to be cleared away")
    except TimeoutError:  # the next test gets a fresh start
        shared_server.stop()
        shutil.rmtree(shared_server.copies)
        raise
    assert shared_server.network_attempts == ""


@pytest.fixture
def outcomes():
    """Waits until `count` prints of a job have ended, and gives how."""

    def wait(name, count=1):
        def ended():
            found = [entry.fields.get("outcome") for entry in fragmark.lookup(fields={"job": name})]
            return len(found) >= count and all(found) and found

        return until(ended, f"the outcome of {name}")

    return wait


@pytest.fixture
def id_in(tmp_path):
    def read(gcode):
        (tmp_path / "sent.gcode").write_bytes(gcode)
        return fragmark.verify(tmp_path / "sent.gcode").id

    return read


@pytest.fixture
def stuck_start(server):
    """Starts a file, and keeps its tagging from finishing by holding the registry. Gives the request."""

    @contextmanager
    def hold(name):
        registry.record([])
        with ThreadPoolExecutor() as pool, closing(sqlite3.connect(registry.registry_path())) as database:
            database.execute("BEGIN IMMEDIATE")
            request = pool.submit(server.print, name)
            until(lambda: any(server.copies.rglob("*.fragmark-part")), "the draft")
            yield request

    return hold
