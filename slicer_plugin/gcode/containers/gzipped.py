"""G-code in a .gz file."""

import gzip
import zlib
from contextlib import ExitStack
from typing import BinaryIO

from slicer_plugin.gcode.containers.container import Container, Plate, pack_gzip
from slicer_plugin.gcode.containers.limits import chunks, damaged, spool

KIND = "gzip file"


def unpack(file: BinaryIO, stack: ExitStack) -> Container:
    try:
        with gzip.GzipFile(fileobj=file) as packed:
            text = spool(chunks(packed), file, stack)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise damaged(KIND, error) from None
    return Container(KIND, ".gz", file, [Plate(1, text)], pack_gzip)
