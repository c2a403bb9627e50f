"""The open comment that says a file is tagged. It holds neither ID nor key, and no reader needs it."""

import re
from typing import BinaryIO

from codec.tables import FORMAT_VERSION
from slicer_plugin.gcode.text import BOM, CHUNK_BYTES

MARKER = b"; tagged by Fragmark"
_MARKED = re.compile(rb"[\r\n](?:N\d+ )?" + MARKER + rb" (format=[ -~]*)")
_LONGEST_MARKER_BYTES = 1024
_COMMAND = re.compile(
    rb"(?<![^\r\n])[ \t]*(?:[Nn]\d+[ \t]*+|(?![Nn]\d))(?!M10086|M4010|W22[01])[A-Za-z][^\r\n]*(\r*\n|\r|)"
)
"""With its line break. MKS, Chitu and Weedo boards get their preview as commands, which are passed over."""


def marker_line(settings: dict[str, object]) -> bytes:
    """`settings` are written as key=value, reduced to characters that can mean nothing to a printer."""
    pairs = {"format": FORMAT_VERSION, **settings}.items()
    words = (f"{key}={re.sub(r'[^A-Za-z0-9._-]', '_', str(value))[:24]}" for key, value in pairs)
    return b" ".join((MARKER, *(word.encode() for word in words)))


def insert_marker(text: bytes, line: bytes) -> bytes | None:
    """`text` with the marker before its first command, whose line break it takes. None if it has none.

    Every header that a printer or host parses, Griffin's and Bambu's too, is comments before that.
    """
    skip = len(BOM) if text.startswith(BOM) else 0
    for found in _COMMAND.finditer(text[skip:]):
        at, line_break = skip + found.start(), found[1][-2:] or b"\n"
        # For Klipper, which splits at LF only, a command after a bare CR is the end of the line before.
        if text[at - 1 : at] != b"\r" or line_break == b"\r" or text[at - 2 : at] == b"\n\r":
            return text[:at] + line + line_break + text[at:]
    return None


def find_marker(stream: BinaryIO) -> dict[str, str] | None:
    """The marker's settings, or None for a file without one. Rewinds the stream.

    It looks everywhere, since another script may have put any amount of text in front.
    """
    stream.seek(0)
    try:
        text = b"\n" + stream.read(CHUNK_BYTES).removeprefix(BOM)
        while True:
            more = stream.read(CHUNK_BYTES)
            may_hold = MARKER[-1:] in text and MARKER in text  # one rare byte is ruled out far faster
            if may_hold and (found := _MARKED.search(text + more[:_LONGEST_MARKER_BYTES])):
                return dict(word.partition("=")[::2] for word in found[1].decode().split())
            if not more:
                return None
            text = text[-_LONGEST_MARKER_BYTES:] + more
    finally:
        stream.seek(0)
