"""A tail-biting convolutional code and its soft list decoder.

Step t holds the last MEMORY + 1 message bits in a register, bit t lowest, wrapping round the message's
end. Each output is the parity of the register under its own pseudo-random taps. A fragment keeps an
arbitrary subset of the outputs; with fresh taps for each, no subset repeats itself or is catastrophic.
"""

import heapq
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from codec.interface import Soft, Symbols
from codec.tables import random_bits

MEMORY = 12
_STATES = 1 << MEMORY
_HALF = _STATES // 2

_RUN_IN_STEPS = 56
"""Steps in which a search with free ends forgets that it began anywhere."""

_CUTS = 4
"""The list is complete only if the first search was right at one of these places."""

Metrics = NDArray[np.float32]


class TailBitingCode:
    """`message_bits` in, `length` out. Output p belongs to step ⌊p × message_bits / length⌋."""

    def __init__(self, message_bits: int, length: int) -> None:
        self.message_bits = message_bits
        self._step = np.arange(length) * message_bits // length
        self._slot = np.arange(length) - np.searchsorted(self._step, self._step)
        self._slots = int(self._slot.max()) + 1
        # The newest and the oldest bit are always tapped, so two paths differ wholly as they part and meet.
        self._taps = np.ones((length, MEMORY + 1), dtype=np.uint8)
        self._taps[:, 1:-1] = random_bits("taps", length * (MEMORY - 1)).reshape(length, MEMORY - 1)

    def encode(self, message: Symbols) -> Symbols:
        """(message_bits,) to (length,)."""
        registers = message[(self._step[:, None] - np.arange(MEMORY + 1)) % self.message_bits]
        return (registers * self._taps).sum(axis=1) % 2

    def decode(self, soft: Soft) -> Iterator[Symbols]:
        """Messages for soft outputs (length,), likeliest first, nearly without end.

        A first search runs round the circle with free ends. The circle is then cut at a few places, and
        the closed paths through that search's state at each cut are listed in order of their scores.
        """
        branches = self._branch_metrics(soft)
        count = self.message_bits
        steps = np.arange(2 * count + _RUN_IN_STEPS) % count
        metrics = _forward(branches, steps, np.zeros(_STATES, dtype=np.float32))
        states, _ = _trace(metrics, branches, steps, int(metrics[-1].argmax()))
        cuts = _RUN_IN_STEPS + np.arange(_CUTS) * 2 * count // (_CUTS + 1)
        lists = [_closed_paths(branches, cut % count, states[cut]) for cut in cuts.tolist()]
        seen = set()
        for _, message in heapq.merge(*lists):
            if message not in seen:
                seen.add(message)
                yield np.frombuffer(message, dtype=np.uint8)

    @cached_property
    def _patterns(self) -> NDArray[np.uint8]:
        """(message_bits, _HALF): a step's outputs, packed, for each register with zeros at both ends."""
        columns = np.zeros((self.message_bits, MEMORY + 1), dtype=np.uint8)
        np.add.at(columns, self._step, self._taps << self._slot[:, None].astype(np.uint8))
        patterns = np.zeros((self.message_bits, 1), dtype=np.uint8)
        for bit in range(1, MEMORY):
            patterns = np.hstack([patterns, patterns ^ columns[:, bit, None]])
        return patterns

    def _branch_metrics(self, soft: Soft) -> Metrics:
        """How well each of `_patterns` fits. Setting either end bit of the register negates it."""
        by_step = np.zeros((self.message_bits, self._slots), dtype=np.float32)
        by_step[self._step, self._slot] = soft / (np.abs(soft).max() or 1.0)
        signs = 2 * ((np.arange(1 << self._slots) >> np.arange(self._slots)[:, None]) & 1) - 1
        fits = by_step @ signs.astype(np.float32)
        return np.stack([fit.take(patterns) for fit, patterns in zip(fits, self._patterns, strict=True)])


def _forward(branches: Metrics, steps: NDArray[np.integer], start: Metrics) -> Metrics:
    """Viterbi's pass: (len(steps) + 1, _STATES), the best score of any path into each state."""
    metrics = np.empty((len(steps) + 1, _STATES), dtype=np.float32)
    metrics[0] = start
    for old, new, step in zip(metrics, metrics[1:], steps, strict=False):
        low, high, fit = old[:_HALF], old[_HALF:], branches[step]
        new[0::2] = np.maximum(low + fit, high - fit)
        new[1::2] = np.maximum(low - fit, high + fit)
    return metrics


def _trace(
    metrics: Metrics, branches: Metrics, steps: NDArray[np.integer], state: int
) -> tuple[list[int], list[float]]:
    """The best path that is in `state` after `steps`: its states, and its lead at each step."""
    states, margins = [state], []
    for time, step in reversed(list(enumerate(steps.tolist()))):
        low = state >> 1
        fit = branches.item(step, low) * (1 - 2 * (state & 1))
        lead = metrics.item(time, low) - metrics.item(time, low + _HALF) + 2 * fit
        state = low if lead >= 0 else low + _HALF
        states.append(state)
        margins.append(abs(lead))
    return states[::-1], margins[::-1]


def _closed_paths(branches: Metrics, cut: int, end: int) -> Iterator[tuple[float, bytes]]:
    """Cost and message of each closed path that is in state `end` before step `cut`, cheapest first.

    This is the serial list Viterbi algorithm: each path leaves an earlier one, looking back from the end,
    at one step where Viterbi's pass had discarded it.
    """
    steps = np.roll(np.arange(len(branches)), -cut)
    start = np.full(_STATES, -1e30, dtype=np.float32)
    start[end] = 0
    metrics = _forward(branches, steps, start)
    queue = [(-metrics.item(-1, end), len(steps), end, [end])]
    while queue:
        cost, time, state, parent = heapq.heappop(queue)
        head, margins = _trace(metrics, branches, steps[:time], state)
        path = head + parent[time + 1 :]
        bits = bytes(state & 1 for state in path[1:])
        yield cost, bits[len(bits) - cut :] + bits[: len(bits) - cut]
        for earlier in range(MEMORY, time):  # before MEMORY steps, no rival can have come from the start
            heapq.heappush(queue, (cost + margins[earlier], earlier, path[earlier] ^ _HALF, path))
