"""The ways in which a tag may lie on a wall, found from the photo and the pilot alone. Nothing is decoded."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from codec.mosaic import COLOURS
from scan_reader.image.objects import PictureObject
from scan_reader.matching import evidence_bits
from scan_reader.wall.candidates import Candidate, Candidates
from scan_reader.wall.cells import WallCells, taught
from scan_reader.wall.columns import Upright, unbowed
from scan_reader.wall.patches import Map, find_patches
from scan_reader.wall.placing import Placing, bent, fit_nats, grown, spread
from scan_reader.wall.rigid import arc_walks, straight_walks
from scan_reader.wall.slope import regular_walks
from scan_reader.wall.straighten import Surface, straighten
from scan_reader.wall.walk import upright_walks, walks_over_stubs

Fitting = Callable[[Placing, Map, Map], Placing]

_MOST_PATCHES = 3
_CLEAR_BORDERS = 12.0
"""How clear the second kind of border between cells must be for a slow walk along it."""
_MOST_WALKED, _MOST_SLOW = 18, 10
_RIBBED_TRUST = 0.5
"""Among stubs the odds are too sure, and a walk that believed them would chase the noise."""
_STUBBED_BITS = 30.0
"""From the pilot, for a walk over stubs to be fitted further."""
_RIVALS = 6
_BOWED_TRUST = 0.7
_SURE_BITS = -8.0
"""A slow walk with a higher score is seldom wrong, and is worth more fitting."""
_FOLLOWED_BITS = -16.0
"""A walk with a lower score is not fitted further. Wrong ones score about −20."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One way in which the cells may lie. No data bit, ID or key has had a part in finding it.

    soft : (COLOURS,), the log odds of a one for each colour of the mosaic, with no shift left to find
    score : log₂ of the winnings from betting on the pilot, less the cost of choosing this walk among all.
        An untagged wall reaches b with a chance under 2⁻ᵇ a search. One that was fitted further
        keeps the score of the walk that it came from.
    pilot_bits : those winnings for `soft` itself. Fitting inflates them, so they only rank hypotheses.
    """

    soft: Map
    score: float
    pilot_bits: float
    cells: WallCells
    placing: Placing

    @property
    def fitted(self) -> bool:
        """Whether its walk was promising, and was fitted further."""
        return self.placing.choice_bits == np.inf


def wall_hypotheses(thing: PictureObject, pilot: Map) -> Iterator[Hypothesis]:
    """The cheap and likely ones first; none where nothing looks like the cells of a tag.

    pilot : (COLOURS,) of ±1, and 0 for data
    """
    pilot = pilot.astype(np.float32).reshape(COLOURS)
    walked = slow = 0
    for number, patch in enumerate(islice(find_patches(thing), _MOST_PATCHES)):
        for surface in Surface:
            candidates, smooth = Candidates(straighten(patch, surface)), surface is Surface.SMOOTH
            plain, tried = candidates.plain()[:1], []
            # The network takes longer, so it gets the likeliest wall, and those in which borders show.
            learned = candidates.learned() if plain or (smooth and not number) else ()
            for candidate in islice(chain(plain, learned), _MOST_WALKED - walked):
                tried.append(candidate)
                yield from _quick(candidate, pilot) if smooth else _among_stubs(candidate, pilot)
            walked += len(tried)
            if surface is not Surface.STEPPED:
                walks = chain(
                    _slow(tried[len(plain) :], pilot, smooth), islice(_slow(plain, pilot, smooth), 2)
                )
                for each in islice(walks, _MOST_SLOW - slow):
                    slow += 1
                    yield from each
            if walked == _MOST_WALKED:
                return


def first_hypotheses(thing: PictureObject, pilot: Map) -> Iterator[Hypothesis]:
    """Only the cheapest of `wall_hypotheses`, which read most clear walls."""
    for patch in islice(find_patches(thing), 1):
        for candidate in Candidates(straighten(patch, Surface.SMOOTH)).plain()[:1]:
            yield from _quick(candidate, pilot)


def _quick(candidate: Candidate, pilot: Map) -> Iterator[Hypothesis]:
    """The best upright walk, fitted in ever more ways, and then all the walks as they were."""
    cells, (way, _) = candidate
    placings = chain(regular_walks(way.odds, pilot, False), upright_walks(way.odds, pilot))
    walks = _ranked(cells, map(way.on_wall, placings), pilot)
    yield from _fitted(walks[0], (bent, grown), pilot)
    yield from walks


def _slow(candidates: list[Candidate], pilot: Map, curved: bool) -> Iterator[Iterator[Hypothesis]]:
    """Along an arc, up one slope, up one that changes as a vase's does, and then along the other borders."""
    if not candidates:
        return
    (cells, ways), *others = sorted(candidates, key=lambda each: -each.clarity)
    if curved:
        yield _round(cells, ways[0], pilot)
    yield _sloping(cells, ways[0], pilot, bowed=False)
    if not curved:
        return
    way = unbowed(cells.odds)
    yield _sloping(cells, replace(way, odds=way.odds * np.float32(_BOWED_TRUST)), pilot, bowed=True)
    if ways[1].clarity > _CLEAR_BORDERS:
        yield _sloping(cells, ways[1], pilot, bowed=False)
    for other in others[:1]:
        yield _sloping(other.cells, other.ways[0], pilot, bowed=False)


