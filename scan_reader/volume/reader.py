"""Tries the likely build axes in turn, and spends more on a pose the better its pilot matches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codec.carriers import Carrier
from codec.cells import CELL_HEIGHT_MM
from codec.check import Checker, IdCode
from codec.progress import Progress, silent
from scan_reader.matching import Pilot, better, pilots
from scan_reader.reading import CellGrid, Reading, Verdict
from scan_reader.volume.axes import Axis, ranked_axes
from scan_reader.volume.evidence import Evidence, plain_evidence, stand_upright
from scan_reader.volume.learned_filter import learned_evidence
from scan_reader.volume.planes import find_planes
from scan_reader.volume.pose import Pose, soft_cells
from scan_reader.volume.pose_fit import fit_pose
from scan_reader.volume.pose_search import search_poses
from scan_reader.volume.upright import Field, coarsen, move

_THINNEST_MM = 1.6
"""A scan under two cells thick holds no cell whole at a slant."""

_WORTH_FITTING_SIGMA = 5.3
_PROMISING_SIGMA = 5.9
"""The best of all poses about a wrong axis matches the pilot at about 5, and at about 5.4 once fitted."""

_PLAIN_AXES = 2
"""These many axes are also searched without the learned filter, for scans unlike any it was fitted on."""

_SPARE_LEADS = 6
_LONG_LIST = 500
_SHORT_LIST = 40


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

    def read(self, checker: Checker) -> Reading:
        limit = _LONG_LIST if self.pose.sigma > _PROMISING_SIGMA else _SHORT_LIST
        soft = soft_cells(self.evidence, self.pose)
        reading = self.pilot.read(soft, self.pose.shift, self.to_scan, checker, limit)
        if not (reading.match and reading.grid):
            return reading
        exact = self.fitted(reading.grid.expected)  # for the report: now every cell helps to fit the pose
        grid = CellGrid(soft_cells(self.evidence, exact.pose), reading.grid.expected, exact.to_scan)
        return replace(reading, grid=grid)


def _best(found: list[Lead], count: int) -> list[Lead]:
    return sorted(found, key=lambda lead: -lead.pose.sigma)[:count]


def _leads_about(evidence: Evidence, axis: Axis, known: Sequence[Pilot]) -> Iterator[list[Lead]]:
    """Each pilot's best poses. Upside down, the tone takes a plane's border for its middle: try both."""
    to_evidence = find_planes(evidence, axis.error)
    for pilot in known:
        found = [
            Lead(evidence, pilot, pose)
            for height_mm in (0, CELL_HEIGHT_MM / 2)
            for pose in search_poses(evidence, to_evidence @ move([0, 0, height_mm]), pilot, 2)
        ]
        if found:
            yield _best(found, 3)


def leads(density: Field, voxel_mm: float, known: Sequence[Pilot], progress: Progress) -> Iterator[Lead]:
    """Poses in the order in which to decode them. Each is found only when it is asked for."""
    progress("finding the build axis", 0.0)
    coarse, coarse_mm, back = coarsen(density, voxel_mm)
    axes = ranked_axes(density, voxel_mm, coarse, coarse_mm)
    rounds = [(axis, learned_evidence) for axis in axes] + [
        (axis, plain_evidence) for axis in axes[:_PLAIN_AXES]
    ]
    spare: list[Lead] = []
    for number, (axis, weigh) in enumerate(rounds):
        progress("searching for cells", number / len(rounds))
        upright = stand_upright(coarse, coarse_mm, axis.direction)
        upright = replace(upright, to_scan=back @ upright.to_scan)
        for found in _leads_about(weigh(upright), axis, known):
            if found[0].pose.sigma > _WORTH_FITTING_SIGMA:
                rough = found.pop(0)
                yield (lead := rough.fitted())
                if lead.pose.sigma > _PROMISING_SIGMA and weigh is learned_evidence:
                    yield replace(lead, evidence=plain_evidence(upright)).fitted()
                    yield rough
            spare = _best(spare + found, _SPARE_LEADS)
    yield from map(Lead.fitted, spare)


def read_volume(
    density: Field,
    voxel_mm: float,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Progress = silent,
) -> Reading:
    """Read one piece, (z, y, x) with cubic voxels, air about 0 and plastic about 1, in any pose."""
    best = Reading(Verdict.NOTHING, Carrier.WIDTH, codes[0].code.name)
    if min(density.shape) * voxel_mm < _THINNEST_MM:
        return best
    density = np.ascontiguousarray(density, dtype=np.float32)
    for lead in leads(density, voxel_mm, pilots(codes), progress):
        best = better(best, lead.read(checker))
        if best.is_final:
            break
    return best
