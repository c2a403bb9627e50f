"""Voxels that lie one after another in a file, plain or compressed. Most formats come down to this."""

import bz2
import gzip
import io
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from codec.errors import InputError
from scan_reader.formats.limits import check_decoded, check_unpacked
from scan_reader.formats.scan import Plane, Shape, decoding, truncated

CHUNK_BYTES = 1 << 20


class _Inflater(io.RawIOBase):
    """A zlib stream as a file. The standard library has one for gzip only."""

    def __init__(self, file: IO[bytes], headed: bool = True) -> None:
        self._file = file
        self._state = zlib.decompressobj(zlib.MAX_WBITS | 32 if headed else -zlib.MAX_WBITS)  # 32: or gzip's

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._state.eof:
            packed = self._state.unconsumed_tail or self._file.read(CHUNK_BYTES)
            data = self._state.decompress(packed, len(buffer))
            if data or not packed:
                buffer[: len(data)] = data
                return len(data)
        return 0


def inflated_sizes(file: IO[bytes], headed: bool = True) -> Iterator[int]:
    """How many bytes a zlib stream gives, a piece at a time and up to any damage. Nothing is kept."""
    source = _Inflater(file, headed)
    with suppress(zlib.error):
        while data := source.read(CHUNK_BYTES):
            yield len(data)


_UNPACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "zlib": lambda file: io.BufferedReader(_Inflater(file)),
}


@dataclass(frozen=True)
class Stream:
    """Slices of `shape` (z, y, x), x fastest.

    offset : where the data, or its compressed form, starts in the file
    skip : bytes to pass over after unpacking
    """

    path: Path
    shape: Shape
    dtype: np.dtype[Any]
    offset: int = 0
    compression: str | None = None
    skip: int = 0

    def __post_init__(self) -> None:
        if self.dtype.kind not in "biuf":
            raise InputError(f"{self.path} holds values of type {self.dtype}: export plain grey values")
        if not self.path.is_file():
            raise InputError(f"the data file {self.path} is missing: put it beside its header")
        check_decoded(self.path, data_bytes(self.shape[1:], self.dtype))
        if self.compression:
            check_unpacked(self.path, self.skip)
        needed = data_bytes(self.shape, self.dtype)
        held = self.path.stat().st_size - max(self.offset, 0) - self.skip
        if not self.compression and held < needed:
            size = " × ".join(map(str, reversed(self.shape)))
            raise truncated(self.path, f"a size of {size} takes {needed:,} bytes and it has {max(held, 0):,}")

    def planes(self, start: int, stop: int) -> Iterator[Plane]:
        size = data_bytes(self.shape[1:], self.dtype)
        with self.path.open("rb") as file, decoding(self.path, f"{self.compression or 'raw'} data"):
            ahead = self.skip + start * size
            file.seek(self.offset + (0 if self.compression else ahead))
            source = _UNPACKERS[self.compression](file) if self.compression else file
            while self.compression and ahead and (passed := len(source.read(min(ahead, CHUNK_BYTES)))):
                ahead -= passed
            for index in range(start, stop):
                data = source.read(size)
                if len(data) < size:
                    raise truncated(self.path, f"it ends in slice {index + 1} of {self.shape[0]}")
                yield np.frombuffer(data, self.dtype).reshape(self.shape[1:])


def data_bytes(shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    return math.prod(shape) * dtype.itemsize


def tail_offset(path: Path, shape: Shape, dtype: np.dtype[Any]) -> int:
    """Where the data starts, for headers that say only that it ends with the file."""
    return path.stat().st_size - data_bytes(shape, dtype) if path.is_file() else 0


def data_file(header: Path, name: str) -> Path:
    """The file that a header names. Headers keep paths from the scanner's computer, so look beside it."""
    relative = Path(name.replace("\\", "/"))
    below = not relative.is_absolute() and ".." not in relative.parts and (header.parent / relative).is_file()
    return header.parent / (relative if below else relative.name)
