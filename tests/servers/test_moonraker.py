"""Real Moonraker, against a stand-in for Klipper's socket."""

import copy

import fragmark
from benchmarks.support.servers import Moonraker, until
from tests.shared import TINY_PART

KIND = Moonraker


def console(server):
    return server.call("/server/gcode_store?count=1")[1]["result"]["gcode_store"][0]["message"]


def finish(server, state="complete"):
    until(lambda: server.klipper.state == "printing", "the print to start")
    server.klipper.report(state=state)


def test_two_starts_of_one_file_send_two_ids(server, job, outcomes, id_in):
    name = "north hall/-Würfel 1.gcode"
    server.upload("-Würfel 1.gcode", job, path="north hall")
    assert server.print(name)[0] == 200
    first = id_in(server.klipper.printed[-1])
    assert console(server).startswith(f"// Fragmark: ID {first}")

    server.klipper.report("virtual_sdcard", file_position=len(server.klipper.printed[-1]))
    shown = server.call("/printer/objects/query?print_stats&virtual_sdcard")[1]["result"]["status"]
    assert shown["print_stats"]["filename"] == name
    place = {"file_path": str(server.files / name), "file_position": len(job), "file_size": len(job)}
    assert shown["virtual_sdcard"] == place
    assert not any(".fragmark" in file["path"] for file in server.call("/server/files/list")[1]["result"])
    assert server.print(name)[0] == 409
    finish(server)
    assert outcomes(name) == ["done"]

    server.call("/printer/gcode/script", {"script": f'SDCARD_PRINT_FILE FILENAME="{name}"'})
    second = id_in(server.klipper.printed[-1])
    server.call("/printer/print/cancel", {})
    assert outcomes(name, 2) == ["done", "cancelled"]
    entries = fragmark.lookup(fields={"job": name})
    assert [entry.id for entry in entries] == [first, second] and first != second
    assert entries[0].printer.endswith("/printer_data") and entries[0].fields["user"] == "_TRUSTED_USER_"
    history = server.call("/server/history/list?limit=2")[1]["result"]["jobs"]
    told = [(each["filename"], each["exists"], each["auxiliary_data"][0]["value"]) for each in history]
    assert told == [(name, True, second), (name, True, first)]
    assert (server.files / name).read_bytes() == job


def test_the_queue_gives_each_print_an_id_and_halts_at_a_part_that_is_too_small(server, job, outcomes, id_in):
    server.upload("queued.gcode", job)
    server.upload("tiny.gcode", TINY_PART)
    before = len(server.klipper.printed)
    server.call("/server/job_queue/job", {"filenames": ["queued.gcode", "queued.gcode", "tiny.gcode"]})
    server.call("/server/job_queue/start", {})
    finish(server)
    finish(server)
    assert outcomes("queued.gcode", 2) == ["done", "done"]
    until(lambda: console(server).startswith("!! Fragmark: the print did not start"), "the reason")
    queue = server.call("/server/job_queue/status")[1]["result"]
    assert (queue["queue_state"], queue["queued_jobs"][0]["filename"]) == ("paused", "tiny.gcode")
    sent = [id_in(text) for text in server.klipper.printed[before:]]
    assert sent == [entry.id for entry in fragmark.lookup(fields={"job": "queued.gcode"})]
    assert len(set(sent)) == 2

    status, answer = server.print("tiny.gcode")
    assert (status, "too small" in answer["error"]["message"]) == (400, True)
    assert server.print("../config/moonraker.conf")[0] == server.print("gone.gcode")[0] == 400
    assert len(server.klipper.printed) == before + 2


def test_a_tagged_file_prints_as_it_is_and_is_recorded(server, job, outcomes, tmp_path):
    (tmp_path / "own.gcode").write_bytes(job)
    tag_id = fragmark.tag(tmp_path / "own.gcode", register=False).id
    server.upload("own.gcode", (tmp_path / "own.gcode").read_bytes(), print="true")
    finish(server, "error")
    assert server.klipper.printed[-1] == (tmp_path / "own.gcode").read_bytes()
    assert outcomes("own.gcode") == ["failed"]
    assert [entry.fields["job"] for entry in fragmark.lookup(tag_id)] == ["own.gcode"]


def test_a_start_inside_klipper_is_not_untagged_in_silence(server, job):
    server.upload("menu.gcode", job)
    server.klipper.print_file("menu.gcode")
    until(lambda: "NOT TAGGED: menu.gcode" in server.status()["message"], "the warning")
    finish(server)


def test_it_answers_while_it_tags_and_the_start_can_be_cancelled(server, job, stuck_start):
    server.upload("slow.gcode", job)
    with stuck_start("slow.gcode") as request:
        assert server.status()["state"] == "tagging"
        assert server.print("slow.gcode")[0] == 409
        server.call("/printer/print/cancel", {})
        assert request.result()[0] == 400
    assert server.klipper.state != "printing"
    assert fragmark.lookup(fields={"job": "slow.gcode"}) == []


def test_a_print_ends_with_klipper(server, job, outcomes):
    server.upload("halt.gcode", job, print="true")
    server.klipper.report("webhooks", state="shutdown")
    assert outcomes("halt.gcode") == ["failed"]
    server.klipper.restart()
    server.wait_for_klipper()
    assert server.print("halt.gcode")[0] == 200
    server.klipper.restart()
    assert outcomes("halt.gcode", 2) == ["failed", "interrupted"]
    server.wait_for_klipper()


def test_a_print_that_ends_while_moonraker_connects_is_recorded(server, job, outcomes, monkeypatch):
    server.upload("late.gcode", job, print="true")
    klipper, answer = server.klipper, server.klipper.answer

    def end_unannounced(method, params):
        result = copy.deepcopy(answer(method, params))
        if method == "objects/query" and params["objects"] == {"print_stats": ["filename", "state"]}:
            klipper.objects["print_stats"]["state"] = "complete"
        return result

    server.stop()
    monkeypatch.setattr(klipper, "answer", end_unannounced)
    server.start()
    assert outcomes("late.gcode") == ["done"]
    monkeypatch.setattr(klipper, "answer", answer)
    klipper.restart()  # Moonraker itself may have missed the end, and would refuse the next start
    server.wait_for_klipper()


def test_a_print_outlasts_a_crash_and_a_crash_while_tagging_leaves_no_copy(
    server, job, outcomes, stuck_start
):
    server.upload("crash.gcode", job)
    assert server.print("crash.gcode")[0] == 200
    server.stop(crash=True)
    server.start()
    assert any(server.copies.glob("*/crash.gcode"))
    finish(server)
    assert outcomes("crash.gcode") == ["done"]

    until(lambda: not any(server.copies.glob("*")), "the copy to go")
    settings = server.config.read_text()
    with stuck_start("crash.gcode"):
        server.stop(crash=True)
        server.config.write_text(settings + "print_untagged: True\n")
        server.start()
    assert not any(server.copies.glob("*"))
    assert (server.files / "crash.gcode").read_bytes() == job

    server.upload("tiny.gcode", TINY_PART, print="true")
    assert (server.klipper.printed[-1], console(server)[:23]) == (TINY_PART, "!! Fragmark: NOT TAGGED")
    finish(server)
    server.config.write_text(settings)
    server.stop()
