"""The files that G-code comes in, known by their content and never by their name."""

import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import BinaryIO

from codec.errors import InputError, UsageError
from codec.text import SNIFF_BYTES, wide_codec
from slicer_plugin.gcode.containers.container import Container, Plate
from slicer_plugin.gcode.containers.plain import check_text

__all__ = ["Container", "Plate", "open_gcode", "open_plates"]

MAGICS = {
    b"GCDE": "bgcode",
    b"\x1f\x8b": "gzipped",
    b"PK\x03\x04": "zipped",
    b"xgcode ": "headed",
    b"g3drem ": "headed",
}
"""The module for each first bytes, imported only when needed. It has `unpack(file, stack) -> Container`."""


@contextmanager
def open_plates(path: str | os.PathLike[str]) -> Iterator[Container]:
    """All the G-code in a file, opened read-only. A packed file is unpacked to temporary files."""
    with ExitStack() as stack:
        try:
            container = _unpack(stack.enter_context(_open(path)), stack)
            for plate in container.plates:
                container.warnings += check_text(plate.stream)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        yield container


@contextmanager
def open_gcode(path: str | os.PathLike[str], plate: int | None = None) -> Iterator[BinaryIO]:
    """One plate's G-code as a seekable file of ASCII-compatible bytes. None means the only plate."""
    with open_plates(path) as container:
        chosen = [each for each in container.plates if plate in (None, each.number)]
        if len(chosen) != 1:
            numbers = ", ".join(str(each.number) for each in container.plates)
            raise UsageError(f"{os.fspath(path)} holds G-code for plate {numbers}: choose one with --plate N")
        yield chosen[0].stream


def _open(path: str | os.PathLike[str]) -> BinaryIO:
    try:
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            raise InputError("this is a folder: name one G-code file, or use 'fragmark batch'")
        if not stat.S_ISREG(mode):
            raise InputError("this is a pipe or a device: save the G-code to a file first")
        return open(path, "rb")
    except FileNotFoundError:
        raise InputError("no such file: check the path") from None
    except OSError as error:
        raise InputError(f"{error.strerror}: check the path and its permissions") from None


def _unpack(file: BinaryIO, stack: ExitStack) -> Container:
    head = file.read(SNIFF_BYTES)
    file.seek(0)
    module = next((name for magic, name in MAGICS.items() if head.startswith(magic)), None)
    if module is None and wide_codec(head):
        module = "wide"
    if module is None:
        return Container("G-code", ".gcode", file, [Plate(1, file)])
    return import_module(f"{__name__}.{module}").unpack(file, stack)
