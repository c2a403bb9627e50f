"""What a search hands to the comparison: the ways in which cells may lie on each piece."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codec.carriers import Carrier
from codec.interface import Soft
from scan_reader.compare.known import KnownIds
from scan_reader.compare.words import Chips
from scan_reader.matching import agreement
from scan_reader.pieces.scene import Piece
from scan_reader.pieces.view import View
from scan_reader.reading import CellGrid

CLEAR_NATS = 14.0
"""A look that beats chance by this much is the right one, and a search may end at it."""

Show = Callable[[CellGrid | None], View]
"""Draws cells on the scan in which they were found."""


@dataclass(frozen=True, eq=False)
class Look:
    """One way in which the cells may lie.

    soft : (COLOURS,), the evidence for a one in each colour, with no shift left to find
    chance_nats : the `nats` that a wrong look gets from the search and the fitting, for one ID
    grid : the cells in the scan, beside a codeword's (COLOURS,) chips
    wall : on a wall, (n, 3) points of it in cells, in a frame whose cell 0 has colour 0
    """

    soft: Soft
    chance_nats: float
    carrier: Carrier
    grid: Callable[[Chips], CellGrid]
    show: Show
    picture: int = 0
    wall: NDArray[np.floating] | None = None


Source = list[Look]
"""Rival looks at the same plastic, of which at most one is right. The evidence of two sources adds up."""


@dataclass(frozen=True, eq=False)
class Exhibit:
    """One piece of a scan. `piece` is None in a picture, and `picture` counts from 0.

    series : it stands for all the pictures of the scan
    box : (2, axes), its lowest and highest corner, in mm or in pixels
    """

    sources: list[Source]
    box: NDArray[np.floating]
    show: Show
    piece: Piece | None = None
    picture: int = 0
    series: bool = False


def nats(sigma: NDArray[np.floating] | float) -> NDArray[np.floating]:
    """About the log-likelihood ratio of such a match."""
    return np.square(np.maximum(sigma, 0)) / 2


def clarity(looks: Sequence[Look], known: KnownIds) -> float:
    """By how many nats the best look beats chance, on some ID's known cells or on the pilot alone."""
    if not looks:
        return -np.inf
    by_id = nats(known.best(np.array([look.soft for look in looks]))[0]) - np.log(len(known.ids))
    by_pilot = nats(np.array([agreement(look.soft, known.pilot) for look in looks]))
    return float((np.maximum(by_id, by_pilot) - [look.chance_nats for look in looks]).max())


def grid_of(soft: Soft, colours: NDArray[np.intp], to_scan: NDArray) -> Callable[[Chips], CellGrid]:
    """A `Look.grid` for cells (ni, nj, nk) of these colours."""
    return lambda chips: CellGrid(soft, chips[colours], to_scan)
