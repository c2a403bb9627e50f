"""The SHA-256 by which the registry, manifests and findings name a file."""

import hashlib
import os
from collections.abc import Callable
from typing import BinaryIO

CHUNK_BYTES = 1 << 20


def stream_sha256(stream: BinaryIO, on_read: Callable[[int], None] | None = None) -> str:
    """Of a seekable stream from its start, in hex. `on_read` is told the size of each chunk."""
    stream.seek(0)
    digest = hashlib.sha256()
    while chunk := stream.read(CHUNK_BYTES):
        digest.update(chunk)
        if on_read:
            on_read(len(chunk))
    return digest.hexdigest()


def file_sha256(path: str | os.PathLike[str], on_read: Callable[[int], None] | None = None) -> str:
    with open(path, "rb") as file:
        return stream_sha256(file, on_read)
