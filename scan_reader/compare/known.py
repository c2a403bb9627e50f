"""The IDs to compare with, and how well cells match what those IDs fix. No check value is known here."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from codec.interface import Soft
from codec.mosaic import BASIS, COLOURS
from codec.tile import UNKNOWN, Tile
from scan_reader.compare.words import Chips, Words, words_of

_SEARCHED_SINGLY = 3
"""With more IDs than this, poses are first found by the cells that all of them share."""
_CHUNK = 2048


def as_tile(chips: Chips) -> Tile:
    return Tile(np.where(chips == 0, UNKNOWN, chips > 0).astype(np.int8), BASIS)


class KnownIds:
    """Distinct IDs of either length. An ID's *known cells* are the pilot's and its `Words.id_colours`."""

    def __init__(self, ids: Sequence[bytes]) -> None:
        self.ids = ids
        self.pilot = words_of(len(ids[0])).pilot
        lengths = np.array([len(each) for each in ids])
        self._chunks: list[tuple[Words, NDArray[np.intp], Chips]] = []
        for length in np.unique(lengths).tolist():
            words, rows = words_of(length), np.flatnonzero(lengths == length)
            for part in np.split(rows, range(_CHUNK, len(rows), _CHUNK)):
                self._chunks.append((words, part, words.id_chips([ids[row] for row in part])))

    def chips(self, row: int) -> Chips:
        """(COLOURS,) of ±1 at an ID's known cells, and 0 elsewhere."""
        words, chips = words_of(len(self.ids[row])), self.pilot.copy()
        chips[words.id_colours] = words.id_chips([self.ids[row]])[0]
        return chips

    @cached_property
    def patterns(self) -> list[Chips]:
        """What to look for in a scan, each as from `chips`."""
        if len(self.ids) <= _SEARCHED_SINGLY:
            return [self.chips(row) for row in range(len(self.ids))]
        sums = np.zeros(COLOURS, np.int64)
        for words, _, chips in self._chunks:
            sums[words.id_colours] += chips.sum(axis=0)
        return [np.where(np.abs(sums) == len(self.ids), np.sign(sums), self.pilot).astype(np.int8)]

    def _by_chunk(self, soft: Soft) -> Iterator[tuple[NDArray[np.intp], NDArray[np.floating], NDArray]]:
        """Rows, the (n, rows) sums over their own cells, and the (2, n) pilot's sum and the spread."""
        soft = np.asarray(soft, np.float32)
        for length in {len(self.ids[rows[0]]) for _, rows, _ in self._chunks}:
            words = words_of(length)
            own = np.ascontiguousarray(soft[:, words.id_colours])
            spread = np.sqrt(np.square(soft) @ np.abs(self.pilot) + np.square(own).sum(axis=1))
            shared = np.array([soft @ self.pilot, np.maximum(spread, 1e-30)])
            for each, rows, chips in self._chunks:
                if each is words:
                    yield rows, own @ chips.astype(np.float32).T, shared

    def sigmas(self, soft: Soft) -> NDArray[np.floating]:
        """(n, IDs): how well each of (n, COLOURS) matches each ID's known cells, in σ of chance."""
        sigmas = np.empty((len(soft), len(self.ids)), np.float32)
        for rows, sums, (pilot, spread) in self._by_chunk(soft):
            sigmas[:, rows] = (sums + pilot[:, None]) / spread[:, None]
        return sigmas

    def best(self, soft: Soft) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
        """The greatest of `sigmas` and its ID's row, both (n,), without the memory for all of them."""
        best, best_rows = np.full(len(soft), -np.inf), np.zeros(len(soft), np.intp)
        for rows, sums, (pilot, spread) in self._by_chunk(soft):
            top = sums.argmax(axis=1)
            sigma = (sums[np.arange(len(soft)), top] + pilot) / spread
            best, best_rows = np.maximum(best, sigma), np.where(sigma > best, rows[top], best_rows)
        return best, best_rows
