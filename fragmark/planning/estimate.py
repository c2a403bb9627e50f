"""How large a piece has to be, from the bits that each cell gives a reader.

`benchmarks/fitting/fit_plan.py` measures EVEN_ODDS_BITS and ERROR.
`benchmarks/rates/planning.py` checks the result.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import ndtri

from fragmark.planning.cell_bits import describe, load_weights
from fragmark.planning.plastic import Plastic
from profiles import Width

READABLE_BITS = 160.0
"""A piece with this many reads. Beyond the message's 112, they pay for the pilot and the decoder."""

EVEN_ODDS_BITS = 137.0
"""Half of the pieces with this many read."""

ERROR = 0.23
"""Of the estimate of a piece's bits: σ of the logarithm."""

NEEDED_BITS = EVEN_ODDS_BITS * math.exp(ERROR * ndtri(0.9))
"""Nine pieces in ten read if they are estimated to have this many."""

PLACES = 400
"""Pieces are tried around this many points, spread evenly through the plastic."""

_QUARTERS_MM = np.array([-0.75, -0.25, 0.25, 0.75])
"""A growing piece takes in each quarter of a cell when its rough face is this far past the cell's centre."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """bits : (cells,).  needed_g : (PLACES,) sorted; infinite where the object has too few bits."""

    bits: NDArray[np.float64]
    needed_g: NDArray[np.float64]

    def grams_for(self, share: float) -> float | None:
        """The mass at which this share of pieces read, rounded up, or None if it never does."""
        grams = float(np.quantile(self.needed_g, share, method="inverted_cdf"))
        return math.ceil(10 * grams) / 10 if np.isfinite(grams) else None


def estimate(plastic: Plastic, width: Width, walls: str) -> Estimate:
    """Grow a ball around each place, within its own object, until it holds enough.

    What is enough differs from place to place, as much as the estimate errs. Cells that the break cuts count
    too: where the tag is clear, half of a cell gives most of its bit.
    """
    cells, weights, rng = describe(plastic, width, walls), load_weights(), np.random.default_rng(0)
    bits = cells.bits(weights, np.linspace(0, 1, len(_QUARTERS_MM) + 1)[:, None])
    whole, gains = bits[-1], np.diff(bits, axis=0).T
    steps = (np.arange(PLACES) + 0.5) / PLACES
    shuffled = rng.permutation(len(whole))
    places = shuffled[np.searchsorted(np.cumsum(plastic.grams[shuffled]), steps * plastic.grams.sum())]
    enough = EVEN_ODDS_BITS * np.exp(ERROR * ndtri(steps))
    needed = np.full(PLACES, np.inf)
    for number in np.unique(plastic.objects[places]):
        own = np.flatnonzero(plastic.objects == number)
        if whole[own].sum() >= NEEDED_BITS:
            body = _Object(KDTree(plastic.centres_mm[own]), gains[own], plastic.grams[own])
            for place in np.flatnonzero(plastic.objects[places] == number):
                needed[place] = body.grams_holding(enough[place], plastic.centres_mm[places[place]])
    return Estimate(whole, np.sort(needed))


@dataclass(frozen=True, eq=False)
class _Object:
    """gains : (n, 4) the bits that each quarter of each cell adds"""

    centres: KDTree
    gains: NDArray[np.float64]
    grams: NDArray[np.float64]

    def grams_holding(self, bits: float, centre_mm: NDArray[np.float64]) -> float:
        """The mass of the least ball with that many bits, or else of the whole object."""
        count = int(3 * bits)
        while True:
            count = min(2 * count, len(self.grams))
            distance_mm, near = self.centres.query(centre_mm, count)
            radii_mm = (distance_mm + _QUARTERS_MM[:, None]).ravel()
            order = np.argsort(radii_mm, kind="stable")
            held = np.cumsum(self.gains[near].T.ravel()[order])
            last = int(np.searchsorted(held, bits))
            # Beyond the last cell's first quarter, the ball would hold cells that were not asked for.
            if count == len(self.grams) or (
                last < len(held) and radii_mm[order[last]] <= radii_mm[count - 1]
            ):
                return float(self.grams[near[order[: last + 1] % count]].sum() / len(_QUARTERS_MM))
