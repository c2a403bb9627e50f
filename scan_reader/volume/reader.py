"""Lays cells over each sighting in turn, and spends more on a pose the better its pilot matches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import entr, expit

from codec.carriers import Carrier
from codec.cells import CELL_MM
from codec.check import Checker, IdCode
from codec.interface import Soft
from codec.mosaic import Mosaic
from codec.progress import Progress, silent
from scan_reader.matching import Pilot, better, evidence_bits, pilots
from scan_reader.reading import CellGrid, Reading, Verdict
from scan_reader.threads import side_by_side
from scan_reader.volume.echoes import without_echoes
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.learned import Specimen
from scan_reader.volume.pose import Pose, cell_values, soft_cells
from scan_reader.volume.pose_fit import fit_pose
from scan_reader.volume.pose_search import search_poses
from scan_reader.volume.sightings import sightings
from scan_reader.volume.upright import Field, move, transform

_WORTH_FITTING_BITS = 11.0
_PROMISING_BITS = 17.0
_LIKELY_BITS = 22.0
"""Won on the pilot. The best of all poses on wrong planes wins about 12, and about 15 once fitted."""

_AMPLE_BITS = 70.0
"""With such a match, one view of the network is plenty."""

_SUREST = 4.5
_NUDGES_MM = np.array([(0, 0, 0.06), (0.15, 0, 0), (0, 0.15, 0), (0, 0, 0.03)])
_SPARE_LEADS = 3
_SHORT_LIST, _LONG_LIST, _LAST_LIST = 40, 300, 4000


def tempered(ratios: NDArray[np.floating]) -> NDArray[np.floating]:
    """No cell's log-likelihood ratio counts for much, since a bead on a border may be the neighbour's."""
    return _SUREST * np.tanh(ratios / _SUREST)


@dataclass(frozen=True, eq=False)
class Lead:
    """A pose worth decoding."""

    evidence: Evidence
    pilot: Pilot
    pose: Pose

    @property
    def to_scan(self) -> NDArray[np.floating]:
        return self.evidence.to_scan @ self.pose.to_evidence

    @cached_property
    def _cells(self) -> tuple[NDArray, NDArray[np.int8]]:
        """Each cell's value, and its chip of the pilot or 0."""
        chips = self.pilot.known.chips(*self.pose.cells.T, shift=self.pose.shift)
        return cell_values(self.evidence, self.pose.to_evidence, self.pose.cells), chips

    @cached_property
    def pilot_bits(self) -> float:
        return evidence_bits(*self._cells)

    @property
    def bits(self) -> float:
        """What all cells seem to hold."""
        values, chips = self._cells
        doubt = (entr(expit(values)) + entr(expit(-values))) / np.log(2)
        return self.pilot_bits + float((1 - doubt)[chips == 0].sum())

    @property
    def soft(self) -> Soft:
        return tempered(soft_cells(self.evidence, self.pose))

    def fitted(self, chips: NDArray[np.int8] | None = None) -> "Lead":
        """With the pose fitted to a grid of chips, by default the pilot."""
        own = self._cells[1] if chips is None else chips[tuple(self.pose.cells.T)]
        return replace(self, pose=fit_pose(self.evidence, self.pose, own))

    def looked_at_again(self, specimen: Specimen, nudge_mm: ArrayLike = (0, 0, 0), views: int = 2) -> "Lead":
        """With new evidence from all of the plastic, whose sites lie within one cell each."""
        to_scan = self.to_scan @ move(np.divide(nudge_mm, CELL_MM))
        evidence = specimen.evidence_on(to_scan, 1 if self.pilot_bits > _AMPLE_BITS else views)
        to_evidence = np.linalg.solve(evidence.to_scan, to_scan)
        cells = np.floor(transform(np.linalg.inv(to_evidence), np.argwhere(evidence.values)[:, ::-1]))
        low = cells.min(axis=0).astype(np.intp)
        used = np.zeros((cells.max(axis=0) - low + 1).astype(int), dtype=bool)
        used[tuple((cells - low).astype(np.intp).T)] = True
        shift = int(self.pilot.known.index(*low, shift=self.pose.shift))
        pose = Pose(to_evidence @ move(low), np.argwhere(used), used.shape, shift)
        return Lead(evidence, self.pilot, pose)

    def read(self, checker: Checker, limit: int) -> Reading:
        soft = without_echoes(self.soft) if isinstance(self.pilot.codes[0].code, Mosaic) else self.soft
        reading = self.pilot.read(soft, self.pose.shift, self.to_scan, checker, limit)
        if not (reading.match and reading.grid):
            return reading
        exact = self.fitted(reading.grid.expected)  # for the report: now every cell helps to fit the pose
        grid = CellGrid(soft_cells(self.evidence, exact.pose), reading.grid.expected, exact.to_scan)
        return replace(reading, grid=grid)


def _best(found: list[Lead], count: int) -> list[Lead]:
    return sorted(found, key=lambda lead: -lead.pilot_bits)[:count]


def _nudged(lead: Lead, specimen: Specimen) -> Iterator[Lead]:
    """Ever clearer poses close by. Heaped plastic makes the planes seem higher than they are."""
    for nudge_mm in _NUDGES_MM:
        for way in (nudge_mm, -nudge_mm):
            if (moved := lead.looked_at_again(specimen, way)).bits > lead.bits:
                yield (lead := moved)
                break


def _attempts(
    density: Field, voxel_mm: float, known: Sequence[Pilot], progress: Progress
) -> Iterator[tuple[Lead, int]]:
    """Poses in the order in which to decode them, each with the length of its list of messages."""
    spare: list[Lead] = []
    likely: list[tuple[Lead, Specimen]] = []
    for sighting in sightings(density, voxel_mm, progress):
        evidence, specimen = sighting.evidence, sighting.specimen
        for pilot in known:
            found = _best([Lead(evidence, pilot, pose) for pose in search_poses(evidence, pilot, 6)], 2)
            if found and found[0].pilot_bits > _WORTH_FITTING_BITS:
                lead = found.pop(0).fitted()
                if lead.pilot_bits > _PROMISING_BITS and specimen:
                    yield (again := lead.looked_at_again(specimen)), _LONG_LIST
                    likely += [(again, specimen)] if again.pilot_bits > _LIKELY_BITS else []
                yield lead, _LONG_LIST if lead.pilot_bits > _LIKELY_BITS else _SHORT_LIST
            spare = _best(spare + found, _SPARE_LEADS)
    yield from ((lead, _SHORT_LIST) for lead in side_by_side(Lead.fitted, spare))
    if likely:
        best, specimen = max(likely, key=lambda each: each[0].pilot_bits)
        for nudged in _nudged(best, specimen):
            yield (best := nudged), _LONG_LIST
        yield best, _LAST_LIST


def read_volume(
    density: Field,
    voxel_mm: float,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
) -> Reading:
    """Read one piece, (z, y, x) with cubic voxels, air about 0 and plastic about 1, in any pose."""
    best = Reading(Verdict.NOTHING, Carrier.WIDTH, codes[0].code.name)
    for lead, limit in _attempts(density, voxel_mm, pilots(codes), progress):
        best = better(best, lead.read(checker, limit))
        if best.is_final:
            break
    return best
