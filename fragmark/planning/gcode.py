"""The plastic of sliced G-code, sorted by the tagger's own choice of carrying moves."""

from typing import BinaryIO

import numpy as np

from codec.errors import InputError
from codec.progress import Progress
from fragmark.planning.plastic import SAMPLE_MM, Kind, Plastic, Sums, count, merge
from slicer_plugin.carriers.width.cutting import planes
from slicer_plugin.carriers.width.selection import carrying
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.moves import spread
from slicer_plugin.gcode.reader import Block, read_blocks
from slicer_plugin.gcode.survey import survey

BASE = (Feature.BOTTOM, Feature.SOLID_INFILL)


def gcode_plastic(stream: BinaryIO, progress: Progress) -> Plastic:
    parts, base_mm2 = [], 0.0
    for block in survey(read_blocks(stream, None, lambda done: progress("reading", done)), find_solid=True):
        moves = block.moves
        base = moves.printing & moves.first_layer & is_any(moves.feature, *BASE)
        base_mm2 += float(np.sum(moves.volume_mm3[base] / moves.layer_height_mm[base]))
        if (rows := np.flatnonzero(moves.printing & is_any(moves.feature, *PART))).size:
            parts.append(_count_block(block, rows))
    if not parts:
        raise InputError("the file prints no part: give the G-code that the slicer wrote, or a model")
    return merge(parts, base_mm2 / 100)


def _count_block(block: Block, rows: np.ndarray) -> Sums:
    moves = block.moves
    kind_of = np.zeros(len(Feature), np.intp)
    for each in set(Kind) - {Kind.PLAIN}:
        kind_of[Feature[each.name]] = each
    kind = (kind_of[moves.feature] * carrying(block, "all"))[rows]
    # A layer that straddles the two halves of a cell is changed less. The rest of it counts as plain.
    changed = np.abs(planes(moves, rows)[1]).sum(axis=0)

    samples = np.ceil(moves.length_mm[rows] / SAMPLE_MM).astype(np.intp)
    line, place = spread(samples)
    points = moves.point(rows[line], (place + 0.5) / samples[line]).T
    points[:, 2] -= moves.layer_height_mm[rows][line] / 2
    mm3 = (moves.volume_mm3[rows] / samples)[line]
    cells, volume = count(points, kind[line], mm3 * changed[line])
    return cells, volume + count(points, np.full(len(line), Kind.PLAIN), mm3 * (1 - changed[line]))[1]
