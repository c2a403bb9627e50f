"""`cyclic1d`: one word of a cyclically permutable code, repeated."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

from codec.errors import DecodeError
from codec.interface import Soft, Symbols
from codec.paper.symbols import checked_fragment, checked_message, from_digits, symbol_type, to_digits
from codec.paper.voting import vote
from codec.tile import UNKNOWN, Tile

_BASIS = np.array([[1]])


@dataclass(frozen=True)
class CyclicCode:
    """Any `length` consecutive cells give the message. k is within 4 + ⌈log_q length⌉ of `length`.

    A word is ℓ zeros, the message, a 1, some pointers, and a 1. Each run of ℓ zeros in the message is cut out
    and replaced by a pointer of ℓ symbols: 1, the place of the cut, 0. So just one run of ℓ zeros follows a
    nonzero symbol, and it shows where the word starts.
    """

    length: int
    q: int = 2

    name = "cyclic1d"
    dims = 1

    @cached_property
    def _run(self) -> int:
        """ℓ: the least whose pointers reach every place."""
        return next(run for run in count(2) if self.q ** (run - 2) > self.length - 2 * run - 2)

    @property
    def k(self) -> int:
        return self.length - self._run - 2

    @property
    def covers(self) -> str:
        return f"at least {self.length:,} consecutive cells"

    def encode(self, message: Symbols) -> Tile:
        message = checked_message(message, self.k, self.q)
        cuts = np.array(
            [run.start() for run in re.finditer(rb"\0{%d}" % self._run, (message != 0).tobytes())], int
        )
        rest = np.delete(message, (cuts[:, None] + np.arange(self._run)).ravel())
        places = to_digits(cuts - self._run * np.arange(cuts.size), self._run - 2, self.q)
        pointers = np.pad(places, [(0, 0), (1, 1)], constant_values=[(0, 0), (1, 0)])
        word = np.concatenate([[0] * self._run, rest, [1], pointers.ravel(), [1]])
        return Tile(word.astype(message.dtype), _BASIS)

    def known(self) -> Tile:
        word = np.full(self.length, UNKNOWN, dtype=symbol_type(self.q))
        word[: self._run], word[-1] = 0, 1
        return Tile(word, _BASIS)

    def decode(self, cells: Symbols, mask: NDArray[np.bool_] | None = None) -> Symbols:
        cells = checked_fragment(cells, mask, self.dims, self.q)
        present = np.flatnonzero(cells != UNKNOWN)
        tally = vote(present % self.length, cells[present], self.length, self.q)
        if unseen := np.count_nonzero(tally.copies == 0):
            raise DecodeError(f"the fragment is too small: it lacks {unseen:,} symbols. Give {self.covers}")
        if tied := np.count_nonzero(tally.winner == UNKNOWN):
            raise DecodeError(f"{tied:,} symbols differ, with too few copies to vote: give a longer fragment")
        tally.check_damage(tally.winner, np.ones(self.length, dtype=bool))
        message = self._message(tally.winner)
        if message is None:
            raise DecodeError(
                "these cells are not a cyclic1d word: check --min-size and --q, or give more cells"
            )
        return message

    def candidates(self, soft: Soft, limit: int, shift: int | None = None) -> Iterator[Symbols]:
        message = self._message((self.known().fold(soft) > 0).astype(np.int8))
        if message is not None and limit > 0:
            yield message

    def _message(self, word: Symbols) -> Symbols | None:
        """The message whose word is a rotation of this one."""
        start = (np.tile(word, 2) != 0).tobytes().find(b"\1" + b"\0" * self._run) + 1
        word = np.roll(word, -start)
        body = word[self._run : -1]
        ends = body[:: -self._run]  # each pointer ends in 0, and the symbol before the first is 1
        if not start or not ends.any():
            return None
        size = body.size - self._run * int(np.flatnonzero(ends)[0])
        places = from_digits(body[size:].reshape(-1, self._run)[:, 1:-1], self.q)
        if (places >= size).any():
            return None
        message = np.insert(body[: size - 1], np.repeat(places, self._run), 0)
        return message if np.array_equal(self.encode(message).values, word) else None
