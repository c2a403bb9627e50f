"""Which boxes of whole units a legal fragment is sure to hold, and which hold every colour."""

from collections.abc import Iterator
from itertools import count, permutations
from math import prod

import numpy as np

from codec.paper.colourings import ShiftedSets

Box = tuple[int, ...]

_SIDES_TRIED = (1, 2, 3, 4, 6, 8, 16, 32, 64)
"""Sides along x and y, in units, at which the least height is worked out."""


def whole_units(cells: int, side: int) -> int:
    """The whole units in a run of cells at its worst offset."""
    return (cells - side + 1) // side


def cells_for(units: int, side: int) -> int:
    """The shortest run of cells that holds this many whole units at any offset."""
    return (units + 1) * side - 1


def minimal_unit_boxes(min_size: int, min_side: int, side: int, dims: int) -> list[Box]:
    """Boxes of units such that every legal fragment, wherever it lies, holds one. None holds another."""
    least = whole_units(min_side, side)

    def longest(units: int) -> int:
        return cells_for(units + 1, side) - 1

    def is_legal(box: Box) -> bool:
        return min(box) >= least and prod(map(longest, box)) >= min_size

    def rising(start: Box) -> Iterator[Box]:
        low = start[-1] if start else least
        if len(start) == dims - 1:
            yield (*start, max(low, whole_units(-(-min_size // prod(map(longest, start))), side)))
            return
        for units in count(low):
            yield from rising((*start, units))
            if is_legal(start + (units,) * (dims - len(start))):
                return

    def is_minimal(box: Box) -> bool:
        return not any(is_legal((*box[:axis], box[axis] - 1, *box[axis + 1 :])) for axis in range(dims))

    return sorted({turned for box in filter(is_minimal, rising(())) for turned in permutations(box)})


def covering_boxes(colouring: ShiftedSets) -> list[Box]:
    """Boxes of units that hold every colour of a 3D colouring wherever they lie, each of the least height.

    The colours are shifts of one set, so it is enough that no position of the box misses that set.
    """
    width, _, depth = colouring.period
    sides = [side for side in _SIDES_TRIED if side < width] + [width]
    boxes: list[Box] = []
    for along_x in (side for side in sides if side <= _SIDES_TRIED[-1]):
        seen = colouring.points[(np.arange(width)[:, None] + np.arange(along_x)) % width]
        seen = np.take_along_axis(seen, np.argsort(seen[..., 2:], axis=1), axis=1)
        y, z = seen[:, None, :, 1], seen[:, None, :, 2]
        past = (y - y.swapaxes(1, 2) - 1) % width  # a box holds the fewest points just past one of them
        for along_y in sides:
            inside = past < along_y
            if not inside.any(axis=2).all():
                continue
            floors = np.maximum.accumulate(np.where(inside, z, -depth), axis=2)
            below = np.concatenate([floors[..., -1:] - depth, floors[..., :-1]], axis=2)
            box = (along_x, along_y, int(np.where(inside, z - np.maximum(below, below[..., :1]), 0).max()))
            if not any(all(np.less_equal(other, box)) for other in boxes):
                boxes.append(box)
    return boxes
