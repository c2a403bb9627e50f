"""G-code in a .gz file."""

import gzip
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from typing import BinaryIO

from slicer_plugin.gcode.containers.job import Job, Plate
from slicer_plugin.gcode.containers.limits import damaged, pieces, spool

KIND = "gzip file"
LEVEL = 6  # what the gzip program uses; Python's own default, 9, is several times slower on G-code


def unpack(file: BinaryIO, stack: ExitStack) -> Job:
    try:
        with gzip.GzipFile(fileobj=file) as packed:
            text = spool(pieces(packed), file, stack)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise damaged(KIND, error) from None
    return Job(KIND, ".gz", file, [Plate(1, text)], pack)


def pack(texts: Sequence[BinaryIO], out: BinaryIO) -> None:
    """Stores no name and no time, so that the same text gives the same bytes."""
    with gzip.GzipFile("", "wb", LEVEL, out, mtime=0) as packed:
        packed.writelines(pieces(texts[0]))
