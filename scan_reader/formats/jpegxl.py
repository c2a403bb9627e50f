"""JPEG XL, through imagecodecs. It cannot tell a picture's size without decoding it, so that is read here."""

from pathlib import Path

import imagecodecs

from scan_reader.formats.limits import check_picture
from scan_reader.formats.picture import to_grey
from scan_reader.formats.scan import Pictures, decoding, one_picture

_START = b"\xff\x0a"
_SIDE_BITS = (9, 13, 18, 30)
_RATIOS = (1, 12 / 10, 4 / 3, 3 / 2, 16 / 9, 5 / 4, 2)
_PIXEL_BYTES = 16


def stated_size(data: bytes) -> tuple[int, int]:
    """(columns, rows), from the size header of ISO/IEC 18181-1."""
    at = 0
    while not data.startswith(_START) and data[at + 4 : at + 8] not in (b"jxlc", b"jxlp"):
        if (length := int.from_bytes(data[at : at + 4])) < 8:
            raise ValueError("no codestream")
        at += length
    at = data.index(_START, at and at + 8) + len(_START)
    bits = int.from_bytes(data[at : at + 9], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    small = take(1)

    def side() -> int:
        return 8 * (take(5) + 1) if small else take(_SIDE_BITS[take(2)]) + 1

    rows, ratio = side(), take(3)
    return int(rows * _RATIOS[ratio - 1]) if ratio else side(), rows


def open_jpegxl(path: Path) -> Pictures:
    data = path.read_bytes()
    with decoding(path, "a JPEG XL picture"):
        check_picture(path, *stated_size(data), _PIXEL_BYTES)
        return one_picture(path, to_grey(imagecodecs.jpegxl_decode(data, index=0)), None)
