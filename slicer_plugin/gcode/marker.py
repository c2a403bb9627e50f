"""The open comment that says a file is tagged. It holds neither ID nor key, and no reader needs it."""

import re
from typing import BinaryIO

from codec.tables import FORMAT_VERSION
from slicer_plugin.gcode.text import BOM, read_chunks

MARKER = b"; tagged by Fragmark"
_MARKED = re.compile(rb"[\r\n](?:N\d+ )?" + MARKER + rb" (format=[ -~]*)")
_COMMAND = re.compile(rb"(?:^|(?<=[\r\n]))[ \t]*(?:[Nn]\d+[ \t]*+|(?![Nn]\d))[A-Za-z]")


def marker_line(settings: dict[str, object], newline: bytes) -> bytes:
    """`settings` are written as key=value, reduced to characters that can mean nothing to a printer."""
    pairs = {"format": FORMAT_VERSION, **settings}.items()
    words = (f"{key}={re.sub(r'[^A-Za-z0-9._-]', '_', str(value))[:24]}" for key, value in pairs)
    return b" ".join((MARKER, *(word.encode() for word in words))) + newline


def _first_command(text: bytes) -> int | None:
    skip = len(BOM) * text.startswith(BOM)
    found = _COMMAND.search(text[skip:])
    return skip + found.start() if found else None


def insert_marker(text: bytes, line: bytes) -> bytes | None:
    """`text` with the marker before its first command, or None if it has no command.

    Every header that a printer or host parses, Griffin's and Bambu's too, is comments before that.
    """
    at = _first_command(text)
    return None if at is None else text[:at] + line + text[at:]


def find_marker(stream: BinaryIO) -> dict[str, str] | None:
    """The marker's settings, or None for a file without one. Rewinds the stream."""
    stream.seek(0)
    try:
        header_passed = False
        for text in read_chunks(stream):
            if MARKER in text and (found := _MARKED.search(b"\n" + text.removeprefix(BOM))):
                return dict(word.partition("=")[::2] for word in found[1].decode().split())
            if header_passed:  # one chunk further, in case another script has put commands in front
                break
            header_passed = _first_command(text) is not None
        return None
    finally:
        stream.seek(0)
