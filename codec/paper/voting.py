"""Majority votes among copies of a cell, and how far to trust them."""

import sys
from dataclasses import dataclass
from math import exp, lgamma, log

import numpy as np
from numpy.typing import NDArray

from codec.errors import DecodeError
from codec.interface import Symbols
from codec.tile import UNKNOWN

MOST_RISK = 0.02
"""A fragment that is damaged beyond the guarantee is refused when a wrong message is likelier than this."""

FIXED_PER_FLIP = 4
"""Fixed slots that may lose their vote, for each flip corrected. More means that this is not a codeword."""


@dataclass(frozen=True, eq=False)
class Tally:
    """For each slot: the symbol of more than half of its copies, else UNKNOWN; their number; the lead."""

    winner: Symbols
    copies: NDArray[np.integer]
    lead: NDArray[np.integer]

    def check_damage(
        self, expected: Symbols, free: NDArray[np.bool_], flips: int = 0, luck: float = 1
    ) -> None:
        """Refuse a message when the damage in sight suggests more, out of sight, than the code corrects.

        expected : every slot as the decoded message has it
        free : the slots that depend on the message
        luck : the chance that random slots would have passed the code's parity as well as these did
        """
        overruled = (self.winner != expected) & (self.winner != UNKNOWN)
        damaged = int((self.copies - np.where(overruled, -self.lead, self.lead)).sum()) // 2
        if damaged <= flips:
            return
        # A free slot's first copy cannot be seen to be wrong, so it does not count as a test.
        tests = int(self.copies.sum() - np.count_nonzero(self.copies[free]))
        noise = min(damaged / max(tests, 1), 0.5)
        odds = (noise / (1 - noise)) ** self.lead[free & (self.lead > 0)]
        hidden = max(float((odds / (1 + odds)).sum()), sys.float_info.min)
        fatal = max(1, flips + 1 - int(np.count_nonzero(self.winner[free] == UNKNOWN)) // 2)
        poisson_tail = exp(min(0.0, fatal * log(hidden) - lgamma(fatal + 1)))
        if poisson_tail * luck > MOST_RISK or np.count_nonzero(overruled[~free]) > FIXED_PER_FLIP * flips:
            raise DecodeError(
                f"the fragment has at least {damaged:,} wrong cells, and too few copies to outvote them: "
                "check that the parameters and axis order are the encoder's, give a larger fragment, "
                "or encode with more --flips"
            )


def vote(slots: NDArray[np.integer], symbols: Symbols, size: int, q: int) -> Tally:
    """Count `symbols`, (n,), towards their `slots`, (n,), of which there are `size`."""
    copies = np.bincount(slots, minlength=size)
    winner = np.zeros(size, dtype=symbols.dtype)
    for bit in range((q - 1).bit_length()):  # a symbol with a majority has one in each of its bits
        winner[2 * np.bincount(slots, symbols >> bit & 1, size) > copies] |= 1 << bit
    lead = np.maximum(copies - 2 * np.bincount(slots[symbols != winner[slots]], minlength=size), 0)
    winner[lead == 0] = UNKNOWN
    return Tally(winner, copies, lead)
