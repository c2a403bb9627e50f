"""An opened container: its plates of G-code, and the way to write it again with other G-code in it."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import BinaryIO, NamedTuple


class Plate(NamedTuple):
    """The G-code of one print, as a seekable file. Plates count from 1."""

    number: int
    stream: BinaryIO


Pack = Callable[[Sequence[BinaryIO], BinaryIO], None]
"""Writes the container to a file, given the new text of each plate, each at offset 0."""


class Job:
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
        if suffix == self.suffix or suffix not in (".gcode", ".gz", ".bgcode", ".3mf", ".ufp"):
            return
        if (self.suffix, suffix) == (".gz", ".gcode"):
            self.pack = None
        elif self.pack is None and suffix == ".gz":
            from slicer_plugin.gcode.containers.gzipped import pack

            self.pack = pack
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


def scratch_file(stack: ExitStack) -> BinaryIO:
    """A nameless temporary file that lasts as long as `stack`."""
    import tempfile

    return stack.enter_context(tempfile.TemporaryFile())
