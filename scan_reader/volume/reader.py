"""Tries the likely build axes in turn, and spends more on a pose the better its pilot matches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM
from codec.check import Checker, IdCode
from scan_reader.matching import Pilot, better, pilots
from scan_reader.reading import CellGrid, Reading, Verdict
from scan_reader.volume.axes import Axis, ranked_axes
from scan_reader.volume.evidence import Evidence, plain_evidence, section
from scan_reader.volume.planes import find_planes
from scan_reader.volume.pose import Pose, fit, search, soft_cells
from scan_reader.volume.upright import Volume, coarsen, move

_AXES = 10
_THINNEST_MM = 1.6
"""A scan under two cells thick holds no cell whole at a slant."""

_PROMISING_SIGMA = 5.6
"""The best of all poses about a wrong axis matches the pilot at about 5."""

_LAST_TRIES = 4
_LONG_LIST = 400
_SHORT_LIST = 30


@dataclass(frozen=True, eq=False)
class _Lead:
    """A pose worth decoding."""

    evidence: Evidence
    pilot: Pilot
    pose: Pose

    def fitted(self, chips: NDArray[np.int8] | None = None) -> "_Lead":
        """With the pose fitted to a grid of chips, by default the pilot."""
        cells = tuple(self.pose.cells.T)
        own = self.pilot.known.chips(*cells, shift=self.pose.shift) if chips is None else chips[cells]
        return replace(self, pose=fit(self.evidence, self.pose, own))

    def read(self, checker: Checker, limit: int) -> Reading:
        to_scan = self.evidence.to_scan @ self.pose.to_evidence
        return self.pilot.read(soft_cells(self.evidence, self.pose), self.pose.shift, to_scan, checker, limit)

    def polished(self, reading: Reading) -> Reading:
        """For the report: once the ID is known, every cell helps to fit the pose."""
        if not (reading.match and reading.grid):
            return reading
        pose = self.fitted(reading.grid.expected).pose
        soft = soft_cells(self.evidence, pose)
        return replace(
            reading, grid=CellGrid(soft, reading.grid.expected, self.evidence.to_scan @ pose.to_evidence)
        )


def _leads(evidence: Evidence, axis: Axis, known: Sequence[Pilot]) -> list[_Lead]:
    """The best poses about one axis. The tone cannot tell a plane's middle from the border above it."""
    planes = find_planes(evidence, axis.error)
    leads = [
        _Lead(evidence, pilot, pose)
        for pilot in known
        for height_mm in (0, CELL_HEIGHT_MM / 2)
        for pose in search(evidence, planes.to_evidence @ move([0, 0, height_mm]), pilot, 2)
    ]
    return sorted(leads, key=lambda lead: -lead.pose.sigma)


def _readings(
    density: Volume, voxel_mm: float, known: Sequence[Pilot], checker: Checker, progress: Callable
) -> Iterator[Reading]:
    progress("finding the build axis", 0.0)
    coarse, coarse_mm, back = coarsen(density, voxel_mm)
    axes = ranked_axes(density, voxel_mm, coarse, coarse_mm)[:_AXES]
    spare: list[_Lead] = []
    for number, axis in enumerate(axes):
        progress("searching for cells", number / len(axes))
        piece = section(coarse, coarse_mm, axis.direction)
        piece = replace(piece, to_scan=back @ piece.to_scan)
        leads = _leads(plain_evidence(piece), axis, known)
        if leads and leads[0].pose.sigma > _PROMISING_SIGMA:
            lead = leads.pop(0).fitted()
            yield lead.polished(lead.read(checker, _LONG_LIST))
        spare = sorted(spare + leads, key=lambda lead: -lead.pose.sigma)[:_LAST_TRIES]
    for lead in map(_Lead.fitted, spare):
        yield lead.polished(lead.read(checker, _SHORT_LIST))


def read_volume(
    density: Volume,
    voxel_mm: float,
    codes: Sequence[IdCode],
    checker: Checker,
    progress: Callable[[str, float], None] | None = None,
) -> Reading:
    """Read one piece, (z, y, x) with cubic voxels, air about 0 and plastic about 1, in any pose."""
    best = Reading(Verdict.NOTHING, "width", codes[0].code.name)
    if min(density.shape) * voxel_mm < _THINNEST_MM:
        return best
    density = np.ascontiguousarray(density, dtype=np.float32)
    for reading in _readings(density, voxel_mm, pilots(codes), checker, progress or (lambda *_: None)):
        best = better(best, reading)
        if best.match or best.other_key:
            break
    return best
