"""Replacing a file so that a kill, a crash or a full disk leaves the old file or the complete new one."""

import errno
import os
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fragmark.store.guard import check_output
from fragmark.store.kinds import Kind

DRAFT_SUFFIX = ".fragmark-part"
"""Ends the name of the hidden draft, which only a kill or a power cut leaves behind."""

DRAFT_STEM_CHARACTERS = 40  # even at 4 bytes each, the draft's name stays under the usual 255 bytes
RENAME_WAITS_S = (0.05, 0.2, 0.5, 1.0)  # Windows virus scanners and indexers hold a new file briefly


@contextmanager
def atomic_write(
    path: str | os.PathLike[str],
    kind: Kind | None = None,
    *,
    inputs: Iterable[Path] = (),
    private: bool = False,
) -> Iterator[BinaryIO]:
    """A seekable, readable draft that becomes `path` when the block ends without an error.

    `kind` and `inputs` are for `check_output`: name the kind of every file that is not changed in place.
    A symbolic link is followed, and an existing file keeps its permissions and owner. With `private`,
    only the owner can read the file, from its first byte on. A device or pipe is written to, not replaced.
    """
    name = os.fspath(path)
    check_output(name, kind, inputs)
    try:
        old = os.stat(name)
    except FileNotFoundError:
        old = None
    if old is not None and stat.S_ISDIR(old.st_mode):
        raise IsADirectoryError(errno.EISDIR, "Is a folder", name)
    if old is not None and not os.access(name, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only", name)
    is_file = old is None or stat.S_ISREG(old.st_mode)
    try:
        with _replacing(name, old, private) if is_file else _sending(name) as draft:
            yield draft
    except OSError as error:  # name the user's file, not the draft
        if error.errno and (error.filename is None or str(error.filename).endswith(DRAFT_SUFFIX)):
            raise OSError(error.errno, error.strerror, name) from error
        raise


@contextmanager
def _replacing(name: str, old: os.stat_result | None, private: bool) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(name))
    draft = target.with_name(f".{target.name[:DRAFT_STEM_CHARACTERS]}.{os.urandom(4).hex()}{DRAFT_SUFFIX}")
    mode = 0o600 if private or old is not None else 0o666
    try:
        with open(draft, "x+b", opener=lambda file, flags: os.open(file, flags, mode)) as file:
            yield file
            file.flush()
            if old is not None and not private:
                _copy_ownership(old, draft)
            os.fsync(file.fileno())
        _rename(draft, target)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
    _sync_folder(target.parent)


@contextmanager
def _sending(name: str) -> Iterator[BinaryIO]:
    import shutil
    import tempfile

    with tempfile.TemporaryFile() as draft:
        yield draft
        draft.seek(0)
        with open(name, "wb") as device:
            shutil.copyfileobj(draft, device)


def _copy_ownership(old: os.stat_result, draft: Path) -> None:
    """As far as the file system allows: memory cards and network shares often refuse."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        os.chmod(draft, stat.S_IMODE(old.st_mode))


def _rename(draft: Path, target: Path) -> None:
    for wait_s in RENAME_WAITS_S if os.name == "nt" else ():
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(wait_s)
    os.replace(draft, target)


def _sync_folder(folder: Path) -> None:
    """Makes the rename outlast a power cut, where the system can open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
