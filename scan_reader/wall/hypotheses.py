"""The ways in which a tag may lie on a wall, found from the photo and the pilot alone. Nothing is decoded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from codec.mosaic import COLOURS
from scan_reader.image.objects import PictureObject
from scan_reader.matching import evidence_bits
from scan_reader.wall.cells import WallCells, taught, wall_cells
from scan_reader.wall.columns import Upright, unbowed, upright
from scan_reader.wall.patches import Map, find_patches
from scan_reader.wall.placing import Placing, bent, grown, spread
from scan_reader.wall.planes import find_planes
from scan_reader.wall.ruler import find_rulers
from scan_reader.wall.slope import regular_walks
from scan_reader.wall.straight import straight_walks
from scan_reader.wall.straighten import Strips, Surface, straighten
from scan_reader.wall.walk import upright_walks, walks_over_stubs

_MOST_PATCHES = 3
_MIN_RULER = 9.0
_MIN_BORDERS, _CLEAR_BORDERS = 5.5, 12.0
"""How clear the borders between cells must be for the quick walks, and for a second slow one."""
_USUAL_BOXES = 8000
"""Strips × planes, about 20 cm². On a larger wall a tag is clearer, and the slow walk dearer."""
_STARK_BORDERS, _REGULAR_SHARE = 30.0, 0.58
"""Two profiles give under half of a tag's power, even on 4 cm². Real rows of beads give 0.6 to 0.9."""
_MOST_QUICK, _MOST_SLOW = 4, 5
_MOST_RULERS, _MOST_DOUBTFUL = 4, 8
_SMALL_PLANES, _SMALL_BOXES = 80, 4000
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
    slow = 0
    for patch in islice(find_patches(thing), _MOST_PATCHES):
        for surface in Surface:
            candidates = _candidates(straighten(patch, surface))
            for cells, ways in candidates[:_MOST_QUICK]:
                if surface is Surface.SMOOTH:
                    yield from _followed(cells, _quick_walks(ways[0], pilot), pilot)
                else:
                    yield from _among_stubs(cells, ways[0], pilot)
            if candidates and surface is not Surface.STEPPED:
                walks = _slow_walks(candidates, pilot, not slow, surface is Surface.SMOOTH)
                for each in islice(walks, _MOST_SLOW - slow):
                    slow += 1
                    yield from each


def _slow_walks(
    candidates: list[tuple[WallCells, list[Upright]]], pilot: Map, first: bool, curved: bool
) -> Iterator[Iterator[Hypothesis]]:
    """Along one slope, then along one that changes as a vase's does, and then along the other borders."""
    cells, ways = candidates[0]
    size = max(cells.odds.size / _USUAL_BOXES, 1)
    clear = _CLEAR_BORDERS * size**0.5
    if ways[0].clarity > clear or (first and size < 2):
        yield _sloping(cells, ways[0], pilot, bowed=False)
    if curved and first and size < 2:
        bowed = [(each, unbowed(each.odds)) for each, _ in candidates[:2]]
        for each, way in sorted(bowed, key=lambda each: -each[1].clarity):
            if way.clarity > clear:
                yield _sloping(
                    each, replace(way, odds=way.odds * np.float32(_BOWED_TRUST)), pilot, bowed=True
                )
    if ways[1].clarity > clear:
        yield _sloping(cells, ways[1], pilot, bowed=False)


def _sloping(cells: WallCells, way: Upright, pilot: Map, bowed: bool) -> Iterator[Hypothesis]:
    """The best walk up a slope, fitted in turn with its filter, and then all the walks as they were."""
    placings = map(way.on_wall, regular_walks(way.odds, pilot, sloping=True, bowed=bowed))
    walks = sorted((_hypothesis(cells, each, pilot) for each in placings), key=lambda each: -each.score)
    score, placing = walks[0].score, walks[0].placing
    if score > _FOLLOWED_BITS:
        for fitted in (bent, spread, grown, spread) if score > _SURE_BITS else (bent, spread):
            placing = fitted(placing, cells.odds, pilot)
            cells = taught(cells, placing.colours, pilot * placing.sign)
            yield _hypothesis(cells, placing, pilot, score)
    yield from walks


