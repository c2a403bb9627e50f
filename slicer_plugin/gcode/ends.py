"""The header and the footer of a file, however long they are, a bounded window at a time."""

import io
import re
from collections.abc import Iterator
from typing import BinaryIO

WINDOW_BYTES = 1 << 16
_OVERLAP_BYTES = 512  # more than any line that is looked for, so one window holds it whole

BEAD = re.compile(rb"[\r\n][ \t]*(?:N\d+ ?)?G0?[123](?!\d)[^;\r\n]{0,60}[XY][^;\r\n]{0,60}E", re.I)

Window = tuple[int, bytes]
"""An offset in the file, and the bytes from there."""


def header(stream: BinaryIO) -> Iterator[Window]:
    """From the start to one window past the first bead, which may be only a purge line."""
    is_last = False
    for offset in range(0, stream.seek(0, io.SEEK_END), WINDOW_BYTES):
        stream.seek(offset)
        text = stream.read(WINDOW_BYTES + _OVERLAP_BYTES)
        yield offset, text
        if is_last:
            return
        is_last = BEAD.search(text) is not None


def footer(stream: BinaryIO) -> Iterator[Window]:
    """From the end back to the last bead."""
    for end in range(stream.seek(0, io.SEEK_END), 0, -WINDOW_BYTES):
        offset = stream.seek(max(end - WINDOW_BYTES, 0))
        text = stream.read(end - offset + _OVERLAP_BYTES)
        yield offset, text
        if BEAD.search(text):
            return
