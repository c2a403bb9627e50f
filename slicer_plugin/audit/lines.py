"""The audit's view of the text: lines as firmware splits them, and what added ones do to a printer."""

import hashlib
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np

from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.claims import CLAIM, errors_to_keep, find_claims
from slicer_plugin.gcode.marker import MARKER
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.numbering import unnumbered
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.gcode.text import BOM, CHUNK_BYTES

MAY_BE_ADDED = re.compile(rb"(G1 F|G92 E)-?[\d.]+\s*(;.*|\(.*)?\s*|" + re.escape(MARKER) + rb" .*\s*")
PICTURE_ROW = re.compile(rb"M10086|M4010|W22[01]|;;?[gs]image")

_DIGESTS = {32: "md5", 40: "sha1", 64: "sha256"}
_DIGEST_LINE = re.compile(rb";[^\r\n]{0,80}?\b([0-9a-f]{64}|[0-9a-f]{40}|[0-9a-f]{32})\b.{0,80}\n?", re.I)
_END_BYTES, _MAX_DIGESTS = 4096, 4
_SAME_POINT_DECIMALS = 6
_E_WORD = re.compile(rb"^((?:[^;(Ee]|\([^)]*\))*[Ee])[ \t]*[-+]?[\d.]+")
_LINE = re.compile(rb"[^\r\n]*(?:\r*\n|\r+)|[^\r\n]+")
_STOPS = re.compile(
    rb"\s*(?:G0*(?:4|1[01]|2[23789]|30|60|61|92)|M0*(?:[01]|25|109|116|125|19[01]|226|240|400|60[01]))(?![\d.])"
    rb"|\s*(?:T\d|@pause|PAUSE)",
    re.I,
)
"""Commands at which some firmware lets its queue run empty."""


class Line(NamedTuple):
    """For a move, `end` is where it ends, and `lays` whether it lays plastic: None if it does nothing."""

    text: bytes
    end: list[float] | None
    lays: bool | None


def lines_of(block: Block) -> list[Line]:
    """Split as Marlin does, at CR and at LF. `joins_for_klipper` covers the firmware that does not."""
    moves = block.moves
    texts = _LINE.findall(block.text) if b"\r\r" in block.text else block.text.splitlines(keepends=True)
    starts = np.cumsum([0, *map(len, texts)])
    ends: list[list[float] | None] = [None] * len(texts)
    lays: list[bool | None] = [None] * len(texts)
    for line, point, prints in zip(
        np.searchsorted(starts, block.source.line_start).tolist(),
        moves.end.T.round(_SAME_POINT_DECIMALS).tolist(),
        np.where((moves.length_mm > 0) | (moves.e_mm != 0), moves.printing, np.array(None)).tolist(),
        strict=True,
    ):
        ends[line], lays[line] = point, prints
    texts[0] = texts[0].removeprefix(BOM)
    if block.dialect.numbered:
        texts = [b"".join(unnumbered(text)[1:]) for text in texts]
    return list(map(Line, texts, ends, lays))


def joins_for_klipper(new: bytes, beside: bytes) -> bool:
    """Klipper splits at LF only, so a new line that ends in a bare CR swallows what follows it."""
    return new.endswith(b"\r") and beside.endswith(b"\n")


def same_but_for_e(old: bytes, new: bytes) -> bool:
    return _E_WORD.sub(rb"\1", old) == _E_WORD.sub(rb"\1", new)


def same_but_for_claim(old: bytes, new: bytes) -> bool:
    return old == new or CLAIM.sub(rb"\1", old) == CLAIM.sub(rb"\1", new)


def stale_claim(original: BinaryIO, tagged: BinaryIO) -> str | None:
    """Describes the first comment on the file's own bytes or lines that tagging has made untrue."""
    for old, new, error in zip(
        find_claims(original), find_claims(tagged), errors_to_keep(original), strict=False
    ):
        if new.value != old.value if error is None else new.error(tagged) != error:
            what = f"count of its {new.kind}" if new.is_count else f"{new.kind.upper()} sum"
            return f"the file's own {what}, {new.value.decode()}, is wrong"
    for digest, what in _true_digests(original).items():
        if what not in _true_digests(tagged).values():
            return f"the file's own {what} sum, {digest.decode()} at first, is wrong"
    return None


def _digests_stated(stream: BinaryIO) -> dict[bytes, tuple[int, int]]:
    """Hex numbers as long as a digest near either end, each with the span of the file beyond its line."""
    size, found = stream.seek(0, io.SEEK_END), {}
    for offset in (0, max(size - _END_BYTES, 0)):
        stream.seek(offset)
        for line in islice(_DIGEST_LINE.finditer(stream.read(_END_BYTES)), _MAX_DIGESTS):
            begin, end = offset + line.start(), offset + line.end()
            found[line[1].lower()] = (end, size) if begin < size - end else (0, begin)
    return found


def _true_digests(stream: BinaryIO) -> dict[bytes, str]:
    """Goes by the value alone, so it finds a sum under a name that the tagger does not know."""
    found = {}
    for stated, (begin, end) in _digests_stated(stream).items():
        digest = hashlib.new(_DIGESTS[len(stated)], usedforsecurity=False)
        for at in range(stream.seek(begin), end, CHUNK_BYTES):
            digest.update(stream.read(min(CHUNK_BYTES, end - at)))
        if digest.hexdigest().encode() == stated:
            found[stated] = digest.name.upper()
    stream.seek(0)
    return found


class TaggedLines:
    """The tagged file's lines one at a time, and the moves among them in bulk.

    stop_in_bead : an added line that can stop the head between two printing moves, where nothing else does
    """

    def __init__(self, stream: BinaryIO) -> None:
        self._moves: list[Moves] = []
        self._lines = self._read(stream)
        self._in_bead = False
        self._added_stop = b""
        self.stop_in_bead = b""
        self.line = next(self._lines, None)

    def _read(self, stream: BinaryIO) -> Iterator[Line]:
        for block in read_blocks(stream):
            self._moves.append(block.moves)
            yield from lines_of(block)

    def advance(self, added: bool = False) -> None:
        """`added` says that the line being left has no counterpart in the original."""
        if line := self.line:
            if line.lays is not None:
                if line.lays and self._in_bead and self._added_stop:
                    self.stop_in_bead = self._added_stop
                self._in_bead, self._added_stop = line.lays, b""
            elif line.end is None and _STOPS.match(line.text):
                if added:
                    self._added_stop = line.text
                else:
                    self._in_bead = False
        self.line = next(self._lines, None)

    def take_moves(self, count: int) -> Moves:
        moves = Moves.join(self._moves)
        self._moves = [moves.take(slice(count, None))]
        return moves.take(slice(count))
