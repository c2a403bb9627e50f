import errno
import os
import stat
import subprocess
import sys

import pytest

from fragmark.store import registry
from fragmark.store.atomic import atomic_write
from tests.shared import posix_only

KILL_AT_EVERY_STEP = """
import itertools, os, signal, sys
from pathlib import Path
import fragmark.api.tag

path = Path(sys.argv[1])
old = path.read_bytes()
fragmark.store.registry.record([])  # so that every run has the same steps
STEPS = {"write", "writelines", "flush", "fsync", "chmod", "replace", "executemany", "execute", "close"}
for fatal_step in itertools.count():
    copy = path.with_name(f"{fatal_step}.gcode")
    copy.write_bytes(old)
    if os.fork() == 0:
        steps = itertools.count()
        def watch(frame, event, function):
            if event == "c_return" and function.__name__ in STEPS and next(steps) == fatal_step:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.setprofile(watch)
        fragmark.api.tag.tag(copy, tag_id="00c0ffee12345678")
        os._exit(0)
    status = os.wait()[1]
    if not os.WIFSIGNALED(status):
        sys.exit(os.WEXITSTATUS(status))
"""


def write(path, content, **options):
    with atomic_write(path, **options) as file:
        file.write(content)


def test_an_error_leaves_the_old_file_and_no_draft(part, part_text):
    with pytest.raises(KeyboardInterrupt), atomic_write(part) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert part.read_bytes() == part_text
    assert list(part.parent.iterdir()) == [part]


@posix_only
def test_links_are_followed_and_permissions_kept(part, tmp_path):
    part.chmod(0o640)
    (tmp_path / "link").symlink_to(part)
    write(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink()
    assert (part.read_bytes(), stat.S_IMODE(part.stat().st_mode)) == (b"new", 0o640)


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write(tmp_path / "pipe", b"text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)


def test_the_longest_name_works_and_errors_name_the_users_file(tmp_path):
    write(tmp_path / ("n" * 255), b"text")
    with pytest.raises(FileNotFoundError) as caught:
        write(tmp_path / "gone" / "part.gcode", b"text")
    assert caught.value.filename == str(tmp_path / "gone" / "part.gcode")


@posix_only
def test_a_kill_at_any_step_leaves_the_old_file_or_the_whole_registered_new_one(part, part_text):
    subprocess.run([sys.executable, "-c", KILL_AT_EVERY_STEP, part], check=True)
    copies = sorted(part.parent.glob("[0-9]*.gcode"), key=lambda path: int(path.stem))
    new = copies[-1].read_bytes()
    assert {copy.read_bytes() for copy in copies[:-1]} == {part_text, new}
    registered = {entry.output for entry in registry.search(tag_id="00c0ffee12345678")}
    assert {str(copy) for copy in copies if copy.read_bytes() == new} <= registered


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_a_disk_that_fills_while_writing_leaves_the_old_file(share, part, part_text, tmp_path, cli):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(part_text)), limits[1]))
    try:
        result = cli("tag", part)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.code == 3
    assert str(part) in result.err
    assert "free space" in result.err
    assert (part.read_bytes(), list(tmp_path.iterdir())) == (part_text, [part])


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_disk_that_proves_full_at_the_end_leaves_the_old_file(step, part, part_text, cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, step, full)
    assert cli("tag", part).code == 3
    assert (part.read_bytes(), list(part.parent.iterdir())) == (part_text, [part])
