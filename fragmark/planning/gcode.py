"""The plastic of sliced G-code, sorted by the tagger's own choice of carrying moves."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from codec.errors import InputError
from codec.progress import Progress
from fragmark.planning.plastic import LEAN_SOLID_FLOW, SAMPLE_MM, Kind, Plastic, Sums, Traits, count, merge
from slicer_plugin.carriers.width.cutting import planes
from slicer_plugin.carriers.width.fill import Fullness
from slicer_plugin.carriers.width.room import wanted_cut
from slicer_plugin.carriers.width.selection import carrying
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.moves import Moves, spread
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.gcode.survey import survey

BASE = (Feature.BOTTOM, Feature.SOLID_INFILL)


def gcode_plastic(stream: BinaryIO, progress: Progress) -> Plastic:
    parts, base_mm2, fullness = [], 0.0, Fullness()
    blocks = read_blocks(stream, None, lambda done: progress("reading", done))
    for block in survey(_shown_to(fullness, blocks), find_solid=True):
        moves = block.moves
        base = moves.printing & moves.first_layer & is_any(moves.feature, *BASE)
        base_mm2 += float(np.sum(moves.volume_mm3[base] / moves.layer_height_mm[base]))
        if (rows := np.flatnonzero(moves.printing & is_any(moves.feature, *PART))).size:
            parts.append(_count_block(block, rows, fullness))
    if not parts:
        raise InputError("the file prints no part: give the G-code that the slicer wrote, or a model")
    return merge(parts, base_mm2 / 100)


def _shown_to(fullness: Fullness, blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        fullness.add(block.moves)
        yield block


def _count_block(block: Block, rows: np.ndarray, fullness: Fullness) -> Sums:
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
    traits = _traits(moves, rows[line], points, kind[line], fullness)
    return count(points, kind[line], mm3, changed[line], traits)


def _traits(
    moves: Moves, rows: np.ndarray, points: np.ndarray, kind: np.ndarray, fullness: Fullness
) -> Traits:
    """At (n, 3) points on the moves `rows`."""
    height_mm = moves.layer_height_mm[rows]
    (fill,), (inside,) = fullness.at(points.T[:2, None], moves.layer[rows], height_mm)
    has_room = inside & (kind != Kind.PLAIN) & (kind != Kind.OUTER_WALL)
    is_lean = (kind == Kind.SOLID_INFILL) | (kind == Kind.INNER_WALL)
    flows = 1, 1 - wanted_cut(fill) * has_room, np.where(is_lean, LEAN_SOLID_FLOW, 1)
    return Traits(
        height_mm,
        moves.volume_mm3[rows] / (moves.length_mm[rows] * height_mm),
        np.nan_to_num(moves.feed_mm_s[rows]),
        moves.feature[rows] == Feature.BRIDGE,
        *(1 - 1 / np.maximum(fill * flow, 1) for flow in flows),
    )