def _among_stubs(cells: WallCells, way: Upright, pilot: Map) -> Iterator[Hypothesis]:
    """The mean of rival walks about the likeliest straight line, and then the best line as it was."""
    lines = list(straight_walks(way.odds * np.float32(_RIBBED_TRUST), pilot))
    plain = [_hypothesis(cells, way.on_wall(line), pilot) for line in lines]
    if cells.odds.size > 3 * _USUAL_BOXES:  # so large a wall needs no more, and a wrong scale would take long
        yield max(plain, key=lambda each: each.score)
        return
    stepping = [way.on_wall(next(walks_over_stubs(line, way.odds, pilot))) for line in lines]
    fits = [each.fit(cells.odds, pilot) + line.score / 2 for each, line in zip(stepping, plain, strict=True)]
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


def doubtful_hypotheses(thing: PictureObject, pilot: Map) -> Iterator[Hypothesis]:
    """For a wall too small to read, whose clearest beat may be a chance one: those from other beats."""
    pilot = pilot.astype(np.float32).reshape(COLOURS)
    for patch in islice(find_patches(thing), 1):
        strips = straighten(patch, Surface.SMOOTH)
        found = [
            (cells, next(upright(cells.odds)))
            for ruler in find_rulers(strips)[:_MOST_RULERS]
            for planes in find_planes(strips, ruler)
            if strips.grey.shape[1] < _SMALL_PLANES * planes.period_px
            for cells in wall_cells(strips, planes)
            if cells.odds.size < _SMALL_BOXES
        ]
        for cells, way in sorted(found, key=lambda each: -each[1].clarity)[:_MOST_DOUBTFUL]:
            if way.clarity > _MIN_BORDERS:
                yield from _followed(cells, _quick_walks(way, pilot), pilot)


def _candidates(strips: Strips) -> list[tuple[WallCells, list[Upright]]]:
    """Each way to cut the wall into planes that shows borders between cells, the clearest first."""
    ruler = next(iter(find_rulers(strips)), None)
    if ruler is None or ruler.clarity < _MIN_RULER:
        return []
    found = [
        (cells, list(upright(cells.odds)))
        for planes in find_planes(strips, ruler)
        for cells in wall_cells(strips, planes)
    ]
    clear = (each for each in found if each[1][0].clarity > _MIN_BORDERS and not _is_regular(*each))
    return sorted(clear, key=lambda each: -each[1][0].clarity)


def _is_regular(cells: WallCells, ways: list[Upright]) -> bool:
    """Whether a few profiles make up the face, as of a grille or of rows of beads. A tag is random."""
    if ways[0].clarity < _STARK_BORDERS:
        return False
    powers = np.linalg.eigvalsh(cells.odds.T @ cells.odds)
    return bool(powers[-2:].sum() > _REGULAR_SHARE * powers.sum())


def _quick_walks(way: Upright, pilot: Map) -> Iterator[Placing]:
    return map(way.on_wall, chain(regular_walks(way.odds, pilot, False), upright_walks(way.odds, pilot)))


def _hypothesis(cells: WallCells, placing: Placing, pilot: Map, score: float | None = None) -> Hypothesis:
    soft = placing.fold(cells.odds)
    bits = evidence_bits(soft, pilot)
    return Hypothesis(soft, bits - placing.choice_bits if score is None else score, bits, cells, placing)


def _followed(cells: WallCells, placings: Iterable[Placing], pilot: Map) -> Iterator[Hypothesis]:
    """The best walk, fitted in ever more ways, and then all the walks as they were."""
    walks = sorted((_hypothesis(cells, each, pilot) for each in placings), key=lambda each: -each.score)
    score, placing = walks[0].score, walks[0].placing
    if score > _FOLLOWED_BITS:
        placing = bent(placing, cells.odds, pilot)
        better = taught(cells, placing.colours, pilot * placing.sign)
        yield _hypothesis(better, placing, pilot, score)
        placing = grown(placing, better.odds, pilot)
        better = taught(better, placing.colours, pilot * placing.sign)
        yield _hypothesis(better, placing, pilot, score)
        again = _quick_walks(next(upright(better.odds)), pilot)
        placing = bent(
            max((_hypothesis(better, each, pilot) for each in again), key=lambda each: each.score).placing,
            better.odds,
            pilot,
        )
        yield _hypothesis(taught(better, placing.colours, pilot * placing.sign), placing, pilot, score)
    yield from walks
