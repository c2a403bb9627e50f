"""G-code behind a binary header and a picture: Flashforge's .gx and Dremel's .g3drem.

The header gives only offsets up to the G-code and the slicer's estimates, so it is copied unchanged.
"""

import os
import struct
from collections.abc import Sequence
from contextlib import ExitStack
from typing import BinaryIO

from slicer_plugin.gcode.containers.container import Container, Plate
from slicer_plugin.gcode.containers.limits import chunks, damaged, spool

_START = struct.Struct("<16s3I")  # the magic, then the offsets of two pictures and of the G-code
_MAX_HEADER_BYTES = 1 << 24


def unpack(file: BinaryIO, stack: ExitStack) -> Container:
    magic, *offsets = _START.unpack(file.read(_START.size).ljust(_START.size, b"\0"))
    kind, suffix = ("Flashforge file", ".gx") if magic.startswith(b"xgcode") else ("Dremel file", ".g3drem")
    if not _START.size <= max(offsets) <= min(file.seek(0, os.SEEK_END), _MAX_HEADER_BYTES):
        raise damaged(kind, "its header points to no G-code")
    file.seek(0)
    header = file.read(max(offsets))

    def pack(texts: Sequence[BinaryIO], out: BinaryIO) -> None:
        out.write(header)
        out.writelines(chunks(texts[0]))

    return Container(kind, suffix, file, [Plate(1, spool(chunks(file), file, stack))], pack)
