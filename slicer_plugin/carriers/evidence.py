"""Soft cells gathered from G-code, and the search for every ID among them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codec.check import Checker, IdCode, Match, unseal
from codec.interface import Symbols
from codec.mosaic import Mosaic
from codec.tile import Tile
from slicer_plugin.carriers.islands import islands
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
_MAX_FAILED_SEEDS = 20
_PATCH_CELLS = 4
_TOO_MANY_TO_FIT = 2000  # cells, for a message that is not really there
_TOO_MANY_FOR_MOSAIC = 400  # the same, since its cells seldom repeat

# Mean agreement, from −1 to 1. IDs that count up share half their code, and so reach about 0.6.
_BELONGS = 0.3
_SAME_ID = 0.75
_UNDER_ANOTHER_KEY = 0.9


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


class CellVotes:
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


class _Search:
    """Objects may have different IDs and no labels, so each ID claims the columns that agree with it."""

    def __init__(self, cells: Cells, codes: Sequence[IdCode], checker: Checker) -> None:
        self.cells, self.codes, self.checker = cells, codes, checker
        begins = np.diff(np.vstack((cells.label, cells.index[:2])), prepend=-(1 << _KEY_BITS)).any(axis=0)
        self.column = np.cumsum(begins) - 1
        self.place, self.label = cells.index[:2, begins], cells.label[begins]
        patches = np.vstack((self.label, self.place // _PATCH_CELLS))
        self.patch = np.unique(patches, axis=1, return_inverse=True)[1].ravel()
        self.weight = np.bincount(self.column, np.abs(cells.soft))
        self.open = np.ones(self.weight.size, dtype=bool)
        self.tiles: dict[Match, tuple[str, Tile]] = {}
        self.tried: set[bytes] = set()
        self.keyless: list[tuple[bytes, bytes]] = []

    def _score(self, tile: Tile) -> Floats:
        return np.bincount(self.column, self.cells.agreement(tile)).astype(float)

    def _claim(self, tile: Tile) -> None:
        """A short column agrees with any ID by chance, so its patch has to agree too."""
        score = self._score(tile) - _SAME_ID * self.weight
        self.open &= ~((score > 0) & (np.bincount(self.patch, score * self.open) > 0)[self.patch])

    def attempt(self, columns: Mask) -> bool:
        """Whether the open ones among `columns` gave anything new."""
        columns = columns & self.open
        if (name := np.packbits(columns).tobytes()) in self.tried:
            return False
        self.tried.add(name)
        group = self.cells.take(columns[self.column])
        for id_code in self.codes:
            messages = list(group.messages(id_code, _LIST_LENGTH))
            for message in messages:
                if match := self.checker.open(message, id_code.id_bits):
                    is_new = match not in self.tiles
                    self.tiles[match] = id_code.code.name, id_code.code.encode(message)
                    self._claim(self.tiles[match][1])
                    return is_new
            is_mosaic = isinstance(id_code.code, Mosaic)
            if messages and len(group) > (_TOO_MANY_FOR_MOSAIC if is_mosaic else _TOO_MANY_TO_FIT):
                tile = id_code.code.encode(messages[0])
                if group.agreement(tile).sum() > _UNDER_ANOTHER_KEY * np.abs(group.soft).sum():
                    if is_mosaic:  # a small object among these may have another ID
                        self.keyless.append(unseal(messages[0], id_code.id_bits))
                        self._claim(tile)
                    else:
                        self.open &= ~columns
                    return True
        return False

    def run(self) -> None:
        for label in np.unique(self.label[self.label >= 0]).tolist():
            self.attempt(self.label == label)
        places, inverse = np.unique(self.place, axis=1, return_inverse=True)
        island = islands(places)[inverse.ravel()]
        untried, failures = np.ones(self.open.size, dtype=bool), 0
        while failures < _MAX_FAILED_SEEDS and (seeds := self.open & untried).any():
            seed = np.argmax(np.where(seeds, self.weight, -1))
            distance = np.abs(self.place - self.place[:, [seed]]).max(axis=0)
            groups = [island == island[seed], *(distance <= reach for reach in _REACHES)]
            if not any(self.attempt(group) for group in groups):
                untried &= distance > _REACHES[-2]
                failures += 1

    def results(self) -> Iterator[Found]:
        """Each patch, and each labelled object, goes to the ID that it agrees with best."""
        scores = [self._score(tile) for _, tile in self.tiles.values()]

        def owners(group: Index) -> Index:
            agreement = [np.bincount(group, score) for score in scores]
            return np.argmax([_BELONGS * np.bincount(group, self.weight), *agreement], axis=0) - 1

        of_cell, of_label = owners(self.patch)[self.patch][self.column], owners(self.label + 1)[1:]
        for n, (match, (code, tile)) in enumerate(self.tiles.items()):
            count = np.count_nonzero(self.cells.take(of_cell == n).agreement(tile) > 0)
            yield Found(match, code, tuple(np.flatnonzero(of_label == n).tolist()), int(count))


def find_ids(
    cells: Cells, codes: Sequence[IdCode], checker: Checker, keyless: list[tuple[bytes, bytes]] | None = None
) -> list[Found]:
    """Every ID whose check value matches, the one with the most cells first.

    keyless : is added to, the ID and check value of each clean mosaic that is under none of the keys
    """
    if not len(cells):
        return []
    search = _Search(cells, codes, checker)
    search.run()
    if keyless is not None:
        keyless += search.keyless
    return sorted(search.results(), key=lambda found: -found.cells)
