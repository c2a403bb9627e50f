"""Leaves a little plastic out where a layer is full, because width shows only where there is air."""

from collections.abc import Iterable, Iterator

import numpy as np

from codec.cells import CELL_PITCH_MM
from slicer_plugin.carriers.islands import islands
from slicer_plugin.carriers.width.fill import Fullness, Singles
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.text import Floats, Index, Mask

FULL = 0.96
"""A layer is brought down to this fill, which leaves air on a printer that lays up to 103 %."""

_BOXED = 0.8
"""With this fill all along it, a bead has others on both sides."""

_MOST_CUT = 0.2
"""Of one bead."""

_CUT_STEP = 0.02
"""Cuts are multiples of this, so that an even fill does not split a move."""

_PROBES = np.array([[0.1], [0.5], [0.9]])
"""Where along a stretch the fill is measured."""

_SIDE = 512
"""Columns of cells along each side of the plate's account, a power of 2. One over a metre wide wraps."""


def wanted_cut(fill: Singles) -> Singles:
    """The share to leave out of a bead where its layer is this full."""
    return np.minimum(1 - FULL / np.maximum(fill, FULL), _MOST_CUT)


class Room:
    """Says how much to leave out of each stretch, so that no part loses more than `share` of its plastic.

    What a part can afford is known only at its end, so a first pass grants every wish. If that has
    `overspent`, give it as `earlier` to another pass.
    """

    def __init__(self, share: float, earlier: "Room | None" = None) -> None:
        self._share, self._fill = share, Fullness()
        self._plastic_mm3, self._wanted_mm3 = np.zeros((2, _SIDE * _SIDE))
        self._crossed = np.zeros(_SIDE * _SIDE, dtype=bool)
        self._granted = earlier._affordable(share) if earlier else None
        self._newest_layer, self._too_late = np.inf, False

    @property
    def incomplete(self) -> bool:
        """Whether some layers were too large to judge, and so were left as they are."""
        return self._too_late or self._fill.overflowed

    @property
    def overspent(self) -> bool:
        return self._granted is None and bool(self._affordable(self._share).min() < 1)

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The same blocks. Put this ahead of `survey`, which holds each back for a few layers."""
        for block in blocks:
            self._fill.add(block.moves)
            self._newest_layer = block.moves.layer.max(initial=0) if len(block.moves) else self._newest_layer
            yield block
        self._newest_layer = np.inf

    def cuts(
        self, moves: Moves, move: Index, begin: Floats, finish: Floats, columns: Index
    ) -> tuple[Floats, Mask]:
        """The share to leave out of each stretch, which lies in (2, n) `columns`, and whether it is boxed in.

        Ask once for each block.
        """
        inner = move.compress(~is_any(moves.feature, Feature.OUTER_WALL).take(move))
        self._too_late |= bool(inner.size and moves.layer[inner[-1]] + 2 >= self._newest_layer)
        cut, boxed = self._wanted(moves, move, begin, finish)
        rows, key = np.flatnonzero(moves.printing & is_any(moves.feature, *PART)), _key(columns)
        ends = np.floor(moves.end[:2].take(rows, axis=1) / CELL_PITCH_MM).astype(np.intp)
        np.add.at(self._plastic_mm3, _key(ends), moves.volume_mm3.take(rows))
        self._crossed[key] = True
        np.add.at(self._wanted_mm3, key, cut * moves.volume_mm3.take(move) * (finish - begin))
        return cut if self._granted is None else cut * self._granted.take(key), boxed

    def _wanted(self, moves: Moves, move: Index, begin: Floats, finish: Floats) -> tuple[Floats, Mask]:
        """Outer walls lose none. Nor do a face and its sealing layer, which lack two layers on one side."""
        start, end = moves.ends(move, begin, finish)
        points = (end - start)[:, None] * _PROBES
        points += start[:, None]
        fill, covered = self._fill.at(points, moves.layer.take(move), moves.layer_height_mm.take(move))
        inside = covered.all(axis=0) & ~is_any(moves.feature, Feature.OUTER_WALL).take(move)
        cut = wanted_cut(fill).mean(axis=0, dtype=float)
        return np.rint(cut / _CUT_STEP) * _CUT_STEP * inside, fill.min(axis=0) > _BOXED

    def _affordable(self, share: float) -> Floats:
        """For each column, the share of its wishes that its part can afford."""
        affordable, columns = np.ones(_SIDE * _SIDE), np.flatnonzero(self._crossed | (self._plastic_mm3 > 0))
        if self._wanted_mm3.any():
            part = islands(np.array(np.divmod(columns, _SIDE)))
            plastic, wanted = (
                np.bincount(part, mm3[columns]) for mm3 in (self._plastic_mm3, self._wanted_mm3)
            )
            affordable[columns] = np.minimum((share * plastic + 1e-12) / (wanted + 1e-12), 1)[part]
        return affordable


def _key(columns: Index) -> Index:
    i, j = (columns + _SIDE // 4) & (_SIDE - 1)
    return i * _SIDE + j
