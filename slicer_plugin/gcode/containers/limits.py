"""Unpacking within stated limits, so that a small file cannot fill the disk."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import BinaryIO, Protocol

from codec.errors import InputError
from slicer_plugin.gcode.containers.job import scratch_file

MAX_UNPACKED_BYTES = 2 << 30
MAX_RATIO = 200
"""G-code packs about 3 to 10 times. Deflate reaches 1,000 only on files made to do harm."""

ANY_RATIO_BYTES = 64 << 20
"""Up to this size, any ratio is harmless."""

PIECE_BYTES = 1 << 20


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def pieces(file: Readable) -> Iterator[bytes]:
    """The rest of a file, a bounded piece at a time."""
    while piece := file.read(PIECE_BYTES):
        yield piece


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    """Refuses a container that unpacks to more than the limits allow."""
    if unpacked_bytes <= ANY_RATIO_BYTES:
        return
    if unpacked_bytes > min(MAX_UNPACKED_BYTES, MAX_RATIO * packed_bytes):
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB or {MAX_RATIO} times "
            "its own size: if it really is G-code, unpack it yourself and use the plain file"
        )


def spool(text: Iterable[bytes], packed: BinaryIO, stack: ExitStack) -> BinaryIO:
    """Unpacked text in a temporary file, at offset 0. The ratio is judged on what has been read so far."""
    scratch = scratch_file(stack)
    for piece in text:
        check_size(scratch.tell() + len(piece), packed.tell())
        scratch.write(piece)
    scratch.seek(0)
    return scratch


def damaged(kind: str, reason: object) -> InputError:
    """The refusal of a container that does not unpack."""
    return InputError(f"this {kind} is truncated or damaged ({reason}): export or copy it again")
