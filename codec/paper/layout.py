"""How units fill space: their frame of ones, their colours, and the tile that results."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray

from codec.errors import UsageError
from codec.interface import Symbols
from codec.paper.colourings import Colouring, Whole
from codec.tile import Tile

MOST_TILE_CELLS = 1 << 25
"""A tile is indexed with 8 bytes a cell, so this is a quarter of a gigabyte."""


def free_cells(side: int, dims: int, edged: bool) -> int:
    """The cells of a unit outside its frame: its corners, or with `edged` all of its edges."""
    return side**dims - 2**dims - (dims * 2 ** (dims - 1) * (side - 2) if edged else 0)


def most_flips(side: int, dims: int) -> int:
    """The flips that an edged marker survives: under half the ones in the window one cell off it."""
    return ((side if dims == 2 else 4 * side - 4) - 1) // 2


@dataclass(frozen=True, eq=False)
class Layout:
    """Units of `side` cells. Slot c × side^dims + n is cell n, in row-major order, of a unit of colour c."""

    colouring: Colouring
    side: int
    edged: bool = False

    @property
    def dims(self) -> int:
        return len(self.colouring.period)

    @cached_property
    def frame(self) -> NDArray[np.bool_]:
        """(side^dims,): the cells that hold a one in every unit but the marker."""
        at_an_end = np.indices((self.side,) * self.dims) % (self.side - 1) == 0
        return (at_an_end.sum(axis=0) >= self.dims - self.edged).ravel()

    def framed(self, strings: Symbols) -> Symbols:
        """(colours, side^dims): the marker, then each string inside its frame."""
        units = np.zeros((self.colouring.count, self.frame.size), dtype=strings.dtype)
        units[1:, self.frame] = 1
        units[1:, ~self.frame] = strings
        return units

    def slots(self, *cell: Whole) -> Whole:
        """The slots of cells (i, j, k), which broadcast."""
        slot = self.colouring.at(*(along // self.side for along in cell))
        for along in cell:
            slot = slot * self.side + along % self.side
        return slot

    @cached_property
    def slot_tile(self) -> Tile:
        """The slot of every cell of space."""
        shape = tuple(self.side * size for size in self.colouring.period)
        if prod(shape) > MOST_TILE_CELLS:
            raise UsageError(
                f"this code repeats only after {prod(shape):,} cells: use its `block`, not its tile"
            )
        basis = self.colouring.basis
        first, *others = np.indices(shape, sparse=True)
        along_x = first - sum(step * along for step, along in zip(basis[0, 1:], others, strict=True))
        return Tile(self.slots(along_x, *others), basis)

    def tile(self, units: Symbols) -> Tile:
        """Space filled with `units`, (colours, side^dims)."""
        return Tile(units.ravel()[self.slot_tile.values], self.slot_tile.basis)
