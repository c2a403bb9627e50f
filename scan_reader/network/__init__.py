"""Runs a small convolutional network over the sites of a piece. `benchmarks/fitting` fits the weights.

Each site has a vector of channels. A round mixes every channel with the same one of the neighbours, and
then adds a gated sum of the mixed channels. A network cannot make up an ID: that takes the check value.
"""

from functools import cache
from pathlib import Path
from typing import Protocol

import numba
import numpy as np
from numpy.typing import NDArray

from scan_reader.threads import batches, side_by_side

Table = NDArray[np.float32]

STEPS = (1, 1, 2, 1, 2, 1)
"""How far away the neighbours of each round are. A network may have fewer rounds."""

_BATCH = 2048
"""Sites at a time, so that the work stays in the cache."""


class AnySites(Protocol):
    """n places in a scan. Row n of each table stands for air."""

    @property
    def in_cell(self) -> NDArray[np.uint8]:
        """(n,) where each lies in its cell."""

    def neighbours(self, step: int) -> NDArray[np.uint32]:
        """(n + 1, 11): rows of sites. The first nine mirror about the fifth, and the last two do too."""

    def windows(self, neighbours: NDArray[np.uint32]) -> Table:
        """(n + 1, values): what the network is given, by way of the nearest neighbours."""


def neighbour_rows(places: NDArray[np.intp], size: int, offsets: NDArray[np.intp]) -> NDArray[np.uint32]:
    """`AnySites.neighbours`, for sites at flat `places` in a grid of `size` that has a margin of air."""
    air = len(places)
    rows = np.full(size, air, dtype=np.uint32)
    rows[places] = np.arange(air)
    found = np.full((air + 1, len(offsets)), air, dtype=np.uint32)
    found[:-1] = rows.take(places[:, None] + offsets)
    return found


def weights_path(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


@cache
def _weights(name: str) -> dict[str, Table]:
    with np.load(weights_path(name), allow_pickle=False) as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}


def run_network(name: str, sites: AnySites) -> Table:
    """(n, outputs)."""
    weights = _weights(name)
    neighbours = {step: sites.neighbours(step) for step in set(STEPS)}
    channels = sites.windows(neighbours[1]) @ weights["first"] + weights["first_bias"]
    channels[:-1] += weights["in_cell"][sites.in_cell]
    rounds = zip(STEPS, *(weights[key] for key in ("taps", "inner", "inner_bias", "outer")), strict=False)
    for step, *tables in rounds:
        channels = _round(channels, neighbours[step], *tables)
    return channels[:-1] @ weights["last"] + weights["last_bias"]


def _round(
    channels: Table, neighbours: NDArray[np.uint32], taps: Table, inner: Table, bias: Table, outer: Table
) -> Table:
    after = np.empty_like(channels)

    def work(rows: slice) -> None:
        gated = _gated(mix(channels, neighbours[rows], taps) @ inner, bias)
        np.add(channels[rows], gated @ outer, out=after[rows])

    side_by_side(work, batches(len(channels), _BATCH))
    return after


@numba.njit(cache=True, nogil=True, fastmath=True)
def _gated(both: Table, bias: Table) -> Table:
    """With the bias added, the first half of each row times the second, which is held between 0 and 1."""
    width = both.shape[1] // 2
    gated = np.empty((len(both), width), dtype=np.float32)
    for site in range(len(both)):
        for channel in range(width):
            other = np.uint32(width + channel)
            gate = min(max(both[site, other] + bias[other], np.float32(0)), np.float32(1))
            gated[site, channel] = (both[site, channel] + bias[channel]) * gate
    return gated


@numba.njit(cache=True, nogil=True, inline="always")
def rows_around(rows: NDArray[np.uint32]) -> tuple[int, ...]:
    """As a tuple, so that the compiler can unroll a loop over them and vectorise the one around it."""
    return rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8], rows[9], rows[10]


@numba.njit(cache=True, nogil=True, fastmath=True)
def mix(channels: Table, neighbours: NDArray[np.uint32], taps: Table) -> Table:
    """Each channel's sum over a site's neighbours, with the (11, width) `taps`. Zeroes the row of air."""
    channels[-1] = 0
    mixed = np.empty((len(neighbours), channels.shape[1]), dtype=channels.dtype)
    for site in range(len(neighbours)):
        rows = rows_around(neighbours[site])
        for channel in range(channels.shape[1]):
            total = np.float32(0)
            for place in range(len(rows)):
                total += taps[place, channel] * channels[rows[place], channel]
            mixed[site, channel] = total
    return mixed