def _round(cells: WallCells, way: Upright, pilot: Map) -> Iterator[Hypothesis]:
    """The best arc as it is and fitted, and then its rivals."""
    best, *rivals = _ranked(cells, map(way.on_wall, arc_walks(way.odds, pilot)), pilot)
    yield from chain([best], _fitted(best, (bent, bent), pilot), rivals)


def _sloping(cells: WallCells, way: Upright, pilot: Map, bowed: bool) -> Iterator[Hypothesis]:
    """The best walk up a slope, fitted in turn with its filter, and then all the walks as they were."""
    walks = _ranked(cells, map(way.on_wall, regular_walks(way.odds, pilot, sloping=True, bowed=bowed)), pilot)
    more = (grown, spread) if walks[0].score > _SURE_BITS else ()
    yield from _fitted(walks[0], (bent, spread, *more), pilot)
    yield from walks


def _among_stubs(candidate: Candidate, pilot: Map) -> Iterator[Hypothesis]:
    """The mean of rival walks about the likeliest straight line, and then the best line as it was."""
    cells, (way, _) = candidate
    lines = list(straight_walks(way.odds * np.float32(_RIBBED_TRUST), pilot))
    plain = [_hypothesis(cells, way.on_wall(line), pilot) for line in lines]
    stepping = [way.on_wall(next(walks_over_stubs(line, way.odds, pilot))) for line in lines]
    fits = [
        fit_nats(each.fold(cells.odds), pilot) + line.score / 2
        for each, line in zip(stepping, plain, strict=True)
    ]
    best = int(np.argmax(fits))
    placing = stepping[best]
    if _hypothesis(cells, placing, pilot).pilot_bits > _STUBBED_BITS:
        for _ in range(2):
            cells = taught(cells, placing.colours, pilot * placing.sign)
            walks = walks_over_stubs(lines[best], way.slid(cells.odds), pilot)
            rivals = [way.on_wall(each) for each in islice(walks, _RIVALS)]
            placing, soft = rivals[0], np.mean([each.fold(cells.odds) for each in rivals], axis=0)
            yield Hypothesis(soft, plain[best].score, evidence_bits(soft, pilot), cells, placing)
        placing = bent(placing, cells.odds, pilot)
        yield _hypothesis(
            taught(cells, placing.colours, pilot * placing.sign), placing, pilot, plain[best].score
        )
    yield max(plain, key=lambda each: each.score)


def _ranked(cells: WallCells, placings: Iterable[Placing], pilot: Map) -> list[Hypothesis]:
    return sorted((_hypothesis(cells, each, pilot) for each in placings), key=lambda each: -each.score)


def _fitted(walk: Hypothesis, fittings: Iterable[Fitting], pilot: Map) -> Iterator[Hypothesis]:
    """After each fitting of a promising walk, with the filter that it teaches."""
    cells, placing = walk.cells, walk.placing
    for fitting in fittings if walk.score > _FOLLOWED_BITS else ():
        placing = fitting(placing, cells.odds, pilot)
        cells = taught(cells, placing.colours, pilot * placing.sign)
        yield _hypothesis(cells, placing, pilot, walk.score)


def _hypothesis(cells: WallCells, placing: Placing, pilot: Map, score: float | None = None) -> Hypothesis:
    soft = placing.fold(cells.odds)
    bits = evidence_bits(soft, pilot)
    return Hypothesis(soft, bits - placing.choice_bits if score is None else score, bits, cells, placing)
