"""Lays cells over each sighting in turn, and spends more on a pose the better its pilot matches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codec.carriers import Carrier
from codec.check import Checker, IdCode
from codec.progress import Progress, silent
from scan_reader.matching import Pilot, better, pilots
from scan_reader.reading import CellGrid, Reading, Verdict
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.learned import Specimen
from scan_reader.volume.pose import Pose, soft_cells
from scan_reader.volume.pose_fit import fit_pose
from scan_reader.volume.pose_search import search_poses
from scan_reader.volume.sightings import sightings
from scan_reader.volume.upright import Field, move, transform

_WORTH_FITTING_SIGMA = 4.9
_PROMISING_SIGMA = 5.3
"""The best of all poses on wrong planes matches the pilot at 4.5 to 5, and a little better once fitted."""

_AMPLE_SIGMA = 9.0
"""With such a match, one view of the network is plenty."""

_SPARE_LEADS = 4
_SHORT_LIST, _LONG_LIST, _LAST_LIST = 40, 300, 4000


@dataclass(frozen=True, eq=False)
class Lead:
    """A pose worth decoding."""

    evidence: Evidence
    pilot: Pilot
    pose: Pose

    @property
    def to_scan(self) -> NDArray[np.floating]:
        return self.evidence.to_scan @ self.pose.to_evidence

    def fitted(self, chips: NDArray[np.int8] | None = None) -> "Lead":
        """With the pose fitted to a grid of chips, by default the pilot."""
        cells = tuple(self.pose.cells.T)
        own = self.pilot.known.chips(*cells, shift=self.pose.shift) if chips is None else chips[cells]
        return replace(self, pose=fit_pose(self.evidence, self.pose, own))

    def looked_at_again(self, specimen: Specimen) -> "Lead":
        """With new evidence from all of the plastic, whose sites lie within one cell each."""
        evidence = specimen.evidence_on(self.to_scan, 1 if self.pose.sigma > _AMPLE_SIGMA else 4)
        to_evidence = np.linalg.solve(evidence.to_scan, self.to_scan)
        cells = np.floor(transform(np.linalg.inv(to_evidence), np.argwhere(evidence.values)[:, ::-1]))
        low = cells.min(axis=0).astype(np.intp)
        used = np.zeros((cells.max(axis=0) - low + 1).astype(int), dtype=bool)
        used[tuple((cells - low).astype(np.intp).T)] = True
        shift = int(self.pilot.known.index(*low, shift=self.pose.shift))
        pose = Pose(to_evidence @ move(low), np.argwhere(used), used.shape, shift, self.pose.sigma)
        return Lead(evidence, self.pilot, pose)

    def read(self, checker: Checker, limit: int) -> Reading:
        soft = soft_cells(self.evidence, self.pose)
        reading = self.pilot.read(soft, self.pose.shift, self.to_scan, checker, limit)
        if not (reading.match and reading.grid):
            return reading
        exact = self.fitted(reading.grid.expected)  # for the report: now every cell helps to fit the pose
        grid = CellGrid(soft_cells(self.evidence, exact.pose), reading.grid.expected, exact.to_scan)
        return replace(reading, grid=grid)


def _best(found: list[Lead], count: int) -> list[Lead]:
    return sorted(found, key=lambda lead: -lead.pose.sigma)[:count]


def _attempts(
    density: Field, voxel_mm: float, known: Sequence[Pilot], progress: Progress
) -> Iterator[tuple[Lead, int]]:
    """Poses in the order in which to decode them, each with the length of its list of messages."""
    promising: list[Lead] = []
    spare: list[Lead] = []
    for sighting in sightings(density, voxel_mm, progress):
        for pilot in known:
            found = [
                Lead(sighting.evidence, pilot, pose) for pose in search_poses(sighting.evidence, pilot, 2)
            ]
            if found and found[0].pose.sigma > _WORTH_FITTING_SIGMA:
                lead = found.pop(0).fitted()
                if lead.pose.sigma > _PROMISING_SIGMA:
                    promising.append(lead.looked_at_again(sighting.specimen) if sighting.specimen else lead)
                    yield promising[-1], _LONG_LIST
                yield lead, _SHORT_LIST
            spare = _best(spare + found, _SPARE_LEADS)
    yield from ((lead, _LAST_LIST) for lead in _best(promising, 1))
    yield from ((lead.fitted(), _SHORT_LIST) for lead in spare)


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
