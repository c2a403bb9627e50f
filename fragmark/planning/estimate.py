"""How many bits each cell gives a reader, and so how large a piece has to be.

A cell's signal is the plastic that the tag moves in it, times how well each kind shows. Crowding hides it,
and its noise grows with the plastic in the cell and with the change to the cells above and below.
`benchmarks/fitting/fit_plan.py` fits the weights, and `benchmarks/rates/planning.py` checks the result.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from codec.cells import CELL_MM
from fragmark.planning.plastic import Kind, Plastic
from profiles import Width
from profiles.schema import MAX_CHIP
from slicer_plugin.carriers.width.modulate import FAINT

WEIGHTS_PATH = Path(__file__).with_name("weights.json")

LEAN_SOLID_FLOW = 0.88
"""With this little plastic in solid regions, less does not help."""

_FULL = 0.8
_TRACE_MM3 = 1e-6

READABLE_BITS = 160.0
"""A piece with this many reads. Beyond the message's 112, they pay for the pilot and the decoder."""

NEEDED_BITS = 1.2 * READABLE_BITS
"""With room for the error of the estimate."""

PLACES = 200
"""Pieces are tried around this many points, spread evenly through the plastic."""


class Weights(NamedTuple):
    """sparse, solid, inner, outer : how well a mm³ of each kind shows

    sparse_hidden : sparse infill is hidden by exp(−this × how full its cell is)
    inner_by_solid : likewise an inner wall, by solid infill's share of the two, since they overlap
    no_room, lean : likewise both solid kinds in a full cell if no room is made; a lean flow shows them so
    step_noise : a mm³ of difference to the cell above or below is as noisy as this many mm³ of plastic
    bend : bits are 1 − exp(−SNR ** bend), since cells of one description differ
    """

    sparse: float
    solid: float
    inner: float
    outer: float
    sparse_hidden: float
    inner_by_solid: float
    no_room: float
    lean: float
    step_noise: float
    bend: float


class Cells(NamedTuple):
    """What the estimate knows of each cell, all (n,).

    sparse, solid, inner, outer : the mm³ of each kind × its chip
    """

    sparse: NDArray[np.float64]
    solid: NDArray[np.float64]
    inner: NDArray[np.float64]
    outer: NDArray[np.float64]
    total_mm3: NDArray[np.float64]
    steps_mm3: NDArray[np.float64]
    solid_share: NDArray[np.float64]
    has_room: NDArray[np.bool_]
    leanness: NDArray[np.float64]

    def bits(self, by: Weights) -> NDArray[np.float64]:
        """From 0 to 1 for each cell."""
        full = np.minimum(self.total_mm3 / CELL_MM.prod(), 1)
        hidden = by.no_room * ~self.has_room * (1 - self.leanness) - by.lean * self.leanness
        solid_kinds = by.solid * self.solid + by.inner * self.inner * np.exp(
            -by.inner_by_solid * self.solid_share
        )
        signal = (
            by.sparse * self.sparse * np.exp(-by.sparse_hidden * full)
            + solid_kinds * np.exp(-hidden * full**3)
            + by.outer * self.outer
        )
        snr = signal**2 / (self.total_mm3 + by.step_noise * self.steps_mm3 + _TRACE_MM3)
        return 1 - np.exp(-(snr**by.bend))


def describe(plastic: Plastic, width: Width, walls: str) -> Cells:
    volume, total = plastic.volume_mm3, plastic.volume_mm3.sum(axis=1)
    boxed = volume[:, Kind.SPARSE_INFILL] * (total > _FULL * CELL_MM.prod())  # slicers call 100 % sparse too
    own = np.column_stack([volume[:, Kind.INNER_WALL], volume[:, Kind.SOLID_INFILL] + boxed])
    wall, solid = np.sum([plastic.beside(own, (i, j, 0)) for i in (-1, 0, 1) for j in (-1, 0, 1)], 0).T
    return Cells(
        sparse=(volume[:, Kind.SPARSE_INFILL] - boxed) * min(width.chip * width.sparse_boost, MAX_CHIP),
        solid=own[:, 1] * width.chip,
        inner=volume[:, Kind.INNER_WALL] * width.chip,
        outer=volume[:, Kind.OUTER_WALL] * width.chip * {"inner": 0, "faint": FAINT, "all": 1}[walls],
        total_mm3=total,
        steps_mm3=np.sum([np.abs(plastic.beside(total, (0, 0, k)) - total) for k in (-1, 1)], 0),
        solid_share=solid / (solid + wall + _TRACE_MM3),
        has_room=np.full(len(total), width.room > 0),
        leanness=np.full(len(total), np.interp(width.solid_flow, (LEAN_SOLID_FLOW, 1), (1, 0))),
    )


def cell_bits(plastic: Plastic, width: Width, walls: str) -> NDArray[np.float64]:
    return describe(plastic, width, walls).bits(Weights(**json.loads(WEIGHTS_PATH.read_text("utf-8"))))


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
