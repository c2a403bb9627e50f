"""Soft cells gathered from G-code, and the search for every ID among them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codec.check import Checker, IdCode, Match
from codec.interface import Symbols
from codec.tile import Tile
from slicer_plugin.gcode.moves import Columns
from slicer_plugin.gcode.text import Floats, Index, Mask

_LIST_LENGTH = 32  # messages tried for each group of cells
_SURE_LIST_LENGTH = 4  # far shorter than a reader's, to leave a margin
_KEY_BITS = 15  # for each of i, j and k: the limit on coordinates keeps them within this
_SURE_MM = 1.0  # more path than this in a cell makes its sign no surer
_MAX_BOX_CELLS = 1 << 22
_MIN_PILOT_AGREEMENT = 0.5
_MIN_PILOT_CELLS = 12
_REACHES = (np.inf, 24, 12, 6, 3)  # in cells, around a seed
_MAX_FAILED_SEEDS = 40


@dataclass(frozen=True, eq=False)
class Cells(Columns):
    """index : (3, n) i, j, k. soft : from −1 to 1, positive for a one. label : the object, or −1."""

    index: Index
    soft: Floats
    label: Index

    def agreement(self, tile: Tile) -> Floats:
        return self.soft * tile.chips(*self.index)

    def messages(self, id_code: IdCode, limit: int) -> Iterator[Symbols]:
        """The likeliest messages, if the cells that the code fixes in advance are there."""
        known = id_code.code.known()
        pilot = self.agreement(known)
        if (
            np.count_nonzero(pilot) < _MIN_PILOT_CELLS
            or pilot.sum() < _MIN_PILOT_AGREEMENT * np.abs(pilot).sum()
        ):
            return
        cells, centre = self, self.index[:, [len(self) // 2]]
        while (extent := np.ptp(cells.index, axis=1) + 1).prod() > _MAX_BOX_CELLS:
            cells = cells.take(np.abs(cells.index - centre).max(axis=0) < extent.max() // 3)
        low = cells.index.min(axis=1)
        soft = np.zeros(extent, dtype=np.float32)
        np.add.at(soft, tuple(cells.index - low[:, None]), cells.soft)
        soft = soft if id_code.code.dims == 3 else soft.sum(axis=2)
        yield from id_code.code.candidates(soft, limit, int(known.index(*low)))

    def spell(self, id_code: IdCode, tile: Tile) -> bool:
        """Whether these cells would be read as the message that `tile` holds."""
        messages = self.messages(id_code, _SURE_LIST_LENGTH)
        return any(np.array_equal(id_code.code.encode(message).values, tile.values) for message in messages)


class Evidence:
    """Sums signed lengths of path by object and cell."""

    def __init__(self) -> None:
        self._keys = [np.zeros(0, dtype=np.int64)]
        self._sums = [np.zeros(0)]

    @staticmethod
    def _sum(keys: NDArray[np.int64], values: Floats) -> tuple[NDArray[np.int64], Floats]:
        unique, inverse = np.unique(keys, return_inverse=True)
        return unique, np.bincount(inverse, values, unique.size).astype(float)

    def add(self, index: Index, value_mm: Floats, label: NDArray[np.integer]) -> None:
        """`index` is (3, n)."""
        keys = label.astype(np.int64) + 1
        for axis in index:
            keys = keys << _KEY_BITS | (axis + (1 << _KEY_BITS - 1))
        keys, sums = self._sum(keys[value_mm != 0], value_mm[value_mm != 0])
        self._keys.append(keys)
        self._sums.append(sums)

    def cells(self) -> Cells:
        keys, sums = self._sum(np.concatenate(self._keys), np.concatenate(self._sums))
        shifts = _KEY_BITS * np.array([[2], [1], [0]])
        index = (keys >> shifts & (1 << _KEY_BITS) - 1) - (1 << _KEY_BITS - 1)
        return Cells(index, np.clip(sums / _SURE_MM, -1, 1), (keys >> 3 * _KEY_BITS) - 1)


@dataclass(frozen=True)
class Found:
    """An ID, its code, the labels of the objects that hold it, and how many cells agree with it."""

    match: Match
    code: str
    labels: tuple[int, ...]
    cells: int


def _islands(columns: Index) -> Index:
    """For (2, n) distinct columns, the lowest number of any that each is joined to through neighbours."""
    keys = columns[0] << _KEY_BITS + 1
    keys += columns[1]
    order = np.argsort(keys)
    pairs = []
    for step in (1, *((1 << _KEY_BITS + 1) + j for j in (-1, 0, 1))):
        other = order[np.searchsorted(keys, keys + step, sorter=order).clip(max=keys.size - 1)]
        joined = np.flatnonzero(keys[other] == keys + step)
        pairs.append((joined, other[joined]))
    a, b = (np.concatenate(ends) for ends in zip(*pairs, strict=True))
    island = np.arange(keys.size)
    while (island[a] != island[b]).any():
        np.minimum.at(island, np.maximum(island[a], island[b]), np.minimum(island[a], island[b]))
        island = island[island]
    return island


class _Search:
    """Objects may have different IDs and no labels, so each ID claims the columns that agree with it."""

    def __init__(self, cells: Cells, codes: Sequence[IdCode], checker: Checker) -> None:
        self.cells, self.codes, self.checker = cells, codes, checker
        begins = np.diff(np.vstack((cells.label, cells.index[:2])), prepend=-(1 << _KEY_BITS)).any(axis=0)
        self.column = np.cumsum(begins) - 1
        self.place, self.label = cells.index[:2, begins], cells.label[begins]
        self.weight = np.bincount(self.column, np.abs(cells.soft))
        self.open = np.ones(self.weight.size, dtype=bool)
        self.found: dict[Match, Found] = {}

    def attempt(self, columns: Mask) -> bool:
        group = self.cells.take((columns & self.open)[self.column])
        for id_code in self.codes:
            for message in group.messages(id_code, _LIST_LENGTH):
                if match := self.checker.open(message, id_code.id_bits):
                    return self._claim(match, id_code, message, columns)
        return False

    def _claim(self, match: Match, id_code: IdCode, message: Symbols, tried: Mask) -> bool:
        agreement = self.cells.agreement(id_code.code.encode(message))
        score = np.bincount(self.column, agreement)
        agrees = self.open & (score > 0.7 * self.weight)
        # A short column agrees with any ID by chance, so it counts only if its neighbourhood agrees too.
        tile = np.unique(np.vstack((self.label, self.place >> 2)), axis=1, return_inverse=True)[1].ravel()
        around = np.bincount(tile, score * self.open) / np.maximum(
            np.bincount(tile, self.weight * self.open), 1e-9
        )
        claimed = agrees & (around[tile] > 0.5)
        claimed = claimed if claimed.any() else tried & self.open
        labels = np.unique(self.label)
        owned = [
            n
            for n in labels.tolist()
            if score[self.label == n].sum() > 0.5 * self.weight[self.label == n].sum()
        ]
        count = int(np.count_nonzero(agreement[claimed[self.column]] > 0))
        self.found.setdefault(
            match, Found(match, id_code.code.name, tuple(n for n in owned if n >= 0), count)
        )
        self.open &= ~claimed & ~np.isin(self.label, [n for n in owned if n >= 0])
        return True

    def run(self) -> None:
        for label in np.unique(self.label[self.label >= 0]).tolist():
            self.attempt(self.label == label)
        places, inverse = np.unique(self.place, axis=1, return_inverse=True)
        island = _islands(places)[inverse.ravel()]
        untried, failures = np.ones(self.open.size, dtype=bool), 0
        while failures < _MAX_FAILED_SEEDS and (seeds := self.open & untried).any():
            seed = np.argmax(np.where(seeds, self.weight, -1))
            distance = np.abs(self.place - self.place[:, [seed]]).max(axis=0)
            own = island == island[seed]
            groups = [own, *(distance <= reach for reach in _REACHES)]
            if not any(self.attempt(group) for group in groups):
                untried &= distance > _REACHES[-2]
                failures += 1


def find_ids(cells: Cells, codes: Sequence[IdCode], checker: Checker) -> list[Found]:
    """Every ID whose check value matches, the one with the most cells first."""
    if not len(cells):
        return []
    search = _Search(cells, codes, checker)
    search.run()
    return sorted(search.found.values(), key=lambda found: -found.cells)
