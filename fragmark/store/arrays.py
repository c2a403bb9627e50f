"""Messages as text and cells as .npy files, for `fragmark code`."""

import string
from pathlib import Path
from tokenize import TokenError

import numpy as np

from codec.errors import InputError, UsageError
from codec.interface import Symbols
from codec.tile import UNKNOWN
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind

DIGITS = string.digits + string.ascii_lowercase


def parse_message(text: str, q: int) -> Symbols:
    """One character a symbol, or numbers with commas between, which is the only way for q above 36."""
    try:
        if "," in text or q > len(DIGITS):
            return np.array([int(word) for word in text.replace(",", " ").split()], dtype=np.int64)
        return np.array([DIGITS.index(digit) for digit in "".join(text.lower().split())], dtype=np.int8)
    except (ValueError, OverflowError):
        form = (
            f"digits 0 to {DIGITS[q - 1]}"
            if q <= len(DIGITS)
            else f"numbers 0 to {q - 1} with commas between"
        )
        raise UsageError(f"the message holds something that is not a symbol: write it as {form}") from None


def message_text(message: Symbols, q: int) -> str:
    """The inverse of `parse_message`."""
    if q > len(DIGITS):
        return ",".join(map(str, message.tolist()))
    return np.frombuffer(DIGITS.encode(), dtype=np.uint8)[message].tobytes().decode()


def load_cells(path: Path) -> Symbols:
    """A .npy array of whole numbers. NaN becomes UNKNOWN."""
    with path.open("rb") as file:
        try:
            cells = np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, SyntaxError, TokenError, OverflowError):
            raise InputError(
                f"{path} is not a complete .npy array of numbers: write it with numpy.save"
            ) from None
    if cells.dtype.kind in "biu":
        return cells
    if cells.dtype.kind == "f":
        cells = np.where(np.isnan(cells), UNKNOWN, cells)
        with np.errstate(invalid="ignore"):
            whole = cells.astype(np.int64)
        if np.array_equal(whole, cells):
            return whole
    raise InputError(f"{path} must hold whole numbers, with negative ones or NaN in gaps: round it first")


def save_cells(path: Path, cells: Symbols) -> None:
    with atomic_write(path, Kind.CELLS) as file:
        np.save(file, cells)
