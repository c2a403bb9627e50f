"""Writes many lines of G-code at once, and splices them into a text.

The lines are built as a table with one column of characters for each line, where 0 is no character.
"""

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.text import Bytes, Floats, Index, Mask

Table = list[Bytes]
"""Rows of characters, each (lines,)."""

_SEPARATOR = b"\1"
_ROUNDING_SLACK = 1e-3  # of the last digit


def fewest_decimals(values: Floats, choices: range) -> int:
    """The fewest decimals that keep all values as the file gave them."""
    for count in choices:
        scaled = values * 10.0**count
        if not (np.abs(scaled - np.rint(scaled)) > _ROUNDING_SLACK).any():
            return count
    return choices[-1]


def fixed_point(values: Floats, decimals: int) -> NDArray[np.int64]:
    return np.rint(values * 10.0**decimals).astype(np.int64)


def literal(text: bytes, shown: Mask) -> Table:
    return [shown.view(np.uint8) * np.uint8(char) for char in text]


def word(prefix: bytes, fixed: NDArray[np.int64], decimals: int, shown: Mask) -> Table:
    """A prefix and a number, with a zero before the point and no zeros at the end."""
    if not shown.any():
        return []
    size = np.abs(fixed) * shown
    largest = int(size.max())
    rest: NDArray[np.unsignedinteger] = size.astype(np.uint32 if largest < 1 << 32 else np.uint64)
    backwards: Table = []
    in_fraction = np.zeros(shown.size, dtype=bool)
    for place in range(max(len(str(largest)), decimals + 1)):
        higher = rest // 10
        digit = (rest - higher * 10).astype(np.uint8)
        if place < decimals:
            visible = in_fraction = in_fraction | (digit != 0)
        elif place == decimals:
            backwards += literal(b"." if decimals else b"", in_fraction)
            visible = shown
        else:
            visible = rest != 0
        backwards.append((digit + np.uint8(ord("0"))) * visible.view(np.uint8))
        rest = higher
    negative = shown & (fixed < 0)
    return literal(prefix, shown) + literal(b"-" if negative.any() else b"", negative) + backwards[::-1]


def joined(rows: Table, closes: Mask) -> list[bytes]:
    """The lines as texts, each up to a line that `closes`."""
    table = np.array(rows + literal(_SEPARATOR, closes))
    return table.tobytes(order="F").translate(None, b"\0").split(_SEPARATOR)[:-1]


def splice(text: bytes, begin: Index, end: Index, new: list[bytes]) -> bytes:
    """`text` with each span begin .. end replaced by the next of `new`."""
    parts = [b""] * (2 * begin.size + 1)
    parts[0::2] = [text[a:b] for a, b in zip([0, *end.tolist()], [*begin.tolist(), len(text)], strict=True)]
    parts[1::2] = new
    return b"".join(parts)


def line_breaks(breaks: Bytes, shown: Mask) -> Table:
    """`breaks` is (2, lines), as `Block.line_breaks` gives it."""
    return [row * shown.view(np.uint8) for row in breaks if row.any()]
