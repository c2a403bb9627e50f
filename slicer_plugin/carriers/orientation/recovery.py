"""Reads the chips of re-hatched layers back from the moves alone."""

import numpy as np

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM
from slicer_plugin.carriers.evidence import CellVotes
from slicer_plugin.gcode.moves import Moves, spread
from slicer_plugin.gcode.text import Index

ON_LINE_MM = 0.003
"""Allows for coordinates that are rounded to a micrometre."""

NEIGHBOURS = 24
LEAST_TURNS = 4
"""Strokes are a maze where, among NEIGHBOURS in a row, this many turn a right angle on a cell's edge."""

SAMPLE_MM = 0.25


def plane_of(moves: Moves) -> Index:
    """The plane k of the bit cube that each move's layer carries: the one that holds its middle."""
    middle_mm = np.round(moves.layer_z_mm - moves.layer_height_mm / 2, 6)
    return np.floor(np.round(middle_mm / CELL_HEIGHT_MM, 6)).astype(np.intp)


def observe_hatch(moves: Moves, evidence: CellVotes) -> None:
    """Adds to each cell the length of maze strokes along (+1, +1), less that along (+1, −1).

    Ordinary infill also runs at 45°, but it turns at the part's edge, not at the cells' edges.
    """
    dx, dy = moves.end[:2] - moves.start[:2]
    diagonal = np.abs(np.abs(dx) - np.abs(dy)) < ON_LINE_MM
    rows = np.flatnonzero(moves.printing & diagonal & (moves.sweep == 0))
    chip, end = np.sign(dx[rows] * dy[rows]), moves.end[:2, rows]
    on_edge = np.abs(end - np.round(end / CELL_PITCH_MM) * CELL_PITCH_MM).min(axis=0) < ON_LINE_MM
    turns = np.append(0, np.cumsum(on_edge[:-1] & (np.diff(rows) == 1) & (np.diff(chip) != 0)))
    around = np.arange(rows.size) + np.array([[-NEIGHBOURS // 2], [NEIGHBOURS // 2]])
    before, after = turns.take(around, mode="clip")
    in_maze = after - before >= LEAST_TURNS
    rows, chip = rows[in_maze], chip[in_maze]

    counts = np.ceil(moves.length_mm[rows] / SAMPLE_MM).astype(np.intp)
    stroke, place = spread(counts)
    middles = moves.point(rows[stroke], (place + 0.5) / counts[stroke])
    cells = np.vstack([np.floor(middles[:2] / CELL_PITCH_MM).astype(np.intp), plane_of(moves)[rows[stroke]]])
    evidence.add(cells, (chip * moves.length_mm[rows] / counts)[stroke], moves.label[rows[stroke]])
