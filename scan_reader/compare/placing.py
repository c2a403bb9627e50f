"""Where in a part a matched piece lay. Its colours leave one place in 1021, and its shape picks among those.

Everything here is (x, y, z) in the printer's frame, and counted in cubes of VOXEL_MM.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from codec.cells import CELL_MM
from codec.mosaic import BASIS, COLOURS
from scan_reader.compare.words import Chips
from scan_reader.pieces.view import Floats, View

VOXEL_MM = 0.4
PER_CELL = np.rint(CELL_MM / VOXEL_MM).astype(np.intp)

Index = NDArray[np.intp]

_KEY_BITS = 20
_MOST_POINTS = 6000
_PLASTIC = 0.3
_LEAST_FIT = 0.6
_AS_GOOD = 0.04
"""A place whose fit is this near the best one's cannot be told from it."""


def _keys(index: Index) -> NDArray[np.int64]:
    return (index.astype(np.int64) + (1 << _KEY_BITS - 1)) @ (1 << _KEY_BITS * np.arange(3))


@dataclass(frozen=True, eq=False)
class Sparse:
    """Values at (n, 3) places on a grid, and 0 elsewhere. Made by `summed`, which sorts them."""

    index: Index
    values: Floats
    keys: NDArray[np.int64]

    @classmethod
    def summed(cls, index: Index, values: Floats) -> "Sparse":
        keys, first, inverse = np.unique(_keys(index), return_index=True, return_inverse=True)
        return cls(index[first].astype(np.int32), np.bincount(inverse, values).astype(np.float32), keys)

    def at(self, index: Index) -> Floats:
        keys = _keys(index)
        rows = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return self.values[rows] * (self.keys[rows] == keys)


@dataclass(frozen=True, eq=False)
class Place:
    """voxels : (n, 3), of the piece. fit : up to 1, how well its shape fits the part there."""

    voxels: Index
    fit: float

    @property
    def centre_mm(self) -> Floats:
        return (self.voxels.mean(axis=0) + 0.5) * VOXEL_MM


@dataclass(frozen=True, eq=False)
class Origin:
    """part : the share of each voxel that the G-code fills. places : all that fit, the best first."""

    part: Sparse
    places: list[Place]


def _first_colour(view: View, chips: Chips) -> int:
    """That of the view's cell 0. No other shift of the codeword gives the chips that it expects."""
    assert view.expected is not None
    colours = np.tensordot(BASIS[0], np.indices(view.expected.shape), 1).ravel() % COLOURS
    expected = np.bincount(colours, view.expected.ravel(), COLOURS)
    return int(np.correlate(np.tile(chips, 2)[:-1].astype(float), expected, "valid").argmax())


def _moves(piece: Index, part: Index, colour: int) -> Index:
    """(n, 3): the moves in cells that give cell 0 this colour, and put the piece into the part's box."""
    middle = np.rint(piece.mean(axis=0)).astype(np.intp)
    low, high = part.min(axis=0) - middle - 1, part.max(axis=0) - middle + 2
    j, k = (each.ravel() for each in np.mgrid[low[1] : high[1], low[2] : high[2]])
    i = low[0] + (colour - low[0] - BASIS[0, 1] * j - BASIS[0, 2] * k) % COLOURS
    return np.column_stack([i, j, k])[i < high[0]]


def _fitting(voxels: Index, moves: Index, fits: list[float]) -> list[Place]:
    least = max(max(fits, default=0) - _AS_GOOD, _LEAST_FIT)
    order = np.argsort(np.negative(fits), kind="stable")
    return [Place(voxels + moves[n] * PER_CELL, fits[n]) for n in order if fits[n] >= least]


def _thinned(count: int) -> Index:
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(np.intp)


def _fill(view: View) -> tuple[Index, Floats]:
    """The voxels in and just around a scanned piece, in its view's frame, and how full each is."""
    assert view.body is not None and view.to_scan is not None
    body = view.body
    smooth = ndimage.gaussian_filter(body.values, 0.3 * VOXEL_MM / body.voxel_mm)
    to_body = np.diag([*[1 / body.voxel_mm] * 3, 1]) @ view.to_scan @ np.diag([*1 / PER_CELL, 1])
    turn, start = to_body[:3, :3], to_body[:3, 3] - body.corner_mm[::-1] / body.voxel_mm - 0.5
    reach = np.linalg.solve(turn, (np.argwhere(smooth > _PLASTIC)[::7, ::-1] - start).T).T
    low = np.floor(reach.min(axis=0)).astype(np.intp) - 2
    shape = tuple(np.ceil(reach.max(axis=0)).astype(int) + 2 - low)
    fill = ndimage.affine_transform(smooth, turn[::-1], (turn @ (low + 0.5) + start)[::-1], shape, order=1)
    near = ndimage.binary_dilation(fill > _PLASTIC)
    return np.argwhere(near) + low, fill[near].clip(0, 1)


def solid_places(view: View, chips: Chips, part: Sparse) -> list[Place]:
    """For a piece in a CT scan, by the cosine between its plastic and the part's."""
    index, fill = _fill(view)
    moves = _moves(index // PER_CELL, part.index // PER_CELL, _first_colour(view, chips))
    some = _thinned(len(index))
    unit = fill[some] / np.linalg.norm(fill[some])
    there = (part.at(index[some] + move * PER_CELL).clip(max=1) for move in moves)
    fits = [float(each @ unit / (np.linalg.norm(each) or 1.0)) for each in there]
    return _fitting(index[fill > _PLASTIC], moves, fits)


def face_places(view: View, wall: Floats | None, chips: Chips, ground: Sparse) -> list[Place]:
    """For a hatched face or a wall, by the share of it that lies on `ground`, the cells of that kind."""
    assert view.votes is not None
    if wall is None:
        seen, colour = np.argwhere(view.votes), _first_colour(view, chips)
        voxels = (seen[:, None] * PER_CELL + np.argwhere(np.ones(PER_CELL))).reshape(-1, 3)
    else:
        voxels, colour = np.floor(wall * PER_CELL).astype(np.intp), 0
    cells = voxels[_thinned(len(voxels))] // PER_CELL
    moves = _moves(cells, ground.index, colour)
    return _fitting(voxels, moves, [float(np.mean(ground.at(cells + move) > 0)) for move in moves])
