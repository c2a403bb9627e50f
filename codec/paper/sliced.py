"""A code for the sliced channel: a message as an unordered set of strings, some of whose bits flip."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy.typing import NDArray

from codec.errors import DecodeError, UsageError
from codec.interface import Symbols
from codec.paper.bch import Bch
from codec.paper.point_sets import digit_count
from codec.paper.symbols import checked_fragment, checked_message, from_digits, symbol_type, to_digits
from codec.paper.voting import vote
from codec.tables import random_bits
from codec.tile import UNKNOWN


@dataclass(frozen=True)
class SlicedCode:
    """`count` strings of `length` symbols that give the message in any order, after any `flips` flips in all.

    Each string starts with its index, in a BCH code that survives all the flips by itself. The rest of the
    strings, in order, is one word of an outer BCH code, which corrects `flips` flips and detects one more.
    With no flips both codes vanish and any q will do: that is the paper's function g₁.

    indexed : False leaves the indices out, for a caller that knows the order
    padding : this many bits at the end are fixed and pseudo-random, to shorten the message
    """

    count: int
    length: int
    flips: int = 0
    q: int = 2
    indexed: bool = True
    padding: int = 0

    def __post_init__(self) -> None:
        if self.flips and self.q != 2:
            raise UsageError("flips are corrected in binary codes only: use --q 2, or leave out --flips")

    @cached_property
    def _digits(self) -> int:
        return digit_count(self.count, self.q) if self.indexed else 0

    @cached_property
    def _index_code(self) -> Bch:
        return Bch.holding(self._digits, self.flips if self._digits else 0)

    @cached_property
    def outer(self) -> Bch:
        room = self.count * (self.length - self._index_code.length) - self.padding
        return Bch(max(room, 0), self.flips, even=True)

    @property
    def k(self) -> int:
        """The message length. It is not positive where the strings are too short."""
        return self.outer.k

    @cached_property
    def indices(self) -> Symbols:
        """(count, index length): how each string starts."""
        digits = to_digits(np.arange(self.count), self._digits, self.q)
        return np.array([self._index_code.encode(row) for row in digits]) if self.flips else digits

    @cached_property
    def template(self) -> Symbols:
        """(count, length): the fixed symbols, and UNKNOWN where the outer word goes."""
        body = np.full(self.outer.length + self.padding, UNKNOWN, dtype=symbol_type(self.q))
        body[self.outer.length :] = random_bits("padding", self.padding)
        return np.hstack([self.indices, body.reshape(self.count, -1)])

    def encode(self, message: Symbols) -> Symbols:
        """The strings, (count, length)."""
        if self.k < 1:
            raise UsageError(f"{self} has no room for a message: use longer strings or fewer flips")
        strings = self.template.copy()
        strings[strings == UNKNOWN] = self.outer.encode(checked_message(message, self.k, self.q))
        return strings

    def decode(self, strings: Symbols) -> Symbols:
        """The message in strings, (n, length), in any order if they are indexed. Repeated strings vote."""
        strings = checked_fragment(strings, None, 2, self.q)
        if strings.shape[1] != self.length or (not self.indexed and len(strings) != self.count):
            raise DecodeError(f"got an array of {strings.shape}: give {self.count} strings of {self.length}")
        slots = self._order(strings)[:, None] * self.length + np.arange(self.length)
        present = strings != UNKNOWN
        tally = vote(slots[present], strings[present], self.template.size, self.q)
        word = self.correct(tally.winner[self.template.ravel() == UNKNOWN])
        if word is None:
            raise DecodeError(f"give all {self.count} strings, with at most {self.flips} flips among them")
        return word[: self.k]

    def _order(self, strings: Symbols) -> NDArray[np.integer]:
        if not self.indexed:
            return np.arange(self.count)
        heads = strings[:, : self.indices.shape[1]]
        order = from_digits(heads[:, : self._digits], self.q) % self.count
        for damaged in np.flatnonzero((self.indices[order] != heads).any(axis=1)):
            order[damaged] = (self.indices != heads[damaged]).sum(axis=1).argmin()
        return order

    def correct(self, word: Symbols) -> Symbols | None:
        """The outer codeword, whose first k symbols are the message. Two UNKNOWN symbols cost one flip."""
        gaps = word == UNKNOWN
        spare = 2 * self.flips - np.count_nonzero(gaps)
        for filler in (0, 1) if gaps.any() else (0,):  # one of the two is right in half of the gaps
            mended = self.outer.correct(np.where(gaps, filler, word)) if spare >= 0 else None
            if mended is not None and 2 * np.count_nonzero((mended != word) & ~gaps) <= spare:
                return mended
        return None

    def luck(self, word: Symbols, mended: Symbols) -> float:
        """The chance that a random word, with the same gaps, is as near a codeword as `word` to `mended`."""
        gaps = int(np.count_nonzero(word == UNKNOWN))
        corrected = int(np.count_nonzero(word != mended)) - gaps
        near = sum(comb(word.size, flips) for flips in range(corrected + 1))
        return min(1.0, (near << gaps) / (1 << self.outer.parity))
