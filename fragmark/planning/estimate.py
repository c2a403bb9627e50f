"""How many bits each cell gives a reader, and so how large a piece has to be.

A cell's signal is the plastic that the tag moves in it, times how well each kind shows. Its noise grows with
all the plastic in it. The constants are fitted to simulated scans by `python -m benchmarks.planning`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fragmark.planning.plastic import Kind, Plastic
from profiles import Width

VISIBILITY = {Kind.SPARSE_INFILL: 30.0, Kind.SOLID_INFILL: 8.0, Kind.INNER_WALL: 20.0, Kind.OUTER_WALL: 20.0}
LEAN_SOLID_FLOW, LEAN_SOLID_VISIBILITY = 0.88, 16.0
"""Solid infill shows better as plastic is left out of it, up to about this point."""

EMPTY_NOISE_MM3 = 0.5
"""A cell is as noisy as if it held this much more plastic than it does."""

BITS_PER_SNR = 0.65
"""1 − exp(−0.65 × SNR) is within 0.02 bits of the capacity of a binary signal in Gaussian noise."""

NEEDED_BITS = 350.0
"""Where nine pieces in ten read. Beyond the message's 112, it pays for the pilot and the search."""

PLACES = 200
"""Pieces are tried around this many points, spread evenly through the plastic."""


def cell_bits(volume_mm3: NDArray[np.float64], width: Width, walls: str) -> NDArray[np.float64]:
    """From 0 to 1 for each cell, given its plastic (n, kinds)."""
    shows = np.array([VISIBILITY.get(kind, 0.0) for kind in Kind])
    solid = LEAN_SOLID_VISIBILITY, VISIBILITY[Kind.SOLID_INFILL]
    shows[Kind.SOLID_INFILL] = np.interp(width.solid_flow, (LEAN_SOLID_FLOW, 1.0), solid)
    shows[Kind.OUTER_WALL] *= walls == "all"
    return bits_at((width.chip * volume_mm3 @ shows) ** 2 / (volume_mm3.sum(axis=1) + EMPTY_NOISE_MM3))


def bits_at(snr: NDArray[np.float64]) -> NDArray[np.float64]:
    """What a cell holds, given the ratio of its signal's power to its noise's."""
    return 1 - np.exp(-BITS_PER_SNR * snr)


@dataclass(frozen=True, eq=False)
class Estimate:
    """bits : (cells,).  needed_g : (PLACES,) sorted; infinite where the whole object is not enough."""

    bits: NDArray[np.float64]
    needed_g: NDArray[np.float64]

    def grams_for(self, share: float) -> float | None:
        """The mass at which this share of pieces read, or None if it never does."""
        grams = float(np.quantile(self.needed_g, share, method="inverted_cdf"))
        return round(grams, 1) if np.isfinite(grams) else None


def estimate(plastic: Plastic, bits: NDArray[np.float64]) -> Estimate:
    """Grow a ball around each place, within its own object, until it holds enough."""
    steps = (np.arange(PLACES) + 0.5) / PLACES * plastic.grams.sum()
    shuffled = np.random.default_rng(0).permutation(len(bits))
    places = shuffled[np.searchsorted(np.cumsum(plastic.grams[shuffled]), steps)]
    needed = np.full(PLACES, np.inf)
    for number in np.unique(plastic.objects[places]):
        own = np.flatnonzero(plastic.objects == number)
        if bits[own].sum() < NEEDED_BITS:
            continue
        tree = KDTree(plastic.centres_mm[own])
        for place in np.flatnonzero(plastic.objects[places] == number):
            near, reach = own[:0], int(NEEDED_BITS)
            while bits[near].sum() < NEEDED_BITS and len(near) < len(own):
                reach = min(4 * reach, len(own))
                near = own[tree.query(plastic.centres_mm[places[place]], reach)[1]]
            needed[place] = np.interp(NEEDED_BITS, np.cumsum(bits[near]), np.cumsum(plastic.grams[near]))
    return Estimate(bits, np.sort(needed))
