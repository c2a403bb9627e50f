"""What a reader hands back for one piece, whichever carrier it looked for."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from codec.carriers import Carrier
from codec.check import Match


class Verdict(StrEnum):
    ID = "id"
    UNREADABLE = "tag-unreadable"
    NOTHING = "nothing"


@dataclass(frozen=True, eq=False)
class CellGrid:
    """The cells of a piece, and where they lie in the array that the reader was given.

    soft : (ni, nj, nk) float, positive for a one and 0 in gaps; nk is 1 for an image
    expected : like `soft`, ±1 where the chip is known (everywhere with an ID, else the pilot) and 0 elsewhere
    to_scan : (4, 4) float, projective. Takes (i, j, k, 1), with cell corners at whole numbers, to
        (x, y, z, w); x / w, y / w, z / w are column, row and slice, with voxel centres at whole numbers.
    mesh : on a wall, j counts planes upward, and this is (ni + 1, nj + 1, 2), the column and row of the
        cells' corners. A wall may curve, so `to_scan` is then only roughly right.
    """

    soft: NDArray[np.floating]
    expected: NDArray[np.int8]
    to_scan: NDArray[np.floating]
    mesh: NDArray[np.floating] | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """`grid` is None when nothing was found.

    pilot_sigma : the best match with the code's known cells, in standard deviations of chance
    other_key : the cells form a clean codeword whose check fails, so its key was not given
    """

    verdict: Verdict
    carrier: Carrier
    code: str
    pilot_sigma: float = 0.0
    match: Match | None = None
    other_key: bool = False
    grid: CellGrid | None = None

    @property
    def rank(self) -> tuple[bool, bool, bool]:
        """Orders readings by how much they found."""
        return self.verdict is Verdict.ID, self.other_key, self.verdict is Verdict.UNREADABLE

    @property
    def is_final(self) -> bool:
        """Whether another look at the same piece could tell no more."""
        return self.verdict is Verdict.ID or self.other_key
