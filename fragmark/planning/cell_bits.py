"""How many bits each cell gives a reader.

bits = 1 − exp(−clarity), and clarity = signal ** bend × share ** cut × exp(Σ weight × circumstance)

The signal is the plastic that the tag moves in the cell, weighted by how well each kind shows. The share is
what a piece holds of the cell. `benchmarks/fitting/fit_plan.py` fits the weights.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from codec.cells import CELL_MM
from fragmark.planning.plastic import LEAN_SOLID_FLOW, TRACE_MM3, Kind, Plastic
from profiles import Width
from slicer_plugin.carriers.width.modulate import FAINT

WEIGHTS_PATH = Path(__file__).with_name("weights.json")

_FULL = 0.8
_LEAST_VARIED = 0.4
"""Down to this share of a cell, plastic that is not varied costs little. Below, the bits fall with it."""

_USUAL_HEIGHT_MM, _USUAL_WIDTH_MM, _USUAL_SPEED_MM_S = 0.2, 0.4, 60.0
_TOP_HEIGHT_MM, _WIDTHS_MM, _TOP_SPEED_MM_S = 0.4, (0.35, 0.8), 300.0
"""The fit says nothing of beads beyond these."""

Floats = NDArray[np.float64]
Weights = dict[str, float]


class Cells(NamedTuple):
    """What the estimate knows of each cell, all (n,).

    moved_mm3 : by kind, the plastic × its chip
    """

    moved_mm3: dict[str, Floats]
    circumstances: dict[str, Floats]

    def bits(self, weights: Weights, share: ArrayLike = 1.0) -> Floats:
        """From 0 to 1 for each cell."""
        signal = sum(weights[kind] * mm3 for kind, mm3 in self.moved_mm3.items())
        favour = np.exp(sum(weights[name] * values for name, values in self.circumstances.items()))
        return 1 - np.exp(-(signal ** weights["bend"]) * favour * np.power(share, weights["cut"]))


def load_weights() -> Weights:
    return json.loads(WEIGHTS_PATH.read_text("utf-8"))


def describe(plastic: Plastic, width: Width, walls: str) -> Cells:
    volume, total = plastic.volume_mm3, plastic.volume_mm3.sum(axis=1) + TRACE_MM3
    boxed = volume[:, Kind.SPARSE_INFILL] * (total > _FULL * CELL_MM.prod())  # slicers call 100 % sparse too
    outer_chip = width.chip * {"inner": 0, "faint": FAINT, "all": 1}[walls]
    kinds = {
        "sparse": (volume[:, Kind.SPARSE_INFILL] - boxed, width.sparse_chip),
        "solid": (volume[:, Kind.SOLID_INFILL] + boxed, width.chip),
        "inner": (volume[:, Kind.INNER_WALL], width.chip),
        "outer": (volume[:, Kind.OUTER_WALL], outer_chip),
    }
    varied = sum(mm3 for mm3, chip in kinds.values() if chip) + TRACE_MM3
    inner, solid = (_around(plastic, kinds[name][0]) for name in ("inner", "solid"))
    steps = sum(np.abs(plastic.beside(total, (0, 0, k)) - total) for k in (-1, 1))
    circumstances = {
        "base": np.ones(len(total)),
        "varied_share": np.log(np.maximum(varied / total, _LEAST_VARIED)),
        "plastic": np.log(total),
        "outer_share": volume[:, Kind.OUTER_WALL] / total,
        "steps": np.log1p(steps / total),
        "inner_by_solid": volume[:, Kind.INNER_WALL] / varied * solid / (solid + inner + TRACE_MM3),
    }
    return Cells(
        {name: mm3 * chip for name, (mm3, chip) in kinds.items()},
        circumstances | _crowding(plastic, total, width) | _beads(plastic),
    )


def _around(plastic: Plastic, values: Floats) -> Floats:
    """The sum over each cell and its eight neighbours in the plane."""
    return np.sum([plastic.beside(values, (i, j, 0)) for i in (-1, 0, 1) for j in (-1, 0, 1)], axis=0)


def _crowding(plastic: Plastic, total_mm3: Floats, width: Width) -> dict[str, Floats]:
    """Width shows only where there is air. Surplus plastic fills it, from beside and from a bridge below."""
    traits, full = plastic.traits, np.minimum(total_mm3 / CELL_MM.prod(), 1) ** 3
    leanness = float(np.interp(width.solid_flow, (LEAN_SOLID_FLOW, 1), (1, 0)))
    surplus = leanness * traits.surplus_if_lean + (1 - leanness) * traits.surplus
    if width.room:
        surplus = np.minimum(surplus, traits.surplus_with_room)
    return {
        "full_without_room": full * (1 - leanness) * (not width.room),
        "full_but_lean": full * leanness,
        "surplus": np.sqrt(_around(plastic, surplus * total_mm3) / _around(plastic, total_mm3)),
        "bridge": traits.bridge,
        "bridge_below": plastic.beside(traits.bridge * total_mm3, (0, 0, -1)) / CELL_MM.prod(),
    }


def _beads(plastic: Plastic) -> dict[str, Floats]:
    """Thick layers span both halves of a cell, wide beads cross its borders, and fast ones blur them."""
    traits = plastic.traits
    return {
        "thick_layers": np.log(traits.height_mm.clip(_USUAL_HEIGHT_MM, _TOP_HEIGHT_MM) / _USUAL_HEIGHT_MM),
        "wide_beads": np.log(traits.width_mm.clip(*_WIDTHS_MM) / _USUAL_WIDTH_MM),
        "fast_beads": np.log(traits.speed_mm_s.clip(_USUAL_SPEED_MM_S, _TOP_SPEED_MM_S) / _USUAL_SPEED_MM_S),
    }
