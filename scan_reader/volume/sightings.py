"""Looks for planes of cells about each likely axis, and gives the evidence on those that look best."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codec.progress import Progress
from scan_reader.formats.scale import THINNEST_MM
from scan_reader.volume.axes import Axis, ranked_axes
from scan_reader.volume.evidence import Evidence
from scan_reader.volume.layer_lines import layer_axes
from scan_reader.volume.learned import Specimen
from scan_reader.volume.plain import PlainSignal, stand_upright
from scan_reader.volume.planes import Planes, find_planes
from scan_reader.volume.upright import Field, coarsen, distinct, frame

_CORE_MM3 = 1000.0
_MOST_MM3 = 12_000.0
"""The plastic that is looked at for each axis, and for the best of them."""

_EITHER_WAY = 0.6
"""Regular infill fits planes too, but as well either way up. So this share of the worse way is taken off."""

_CLEAR = 50.0
"""The first planes whose way up leads by this much are tried before any other axis is looked at."""

_SECOND_LOOKS = 4
_TRIED = 3
_PLAIN_AXES = 2
_CUE_TILT, _FOUND_TILT = 0.1, 0.02
"""How far off an axis may be, in radians: from a cue, and after a first look."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """The evidence on one guess at the planes. It rests on the scan alone, and on no code or ID.

    specimen : what the network can look at again, once the cells are found; None for the plain formula
    """

    evidence: Evidence
    specimen: Specimen | None


def sightings(density: Field, voxel_mm: float, progress: Progress) -> Iterator[Sighting]:
    """In the order in which to try them. Each is made only when it is asked for."""
    if min(density.shape) * voxel_mm < THINNEST_MM:
        return
    progress("finding the build axis", 0.0)
    density = np.ascontiguousarray(density, dtype=np.float32)
    with ThreadPoolExecutor(1) as aside:  # it runs while the first compiled functions load
        layers = aside.submit(layer_axes, density, voxel_mm)
        coarse, coarse_mm, back = coarsen(density, voxel_mm)
        specimen = Specimen.of(density, voxel_mm, coarse, coarse_mm, back).core(_MOST_MM3)
    if not len(specimen.plastic):
        return
    core = specimen.core(_CORE_MM3)

    axes: list[Axis] = []
    looked: list[NDArray] = []
    found: list[Planes] = []
    clear: Planes | None = None
    for axis in ranked_axes(*layers.result(), coarse, coarse_mm):
        axes.append(axis)
        if any(abs(axis.direction @ other) > np.cos(_CUE_TILT / 2) for other in looked):
            continue
        looked.append(axis.direction)
        best, other = find_planes(core.waves(_upright(axis.direction, voxel_mm)), _CUE_TILT)
        found.append(replace(best, score=best.score - _EITHER_WAY * other.score))
        if best.score - other.score > _CLEAR and not clear:
            progress("searching for cells", 0.0)
            clear = _second_look(core, best)[0]
            yield Sighting(core.evidence(clear.to_scan), specimen)

    progress("searching for cells", 0.3)
    found = [each for planes in _best(found, _SECOND_LOOKS) for each in _second_look(specimen, planes)]
    for planes in _best(found, _TRIED):
        if not (clear and core is specimen and planes.are(clear)):
            yield Sighting(specimen.evidence(planes.to_scan), specimen)

    progress("searching for cells", 0.7)
    by_network = [frame(planes.to_scan[:3, 2])[:, 2] for planes in _best(found, 1)]
    by_cues = [axis.direction for axis in sorted(axes, key=lambda axis: -axis.support)]
    for direction in distinct(by_network + by_cues, np.cos(_FOUND_TILT))[:_PLAIN_AXES]:
        upright = stand_upright(coarse, coarse_mm, direction)
        signal = PlainSignal(replace(upright, to_scan=back @ upright.to_scan))
        for planes in find_planes(signal.waves(), _CUE_TILT / 3):
            yield Sighting(signal.evidence(planes.to_scan), None)


def _upright(direction: NDArray[np.floating], voxel_mm: float) -> NDArray[np.floating]:
    matrix = np.eye(4)
    matrix[:3, :3] = frame(direction) / voxel_mm
    return matrix


def _second_look(specimen: Specimen, planes: Planes) -> list[Planes]:
    """At all of the plastic, and with the tilt and scale that the first look found."""
    return find_planes(specimen.waves(planes.to_scan), _FOUND_TILT)


def _best(found: list[Planes], count: int) -> list[Planes]:
    """Each of them once."""
    kept: list[Planes] = []
    for planes in sorted(found, key=lambda planes: -planes.score):
        if not any(map(planes.are, kept)):
            kept.append(planes)
    return kept[:count]
