"""List decoding of soft cells: align by the known cells, add up the copies, then flip the doubtful bits."""

import heapq
from collections.abc import Iterator

import numpy as np

from codec.interface import Soft, Symbols
from codec.tile import UNKNOWN, Tile

SHIFTS_TRIED = 16
"""The frames repeat with every unit, so several shifts fit them and only the marker and copies decide."""

CLIP_QUANTILE = 0.75
"""Larger cells are cut down to this quantile, so that one scratch or void cannot outvote two copies."""


def likeliest_words(soft: Soft, slots: Tile, template: Symbols, shift: int | None) -> Iterator[Symbols]:
    """The bits of the free slots, over all positions of the fragment, by falling correlation with `soft`.

    slots : the slot of each cell
    template : (slots,), 0 or 1 where fixed and UNKNOWN where free
    """
    soft = np.where(np.isfinite(soft), soft, 0.0)
    if not soft.any():
        return
    ceiling = np.quantile(np.abs(soft[soft != 0]), CLIP_QUANTILE)
    folded = slots.fold(np.clip(soft / ceiling, -1, 1))
    free = template == UNKNOWN
    chips = np.where(free, 0, 2 * template - 1)
    match = np.fft.ifftn(np.fft.fftn(folded).conj() * np.fft.fftn(chips[slots.values])).real.ravel()
    starts = set(np.argsort(-match)[:SHIFTS_TRIED].tolist()) | ({shift} if shift is not None else set())

    # An entry is (−correlation, start, flipped), the last as ranks among that start's bits, weakest first.
    queue: list[tuple[float, int, tuple[int, ...]]] = []
    readings = {}
    for start in starts:
        moved = np.roll(folded, np.unravel_index(start, folded.shape), axis=tuple(range(folded.ndim)))
        votes = np.bincount(slots.values.ravel(), moved.ravel(), template.size)[free]
        weakest = np.argsort(np.abs(votes), kind="stable")
        readings[start] = (votes > 0).astype(np.int8), weakest, (2 * np.abs(votes[weakest])).tolist()
        heapq.heappush(queue, (-match[start] - np.abs(votes).sum(), start, ()))
    while queue:
        loss, start, flipped = heapq.heappop(queue)
        bits, weakest, prices = readings[start]
        word = bits.copy()
        word[weakest[list(flipped)]] ^= 1
        yield word
        # Adding the next rank, or moving the last one on to it, reaches every set once and never gains.
        rank = flipped[-1] + 1 if flipped else 0
        if rank < len(prices):
            heapq.heappush(queue, (loss + prices[rank], start, (*flipped, rank)))
            if flipped:
                heapq.heappush(queue, (loss + prices[rank] - prices[rank - 1], start, (*flipped[:-1], rank)))
