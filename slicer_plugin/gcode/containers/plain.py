"""Telling G-code text from other kinds of file, and from G-code that was cut short."""

import os
import re
from typing import BinaryIO

from codec.errors import InputError
from slicer_plugin.gcode import ends

SAMPLE_BYTES = 1 << 15
MAX_CONTROL_SHARE = 0.02  # random bytes have 10 % of control characters, and text has none

_NOT_CONTROL = bytes(range(32, 256)) + b"\t\n\r\f"
_SLICE_FIRST = "slice it, and use the G-code that the slicer exports"
_OTHER_KINDS = (
    (rb"\s*solid\b", f"this is an STL model, not G-code: {_SLICE_FIRST}"),
    (rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]", "this is an image, not G-code: 'fragmark read' takes scans"),
    (rb"GCDE|\x1f\x8b|PK\x03\x04|\xff\xfe|\xfe\xff", "the G-code is packed twice: unpack it first"),
)
_SLICER_BANNER = (
    rb"(?i);[^;\n]{0,200}(?:generated (?:by|with)|sliced by|flavor:|header_block_start|kisslicer)"
)
_PRINTING = rb"G[123] ?[XY][^;]*E[\d.]"
_BETWEEN_MOVES = rb"G(?:[0-3]|1[017]|92)(?!\d)|M(?:73|10[67]|20[45])(?!\d)|SET_VELOCITY_LIMIT"


def check_text(stream: BinaryIO) -> list[str]:
    """Refuses what cannot be a whole G-code file, and gives warnings. Leaves `stream` at offset 0."""
    head = stream.read(SAMPLE_BYTES)
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - SAMPLE_BYTES))
    tail = stream.read()
    stream.seek(0)
    if len(head) < SAMPLE_BYTES and not head.removeprefix(b"\xef\xbb\xbf").strip():
        raise InputError("the file is empty: export it again")
    for pattern, message in _OTHER_KINDS:
        if re.match(pattern, head):
            raise InputError(message)
    if len(head.translate(None, _NOT_CONTROL)) > MAX_CONTROL_SHARE * len(head):
        raise InputError(f"this is binary data, not G-code: if it is a model, {_SLICE_FIRST}")
    tail = tail.rstrip(b"\0")  # an interrupted copy can leave zeros in place of the rest
    if not tail or (_ends_while_printing(tail) and _has_banner(stream)):
        if not tail.endswith((b"\n", b"\r")):
            raise InputError("the G-code is truncated in the middle of the print: export or copy it again")
        return ["the file ends in the middle of the print, with no end G-code: it may be truncated"]
    return []


def _has_banner(stream: BinaryIO) -> bool:
    found = any(re.search(_SLICER_BANNER, text) for _, text in ends.header(stream))
    stream.seek(0)
    return found


def _ends_while_printing(tail: bytes) -> bool:
    """Whether only moves and comments follow the last bead. A slicer always ends with more than that."""
    lines = tail.splitlines()
    if not tail.endswith((b"\n", b"\r")) and not re.match(rb"M(?:18|84|104|140|30|2)\b|.*END", lines[-1]):
        lines.pop()  # may be any part of a line
    for line in (line for line in reversed(lines) if line[:1] not in (b"", b";")):
        if re.match(_PRINTING, line):
            return True
        if not re.match(_BETWEEN_MOVES, line):
            return False
    return False
