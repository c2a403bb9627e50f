"""Unpacking within stated limits, so that a small file cannot fill the disk."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import BinaryIO, Protocol

from codec.errors import InputError

MAX_UNPACKED_BYTES = 2 << 30
MAX_RATIO = 200
"""G-code packs about 3 to 10 times. Deflate reaches 1,000 only on files made to do harm."""

ANY_RATIO_BYTES = 64 << 20
"""Up to this size, any ratio is harmless."""

CHUNK_BYTES = 1 << 20


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def chunks(file: Readable) -> Iterator[bytes]:
    """The rest of a file, a bounded chunk at a time."""
    while chunk := file.read(CHUNK_BYTES):
        yield chunk


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    """Refuses a container that unpacks to more than the limits allow."""
    if unpacked_bytes <= ANY_RATIO_BYTES:
        return
    if unpacked_bytes > min(MAX_UNPACKED_BYTES, MAX_RATIO * packed_bytes):
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB or {MAX_RATIO} times "
            "its own size: if it really is G-code, unpack it yourself and use the plain file"
        )


def scratch_file(stack: ExitStack) -> BinaryIO:
    """A nameless temporary file that lasts as long as `stack`."""
    import tempfile

    return stack.enter_context(tempfile.TemporaryFile())


def spool(text: Iterable[bytes], packed: BinaryIO, stack: ExitStack) -> BinaryIO:
    """Unpacked text in a temporary file, at offset 0. The ratio is judged on what has been read so far."""
    scratch = scratch_file(stack)
    for chunk in text:
        check_size(scratch.tell() + len(chunk), packed.tell())
        scratch.write(chunk)
    scratch.seek(0)
    return scratch


def damaged(kind: str, reason: object) -> InputError:
    """The refusal of a container that does not unpack."""
    return InputError(f"this {kind} is truncated or damaged ({reason}): export or copy it again")
