"""`mosaic`, the default code: any compact piece of a few hundred cells holds the whole message.

Cell (i, j, k) has colour (i + 317 j + 443 k) mod 1021, so a piece of any shape holds an even spread of
colours. 255 colours carry a fixed pilot that tells where the piece lay; the other 766 carry a
convolutional code. It succeeds with high probability and promises nothing about the worst case.
"""

from collections.abc import Iterator
from itertools import islice
from math import comb

import numpy as np
from numpy.typing import NDArray

from codec.convolutional import TailBitingCode
from codec.errors import DecodeError, UsageError
from codec.interface import Soft, Symbols
from codec.tables import random_bits, random_order
from codec.tile import UNKNOWN, Tile

COLOURS = 1021
PILOT_COLOURS = 255
BASIS = np.array([[1, 317, 443]])

_INTERLEAVER = 346
"""Data colours take the code's outputs in order of this × colour mod 1021. Of all multipliers, it spreads
the colours of lumps, walls and single layers most evenly along the trellis."""

_MESSAGE_BITS = range(96, 257)
"""Fewer would put more than eight outputs in one step; more would leave too little redundancy."""

_SHIFTS_TRIED = 3
_MAX_CHANCE_FIT = 1e-6
"""`decode` has no check value to lean on, so it accepts only a fit that noise would give this rarely."""


class Mosaic:
    """A binary message of `k` bits. A plane of it serves as a 2D code."""

    name = "mosaic"
    q = 2
    dims = 3

    def __init__(self, k: int) -> None:
        if k not in _MESSAGE_BITS:
            raise UsageError(f"mosaic holds {_MESSAGE_BITS[0]} to {_MESSAGE_BITS[-1]} bits, not {k}")
        self.k = k
        self._pilot = np.full(COLOURS, UNKNOWN, dtype=np.int8)
        is_pilot = np.isin(np.arange(COLOURS), random_order("pilot-colours", COLOURS)[:PILOT_COLOURS])
        self._pilot[is_pilot] = random_bits("pilot", PILOT_COLOURS)
        data = np.flatnonzero(~is_pilot)
        self._data = data[np.argsort(data * _INTERLEAVER % COLOURS)]
        self._scrambler = random_bits("scrambler", data.size)
        self._inner = TailBitingCode(k, data.size)

    def known(self) -> Tile:
        return Tile(self._pilot, BASIS)

    def encode(self, message: Symbols) -> Tile:
        bits = np.asarray(message)
        if bits.shape != (self.k,) or not np.isin(bits, (0, 1)).all():
            raise UsageError(f"this mosaic takes a message of exactly {self.k} binary digits")
        values = self._pilot.copy()
        values[self._data] = self._inner.encode(bits.astype(np.uint8)) ^ self._scrambler
        return Tile(values, BASIS)

    def candidates(self, soft: Soft, limit: int, shift: int | None = None) -> Iterator[Symbols]:
        folded = self.known().fold(soft)
        if not folded.any():
            return
        shifts = self._likely_shifts(folded) if shift is None else [shift]
        for rank, start in enumerate(shifts):
            share = limit // len(shifts) + (rank < limit % len(shifts))
            yield from islice(self._messages(np.roll(folded, start)), share)

    def decode(self, cells: Symbols, mask: NDArray[np.bool_] | None = None) -> Symbols:
        folded = self.known().fold(np.where(True if mask is None else mask, 2.0 * cells - 1, 0))
        seen = int(np.count_nonzero(folded))
        for shift in self._likely_shifts(folded):
            aligned = np.roll(folded, shift)
            best, second = islice(self._messages(aligned), 2)
            fit, rival_fit = (aligned * (2 * self.encode(message).values - 1) for message in (best, second))
            as_close = sum(comb(seen, wrong) for wrong in range(int((fit < 0).sum()) + 1))
            chance = as_close * COLOURS * 2**self.k / 2**seen
            if chance < _MAX_CHANCE_FIT and fit.sum() - rival_fit.sum() > 2 * fit[fit < 0].size ** 0.5:
                return best
        raise DecodeError(
            f"no mosaic message fits the {seen} colours in this fragment: "
            f"give a compact piece of at least {2 * self.k + 32} cells, or more if some are wrong"
        )

    def _likely_shifts(self, folded: Soft) -> list[int]:
        pilot = self.known().chips(np.arange(2 * COLOURS - 1)).astype(float)
        match = np.correlate(pilot, folded, "valid")
        spread = np.sqrt(np.correlate(pilot**2, folded**2, "valid"))
        return np.argsort(-match / np.maximum(spread, 1e-30), kind="stable")[:_SHIFTS_TRIED].tolist()

    def _messages(self, aligned: Soft) -> Iterator[Symbols]:
        return self._inner.decode(aligned[self._data] * (1 - 2.0 * self._scrambler))
