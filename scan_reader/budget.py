"""The limit on checks, which bounds a false match however much there is to search."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from codec.check import CHECK_BITS, Checker, Match
from codec.interface import Symbols

MAX_CHECKS = 280_000
"""For each key in one scan. Times 2⁻⁴⁸ it is just under 10⁻⁹."""


class CappedChecker(Checker):
    """Tries no more than `limit` checks a key. `cut_short` tells that a candidate went untried."""

    def __init__(self, keys: Sequence[bytes], check_bits: int = CHECK_BITS, limit: int = MAX_CHECKS) -> None:
        super().__init__(keys, check_bits)
        self.limit = limit
        self.cut_short = False

    @property
    def spent(self) -> bool:
        return self.checks >= self.limit * len(self.keys)

    def open(self, message: Symbols, id_bits: int) -> Match | None:
        if self.spent:
            self.cut_short = True
            return None
        return super().open(message, id_bits)

    @contextmanager
    def share(self, among: int) -> Iterator["CappedChecker"]:
        """An even share of what is left, for the first of `among` searches. What it spares goes back."""
        left = self.limit - -(-self.checks // len(self.keys))
        part = CappedChecker(self.keys, self.check_bits, left // among)
        try:
            yield part
        finally:
            self.checks += part.checks
            self.cut_short |= part.cut_short
