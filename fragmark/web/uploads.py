"""Where uploads lie while they are needed, what they may be called, and how large they may be."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from filelock import FileLock

from codec.errors import InputError, UsageError

MAX_BYTES = 64 * 10**9
MAX_FILES = 100_000
"""Both for all the files of one job."""
KEPT_FREE_BYTES = 250 * 10**6
MAX_DEPTH, MAX_NAME_BYTES = 16, 240

SLOTS = ("files", "keys", "gcode", "registry")
"""A job's main input, and what may come with a scan. Each has a folder of its own."""

PREFIX = "fragmark-page-"
_ON_DISK = "/var/tmp"  # many systems keep /tmp in memory


def _clear_leftovers(root: Path) -> None:
    """Those of a server that was killed: one that runs holds its lock."""
    for mark in root.glob(f"{PREFIX}*/locked"):
        with suppress(OSError):  # filelock's Timeout too
            with FileLock(mark.with_name("lock"), timeout=0):
                pass
            shutil.rmtree(mark.parent)


@contextmanager
def workspace() -> Iterator[Path]:
    """A folder that only this user can open, and that is deleted afterwards."""
    on_disk = "TMPDIR" not in os.environ and os.name == "posix" and os.access(_ON_DISK, os.W_OK)
    root = Path(_ON_DISK if on_disk else tempfile.gettempdir())
    _clear_leftovers(root)
    with (
        tempfile.TemporaryDirectory(prefix=PREFIX, dir=root, ignore_cleanup_errors=True) as name,
        FileLock(Path(name, "lock")),
    ):
        Path(name, "locked").touch()
        yield Path(name).absolute()


def _is_plain(part: str) -> bool:
    if os.name == "nt" and (re.search(r'[<>:"|?*]|[. ]$', part) or PureWindowsPath(part).is_reserved()):
        return False
    leads_elsewhere = part in ("", ".", "..") or re.search(r"[\\\x00-\x1f\x7f]|^[A-Za-z]:", part)
    return not leads_elsewhere and len(part.encode(errors="replace")) <= MAX_NAME_BYTES


def place_for(slot: str, name: str) -> Path:
    """An upload's path below its job's inputs. Only the main input may be in folders, as slices are."""
    parts = name.split("/")
    if (
        slot not in SLOTS
        or len(parts) > (MAX_DEPTH if slot == SLOTS[0] else 1)
        or not all(map(_is_plain, parts))
    ):
        raise UsageError(f"{name!r} cannot be a file's name here: give the file a short, plain name")
    return Path(slot, *parts)


def check_room(folder: Path, files: int, size: int, to_come: int) -> None:
    """`files` and `size` are a job's totals, of which `to_come` bytes are not yet on the disk."""
    if files > MAX_FILES or size > MAX_BYTES:
        raise InputError(
            f"the page takes {MAX_BYTES / 1e9:g} GB and {MAX_FILES:,} files at a time: "
            "give fewer, or use the command line, which needs no copy"
        )
    if to_come + KEPT_FREE_BYTES > shutil.disk_usage(folder).free:
        raise InputError(
            "the disk has no room for a copy of these files: free some, "
            "or start Fragmark with TMPDIR set to a folder on another disk"
        )
