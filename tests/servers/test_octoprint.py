"""Real OctoPrint, on its virtual printer."""

import pytest

import fragmark
from benchmarks.support.servers import OctoPrint, until
from tests.shared import TINY_PART

KIND = OctoPrint


@pytest.fixture
def pausing(job):
    """A job that stays in print until it is told otherwise."""
    return job.replace(b";LAYER_CHANGE\n", b"@pause\n;LAYER_CHANGE\n", 1)


def test_two_starts_of_one_file_send_two_ids(server, job, outcomes, id_in):
    server.upload("twice.gcode", job)
    sent = []
    for count in (1, 2):
        status, _ = (
            server.print("twice.gcode") if count == 1 else server.call("/api/job", {"command": "start"})
        )
        assert status == 204
        assert outcomes("twice.gcode", count) == ["done"] * count
        server.wait_for("Operational")
        sent.append(id_in(server.sent()))
        assert server.status()["ids"] == sent[-1:]
    entries = fragmark.lookup(fields={"job": "twice.gcode"})
    assert [entry.id for entry in entries] == sent and sent[0] != sent[1]
    assert {(entry.printer, entry.fields["user"]) for entry in entries} == {("Left printer", "operator")}
    shown = server.call("/api/job")[1]
    assert (shown["job"]["file"]["name"], shown["progress"]["filepos"]) == ("twice.gcode", len(job))
    assert server.call("/api/files/local/twice.gcode")[1]["prints"]["success"] == 2
    assert (server.files / "twice.gcode").read_bytes() == job


def test_a_part_that_is_too_small_does_not_start_unless_the_user_chose_so(server):
    assert server.upload("tiny.gcode", TINY_PART, print="true")[0] == 201
    assert server.status()["state"] == "error"
    status, answer = server.print("tiny.gcode")
    assert (status, "too small" in answer["error"]) == (409, True)
    assert "prints" not in server.call("/api/files/local/tiny.gcode")[1]
    assert server.call("/api/job")[1]["state"] == "Operational"

    server.call("/api/settings", {"plugins": {"fragmark_tag": {"print_untagged": True}}})
    status, _ = server.print("tiny.gcode")
    server.call("/api/settings", {"plugins": {"fragmark_tag": {"print_untagged": False}}})
    server.wait_for("Operational")
    assert (status, server.status()["message"][:10]) == (204, "NOT TAGGED")
    assert server.sent().count(b"E0.07\n") == TINY_PART.count(b"E0.07\n")
    assert fragmark.lookup(fields={"job": "tiny.gcode"}) == []


def test_a_restart_a_start_by_the_printer_and_a_lost_connection(server, pausing, outcomes):
    server.upload("again.gcode", pausing, print="true")
    server.wait_for("Paused")
    assert server.upload("again.gcode", b"G28\n")[0] == 409  # it is guarded, though a copy is in print
    server.call("/api/job", {"command": "restart"})
    server.wait_for("Paused")
    server.call("/api/job", {"command": "cancel"})
    server.wait_for("Operational")
    server.call("/api/printer/command", {"command": "!!DEBUG:action_custom start"})
    server.wait_for("Paused")
    server.call("/api/connection", {"command": "disconnect"})
    assert outcomes("again.gcode", 3) == ["cancelled", "cancelled", "failed"]
    assert len({entry.id for entry in fragmark.lookup(fields={"job": "again.gcode"})}) == 3
    server.connect()


def test_it_answers_while_it_tags_and_the_start_can_be_cancelled(server, job, stuck_start):
    server.upload("slow.gcode", job)
    with stuck_start("slow.gcode") as request:
        assert server.status()["state"] == "tagging"
        server.call("/api/plugin/fragmark_tag", {"command": "cancel"})
        assert request.result()[0] == 409
    assert server.call("/api/job")[1]["state"] == "Operational"
    assert fragmark.lookup(fields={"job": "slow.gcode"}) == []


def test_a_crash_while_tagging_leaves_no_copy(server, job, stuck_start):
    server.upload("early.gcode", job)
    with stuck_start("early.gcode"):
        server.stop(crash=True)
        server.start()
        until(lambda: not any(server.copies.glob("*")), "the draft to go")
    assert server.call("/api/job")[1]["state"] == "Operational"
    assert (server.files / "early.gcode").read_bytes() == job


def test_a_crash_and_a_shutdown_leave_no_copy_and_lose_no_file(server, pausing, outcomes):
    server.upload("crash.gcode", pausing, print="true")
    server.wait_for("Paused")
    server.stop(crash=True)
    assert any(server.copies.glob("*/copy.gcode"))
    server.start()
    until(lambda: not any(server.copies.glob("*")), "the copy to go")
    server.print("crash.gcode")
    server.wait_for("Paused")
    server.stop()
    assert outcomes("crash.gcode", 2) == ["interrupted", "interrupted"]
    assert (server.files / "crash.gcode").read_bytes() == pausing
