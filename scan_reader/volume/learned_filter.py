"""Evidence from a learned filter, which gets about twice as much out of sloped, thin parts.

The evidence stays a linear filter along the build axis. A small network only picks its taps at each
place, from features of the local shape that are the same either way up and do not know the signal's sign.
It cannot make up an ID: that still takes a matching check value.
`benchmarks/fitting/fit_learned_filter.py` fits it.
"""

import json
from functools import cache
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

from codec.errors import InputError
from scan_reader.volume.evidence import HALVES, Evidence, Upright, high_pass
from scan_reader.volume.filters import blur, correlate
from scan_reader.volume.upright import Field

WEIGHTS = Path(__file__).with_name("learned_filter.json")
TAPS = 7
"""The filter reaches this many slices up and down."""

_PLASTIC = 0.06
"""Below this share of plastic round about, a place is air."""

_QUARTERS = np.array([-0.5, -1, 0, 1, 1, 1, 0, -1, -0.5]) / 6
"""Middle minus ends of a cell: as sensitive to the part's shape as HALVES, but blind to the cell's chip."""

FEATURES = {
    "power": "The square of the fast part of the change from slice to slice, averaged along the axis",
    "power_near": "`power` averaged over about half a cell",
    "power_wide": "`power` averaged over the neighbouring cells too",
    "slow": "The square of the slow part of the change, which is the part's own shape",
    "slow_near": "`slow` averaged over about half a cell",
    "quarters_near": "`quarters` averaged within the layer",
    "quarters": "The square of a cell's middle minus its ends: what the shape gives where a chip cannot",
    "halves": "The square of a cell's lower half minus its upper half: the plain signal without its sign",
    "rise": "The square of the change before the motion of walls is taken out, averaged along the axis",
    "plastic": "The share of plastic, averaged along the axis",
    "plastic_near": "`plastic` averaged within the layer",
    "edge": "How steeply the plastic changes within the layer, averaged along the axis",
    "edge_near": "`edge` averaged within the layer",
    "slope": "How far a wall moves sideways from one slice to the next",
    "plastic_here": "The share of plastic at the place itself",
    "plastic_3_away": "The lesser of the plastic 3 slices above and below: low at a level face or a break",
    "plastic_6_away": "The same, 6 slices above and below",
}
"""What the network sees at a place, in the order of its inputs."""

_LOG_FLOORS = {
    "power": 3e-5,
    "power_near": 3e-5,
    "power_wide": 3e-5,
    "slow": 1e-6,
    "slow_near": 1e-6,
    "quarters_near": 1e-5,
    "quarters": 4e-6,
    "halves": 4e-6,
    "rise": 1e-5,
}
"""The squares are given as logarithms, with these added first, so that silence is not minus infinity."""

_SLICES_AWAY = {"plastic_3_away": 3, "plastic_6_away": 6}

_BATCH = 8192

Table = NDArray[np.float32]
Layer = tuple[Table, Table]
"""Weights (outputs, inputs) and biases (outputs, 1)."""


class Features:
    """The FEATURES of an upright piece. `wanted` marks the places that have them."""

    def __init__(self, upright: Upright) -> None:
        fast = high_pass(upright.change)
        power = blur(fast * fast, 0, 3)
        slow = correlate(blur(upright.change, 0, 3), [0, 0.5, 0.5], 0) ** 2
        quarters = correlate(fast, _QUARTERS, 0) ** 2
        plastic, edge = blur(upright.plastic, 0, 3), blur(upright.edge, 0, 3)
        fields = {
            "power": power,
            "power_near": blur(power, 1, 2),
            "power_wide": blur(power, 2.5, 6),
            "slow": slow,
            "slow_near": blur(slow, 1, 2),
            "quarters_near": blur(quarters, 1, 0),
            "quarters": quarters,
            "halves": correlate(fast, HALVES, 0) ** 2,
            "rise": blur(upright.rise**2, 0, 2),
            "plastic": plastic,
            "plastic_near": blur(plastic, 1.25, 0),
            "edge": edge,
            "edge_near": blur(edge, 1.25, 0),
            "slope": upright.slope,
            "plastic_here": upright.plastic,
        }
        self._fields = {name: field.ravel() for name, field in fields.items()}
        self._change = upright.change.ravel()
        self._stride = upright.change[0].size
        self.wanted = fields["plastic_near"] > _PLASTIC
        self.wanted[:TAPS] = self.wanted[-TAPS:] = False

    def at(self, places: NDArray[np.intp]) -> tuple[Table, Table]:
        """For flat indices within `wanted`: (features, n), and (TAPS, n) the scaled changes to filter."""
        table = np.empty((len(FEATURES), len(places)), dtype=np.float32)
        rows = dict(zip(FEATURES, table, strict=True))
        for name, field in self._fields.items():
            field.take(places, out=rows[name], mode="clip")
        plastic = self._fields["plastic_here"]
        for name, slices in _SLICES_AWAY.items():
            reach = slices * self._stride
            np.minimum(plastic.take(places - reach), plastic.take(places + reach), out=rows[name])
        loudness = np.sqrt(rows["power_near"] + _LOG_FLOORS["power_near"])
        for name, floor in _LOG_FLOORS.items():
            np.log(rows[name] + floor, out=rows[name])
        return table, _pairs(self._change, places, self._stride) / loudness


@cache
def load_network(path: Path = WEIGHTS) -> list[Layer]:
    """The last layer gives the logarithm of the trust in a place, the tone's gain there, and the taps."""
    stored = json.loads(path.read_text("utf-8"))
    if stored["features"] != list(FEATURES):
        raise InputError(f"{path} was fitted to other features than this reader has: install Fragmark again")
    return [
        (np.array(weights, dtype=np.float32), np.array(bias, dtype=np.float32)[:, None])
        for weights, bias in stored["layers"]
    ]


def learned_evidence(upright: Upright) -> Evidence:
    features = Features(upright)
    signal, gain = np.zeros_like(upright.plastic), np.zeros_like(upright.plastic)
    wanted = np.flatnonzero(features.wanted)
    *hidden, (last_weights, last_bias) = load_network()
    for start in range(0, len(wanted), _BATCH):
        places = wanted[start : start + _BATCH]
        values, changes = features.at(places)
        for weights, bias in hidden:
            values = weights @ values
            values += bias
            np.maximum(values, 0, out=values)
        values = last_weights @ values + last_bias
        trust = np.exp(np.minimum(values[0], 0))
        signal.ravel()[places] = trust * np.einsum("tn,tn->n", values[2:], changes)
        gain.ravel()[places] = trust * np.abs(values[1])
    return Evidence(signal, gain, upright.to_scan)


@numba.njit(cache=True, nogil=True)
def _pairs(change: Field, places: NDArray[np.intp], stride: int) -> Table:
    """Changes equally far above and below, added: any mix of these is odd about the place, like a chip."""
    pairs = np.empty((TAPS, len(places)), dtype=np.float32)
    for tap in range(TAPS):
        for n, place in enumerate(places):
            pairs[tap, n] = change[place + (tap + 1) * stride] + change[place - tap * stride]
    return pairs
