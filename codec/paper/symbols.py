"""Checks on the messages and fragments that callers hand in."""

import numpy as np
from numpy.typing import NDArray

from codec.errors import InputError, UsageError
from codec.interface import Symbols
from codec.tile import UNKNOWN


def symbol_type(q: int) -> np.dtype:
    """The smallest type for the symbols and UNKNOWN."""
    return np.min_scalar_type(-q)


def to_digits(numbers: NDArray[np.integer], width: int, q: int) -> Symbols:
    """(n, width): each number in base q, highest digit first."""
    return (numbers[:, None] // q ** np.arange(width)[::-1] % q).astype(symbol_type(q))


def from_digits(digits: Symbols, q: int) -> NDArray[np.integer]:
    """The inverse of `to_digits`."""
    return digits @ q ** np.arange(digits.shape[1])[::-1]


def checked_message(message: Symbols, k: int, q: int) -> Symbols:
    message = np.asarray(message)
    if message.shape != (k,):
        raise UsageError(f"the message has {message.size} symbols: this code takes exactly k = {k}")
    if message.dtype.kind not in "biu" or message.min() < 0 or message.max() >= q:
        raise UsageError(f"the message must hold only symbols 0 to {q - 1}: change it, or raise --q")
    return message.astype(symbol_type(q))


def checked_fragment(cells: Symbols, mask: NDArray[np.bool_] | None, dims: int, q: int) -> Symbols:
    """The cells with UNKNOWN in the gaps, which are where `mask` is False or a cell is negative."""
    cells = np.asarray(cells)
    if cells.ndim != dims:
        raise InputError(f"the fragment has {cells.ndim} axes: this code needs an array with {dims}")
    if cells.dtype.kind not in "biu":
        raise InputError(f"the fragment holds {cells.dtype} values: give whole numbers 0 to {q - 1}")
    present = cells >= 0
    if mask is not None:
        if np.shape(mask) != cells.shape:
            raise InputError(f"the mask has shape {np.shape(mask)}: give it the fragment's, {cells.shape}")
        present &= np.asarray(mask, dtype=bool)
    if (highest := int(cells.max(initial=0, where=present))) >= q:
        raise InputError(f"the fragment holds the symbol {highest}, but q = {q}: give the encoder's --q")
    return np.where(present, cells.astype(symbol_type(q)), UNKNOWN)
