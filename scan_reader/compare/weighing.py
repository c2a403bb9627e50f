"""From looks to a bound. The IDs' known cells share out the chances, and then each check value is ranked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from codec.interface import Soft
from scan_reader.compare.known import KnownIds
from scan_reader.compare.looks import Look, Source, nats
from scan_reader.compare.words import CHECK_VALUES, Chips, words_of
from scan_reader.matching import agreement

MATCH_BOUND = 1e-9
"""A match is declared at this bound or under it."""

_MOST_TRIED = 64
"""The IDs with the greatest shares. Leaving a candidate untried can cost a match, but never make one."""
_MOST_COUNTED = 3
_WORTH_COUNTING_SIGMA = 2.5
_SLOPE_LIMITS = (0.05, 4.0)
"""For a cell of typical strength, in nats. No look is taken for worthless or for certain."""
_DOUBT = 0.002
"""The chance that a cell which looks clear is wrong all the same."""
_KNOWN_PER_PILOT = 2.4
"""An ID of 64 bits has 610 known cells, of which 255 are the pilot's."""
_NEAR_SHARE = 0.7
"""An unrelated ID reaches 0.42 of the right one's σ, by the pilot alone."""


@dataclass(frozen=True, eq=False)
class Score:
    """How one candidate fared.

    row, which : its ID in `KnownIds.ids`, and its place among that ID's check values
    fitting : how many of all check values fit the cells as well as its own
    share : its part of the chances; those of all candidates and pieces add up to 1 at most
    chips : (COLOURS,), its codeword
    """

    row: int
    which: int
    fitting: int
    share: float
    chips: Chips

    @property
    def bound(self) -> float:
        """The chance that any wrong candidate gets a bound this low is at most this."""
        return min(self.fitting / CHECK_VALUES / self.share, 1.0)


class Weighing:
    """The sources of one object, weighed against each ID's known cells."""

    def __init__(self, sources: Sequence[Source], known: KnownIds) -> None:
        self._sources, self._known = [source for source in sources if source], known
        support = sum((self._support(source) for source in self._sources), np.zeros(len(known.ids)))
        self.shares: NDArray[np.floating] = softmax(support)

    def _support(self, source: Source) -> NDArray[np.floating]:
        """(IDs,): the log-likelihood ratio of each. Perhaps no look is right, so it is never below 0."""
        sigmas = self._known.sigmas(np.array([look.soft for look in source]))
        chance = np.array([look.chance_nats for look in source])
        return np.logaddexp(0, logsumexp(nats(sigmas) - chance[:, None], axis=0))

    def cells(self, row: int) -> Soft:
        """(COLOURS,): the log odds of a one, if the object has this ID. Each look counts as it is likely."""
        chips, total = self._known.chips(row), np.zeros(len(self._known.pilot))
        for source in self._sources:
            trust = softmax([0.0, *(_fit(look, chips) for look in source)])[1:]
            leaning = trust @ np.tanh([_calibrated(look.soft, chips) / 2 for look in source])
            total += 2 * np.arctanh(leaning * (1 - 2 * _DOUBT))
        return total


def _fit(look: Look, chips: Chips) -> float:
    return float(nats(agreement(look.soft, chips))) - look.chance_nats


def _calibrated(soft: Soft, chips: Chips) -> Soft:
    """As log odds, by the slope that best explains the known cells."""
    products = (soft * chips)[(soft != 0) & (chips != 0)]
    if not products.size:
        return np.zeros(len(soft))
    slopes = np.geomspace(*_SLOPE_LIMITS, 24) * np.abs(products).sum() / (products @ products)
    return soft * slopes[np.logaddexp(0, -np.outer(slopes, products)).sum(axis=1).argmin()]


def best_look(sources: Sequence[Source], chips: Chips) -> Look | None:
    return max(
        (look for source in sources for look in source), key=lambda look: _fit(look, chips), default=None
    )


def judge(
    sources: Sequence[Source], known: KnownIds, checks: Sequence[Sequence[bytes]], share: float = 1.0
) -> list[Score]:
    """The candidates that fit well enough to be worth counting, the lowest bound first.

    checks : for each ID, its check value under each key
    share : the part of the chances that falls to this object, among all that are compared
    """
    weighing = Weighing(sources, known)
    hopeful = []
    for row in np.argsort(-weighing.shares, kind="stable")[:_MOST_TRIED].tolist():
        own_share = share * float(weighing.shares[row]) / len(checks[row])
        if own_share * CHECK_VALUES <= 1:
            continue
        soft, words = weighing.cells(row), words_of(len(known.ids[row]))
        for which, check in enumerate(checks[row]):
            chips = words.chips(known.ids[row], check)
            sigma = agreement(soft[words.check_colours], chips[words.check_colours])
            if sigma > _WORTH_COUNTING_SIGMA and (promise := nats(sigma) + np.log(own_share)) > 0:
                hopeful.append((float(promise), row, which, own_share, soft, chips))
    scores = []
    for _, row, which, own_share, soft, chips in sorted(hopeful, key=lambda each: -each[0])[:_MOST_COUNTED]:
        fitting = words_of(len(known.ids[row])).fitting_checks(soft, known.ids[row], checks[row][which])
        scores.append(Score(row, which, fitting, own_share, chips))
    return sorted(scores, key=lambda score: score.bound)


def rules_out(sources: Sequence[Source], known: KnownIds, rows: NDArray[np.bool_]) -> bool:
    """Whether the tag on a piece is in plain view, and its ID is far from each of those in `rows`.

    The piece's own ID agrees with its cells as well as the pilot does, and an unrelated one not at all.
    """
    look = best_look(sources, known.pilot)
    if look is None or _fit(look, known.pilot) < 0:
        return False
    expected = agreement(look.soft, known.pilot) * np.sqrt(_KNOWN_PER_PILOT)
    return not (known.sigmas(look.soft[None])[0, rows] > _NEAR_SHARE * expected).any()
