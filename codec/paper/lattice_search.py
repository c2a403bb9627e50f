"""Finds a lattice colouring with many colours, and proves that each given box holds them all.

Moving a box adds one number to all of its colours, so a box that holds every colour in one place holds them
everywhere. The search is exact integer work with a fixed budget: every machine finds the same colouring.
Changing anything here changes which arrays decode, so the tests pin its results.
"""

from collections.abc import Sequence
from itertools import chain
from math import prod

import numpy as np
from numpy.typing import NDArray

from codec.paper.boxes import Box
from codec.paper.colourings import Lattice

Steps = NDArray[np.int64]
"""(n, dims): candidates (1, a, b), or their inverses modulo the number of colours."""

_BUDGET = {2: 10_000_000, 3: 60_000_000}
"""The work of one search, in colours sorted: a fraction of a second in 2D, and a second or two in 3D."""

_CALL_WORK = 1500
"""The fixed cost of testing one box, in the same measure."""

_POOL = {2: 4096, 3: 160}
"""Steps drawn for each number of colours. In 3D every pair of them is tried."""

_GOLDEN = 2654435769
"""2³² over the golden ratio. Its multiples spread evenly."""

_FINEST_STRIDE = 64
"""The search aims at gains of at least one part in this."""

_MOST_BOX_WORK = 1 << 17
"""Where so many candidates last that one box would cost more, the surplus is dropped: one is enough."""

_THINNING = 32
"""That allowance is divided by one more after each run of this many boxes."""


def find_lattice(boxes: Sequence[Box]) -> Lattice:
    """The most colours found within the budget, such that each box of units holds them all."""
    dims, least = len(boxes[0]), min(map(min, boxes))
    best = Lattice(least**dims, tuple(least**axis for axis in range(1, dims)))  # a small cube that all hold
    ceiling = min(map(prod, boxes))
    thin_first = sorted(boxes, key=_rows)
    budget, stride, tried = _BUDGET[dims], ceiling // 8 + 1, {best.count}
    while budget > 0:
        aim = min(best.count + stride, ceiling)
        untried = (n for n in chain(range(aim, ceiling + 1), range(aim, best.count, -1)) if n not in tried)
        if (colours := next(untried, None)) is None:
            break
        tried.add(colours)
        steps, inverses = _draw(colours, dims)
        for done, box in enumerate(thin_first):
            room = _MOST_BOX_WORK // (1 + done // _THINNING) // _rows(box) + 1
            steps, inverses = steps[:room], inverses[:room]
            budget -= len(steps) * _rows(box) + _CALL_WORK
            kept = _holds_all(colours, steps, inverses, box)
            steps, inverses = steps[kept], inverses[kept]
            if not len(steps):
                stride = max(stride // 2, best.count // _FINEST_STRIDE + 1)
                break
        else:
            best, stride = Lattice(colours, tuple(steps[0, 1:].tolist())), 2 * stride
    return best


def _rows(box: Box) -> int:
    return prod(box) // max(box)


def _draw(colours: int, dims: int) -> tuple[Steps, Steps]:
    """Candidates in a scattered order. The boxes are symmetric, so a ≤ b ≤ N / 2 loses nothing."""
    half, size = colours // 2, _POOL[dims]
    spread = np.arange(half) if half <= size else (np.arange(size) * _GOLDEN % 2**32 * half) >> 32
    pool = np.unique(spread + 1)
    pool = pool[np.gcd(pool, colours) == 1]
    inverses = np.array([pow(step, -1, colours) for step in pool.tolist()])
    picks = np.triu_indices(len(pool)) if dims == 3 else (np.arange(len(pool)),)
    chosen = np.column_stack([np.zeros_like(picks[0]), *picks])
    chosen = chosen[np.argsort(np.arange(len(chosen)) * _GOLDEN % 2**32)]
    return pool[chosen], inverses[chosen]


def _holds_all(colours: int, steps: Steps, inverses: Steps, box: Box) -> NDArray[np.bool_]:
    """For each candidate, whether the box holds every colour.

    Renumber the colours so that a step along the longest side adds one. Each row along that side is then a
    run of colours, and the runs cover the circle when no two neighbouring starts are further apart than that.
    """
    longest = box.index(max(box))
    starts = np.zeros((len(steps), 1), dtype=np.int64)
    for axis in set(range(len(box))) - {longest}:
        step = steps[:, axis] * inverses[:, longest] % colours
        starts = (starts[:, None] + (step[:, None] * np.arange(box[axis]))[..., None]).reshape(len(steps), -1)
    starts = np.sort(starts % colours, axis=1)
    return np.diff(starts, axis=1, append=colours).max(axis=1) <= box[longest]
