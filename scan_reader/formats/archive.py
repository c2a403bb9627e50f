"""A scan in a ZIP, tar, gzip, bzip2 or xz file. It is unpacked to a temporary folder while it is in use."""

import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from codec.errors import FragmarkError, InputError, explain
from scan_reader.formats.limits import MAX_FILES, check_unpacked
from scan_reader.formats.scan import Pictures, Plane, Volume, decoding
from scan_reader.formats.stream import CHUNK_BYTES

_SINGLE_FILES: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_ENCRYPTED = 1


def _check_count(path: Path, count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"{path} holds more than the limit of {MAX_FILES:,} files: give the scan alone")


def check_zip(path: Path, archive: zipfile.ZipFile) -> None:
    """Python gives no more of a member than its stated size, and only for these two methods in steps."""
    members = archive.infolist()
    _check_count(path, len(members))
    check_unpacked(path, sum(member.file_size for member in members))
    for member in members:
        usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & _ENCRYPTED or not usual:
            raise InputError(f"{path} has a password or an unusual packing: unpack it, and give the folder")


class _Unpacked:
    """The folder lasts as long as this object. It takes plain files only, and none can land outside it."""

    def __init__(self, path: Path) -> None:
        self._path, self._bytes = path, 0
        self._root = Path(tempfile.mkdtemp(prefix="fragmark-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
        self.top = self._root / "content" / path.name  # nothing beside it can pass for a sidecar
        self.top.mkdir(parents=True)

    def unpack(self) -> None:
        path = self._path
        with path.open("rb") as file:
            mark = file.read(2)
        if mark == b"PK":
            with zipfile.ZipFile(path) as archive:
                check_zip(path, archive)
                for member in archive.infolist():
                    if not member.is_dir():
                        self._save(archive.open(member), member.filename)
            return
        if mark in _SINGLE_FILES:
            with path.open("rb") as file:
                path = self._save(_SINGLE_FILES[mark](file), path.stem, file)
            with path.open("rb") as file:
                if file.read(262)[257:] != b"ustar":
                    return
            path, self._bytes = path.rename(self._root / "tar"), 0
        with tarfile.open(path, "r:") as tar:
            for count, entry in enumerate(tar, 1):
                _check_count(self._path, count)
                if entry.isfile() and (source := tar.extractfile(entry)):
                    self._save(source, entry.name)

    def _save(self, source: IO[bytes], name: str, packed: IO[bytes] | None = None) -> Path:
        """`packed` is the file under a stream that states no size. It is judged by the part read so far."""
        parts = [part.replace(":", "_") for part in name.replace("\\", "/").split("/") if part.strip(". ")]
        target = self.top.joinpath(*parts or ["unnamed"])
        target.parent.mkdir(parents=True, exist_ok=True)
        with source, target.open("xb") as file:
            while data := source.read(CHUNK_BYTES):
                self._bytes += len(data)
                check_unpacked(self._path, self._bytes, packed.tell() if packed else None)
                file.write(data)
        return target

    @contextmanager
    def named(self) -> Iterator[None]:
        """Messages name the archive, which is what the user knows."""
        try:
            yield
        except (FragmarkError, OSError) as caught:
            error = explain(caught)
            raise type(error)(str(error).replace(str(self.top), str(self._path))) from None


def open_archive(path: Path, open_folder: Callable[[Path], Volume | Pictures]) -> Volume | Pictures:
    folder = _Unpacked(path)
    try:
        with folder.named():
            with decoding(path, "an archive"):
                folder.unpack()
            scan = open_folder(folder.top)
    except BaseException:
        folder.remove()
        raise

    def planes(start: int, stop: int) -> Iterator[Plane]:
        assert isinstance(scan, Volume)
        with folder.named():
            yield from scan.planes(start, stop)

    def load(index: int) -> Plane:
        assert isinstance(scan, Pictures)
        with folder.named():
            return scan.load(index)

    if isinstance(scan, Volume):
        return replace(scan, files=(path,), planes=planes)
    return replace(scan, files=(path,), load=load)
