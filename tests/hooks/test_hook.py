from fragmark import hook as hook_module
from fragmark.api import tag as tagging
from fragmark.store import registry


def test_a_temporary_file_is_tagged_once_under_its_real_name(hook, cli, part, home, monkeypatch):
    upload = part.rename(part.with_name(".PrusaSlicer.upload.1a2b-3c4d"))
    monkeypatch.setenv("SLIC3R_PP_OUTPUT_NAME", "bracket.gcode")
    monkeypatch.setenv("SLIC3R_PRINTER_SETTINGS_ID", "Shelf 3")
    tag_id = hook("--json", upload).facts["id"]
    tagged = upload.read_bytes()
    again = hook("--json", upload)
    assert (again.code, again.facts["id"], again.facts["already_tagged"]) == (0, tag_id, True)
    assert upload.read_bytes() == tagged
    (entry,) = registry.search()
    assert (entry.id, entry.output, entry.printer) == (tag_id, "bracket.gcode", "Shelf 3")
    first, second = (home / "hook.log").read_text().splitlines()
    assert f"bracket.gcode: ID {tag_id}" in first
    assert "has a tag already" in second


def test_a_small_part_stops_the_export_unless_the_settings_let_it_pass(hook, tiny, home):
    old = tiny.read_bytes()
    stopped = hook(tiny)
    assert (stopped.code, len(stopped.err.splitlines()), "--too-small pass" in stopped.err) == (4, 1, True)
    (home / "settings.toml").write_text('too_small = "pass"')
    assert (hook(tiny).code, hook("--too-small", "stop", tiny).code) == (0, 4)
    log = (home / "hook.log").read_text().splitlines()
    assert "FAILED with exit code 4" in log[0]
    assert "NOT TAGGED" in log[1]
    assert tiny.read_bytes() == old


def test_a_wrong_call_reaches_the_log_of_the_named_home(hook, part, tmp_path):
    assert hook("--home", tmp_path / "farm", "--Walls", "all", part).code == 2
    assert "--Walls" in (tmp_path / "farm" / "hook.log").read_text()


def test_a_key_on_the_command_line_is_refused_and_not_repeated(hook, part, home):
    secret = "5e" * 32
    for option in ("--key-file", "--key", "--id"):
        result = hook(option, secret, part)
        assert result.code == 2
        assert secret not in result.err + (home / "hook.log").read_text()


def test_a_private_key_leaves_no_trace(hook, cli, part, home):
    cli("keygen")
    secret = (home / "keys" / "default.key").read_bytes().split(b":")[-1].strip()
    assert hook(part).code == 0
    assert all(
        secret not in path.read_bytes() for path in (part, home / "hook.log", registry.registry_path())
    )


def test_a_bug_stops_the_export_with_one_line_and_logs_the_rest(hook, part, part_text, home, monkeypatch):
    monkeypatch.setattr(tagging, "tag_stream", lambda *_: 1 / 0)
    result = hook(part)
    assert (result.code, len(result.err.splitlines()), part.read_bytes()) == (5, 1, part_text)
    assert "Traceback" in (home / "hook.log").read_text()


def test_the_log_is_bounded_and_never_stops_an_export(hook, tiny, home, monkeypatch):
    monkeypatch.setattr(hook_module, "MAX_LOG_BYTES", 1)
    for _ in range(3):
        hook(tiny)
    assert [len(path.read_text().splitlines()) for path in home.glob("hook.log*")] == [1, 1]
    monkeypatch.setattr(hook_module, "log_path", lambda: tiny / "hook.log")
    assert hook("--too-small", "pass", tiny).code == 0
