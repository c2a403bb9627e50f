"""Makes sure that what was written can be read back, so that no file goes out with half a tag."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from codec.carriers import Carrier
from codec.catalog import DEFAULT_CODE, id_code
from codec.check import CHECK_BITS
from codec.tile import Tile
from slicer_plugin.carriers.evidence import CellVotes
from slicer_plugin.carriers.width.modulate import Modulation
from slicer_plugin.carriers.width.recovery import observe_width

_WELL_COVERED_MM = 1.0  # of path in a colour
_AMPLE_COLOURS_PER_BIT = 5  # mosaic reads from under 2


class Capacity:
    """Counts the colours written for each object. Unless they are plainly enough, decodes the new moves."""

    def __init__(self, code: str, id_bits: int, tile_of: Callable[[int], Tile]) -> None:
        self._code, self._id_bits, self._tile_of = code, id_bits, tile_of
        self._path_mm: dict[int, np.ndarray] = {}
        self._evidence: dict[int, CellVotes] = defaultdict(CellVotes)
        self._ample: set[int] = set()

    def colours(self, label: int) -> int:
        return int(np.count_nonzero(self._path_mm.get(label, 0) >= _WELL_COVERED_MM))

    def add(self, written: Modulation) -> None:
        for label in set((np.flatnonzero(np.bincount(written.label + 1)) - 1).tolist()) - self._ample:
            tile, own = self._tile_of(label), written.label == label
            path_mm = np.bincount(
                tile.index(*written.cells[:, own]), written.weight_mm[own], tile.values.size
            )
            self._path_mm[label] = self._path_mm.get(label, 0) + path_mm
            ample = _AMPLE_COLOURS_PER_BIT * (self._id_bits + CHECK_BITS)
            if self._code == DEFAULT_CODE and self.colours(label) >= ample:
                self._ample.add(label)
                self._evidence.pop(label, None)
            else:
                tagged = written.tagged
                observe_width(
                    tagged if label < 0 else tagged.take(tagged.label == label), self._evidence[label]
                )

    def is_ample(self, label: int) -> bool:
        return label in self._ample

    def is_readable(self, label: int) -> bool:
        if label in self._ample or label not in self._evidence:
            return label in self._ample
        code, tile = id_code(self._code, Carrier.WIDTH, self._id_bits), self._tile_of(label)
        return self._evidence[label].cells().spell(code, tile)
