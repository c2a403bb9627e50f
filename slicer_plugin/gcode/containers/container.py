"""An opened container: its plates of G-code, and the way to write it again with other G-code in it."""

import gzip
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import BinaryIO, NamedTuple

from slicer_plugin.gcode.containers.limits import chunks, scratch_file

PACKED_SUFFIXES = (".bgcode", ".3mf", ".ufp", ".gz", ".gx", ".g3drem")
GZIP_LEVEL = 6  # what the gzip program uses; Python's own default, 9, is several times slower on G-code


class Plate(NamedTuple):
    """The G-code of one print, as a seekable file. Plates count from 1."""

    number: int
    stream: BinaryIO


Pack = Callable[[Sequence[BinaryIO], BinaryIO], None]
"""Writes the container to a file, given the new text of each plate, each at offset 0."""


def pack_gzip(texts: Sequence[BinaryIO], out: BinaryIO) -> None:
    """Stores no name and no time, so that the same text gives the same bytes."""
    with gzip.GzipFile("", "wb", GZIP_LEVEL, out, mtime=0) as packed:
        packed.writelines(chunks(texts[0]))


class Container:
    """`file` is the container as it lies on disk, and `suffix` is how a name for its kind ends."""

    def __init__(
        self, kind: str, suffix: str, file: BinaryIO, plates: list[Plate], pack: Pack | None = None
    ) -> None:
        self.kind = kind
        self.suffix = suffix
        self.file = file
        self.plates = plates
        self.pack = pack
        self.warnings: list[str] = []

    def fit_to_name(self, name: str) -> None:
        """Puts gzip on or takes it off, to suit the output's name. For other kinds it only warns."""
        suffix = os.path.splitext(name)[1].lower()
        if suffix == self.suffix or suffix not in (".gcode", *PACKED_SUFFIXES):
            return
        if (self.suffix, suffix) == (".gz", ".gcode"):
            self.pack = None
        elif self.pack is None and suffix == ".gz":
            self.pack = pack_gzip
        else:
            self.warnings.append(
                f"{name} is {self.kind}, as its source is: name it {self.suffix} before printing"
            )

    def rewrite(self, edit: Callable[[Plate, BinaryIO], None], out: BinaryIO) -> None:
        """Writes the same kind of file to `out`. `edit(plate, sink)` writes each plate's new text."""
        if self.pack is None:
            edit(self.plates[0], out)
            return
        with ExitStack() as stack:
            texts = [scratch_file(stack) for _ in self.plates]
            for plate, text in zip(self.plates, texts, strict=True):
                edit(plate, text)
                text.seek(0)
            self.pack(texts, out)
