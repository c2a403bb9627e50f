"""Spreads array work over the cores. The results never depend on how many there are."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Item = TypeVar("Item")
Made = TypeVar("Made")

THREADS = min(numba.config.NUMBA_NUM_THREADS, 4)  # type: ignore[attr-defined]
"""One for each core that the process may use, or NUMBA_NUM_THREADS. More would wait for Python's lock."""


def side_by_side(function: Callable[[Item], Made], items: Iterable[Item]) -> list[Made]:
    """The function of each item, in order. No thread outlives the call, so the caller may fork."""
    if THREADS == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(function, items))


def batches(count: int, size: int) -> list[slice]:
    """At least one slice, and together they cover `count` rows."""
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]
