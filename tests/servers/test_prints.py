"""What the servers' files ask of `fragmark-hook`. These need no server."""

import subprocess
import sys

import pytest

import fragmark


@pytest.fixture
def start(hook, tmp_path):
    def run(source, number, *options):
        names = ["--ticket", tmp_path / f"ticket{number}", "-o", tmp_path / f"copy{number}.gcode"]
        return hook(*names, *options, "--json", source)

    return run


def test_each_print_of_a_tagged_file_has_its_own_entry_and_outcome(start, hook, part, tmp_path):
    tag_id = fragmark.tag(part, fields={"order": 7}).id
    for number, outcome in enumerate(["done", "failed"]):
        assert start(part, number, f"--field=user=u{number}").facts["ids"] == [tag_id]
        assert (tmp_path / f"copy{number}.gcode").read_bytes() == part.read_bytes()
        hook("--outcome", outcome, tmp_path / f"ticket{number}")
    told = [
        [entry.fields.get(name) for name in ("order", "user", "outcome")] for entry in fragmark.lookup(tag_id)
    ]
    assert told == [["7", None, None], ["7", "u0", "done"], ["7", "u1", "failed"]]


def test_a_tag_under_a_key_that_is_not_here_prints_with_a_warning_and_a_line_in_the_log(start, part, home):
    fragmark.tag(part, key_file=bytes(range(32)), register=False)
    done = start(part, 0, "--field=user=u")
    assert (done.code, done.facts["ids"], "copy the key" in done.facts["summary"]) == (0, [], True)
    assert "'user': 'u'" in (home / "hook.log").read_text()


def test_wrong_calls_destroy_nothing(start, hook, part, part_text, tiny, tmp_path):
    assert hook("--ticket", part, "-o", tmp_path / "new.gcode", part).code == 2
    assert hook("--ticket", tmp_path / "ticket", part).code == 2
    assert hook("--outcome", "done", part).code == 3
    assert "settings.toml" in start(tiny, 0).err
    assert part.read_bytes() == part_text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["part.gcode", "tiny.gcode"]


def test_a_server_needs_only_numpy_and_heatshrink2(job, tmp_path):
    """As on a 32-bit Raspberry Pi. The commands that need more say so."""
    (tmp_path / "job.gcode").write_bytes(job)
    (tmp_path / "config.yaml").touch()
    script = """
import sys
class OnlyThese:
    def find_spec(name, path=None, target=None):
        ours = ("fragmark", "codec", "profiles", "slicer_plugin", "scan_reader", "print_sim", "sample_models")
        known = (*ours, *sys.stdlib_module_names, "numpy", "heatshrink2")
        if name.split(".")[0] not in known and not name.startswith("_sysconfigdata"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
sys.meta_path.insert(0, OnlyThese)
sys.modules["tqdm"] = None
from fragmark import cli, hook
sys.stderr.isatty = lambda: True
assert cli.main(["keygen"]) == cli.main(["install", "octoprint", "--folder", "."]) == 0
assert hook.main(["--ticket=a", "-o", "a.gcode", "--no-register", "job.gcode"]) == 0
assert hook.main(["--ticket=b", "-o", "b.gcode", "a.gcode"]) == hook.main(["--outcome=done", "b"]) == 0
assert cli.main(["lookup", "--field", "outcome=done"]) == cli.main(["verify", "b.gcode"]) == 0
assert cli.main(["doctor", "octoprint"]) == 0
assert hook.main(["--carrier=both", "job.gcode"]) == cli.main(["demo"]) == 3
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("full installation") == 2
