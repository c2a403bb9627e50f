"""Lays a matched piece into the part that a G-code file prints."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from codec.carriers import Carrier
from codec.progress import Progress
from fragmark.api.compare.candidates import Printed
from fragmark.api.verify import carried_cells
from scan_reader.compare.known import as_tile
from scan_reader.compare.looks import Look
from scan_reader.compare.placing import PER_CELL, VOXEL_MM, Index, Origin, Sparse, face_places, solid_places
from scan_reader.compare.words import Chips
from scan_reader.pieces.view import View
from scan_reader.report.facts import rounded
from slicer_plugin.carriers.evidence import Cells
from slicer_plugin.gcode.containers import Plate, open_plates
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.moves import Moves, spread
from slicer_plugin.gcode.reader import read_blocks

_SAMPLE_MM = 0.2
_WALLS = (Feature.OUTER_WALL, Feature.INNER_WALL)
_PATCH_CELLS = 3
_OWN_AGREEMENT = 0.75
"""From −1 to 1, over a patch of columns. An object with the next ID reaches about 0.5."""


def _filled(moves: Moves, features: Sequence[Feature]) -> Sparse:
    rows = np.flatnonzero(moves.printing & is_any(moves.feature, *features))
    samples = np.ceil(moves.length_mm[rows] / _SAMPLE_MM).astype(np.intp)
    line, place = spread(samples)
    points = moves.point(rows[line], (place + 0.5) / samples[line]).T
    points[:, 2] -= moves.layer_height_mm[rows][line] / 2
    share = (moves.volume_mm3[rows] / samples)[line] / VOXEL_MM**3
    return Sparse.summed(np.floor(points / VOXEL_MM).astype(np.intp), share)


def _plastic(plate: Plate, features: Sequence[Feature], progress: Progress) -> Sparse:
    plate.stream.seek(0)
    blocks = read_blocks(plate.stream, progress=partial(progress, "placing the piece"))
    parts = [_filled(block.moves, features) for block in blocks]
    return Sparse.summed(
        np.vstack([each.index for each in parts]), np.hstack([each.values for each in parts])
    )


def _without_others(plastic: Sparse, cells: Cells, chips: Chips) -> Sparse:
    """Empty wherever the plate has another ID."""

    def patches(index: Index) -> Index:
        return index // _PATCH_CELLS * (1, 1, 0)

    lead = cells.agreement(as_tile(chips)) - _OWN_AGREEMENT * np.abs(cells.soft)
    own = Sparse.summed(patches(cells.index.T), lead).at(patches(plastic.index // PER_CELL)) >= 0
    return replace(plastic, values=plastic.values * own)


def find_origin(printed: Printed, look: Look, view: View, chips: Chips, progress: Progress) -> Origin:
    with open_plates(printed.path) as job:
        plate = next(each for each in job.plates if each.number == printed.plate)
        cells = carried_cells(plate, None)[0][look.carrier]
        part = _plastic(plate, PART, progress)
        walls = None if look.wall is None else _plastic(plate, _WALLS, progress)
    agreeing = cells.agreement(as_tile(chips)) > 0
    if not (len(part.values) and agreeing.any()):
        return Origin(part, [])
    if look.carrier is Carrier.ORIENTATION:
        ground = Sparse.summed(cells.index.T[agreeing], np.ones(agreeing.sum()))
        return Origin(part, face_places(view, None, chips, ground))
    own = _without_others(walls if walls and len(walls.values) else part, cells, chips)
    if look.wall is None:
        return Origin(part, solid_places(view, chips, own))
    return Origin(part, face_places(view, look.wall, chips, Sparse.summed(own.index // PER_CELL, own.values)))


def origin_facts(printed: Printed, origin: Origin) -> dict[str, Any]:
    places = [{"centre_mm": rounded(each.centre_mm, 1), "fit": round(each.fit, 2)} for each in origin.places]
    return {"gcode": str(printed.path), "plate": printed.plate, "places": places}
