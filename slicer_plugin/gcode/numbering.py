"""Line numbers and checksums, which must be made again once lines have been added."""

import re
from functools import reduce
from operator import xor

from slicer_plugin.gcode.dialect import Dialect
from slicer_plugin.gcode.text import BOM

_LINE = re.compile(rb"(?:[ \t]*[Nn](\d{1,12}) ?)?(.*?)(\r?\n|\r|)", re.DOTALL)
_CHECKSUM = re.compile(rb"^([^;*]*)\*\d+")
_RESET = re.compile(rb"\s*M110(?:\s*N(\d{1,12}))?", re.IGNORECASE)


def unnumbered(line: bytes) -> tuple[bytes | None, bytes, bytes]:
    """A line's number if it has one, its text without number and checksum, and its line break."""
    found = _LINE.fullmatch(line)
    assert found
    return found[1], _CHECKSUM.sub(rb"\1", found[2]), found[3]


class Renumberer:
    """Numbers every command, and every other line that had a number, on from the file's own first number."""

    def __init__(self, dialect: Dialect) -> None:
        self._checksums = dialect.checksums
        self._next: int | None = None

    def __call__(self, text: bytes) -> bytes:
        bom = BOM * text.startswith(BOM)
        return bom + b"".join(map(self._line, text[len(bom) :].splitlines(keepends=True)))

    def _line(self, line: bytes) -> bytes:
        own, body, newline = unnumbered(line)
        code, semicolon, comment = body.partition(b";")
        if own is None and (self._next is None or not code.strip()):
            return line
        reset = _RESET.match(code)
        number = int(own or 0) if self._next is None or (reset and own) else self._next
        self._next = 1 + (int(reset[1]) if reset and reset[1] else number)
        command = code.rstrip()
        start = b"N%d %s" % (number, command)
        if self._checksums and command:
            start += b"*%d" % reduce(xor, start)
        return start + code[len(command) :] + semicolon + comment + newline
