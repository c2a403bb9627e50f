"""A part as the plastic in each of its cells, by what that plastic does for the tag."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, spatial

from codec.cells import CELL_MM
from print_sim.ct import PLASTIC_G_PER_MM3

SAMPLE_MM = 0.5
"""Paths and regions are counted into cells at points this far apart."""

LEAN_SOLID_FLOW = 0.88
"""With this little plastic in solid regions, less does not help."""

TRACE_MM3 = 1e-6
_KEY_SHAPE = (2**20,) * 3


class Kind(IntEnum):
    PLAIN = 0  # never carries
    SPARSE_INFILL = 1
    SOLID_INFILL = 2
    INNER_WALL = 3
    OUTER_WALL = 4  # carries with --walls all


class Traits(NamedTuple):
    """How plastic is laid, apart from its kind. Each is (n,), or one number for all.

    height_mm, width_mm, speed_mm_s : of the beads
    bridge : the share that has nothing under it
    surplus : the share that its layer has no space for, as sliced; once room is made; with a lean solid flow
    """

    height_mm: Any
    width_mm: Any
    speed_mm_s: Any
    bridge: Any
    surplus: Any
    surplus_with_room: Any
    surplus_if_lean: Any


Sums = tuple[NDArray[np.intp], NDArray[np.float64]]
"""Cells (n, 3), and for each the mm³ of every kind, then mm³ × every trait."""


@dataclass(frozen=True, eq=False)
class Plastic:
    """cells : (n, 3) i, j, k, in the order that `merge` gives.  volume_mm3 : (n, kinds)

    traits : the means over each cell's plastic
    base_cm2 : the solid infill of the first layer, which the orientation carrier can re-hatch
    """

    cells: NDArray[np.intp]
    volume_mm3: NDArray[np.float64]
    traits: Traits
    base_cm2: float

    @cached_property
    def centres_mm(self) -> NDArray[np.float64]:
        return (self.cells + 0.5) * CELL_MM

    @cached_property
    def grams(self) -> NDArray[np.float64]:
        return self.volume_mm3.sum(axis=1) * PLASTIC_G_PER_MM3

    def beside(self, values: NDArray[np.float64], offset: tuple[int, int, int]) -> NDArray[np.float64]:
        """For each cell, the row of `values` of the cell that lies `offset` from it; 0 if that is empty."""
        keys, wanted = _keys(self.cells), _keys(self.cells + offset)
        rows = np.searchsorted(keys, wanted) % len(keys)
        return (values[rows].T * (keys[rows] == wanted)).T

    @cached_property
    def objects(self) -> NDArray[np.int32]:
        """(n,) a number for each separate object on the plate."""
        # Columns of cells that touch are one object: printed objects cannot overhang each other by much.
        columns, column_of = np.unique(self.cells[:, :2], axis=0, return_inverse=True)
        pairs = spatial.KDTree(columns).query_pairs(1.5, output_type="ndarray")
        links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(columns),) * 2)
        return sparse.csgraph.connected_components(links, directed=False)[1][column_of.ravel()]


def count(points_mm: NDArray, kind: NDArray, mm3: NDArray, varied: NDArray, traits: Traits) -> Sums:
    """Add up bits of plastic at points (n, 3) by cell. Beyond its share `varied`, each counts as plain."""
    cells, index = _distinct(np.floor(points_mm / CELL_MM).astype(np.intp))
    volume = np.bincount(index * len(Kind) + kind, mm3 * varied, len(cells) * len(Kind)).reshape(
        -1, len(Kind)
    )
    volume[:, Kind.PLAIN] += np.bincount(index, mm3 * (1 - varied))
    return cells, np.column_stack([volume, *(np.bincount(index, mm3 * trait) for trait in traits)])


def merge(parts: Iterable[Sums], base_cm2: float) -> Plastic:
    all_cells, sums = (np.concatenate(column) for column in zip(*parts, strict=True))
    cells, index = _distinct(all_cells)
    total = np.column_stack([np.bincount(index, column) for column in sums.T])
    volume, weighted = np.hsplit(total.astype(float), [len(Kind)])
    return Plastic(cells, volume, Traits(*weighted.T / np.maximum(volume.sum(axis=1), TRACE_MM3)), base_cm2)


def _keys(cells: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.ravel_multi_index(tuple(cells.T), _KEY_SHAPE, mode="wrap")


def _distinct(cells: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """As np.unique over rows, with the inverse, and many times faster."""
    _, first, index = np.unique(_keys(cells), return_index=True, return_inverse=True)
    return cells[first], index
