"""The mosaic's codewords, split into the cells that an ID alone fixes and those of its check value."""

from collections.abc import Sequence
from functools import cache

import numba
import numpy as np
from numpy.typing import NDArray

from codec.check import CHECK_BITS
from codec.convolutional import MEMORY
from codec.interface import Soft
from codec.mosaic import Mosaic
from codec.tables import random_bits

CHECK_VALUES = 2**CHECK_BITS

_POINTS = 1200
"""The check's cells share this many whole points by their strength, so that scores can be counted exactly."""

Chips = NDArray[np.int8]


def _bits(values: Sequence[bytes]) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(b"".join(values), np.uint8)).reshape(len(values), -1)


class Words:
    """The codewords of IDs of one length. The code is affine: each message bit flips a fixed set of colours.

    pilot : (COLOURS,) of ±1, and 0 for data
    id_colours, check_colours : the data colours that no bit of the check value flips, and the others
    """

    def __init__(self, id_bits: int) -> None:
        self.code = Mosaic(id_bits + CHECK_BITS)
        known = self.code.known()
        self.pilot = known.chips(np.arange(known.values.size))
        whitening = random_bits("whitening", self.code.k)
        self._zero = self.code.encode(whitening).values.astype(np.uint8)
        flipped = [self.code.encode(whitening ^ unit).values for unit in np.eye(self.code.k, dtype=np.uint8)]
        self._flips = (np.array(flipped) != self._zero).astype(np.float32)
        by_check = self._flips[id_bits:].astype(np.int64)
        self.check_colours = np.flatnonzero(by_check.any(axis=0))
        self.id_colours = np.flatnonzero((self.pilot == 0) & ~by_check.any(axis=0))
        # Each of the check's colours depends on one last bit, and on some of the MEMORY bits before it.
        by_check = by_check[:, self.check_colours]
        self._last = CHECK_BITS - 1 - by_check[::-1].argmax(axis=0)
        self._taps = (by_check << np.maximum(self._last - np.arange(CHECK_BITS)[:, None], 0)).sum(axis=0)

    def _chips(self, values: Sequence[bytes], colours: NDArray[np.intp] | slice) -> Chips:
        bits = _bits(values)
        flips = (bits.astype(np.float32) @ self._flips[: bits.shape[1], colours]).astype(np.uint8)
        return 2 * (flips & 1 ^ self._zero[colours]).view(np.int8) - 1

    def id_chips(self, ids: Sequence[bytes]) -> Chips:
        """(len(ids), len(id_colours)) of ±1."""
        return self._chips(ids, self.id_colours)

    def chips(self, tag_id: bytes, check: bytes) -> Chips:
        """(COLOURS,) of ±1: the whole codeword."""
        return self._chips([tag_id + check], slice(None))[0]

    def fitting_checks(self, soft: Soft, tag_id: bytes, check: bytes) -> int:
        """How many of all 2⁴⁸ check values fit the cells at least as well as `check`, itself included.

        soft : (COLOURS,). A value loses the points of each cell that disagrees with it.
        """
        cells = soft[self.check_colours]
        points = np.rint(np.abs(cells) * _POINTS / (np.abs(cells).sum() or 1.0)).astype(np.int64)
        wrong_at_zero, wrong = (
            cells * self.chips(tag_id, value)[self.check_colours] < 0 for value in (bytes(len(check)), check)
        )
        return int(_count(self._last, self._taps, wrong_at_zero, points, int(points[wrong].sum())))


@cache
def words_of(id_bytes: int) -> Words:
    return Words(8 * id_bytes)


@numba.njit(cache=True, nogil=True)
def _count(last: NDArray, taps: NDArray, wrong_at_zero: NDArray[np.bool_], points: NDArray, most: int) -> int:
    """The number of check values that lose at most `most` points.

    Bit by bit, `counts[state, lost]` is the number of beginnings that end in the MEMORY bits `state`.
    """
    states = 1 << MEMORY
    odd = np.zeros(2 * states, np.bool_)
    for register in range(1, 2 * states):
        odd[register] = odd[register >> 1] != bool(register & 1)
    counts, following = np.zeros((2, states, most + 1), np.int64)
    counts[0, 0] = 1
    for bit in range(CHECK_BITS):
        losses = np.zeros(2 * states, np.int64)
        for cell in np.flatnonzero((last == bit) & (points > 0)):
            for register in range(2 * states):
                losses[register] += points[cell] * (odd[register & taps[cell]] != wrong_at_zero[cell])
        following[:] = 0
        for register in range(2 << min(bit, MEMORY)):
            before, after = counts[register >> 1], following[register % states, losses[register] :]
            for lost in range(len(after)):
                after[lost] += before[lost]
        counts, following = following, counts
    return counts.sum()
