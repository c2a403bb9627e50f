"""The ways to cut a straightened wall into planes of cells that are worth a walk. The pilot plays no part."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from scan_reader.wall.cells import FEWEST, WallCells, plain_cells
from scan_reader.wall.columns import Upright, upright
from scan_reader.wall.learned import glance, learned_cells, relevelled
from scan_reader.wall.planes import find_planes
from scan_reader.wall.ruler import Ruler, find_rulers
from scan_reader.wall.sheet import SAMPLES, STRIPS_PER_PLANE, Sheet
from scan_reader.wall.straighten import STRIP_PX, Strips

_MIN_RULER = 9.0
_MOST_RULERS = 2
_FINEST_PX = 6.0
"""Planes that are closer than this cannot show their two halves."""
_LARGEST = (240, 80)
"""Strips and planes, about 40 cm². More would cost time and add nothing."""
_MIN_BORDERS = 9.0
"""How clear the borders between cells must be. Untagged walls give 2 to 9."""
_STARK_BORDERS, _MANY_STRIPS, _REGULAR_SHARES = 30.0, 60, (0.8, 0.58)
"""Two profiles give under half of a tag's power, even on 4 cm². Real rows of beads give 0.6 to 1.
The second share is for stark borders between many columns."""
_MIN_GLANCE, _CLEAR_GLANCE = 20.0, 75.0
"""In cells. After a clear one no borders need show, as on a vase they hardly do."""
_MOST_SCALES, _SAME_SCALE = 3, 0.06
_RIVAL_GLANCE, _RIVAL_BORDERS = 0.6, 0.85
"""The share of the best from which another is tried too."""


class Candidate(NamedTuple):
    """`ways` are the two ways to stand its columns upright, the clearer first."""

    cells: WallCells
    ways: list[Upright]

    @property
    def clarity(self) -> float:
        return self.ways[0].clarity


class Candidates:
    """Those of one straightened wall."""

    def __init__(self, strips: Strips) -> None:
        self._strips = strips
        self._rulers = [each for each in find_rulers(strips)[:_MOST_RULERS] if each.clarity > _MIN_RULER]
        self._sheets: dict[Ruler, list[Sheet]] = {}

    def _sheets_of(self, ruler: Ruler) -> list[Sheet]:
        if ruler not in self._sheets:
            strips, rows = self._strips.grey.shape
            longest_px = min(rows / FEWEST[1], strips * STRIP_PX * STRIPS_PER_PLANE / FEWEST[0])
            planes = (
                each for each in find_planes(self._strips, ruler) if _FINEST_PX < each.period_px < longest_px
            )
            sheets = (Sheet.of(self._strips, each).middle(_LARGEST) for each in planes)
            self._sheets[ruler] = [each for each in sheets if np.greater(each.shape, FEWEST).all()]
        return self._sheets[ruler]

    def plain(self) -> list[Candidate]:
        """By a formula, which is quick and owes nothing to the simulator. The clearest first."""
        sheets = (sheet for ruler in self._rulers[:1] for sheet in self._sheets_of(ruler))
        return _clear((cells for sheet in sheets for cells in plain_cells(sheet)), _MIN_BORDERS)

    def learned(self) -> Iterator[Candidate]:
        """By the network: at each likely scale, then with the clearest one's planes bent, even or moved."""
        found = []
        for surer, sheet in self._likely_sheets():
            least = 0 if surer > _CLEAR_GLANCE else _MIN_BORDERS
            for candidate in _clear(learned_cells(sheet), least):
                found.append((candidate.clarity, least, sheet))
                yield candidate
        if found:
            clarity, least, sheet = max(found, key=lambda each: each[0])
            yield from _clear(learned_cells(relevelled(sheet)), least)
            even = Sheet.even(self._strips, sheet.period_px).middle(_LARGEST)
            for other in (even.raised(glance(even)[1]), sheet.raised(SAMPLES // 2)):
                yield from _clear(learned_cells(other), _RIVAL_BORDERS * clarity)

    def _likely_sheets(self) -> list[tuple[float, Sheet]]:
        """Of different scales, each raised to where its planes begin, after what a glance at it gave."""
        glances: list[tuple[float, Sheet]] = []
        for ruler in self._rulers:
            for sheet in self._sheets_of(ruler):
                if all(surer < _CLEAR_GLANCE or not _same_scale(sheet, other) for surer, other in glances):
                    surer, first = glance(sheet)
                    glances.append((surer, sheet.raised(first)))
            if any(surer > _CLEAR_GLANCE for surer, _ in glances):
                break
        glances.sort(key=lambda each: -each[0])
        kept: list[tuple[float, Sheet]] = []
        for surer, sheet in glances:
            new = not any(_same_scale(sheet, other) for _, other in kept)
            if new and surer > max(_MIN_GLANCE, _RIVAL_GLANCE * glances[0][0]):
                kept.append((surer, sheet))
        return kept[:_MOST_SCALES]


def _same_scale(one: Sheet, other: Sheet) -> bool:
    return abs(one.period_px / other.period_px - 1) < _SAME_SCALE


def _clear(found: Iterable[WallCells], least: float) -> list[Candidate]:
    """Those whose borders are clearer than `least`, the clearest first."""
    candidates = (Candidate(cells, list(upright(cells.odds))) for cells in found)
    clear = (each for each in candidates if each.clarity > least and not _is_regular(each))
    return sorted(clear, key=lambda each: -each.clarity)


def _is_regular(candidate: Candidate) -> bool:
    """Whether a few profiles make up the face, as of a grille or of rows of beads. A tag is random."""
    powers = np.linalg.eigvalsh(candidate.cells.odds.T @ candidate.cells.odds)
    stark = candidate.clarity > _STARK_BORDERS and len(candidate.cells.odds) > _MANY_STRIPS
    return bool(powers[-2:].sum() > _REGULAR_SHARES[stark] * powers.sum())
