"""Comments that describe the file's own bytes or lines, such as `; MD5:`, and how they are kept true."""

import hashlib
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import BinaryIO

from slicer_plugin.gcode import ends
from slicer_plugin.gcode.containers.limits import CHUNK_BYTES, scratch_file
from slicer_plugin.gcode.text import read_chunks

CLAIM = re.compile(
    rb"(;[ \t]*(?:g-?code[ _-]?|file[ _-]?|content[ _-]?|data[ _-]?){0,2}(?:"
    rb"(?P<sum>md5|sha-?(?:1|224|256|384|512)|crc(?:-?32)?|checksum|hash|digest)"
    rb"(?:[ _-]?(?:sum|hash|checksum|digest|md5|value))?"
    rb"|(?P<lines>(?:total[ _]?|valid[ _]|num(?:ber of)?[ _]?)?(?:g-?code[ _])?"
    rb"(?:lines(?:[ _]total)?|lines?[ _]?(?:count|num(?:ber)?))|total[ _]?line)"
    rb"|(?P<bytes>(?:total[ _]?)?bytes|byte[ _]?count|total[ _]?size|(?<=[ae_ -])size|(?<=[a-z_-])length)"
    rb")[ \t]?[:=][ \t]{0,40})(?P<value>[0-9a-f]{1,128})(?=[ \t]*(?:\r*\n|\r|\Z))",
    re.I,
)
"""Its first group is all that stands before the value."""

_SUM_BY_DIGITS = {8: "crc32", 32: "md5", 40: "sha1", 56: "sha224", 64: "sha256", 96: "sha384", 128: "sha512"}
_MAX_CLAIMS = 8  # each may take a pass over the file
_COUNT_SLACK = 0.5  # writers differ in which lines they count; a number farther off counts something else
_LINE_END = re.compile(rb"[ \t]*(?:\r*\n|\r|)")


@dataclass(frozen=True)
class Claim:
    """Offsets count bytes of the file.

    kind : "lines", "bytes" or a sum's name. A sum covers all after its line, or in a footer all before it
    at : where `value` stands
    """

    kind: str
    value: bytes
    line_start: int
    at: int
    line_end: int

    @property
    def is_count(self) -> bool:
        return self.kind in ("lines", "bytes")

    def error(self, stream: BinaryIO) -> int:
        """How far a count is off. For a sum, 0 if it is right and else 1."""
        if self.is_count:
            return int(self.value) - _count(stream, self.kind)
        return int(self.true_sum(stream) != self.value.lower())

    def span(self, size: int) -> tuple[int, int]:
        """What a sum covers in a file of `size` bytes."""
        return (self.line_end, size) if self.line_start < size - self.line_end else (0, self.line_start)

    def true_sum(self, stream: BinaryIO) -> bytes:
        span = self.span(stream.seek(0, io.SEEK_END))
        if self.kind == "crc32":
            crc = 0
            for chunk in _chunks(stream, *span):
                crc = zlib.crc32(chunk, crc)
            return b"%08x" % crc
        digest = hashlib.new(self.kind, usedforsecurity=False)
        for chunk in _chunks(stream, *span):
            digest.update(chunk)
        return digest.hexdigest().encode()


def _chunks(stream: BinaryIO, begin: int, end: int) -> Iterator[bytes]:
    stream.seek(begin)
    for at in range(begin, end, CHUNK_BYTES):
        yield stream.read(min(CHUNK_BYTES, end - at))


def _count(stream: BinaryIO, kind: str) -> int:
    if kind == "bytes":
        return stream.seek(0, io.SEEK_END)
    stream.seek(0)
    return sum(len(text.splitlines()) for text in read_chunks(stream))


def _kind(found: re.Match[bytes]) -> str | None:
    if found["sum"]:
        return _SUM_BY_DIGITS.get(len(found["value"]))
    return ("lines" if found["lines"] else "bytes") if found["value"].isdigit() else None


def find_claims(stream: BinaryIO) -> list[Claim]:
    """Those of the header and the footer, in order. Rewinds the stream."""
    claims: dict[int, Claim] = {}
    for offset, text in chain(ends.header(stream), ends.footer(stream)):
        for found in CLAIM.finditer(text):
            is_cut = found.end() == len(text) > ends.WINDOW_BYTES
            if (kind := _kind(found)) and not is_cut and len(claims) < _MAX_CLAIMS:
                line_end = _LINE_END.match(text, found.end()).end()  # type: ignore[union-attr]
                begin, at = offset + found.start(), offset + found.start("value")
                claims[at] = Claim(kind, found["value"], begin, at, offset + line_end)
    stream.seek(0)
    return [claims[at] for at in sorted(claims)]


def errors_to_keep(stream: BinaryIO) -> list[int | None]:
    """For each claim, its `error`, or None if it is not true of the file. Rewinds the stream."""
    kept: list[int | None] = []
    for claim in find_claims(stream):
        error = claim.error(stream)
        slack = _COUNT_SLACK * (int(claim.value) - error) if claim.is_count else 0
        kept.append(error if abs(error) <= slack else None)
    stream.seek(0)
    return kept


@contextmanager
def claims_kept(source: BinaryIO, sink: BinaryIO, warnings: list[str]) -> Iterator[BinaryIO]:
    """Gives the file to write the new text to. At the end, `sink` has it with the source's claims true again.

    A sum that was wrong stays wrong, so that a printer can still turn a damaged file away.
    """
    errors = errors_to_keep(source)
    warnings += [
        f"the file's own {claim.kind.upper()} sum was wrong before tagging, and is left so: export it again"
        for claim, error in zip(find_claims(source) if None in errors else (), errors, strict=False)
        if error is None and not claim.is_count
    ]
    if all(error is None for error in errors):
        yield sink
        return
    with ExitStack() as stack:
        draft, final = scratch_file(stack), scratch_file(stack)
        yield draft
        _restate_counts(draft, final, errors)
        _restate_sums(final, errors)
        sink.writelines(_chunks(final, 0, final.seek(0, io.SEEK_END)))


def _restate_counts(draft: BinaryIO, final: BinaryIO, errors: list[int | None]) -> None:
    """Copies the text. A count keeps its zeros in front, and a size counts the digits that are gained."""
    counts = {
        claim: _count(draft, claim.kind) + error
        for claim, error in zip(find_claims(draft), errors, strict=False)
        if claim.is_count and error is not None
    }
    values: dict[Claim, bytes] = {}
    for _ in range(len(counts) + 2):  # a digit gained can make a size gain another
        gained = sum(len(new) - len(claim.value) for claim, new in values.items())
        values = {
            claim: b"%0*d" % (len(claim.value), count + (gained if claim.kind == "bytes" else 0))
            for claim, count in counts.items()
        }
    done = 0
    for claim, value in values.items():
        final.writelines(chain(_chunks(draft, done, claim.at), [value]))
        done = claim.at + len(claim.value)
    final.writelines(_chunks(draft, done, draft.seek(0, io.SEEK_END)))


def _restate_sums(text: BinaryIO, errors: list[int | None]) -> None:
    """In place, and from the shortest span to the longest, since one sum may cover another."""
    claims = zip(find_claims(text), errors, strict=False)
    sums = [claim for claim, error in claims if not claim.is_count and error is not None]
    size = text.seek(0, io.SEEK_END)
    for claim in sorted(sums, key=lambda each: len(range(*each.span(size)))):
        digits = claim.true_sum(text)
        text.seek(claim.at)
        text.write(digits.upper() if claim.value.isupper() else digits)
