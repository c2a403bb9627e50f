"""Evidence weighted by a small fitted network, which gets about twice as much out of sloped, thin parts.

The evidence stays a linear filter along the build axis. The network only picks the filter's taps at each
place, from measures of the local shape that are the same either way up and do not know the signal's sign.
It cannot make up an ID: that still takes a matching check value. `benchmarks/fitting/fit_trust.py` fits it.
"""

import json
from functools import cache
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

from scan_reader.volume.evidence import HALVES, Evidence, Section, high_pass
from scan_reader.volume.filters import blur, correlate
from scan_reader.volume.upright import Volume

WEIGHTS = Path(__file__).with_name("trust.json")
TAPS = 7
"""The filter reaches this many slices up and down."""

_PLASTIC = 0.06
"""Below this share of plastic round about, a place is air."""

_QUARTERS = np.array([-0.5, -1, 0, 1, 1, 1, 0, -1, -0.5]) / 6
"""Middle minus ends of a cell: as sensitive to the part's shape as HALVES, but blind to the cell's chip."""

_LOG_FLOORS = np.array([3e-5, 3e-5, 3e-5, 1e-6, 1e-6, 1e-5, 4e-6, 4e-6, 1e-5], dtype=np.float32)
_LOUDNESS = 1
"""The first measures are squared amplitudes, given as logarithms. This one sets the scale of the taps."""

_BATCH = 8192

Table = NDArray[np.float32]


class Measures:
    """What the network sees at each place of a section."""

    def __init__(self, piece: Section) -> None:
        fast = high_pass(piece.change)
        power = blur(fast * fast, 0, 3)
        slow = correlate(blur(piece.change, 0, 3), [0, 0.5, 0.5], 0) ** 2
        quarters = correlate(fast, _QUARTERS, 0) ** 2
        plastic, edge = blur(piece.plastic, 0, 3), blur(piece.edge, 0, 3)
        around = blur(plastic, 1.25, 0)
        self._change = piece.change.ravel()
        self._stride = piece.change[0].size
        self._plastic = piece.plastic.ravel()
        fields = (
            *(power, blur(power, 1, 2), blur(power, 2.5, 6), slow, blur(slow, 1, 2), blur(quarters, 1, 0)),
            *(quarters, correlate(fast, HALVES, 0) ** 2, blur(piece.rise**2, 0, 2)),
            *(plastic, around, edge, blur(edge, 1.25, 0), piece.slope, piece.plastic),
        )
        self._fields = tuple(field.ravel() for field in fields)
        self.wanted = around > _PLASTIC
        self.wanted[:TAPS] = self.wanted[-TAPS:] = False

    def at(self, places: NDArray[np.intp]) -> tuple[Table, Table]:
        """For flat indices within `wanted`: (measures, n), and (TAPS, n) the scaled changes to filter."""
        table = np.empty((len(self._fields) + 2, len(places)), dtype=np.float32)
        for row, field in zip(table, self._fields, strict=False):
            field.take(places, out=row, mode="clip")
        for row, reach in zip(table[-2:], (3 * self._stride, 6 * self._stride), strict=True):
            np.minimum(self._plastic.take(places - reach), self._plastic.take(places + reach), out=row)
        logs = table[: len(_LOG_FLOORS)]
        logs += _LOG_FLOORS[:, None]
        changes = _pairs(self._change, places, self._stride) / np.sqrt(logs[_LOUDNESS])
        np.log(logs, out=logs)
        return table, changes


@cache
def _network() -> list[tuple[Table, Table]]:
    layers = json.loads(WEIGHTS.read_text())
    return [(np.array(w, dtype=np.float32), np.array(b, dtype=np.float32)[:, None]) for w, b in layers]


def trusted_evidence(piece: Section) -> Evidence:
    measures = Measures(piece)
    signal, gain = np.zeros_like(piece.plastic), np.zeros_like(piece.plastic)
    wanted = np.flatnonzero(measures.wanted)
    *hidden, (last_weights, last_bias) = _network()
    for start in range(0, len(wanted), _BATCH):
        places = wanted[start : start + _BATCH]
        values, changes = measures.at(places)
        for weights, bias in hidden:
            values = weights @ values
            values += bias
            np.maximum(values, 0, out=values)
        values = last_weights @ values + last_bias
        trust = np.exp(np.minimum(values[0], 0))
        signal.ravel()[places] = trust * np.einsum("tn,tn->n", values[2:], changes)
        gain.ravel()[places] = trust * np.abs(values[1])
    return Evidence(signal, gain, piece.to_scan)


@numba.njit(cache=True, nogil=True)
def _pairs(change: Volume, places: NDArray[np.intp], stride: int) -> Table:
    """Changes equally far above and below, added: any mix of these is odd about the place, like a chip."""
    pairs = np.empty((TAPS, len(places)), dtype=np.float32)
    for tap in range(TAPS):
        for n, place in enumerate(places):
            pairs[tap, n] = change[place + (tap + 1) * stride] + change[place - tap * stride]
    return pairs
