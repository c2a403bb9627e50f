"""Decodes the hypotheses about walls, one by one and summed over photos."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from heapq import nlargest
from itertools import product

import numpy as np
from numpy.typing import NDArray

from codec.carriers import Carrier
from codec.check import Checker, IdCode
from codec.mosaic import COLOURS, Mosaic
from scan_reader.image.objects import PictureObject
from scan_reader.matching import PRESENT_BITS, pilots
from scan_reader.reading import CellGrid, Reading, Verdict
from scan_reader.wall.hypotheses import Hypothesis, first_hypotheses, wall_hypotheses
from scan_reader.wall.patches import Map
from scan_reader.wall.placing import fit_nats

_MOST_GUESSES = 36
_LISTED, _LIST = 2, 300
"""Where no first guess passes, so many of the best walks and best fits are decoded to a list this long."""
_LISTED_BITS = -11.0
_KEPT = 6
"""Hypotheses of each object, for summing."""
_NARROWEST_STRIPS = 2


@dataclass(frozen=True, eq=False)
class _Seen:
    """The best hypotheses about one object in picture number `picture`."""

    picture: int
    thing: PictureObject
    hypotheses: list[Hypothesis]


class WallReader:
    """Reads the objects of one scan, and remembers those that hint at a tag. It knows only the mosaic."""

    def __init__(self, codes: Sequence[IdCode]) -> None:
        self._pilots = pilots([each for each in codes if isinstance(each.code, Mosaic)])
        self._seen: list[_Seen] = []

    def read_quickly(self, thing: PictureObject, checker: Checker) -> Reading | None:
        """A final reading, if the first look at a clear wall gives one."""
        found = first_hypotheses(thing, self._chips) if self._pilots else ()
        readings = (self._decode(each.soft, each, thing, checker, 1) for each in found if each.score > 0)
        return next((each for each in readings if each.is_final), None)

    def read(self, picture: int, thing: PictureObject, checker: Checker) -> Reading | None:
        """None unless a tag shows. The reading's cells are placed in the whole picture."""
        if not self._pilots:
            return None
        found: list[Hypothesis] = []
        guesses = 0
        for each in wall_hypotheses(thing, self._chips):
            found.append(each)
            if each.score > 0 or (each.fitted and guesses < _MOST_GUESSES):
                guesses += 1
                reading = self._decode(each.soft, each, thing, checker, 1)
                if reading.is_final:
                    return reading
        if not found:
            return None
        found.sort(key=lambda each: (each.score, each.pilot_bits), reverse=True)
        likely = [each for each in found if each.score > _LISTED_BITS]
        for each in dict.fromkeys(likely[:_LISTED] + nlargest(_LISTED, likely, lambda each: each.pilot_bits)):
            reading = self._decode(each.soft, each, thing, checker, _LIST)
            if reading.is_final:
                return reading
        self._seen.append(_Seen(picture, thing, found[:_KEPT]))
        if found[0].score < PRESENT_BITS:
            return None
        unfitted = next(each for each in found if not each.fitted)  # fitting inflates the pilot's σ
        reading = Reading(Verdict.UNREADABLE, Carrier.WIDTH, Mosaic.name, self._sigma(unfitted.soft))
        return replace(reading, grid=wall_grid(found[0], self._chips, thing))

    def summed(self, checker: Checker) -> tuple[int, Reading] | None:
        """An ID from the objects that gave none alone, if they show one piece, and the clearest's picture.

        The pilot has placed each, so their colours add up. A wrong sum costs only a few checks.
        """
        if len(self._seen) < 2:
            return None
        seen = sorted(self._seen, key=lambda each: -each.hypotheses[0].score)
        sums = [(each.soft, each, 1) for each in seen[0].hypotheses]
        for other in seen[1:]:
            sums += [
                (soft + more.soft, first, count + 1)
                for (soft, first, count), more in product(sums, other.hypotheses)
            ]
            sums = sorted(sums, key=lambda each: -fit_nats(each[0], self._chips))[: 2 * _KEPT]
        for limit, tried in ((1, len(sums)), (_LIST, _LISTED)):
            for soft, first, _ in [each for each in sums if each[2] > 1][:tried]:
                reading = self._decode(soft, first, seen[0].thing, checker, limit)
                if reading.match:
                    return seen[0].picture, reading
        return None

    @property
    def _chips(self) -> Map:
        return self._pilots[0].known.chips(np.arange(COLOURS)).astype(np.float32)

    def _sigma(self, soft: Map) -> float:
        return self._pilots[0].sigma(soft[:, None, None], 0)

    def _decode(
        self, soft: Map, shown: Hypothesis, thing: PictureObject, checker: Checker, limit: int
    ) -> Reading:
        """Only a final reading counts: the pilot has been fitted, so its own evidence here is no proof."""
        reading = self._pilots[0].read(soft[:, None, None], 0, np.eye(4), checker, limit)
        if reading.grid is None or not reading.is_final:
            return reading
        return replace(reading, grid=wall_grid(shown, reading.grid.expected.ravel(), thing))


def wall_grid(hypothesis: Hypothesis, chips: NDArray, thing: PictureObject) -> CellGrid:
    """The wall in the columns of its middle plane. Where borders slope, each box shows its chief cell."""
    cells, placing = hypothesis.cells, hypothesis.placing
    colours, odds = placing.colours, placing.sign * cells.odds
    strips, planes = odds.shape
    borders = np.r_[0, np.flatnonzero(np.diff(colours[:, planes // 2])) + 1, strips]
    borders = borders[np.r_[True, np.diff(borders)[:-1] >= _NARROWEST_STRIPS, True]]
    chief = colours[(borders[1:] + borders[:-1]) // 2]
    soft = np.add.reduceat(odds * (colours == chief.repeat(np.diff(borders), axis=0)), borders[:-1])
    mesh = cells.corners[borders] + thing.corner
    up = slice(None, None, placing.rise)
    soft, expected, mesh = soft[:, up], chips[chief[:, up]].astype(np.int8), mesh[:, up]
    i, k = np.indices(mesh.shape[:2]).reshape(2, -1)
    to_scan = np.eye(4)
    to_scan[np.ix_((0, 1), (0, 1, 3))] = np.linalg.lstsq(np.c_[i, k, np.ones(len(i))], mesh.reshape(-1, 2))[
        0
    ].T
    return CellGrid(soft[:, :, None], expected[:, :, None], to_scan, mesh)
