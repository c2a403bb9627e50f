"""Shortened binary BCH codes of any length. A polynomial over GF(2) is an int, bit i for x^i."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import count
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from codec.interface import Symbols

ALPHA = 0b10
"""The polynomial x, which generates the field."""

SEARCH_BLOCK = 1 << 16
"""Positions tested for errors at once. Small enough to stay in the processor's cache."""


def _product(long: int, short: int) -> int:
    total = 0
    for power in range(short.bit_length()):
        if short >> power & 1:
            total ^= long << power
    return total


@dataclass(frozen=True)
class _Ring:
    """Polynomials modulo one of them: the field GF(2^m) when that is primitive, of degree m."""

    modulus: int

    def reduce(self, value: int) -> int:
        size = self.modulus.bit_length()
        while value.bit_length() > 16 * size:  # halving keeps a word of millions of bits in linear time
            half = value.bit_length() // 2
            value = _product(value >> half, self.power(ALPHA, half)) ^ (value & ((1 << half) - 1))
        while value.bit_length() >= size:
            value ^= self.modulus << (value.bit_length() - size)
        return value

    def times(self, left: int, right: int) -> int:
        return self.reduce(_product(left, right))

    def power(self, base: int, exponent: int) -> int:
        result = 1
        for bit in f"{exponent:b}":
            result = self.times(self.times(result, result), base if bit == "1" else 1)
        return result

    def scale(self, values: NDArray[np.int64], factor: int) -> NDArray[np.int64]:
        """Every value times one factor, by a table for each byte."""
        result = np.zeros_like(values)
        for low in range(0, self.modulus.bit_length() - 1, 8):
            table = np.zeros(1, dtype=np.int64)
            for bit in range(low, low + 8):
                table = np.concatenate([table, table ^ self.reduce(factor << bit)])
            result ^= table[values >> low & 0xFF]
        return result


@cache
def _field(degree: int) -> _Ring:
    """GF(2^degree), by the least primitive polynomial."""
    order = 2**degree - 1
    divisors = {n for low in range(1, isqrt(order) + 1) if order % low == 0 for n in (low, order // low)}
    rings = (_Ring(modulus) for modulus in count(order + 2, 2))
    return next(r for r in rings if all((r.power(ALPHA, n) == 1) == (n == order) for n in divisors))


def _to_polynomial(bits: Symbols) -> int:
    return int.from_bytes(np.packbits(bits.astype(np.uint8)).tobytes()) >> (-bits.size % 8)


@dataclass(frozen=True)
class Bch:
    """Corrects `flips` flips in `length` bits. With `even`, all words have even weight, to detect one more.

    A word is the message and then the parity, highest power first. With no flips there is no parity.
    """

    length: int
    flips: int
    even: bool

    @classmethod
    def holding(cls, k: int, flips: int) -> "Bch":
        """The shortest code for `k` message bits."""
        return next(code for length in count(k) if (code := cls(length, flips, even=False)).k == k)

    @property
    def parity(self) -> int:
        return sum(map(len, self._cosets))

    @property
    def k(self) -> int:
        return self.length - self.parity

    @property
    def _degree(self) -> int:
        return max(self.length.bit_length(), 2)

    @cached_property
    def _cosets(self) -> set[frozenset[int]]:
        """The exponents of the generator's roots, one set for each minimal polynomial."""
        firsts = ([0] if self.even and self.flips else []) + list(range(1, 2 * self.flips, 2))
        order = 2**self._degree - 1
        return {frozenset((first << turn) % order for turn in range(self._degree)) for first in firsts}

    @cached_property
    def _generator(self) -> _Ring:
        field = _field(self._degree)

        def minimal(coset: frozenset[int]) -> int:
            terms = [1]
            for root in (field.power(ALPHA, exponent) for exponent in coset):
                terms = [
                    high ^ field.times(low, root) for high, low in zip([0, *terms], [*terms, 0], strict=True)
                ]
            return sum(term << power for power, term in enumerate(terms))

        return _Ring(reduce(_product, map(minimal, self._cosets), 1))

    def encode(self, message: Symbols) -> Symbols:
        if not self.flips:
            return message
        check = self._generator.reduce(_to_polynomial(message) << self.parity)
        bits = [check >> power & 1 for power in reversed(range(self.parity))]
        return np.concatenate([message, np.array(bits, dtype=message.dtype)])

    def correct(self, word: Symbols) -> Symbols | None:
        """The codeword within `flips` of a word, if there is one."""
        remainder = self._generator.reduce(_to_polynomial(word)) if self.flips else 0
        if not remainder:
            return word
        locator = self._locator(remainder)
        if len(locator) > self.flips + 1:
            return None
        mended = word.copy()
        mended[self.length - 1 - self._error_powers(locator)] ^= 1
        return None if self._generator.reduce(_to_polynomial(mended)) else mended

    def _locator(self, remainder: int) -> list[int]:
        """Berlekamp and Massey's shortest recurrence of the syndromes. Its coefficients start with 1."""
        field = _field(self._degree)
        syndromes = []
        for exponent in range(1, 2 * self.flips + 1):
            point, value = field.power(ALPHA, exponent), 0
            for bit in f"{remainder:b}":
                value = field.times(value, point) ^ int(bit)
            syndromes.append(value)
        locator, earlier, earlier_miss = [1], [1], 1
        for step in range(len(syndromes)):
            earlier = [0, *earlier]
            miss = reduce(int.__xor__, map(field.times, locator, syndromes[step::-1]))
            if miss:
                ratio = field.times(miss, field.power(earlier_miss, 2**self._degree - 2))
                mended = locator + [0] * (len(earlier) - len(locator))
                for power, term in enumerate(earlier):
                    mended[power] ^= field.times(ratio, term)
                if len(mended) > len(locator):
                    earlier, earlier_miss = locator, miss
                locator = mended
        return locator

    def _error_powers(self, locator: list[int]) -> NDArray[np.intp]:
        """Chien's search: each p below `length` for which α^p is a root of the reversed locator."""
        field = _field(self._degree)
        block = min(SEARCH_BLOCK, 1 << self.length.bit_length())
        terms = []
        for power, coefficient in enumerate(reversed(locator)):
            term = np.array([coefficient], dtype=np.int64)
            while term.size < block:
                term = np.concatenate([term, field.scale(term, field.power(ALPHA, power * term.size))])
            terms.append(term)
        strides = [field.power(ALPHA, power * block) for power in range(len(terms))]
        found = []
        for start in range(0, self.length, block):
            if start:
                terms = list(map(field.scale, terms, strides))
            found.append(start + np.flatnonzero(reduce(np.bitwise_xor, terms)[: self.length - start] == 0))
        return np.concatenate(found)
