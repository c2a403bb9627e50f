"""Turns the cells of one face, or of several layers together, into a reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codec.carriers import Carrier
from codec.check import Checker, IdCode
from scan_reader.image.cells import FaceCells
from scan_reader.matching import Pilot, better, pilots
from scan_reader.reading import CellGrid, Reading, Verdict

_MIN_DECODED_SIGMA = 4.5
"""Chance gives about 4. Cells that match the pilot worse than this are too few or poor to decode alone."""
MIN_POOLED_SIGMA = 3.5
"""Weaker matches are mostly chance. They are added last, so they cannot spoil a sum that would read."""
_RIVAL_SHARE = 0.75
"""The paper's codes have nearly symmetric known cells, so every turn that matches this well is decoded."""
_LIST_LENGTH = 200
_SHORT_LIST_LENGTH = 20
_LONG_LIST_SIGMA = 5.1
"""A long list takes a second, and chance passes this in one grid of 700."""
_MAX_LISTED_MESSAGES = 18_000
"""Past this only best guesses are checked, so that one object cannot use up a scan's checks."""
_MAX_POOLED = 24


@dataclass(frozen=True, eq=False)
class Fit:
    """Cells turned to match a pilot at `shift`. `source` says which image they are from."""

    pilot: Pilot
    soft: NDArray[np.floating]
    shift: int
    sigma: float
    to_scan: NDArray[np.floating]
    source: int


class FacePool:
    """Reads grids of cells one by one, and remembers the best of each source for `pooled`."""

    def __init__(self, codes: Sequence[IdCode], checker: Checker) -> None:
        self.nothing = Reading(Verdict.NOTHING, Carrier.ORIENTATION, codes[0].code.name)
        self._pilots = pilots(codes, hatch=True)
        self._checker = checker
        self._last_listed = checker.checks + _MAX_LISTED_MESSAGES * len(checker.keys)
        self._best: dict[tuple[Pilot, int], Fit] = {}
        self._failed_sigma: dict[int, float] = {}

    def read(self, cells: FaceCells, source: int = 0, to_scan: NDArray[np.floating] | None = None) -> Reading:
        """`to_scan`, (4, 4), takes the image's (column, row, 0, 1) into the volume that it was cut from."""
        placed = cells.to_plane if to_scan is None else to_scan @ cells.to_plane
        fits = self._fits(cells.soft[:, :, None], placed, source)
        # Many seeds lead to the same face. A view of it no better than one that failed gets no long list.
        fresh = fits[0].sigma > self._failed_sigma.get(source, 0)
        reading = replace(self.nothing, pilot_sigma=fits[0].sigma)
        for fit in fits:
            key = (fit.pilot, source)
            self._best[key] = max(self._best.get(key, fit), fit, key=lambda s: s.sigma)
            if fit.sigma >= _MIN_DECODED_SIGMA and not reading.match:
                length = _LIST_LENGTH if fit.sigma >= _LONG_LIST_SIGMA else _SHORT_LIST_LENGTH
                reading = better(reading, self._decode(fit, length if fresh else 1))
        if fresh and not reading.is_final:
            self._failed_sigma[source] = fits[0].sigma
        return reading

    def pooled(self) -> tuple[int, Reading] | None:
        """An ID from the sources' cells summed by colour, with the source whose grid it shows.

        Each source was turned and shifted to suit the pilot, so the sum matches it even by chance. Only the
        check value can vouch for a sum, and the sigma reported is that of one source.
        """
        for pilot in self._pilots:
            fits = [s for s in self._best.values() if s.pilot is pilot and s.sigma > MIN_POOLED_SIGMA]
            fits.sort(key=lambda s: -s.sigma)
            shape = (*pilot.known.values.shape, 1, 1)[:3]
            colours = pilot.known.index(*np.indices(shape, sparse=True))
            sums = np.cumsum([pilot.known.fold(s.soft, s.shift).ravel() for s in fits[:_MAX_POOLED]], axis=0)
            for summed, weakest in zip(sums[1:], fits[1:], strict=False):
                limit = _LIST_LENGTH if weakest.sigma >= _MIN_DECODED_SIGMA else 1
                reading = self._decode(replace(fits[0], soft=summed[colours], shift=0), limit)
                if reading.match:
                    return fits[0].source, self._shown_on(fits[0], reading)
        return None

    def _fits(self, soft: NDArray[np.floating], to_scan: NDArray, source: int) -> list[Fit]:
        found = []
        for pilot in self._pilots:
            (sigmas,), (shifts,) = pilot.score(soft[None])
            for symmetry in np.flatnonzero(sigmas >= _RIVAL_SHARE * sigmas.max()):
                turned, back = pilot.turn(soft, int(symmetry))
                shift, sigma = int(shifts[symmetry]), float(sigmas[symmetry])
                found.append(Fit(pilot, turned, shift, sigma, to_scan @ back, source))
        return sorted(found, key=lambda s: -s.sigma)

    def _decode(self, fit: Fit, limit: int) -> Reading:
        limit = limit if self._checker.checks < self._last_listed else 1
        return fit.pilot.read(fit.soft, fit.shift, fit.to_scan, self._checker, limit)

    def _shown_on(self, fit: Fit, reading: Reading) -> Reading:
        assert reading.match
        tag_id, key = reading.match.tag_id, self._checker.keys[reading.match.key_index]
        code = next(code for code in fit.pilot.codes if code.id_bits == 8 * len(tag_id))
        chips = code.tile(tag_id, key).chips(*np.indices(fit.soft.shape, sparse=True), shift=fit.shift)
        return replace(reading, pilot_sigma=fit.sigma, grid=CellGrid(fit.soft, chips, fit.to_scan))
