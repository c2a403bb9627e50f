"""From bytes to numbers: cuts a stream into chunks of whole lines and reads the words of their moves.

Nothing here loops over lines. All moves of a chunk advance together, a word and a character at a time.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from codec.errors import InputError

Bytes = NDArray[np.uint8]
Index = NDArray[np.intp]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

CHUNK_BYTES = 1 << 19
"""Large enough to hide the cost of a numpy call, small enough for the columns to stay in the cache."""

MAX_LINE_BYTES = 1 << 20
"""Bambu Studio writes settings of 21 kB on one line. Nothing real comes near this."""

BOM = b"\xef\xbb\xbf"
WORDS = "XYZEFIJR"
X, Y, Z, E, F, I, J, R = range(len(WORDS))  # noqa: E741
SET_POSITION = 92

_MAX_WORDS = 16
_MAX_NUMBER_CHARS = 32
_DIGITS_IN_32_BITS = 9
_MAX_BLANKS = 256
_PADDING = bytes(_MAX_NUMBER_CHARS + 2)
_LOWER_CASE = 0x20
_FOREIGN = len(WORDS)
_SLOT = np.full(256, _FOREIGN, dtype=np.intp)
_SLOT[list(WORDS.lower().encode())] = range(len(WORDS))
_ENDS_CODE = np.zeros(256, dtype=bool)
_ENDS_CODE[list(b";*\r\n\0")] = True
_POWERS_OF_TEN = 10.0 ** np.arange(_MAX_NUMBER_CHARS + 1)


@dataclass(frozen=True)
class Lines:
    """One chunk, taken apart. Offsets count bytes of the chunk.

    start : (lines + 1,) where each line begins, then the chunk's length
    head : (lines,) where its command or comment begins, after blanks and any line number
    row_line : (rows,) the lines that hold G0 to G3 or G92
    code : (rows,) that G number
    words : (8, rows) the values of X Y Z E F I J R, NaN where absent
    code_end : (rows,) the end of the last word
    foreign : (rows,) has another word, or one word twice
    garbled : (rows,) has something that is no word, such as a placeholder left by the slicer
    """

    buffer: Bytes
    start: Index
    head: Index
    row_line: Index
    code: NDArray[np.uint8]
    words: Floats
    code_end: Index
    foreign: Mask
    garbled: Mask


def read_chunks(stream: BinaryIO) -> Iterator[bytes]:
    """The stream in chunks that end with a whole line. As in Marlin, LF, CR LF and CR all end one."""
    rest = b""
    while data := stream.read(CHUNK_BYTES):
        if b"\0" in data:
            raise InputError("this is not G-code (it holds binary data): give the file that the slicer wrote")
        text = rest + data
        if len(text) > MAX_LINE_BYTES and not re.search(rb"[\r\n]", text[: MAX_LINE_BYTES + 1]):
            raise InputError(f"a line is longer than {MAX_LINE_BYTES:,} bytes: check that this is G-code")
        end = text.rfind(b"\n") + 1
        end += text[end:].rstrip(b"\r").rfind(b"\r") + 1  # a last CR may yet get its LF
        rest = text[end:]
        if end:
            yield text[:end]
    if rest:
        yield rest


def starts_with(buffer: Bytes, at: Index, prefix: bytes) -> Mask:
    """Whether `prefix` stands at each offset."""
    found = np.ones(at.size, dtype=bool)
    for offset, byte in enumerate(prefix):
        found &= buffer[offset:].take(at) == byte
    return found


def _is_blank(char: Bytes) -> Mask:
    return (char == ord(" ")) | (char == ord("\t"))


def _skip_blanks(buffer: Bytes, at: Index) -> tuple[Index, Bytes]:
    """The first offsets from `at` on that hold no blank, and the characters there."""
    at = at + _is_blank(buffer.take(at))
    char = buffer.take(at)
    more = np.flatnonzero(_is_blank(char))
    for _ in range(_MAX_BLANKS):
        if not more.size:
            break
        at[more] += 1
        char[more] = buffer.take(at[more])
        more = more[_is_blank(char[more])]
    return at, char


def _read_numbers(buffer: Bytes, at: Index) -> tuple[Floats, Index]:
    """The decimals at each offset (NaN for none) and their ends. As in firmware, there is no exponent."""
    if _is_blank(char := buffer.take(at)).any():
        at, char = _skip_blanks(buffer, at)
    negative = char == ord("-")
    if (signed := negative | (char == ord("+"))).any():
        at = at + signed
        char = buffer.take(at)
    mantissa: NDArray[np.uint32] | Floats = np.zeros(at.size, dtype=np.uint32)
    length, decimals = np.zeros((2, at.size), dtype=np.uint8)
    alive, after_point = np.ones(at.size, dtype=bool), np.zeros(at.size, dtype=bool)
    for column in range(_MAX_NUMBER_CHARS):
        char = buffer[column:].take(at) if column else char
        digit = char - np.uint8(ord("0"))
        is_digit = (digit < 10) & alive
        is_point = (char == ord(".")) & alive & ~after_point
        alive = is_digit | is_point
        if not alive.any():
            break
        if column == _DIGITS_IN_32_BITS:
            mantissa = mantissa.astype(float)
        counts = is_digit.view(np.uint8)
        mantissa *= counts * np.uint8(9) + np.uint8(1)
        mantissa += digit * counts
        decimals += counts & after_point.view(np.uint8)
        length += alive.view(np.uint8)
        after_point |= is_point
    value = mantissa / _POWERS_OF_TEN.take(decimals)
    value[negative] *= -1
    value[length == after_point.view(np.uint8)] = np.nan
    return value, at + length


def _find_heads(buffer: Bytes, start: Index) -> Index:
    head, char = _skip_blanks(buffer, start)
    numbered = np.flatnonzero(char | _LOWER_CASE == ord("n"))
    if numbered.size:
        number, end = _read_numbers(buffer, head[numbered] + 1)
        real = ~np.isnan(number)
        head[numbered[real]] = _skip_blanks(buffer, end[real])[0]
    return head


def _read_words(buffer: Bytes, code_end: Index) -> tuple[Floats, Mask, Mask]:
    """Words, foreign and garbled as in `Lines`. Moves `code_end` from the G number to the last word."""
    count = code_end.size
    words = np.full((len(WORDS) + 1, count), np.nan)
    foreign, garbled = np.zeros((2, count), dtype=bool)
    rows, at, cells = np.arange(count), code_end, words.reshape(-1)
    for _ in range(_MAX_WORDS):
        at, char = _skip_blanks(buffer, at)
        letter = char | np.uint8(_LOWER_CASE)
        is_letter = letter - np.uint8(ord("a")) < 26
        if not is_letter.all():
            done = np.flatnonzero(~is_letter)
            garbled[rows[done[~_ENDS_CODE.take(char[done])]]] = True
            going = np.flatnonzero(is_letter)
            rows, at, letter = rows.take(going), at.take(going), letter.take(going)
        if not rows.size:
            break
        value, at = _read_numbers(buffer, at + 1)
        cell = _SLOT.take(letter) * count + rows
        foreign[rows.compress(~np.isnan(cells.take(cell)))] = True
        garbled[rows.compress(np.isnan(value))] = True
        cells[cell] = value
        code_end[rows] = at
    garbled[rows] = True
    return words[:_FOREIGN], foreign | ~np.isnan(words[_FOREIGN]), garbled


def _scan(text: bytes) -> Lines:
    buffer = np.frombuffer(text + _PADDING, dtype=np.uint8)
    ends_line = buffer == ord("\n")
    if b"\r" in text:
        is_cr = buffer == ord("\r")  # a file that was converted twice has CR CR LF
        ends_line[:-1] |= is_cr[:-1] & ~(ends_line | is_cr)[1:]
    start = np.concatenate(([0], np.flatnonzero(ends_line[: len(text) - 1]) + 1, [len(text)]))
    first = start[:-1].copy()
    first[0] = len(BOM) * text.startswith(BOM)
    head = _find_heads(buffer, first)
    g_line = np.flatnonzero(buffer.take(head) | _LOWER_CASE == ord("g"))
    code, code_end = _read_numbers(buffer, head[g_line] + 1)
    is_row = (code == 1) | (code == 0) | (code == 2) | (code == 3) | (code == SET_POSITION)
    code_end = code_end[is_row]
    words, foreign, garbled = _read_words(buffer, code_end)
    return Lines(
        buffer, start, head, g_line[is_row], code[is_row].astype(np.uint8), words, code_end, foreign, garbled
    )


def _without_brackets(text: bytes) -> bytes:
    """Blanks the other kind of comment, which may stand between words."""
    return re.sub(rb"\([^()\r\n;]*\)", lambda found: b" " * len(found[0]), text) if b"(" in text else text


def split_lines(text: bytes) -> Lines:
    """Takes one chunk apart."""
    lines = _scan(text)
    return _scan(_without_brackets(text)) if lines.garbled.any() and b"(" in text else lines


def find_e_numbers(text: bytes, code_start: Index) -> tuple[Index, Index]:
    """Where the number of the E word begins and ends, in moves that have just one."""
    buffer = np.frombuffer(_without_brackets(text) + _PADDING, dtype=np.uint8)
    letters = np.flatnonzero(buffer | _LOWER_CASE == ord("e"))
    begin = letters.take(np.searchsorted(letters, code_start)) + 1
    return begin, _read_numbers(buffer, begin)[1]
