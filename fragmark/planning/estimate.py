"""How many bits each cell gives a reader, and so how large a piece has to be.

A cell's signal is the plastic that the tag moves in it, times how well each kind shows. Its noise grows with
the plastic in it, and with the change to the cells above and below. The constants are a least-squares fit to
the bits that the reader drew from 43 simulated pieces of 16 prints, which it misses by about 30 % (σ).
`python -m benchmarks.rates.planning` checks the result against blind reads.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fragmark.planning.plastic import Kind, Plastic
from profiles import Width
from slicer_plugin.carriers.width.modulate import FAINT

VISIBILITY = {Kind.SPARSE_INFILL: 9.4, Kind.SOLID_INFILL: 6.1, Kind.INNER_WALL: 22.6, Kind.OUTER_WALL: 17.0}

WALL_CROWDING, INFILL_CROWDING = 1.8, 5.3
"""Solid infill overlaps the inner wall, and the surplus hides each by exp(−crowding × other ÷ own)."""

LEAN_SOLID_FLOW = 0.88
"""With this little plastic in solid regions, there is no surplus."""

STEP_NOISE = 2.2
"""A mm³ of difference to the cell above or below is as noisy as this many mm³ of plastic."""

_TRACE_MM3 = 1e-6

BITS_PER_SNR = 0.65
"""1 − exp(−0.65 × SNR) is within 0.02 bits of the capacity of a binary signal in Gaussian noise."""

READABLE_BITS = 200.0
"""A piece with this many reads. Beyond the message's 112, they pay for the pilot and the search."""

NEEDED_BITS = 1.25 * READABLE_BITS
"""With room for the error of the estimate."""

PLACES = 200
"""Pieces are tried around this many points, spread evenly through the plastic."""


def cell_bits(plastic: Plastic, width: Width, walls: str) -> NDArray[np.float64]:
    """From 0 to 1 for each cell."""
    volume, total = plastic.volume_mm3, plastic.volume_mm3.sum(axis=1)
    signal = volume * [VISIBILITY.get(kind, 0.0) for kind in Kind]
    signal[:, Kind.OUTER_WALL] *= {"inner": 0, "faint": FAINT, "all": 1}[walls]

    own = volume[:, [Kind.INNER_WALL, Kind.SOLID_INFILL]]
    wall, solid = (
        _TRACE_MM3 + np.sum([plastic.beside(own, (i, j, 0)) for i in (-1, 0, 1) for j in (-1, 0, 1)], 0).T
    )
    surplus = np.interp(width.solid_flow, (LEAN_SOLID_FLOW, 1), (0, 1))
    signal[:, Kind.INNER_WALL] *= np.exp(-surplus * WALL_CROWDING * solid / wall)
    signal[:, Kind.SOLID_INFILL] *= np.exp(-surplus * INFILL_CROWDING * wall / solid)

    steps = sum(np.abs(plastic.beside(total, (0, 0, k)) - total) for k in (-1, 1))
    snr = (width.chip * signal.sum(axis=1)) ** 2 / (total + STEP_NOISE * steps + _TRACE_MM3)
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


def estimate(plastic: Plastic, width: Width, walls: str) -> Estimate:
    """Grow a ball around each place, within its own object, until it holds enough."""
    bits = cell_bits(plastic, width, walls)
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
