"""Looks at the width carrier in CT: the blind reader's stages, with an ID's cells added to the pilot."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from codec.carriers import Carrier
from codec.progress import Progress
from scan_reader.compare.known import KnownIds, as_tile
from scan_reader.compare.looks import CLEAR_NATS, Look, Show, Source, clarity, grid_of, nats
from scan_reader.matching import SYMMETRIES, Pilot
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.learned import Specimen
from scan_reader.volume.pose import cell_values
from scan_reader.volume.pose_search import Trial, levelled, turned_grids
from scan_reader.volume.reader import Lead
from scan_reader.volume.sightings import sightings
from scan_reader.volume.upright import Field, move

_CHANCE_NATS = 15.0
"""For one ID, the best of all poses on wrong planes matches at about 5.4 σ once it is fitted."""
_WORTH_FITTING_NATS = -4.0
_WORTH_ANOTHER_LOOK_NATS = -1.0
_AMPLE_NATS = 22.0
"""With such a pose, the piece has bits to spare."""
_SURE_NATS = 5.0
"""After such a pose, the next one on the same planes would only repeat it."""
_MOST_PRODUCTS = 25_000_000
"""Poses × IDs that are scored on each guess at the planes."""
_FEWEST_POSES = 100
_LEADS = 2
_VIEWS = 4
_LEVEL_STEP = 0.08
"""In planes, at a typical cell. A change of under half a step is mostly noise."""


def _leads(evidence: Evidence, pilots: list[Pilot], known: KnownIds) -> Iterator[Lead]:
    """The poses that best fit some ID's known cells, each with those cells as its pilot."""
    trials = []
    for cells, to_evidence in turned_grids(evidence):
        grids = levelled(cells)
        for pilot in pilots:
            sigmas, shifts = (each.tolist() for each in pilot.score(grids))
            trials += [
                Trial(sigmas[offset][symmetry], grid, symmetry, shifts[offset][symmetry], to_evidence[offset])
                for offset, grid in enumerate(grids)
                for symmetry in range(SYMMETRIES)
            ]
    trials.sort(key=lambda trial: -trial.sigma)
    by_own_cells = len(pilots) == len(known.ids)
    trials = trials[: _LEADS if by_own_cells else max(_MOST_PRODUCTS // len(known.ids), _FEWEST_POSES)]
    if not trials:
        return
    frame = pilots[0]
    folded = [frame.known.fold(frame.turn(each.grid, each.symmetry)[0], each.shift) for each in trials]
    sigmas, rows = known.best(np.array(folded))
    for n in np.argsort(-sigmas, kind="stable")[:_LEADS].tolist():
        if nats(sigmas[n]) - np.log(len(known.ids)) - _CHANCE_NATS > _WORTH_FITTING_NATS:
            yield Lead(evidence, Pilot(as_tile(known.chips(rows[n])), (), hatch=False), trials[n].pose(frame))


def _look(lead: Lead, show: Show) -> Look:
    soft, tile = lead.soft, lead.pilot.known
    colours = tile.index(*np.indices(soft.shape, sparse=True), shift=lead.pose.shift)
    grid = grid_of(soft, colours, lead.to_scan)
    return Look(tile.fold(soft, lead.pose.shift), _CHANCE_NATS, Carrier.WIDTH, grid, show)


def _tilted(lead: Lead, specimen: Specimen) -> Lead:
    """With the planes raised and tilted to suit the known cells. They were found without any."""
    cells = lead.pose.cells + 0.5
    chips = lead.pilot.known.chips(*lead.pose.cells.T, shift=lead.pose.shift)
    middle, spread = cells.mean(axis=0), cells.std(axis=0) + 0.5

    def moved(change: NDArray) -> NDArray:
        """(4, 4) in cells, for a rise and for the slopes along i and j."""
        matrix = np.eye(4)
        matrix[2, [3, 0, 1]] = change / [1, *spread[:2]]
        return move(middle) @ matrix @ move(-middle)

    def log_likelihood(change: NDArray) -> float:
        to_scan = lead.to_scan @ moved(change)
        evidence = specimen.evidence_on(to_scan, 1)
        half = cell_values(evidence, np.linalg.solve(evidence.to_scan, to_scan), lead.pose.cells) / 2
        return float(half @ chips + np.logaddexp(half, -half)[chips == 0].sum())

    here, change = log_likelihood(np.zeros(3)), np.zeros(3)
    for step in np.eye(3) * _LEVEL_STEP:
        before, after = log_likelihood(-step), log_likelihood(step)
        if (bend := 2 * here - before - after) > 0:
            change += step * np.clip((after - before) / (2 * bend), -1, 1)
    if np.abs(change).max() < _LEVEL_STEP / 2:
        return lead
    pose = replace(lead.pose, to_evidence=lead.pose.to_evidence @ moved(change))
    return replace(lead, pose=pose).looked_at_again(specimen, views=_VIEWS)


def width_source(density: Field, voxel_mm: float, known: KnownIds, show: Show, progress: Progress) -> Source:
    """density : (z, y, x) with cubic voxels, air about 0 and plastic about 1"""
    pilots = [Pilot(as_tile(pattern), (), hatch=False) for pattern in known.patterns]
    looks: list[Look] = []
    for sighting in sightings(density, voxel_mm, progress):
        for lead in map(Lead.fitted, _leads(sighting.evidence, pilots, known)):
            look = _look(lead, show)
            if sighting.specimen and clarity([look], known) > _WORTH_ANOTHER_LOOK_NATS:
                again = lead.looked_at_again(sighting.specimen, views=_VIEWS)
                look = _look(again, show)
                if 0 < clarity([look], known) < _AMPLE_NATS:
                    look = _look(_tilted(again, sighting.specimen), show)
            looks.append(look)
            if clarity([look], known) > _SURE_NATS:
                break
        if clarity(looks, known) > CLEAR_NATS:
            break
    return looks
