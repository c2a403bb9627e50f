"""Which moves should carry a tag by their width, and what can stand in the way."""

import numpy as np

from codec.cells import CELL_HEIGHT_MM
from slicer_plugin.gcode.block import Block, Doubt
from slicer_plugin.gcode.e_position import pinned
from slicer_plugin.gcode.features import Feature, is_any
from slicer_plugin.gcode.text import Mask

SOLID = (Feature.SOLID_INFILL, Feature.INNER_WALL)
MIN_E = 0.0005  # five decimals hold this to 1 %
MIN_LENGTH_MM = 0.01
_MIN_FEED_MM_S = 0.5
_MAX_BEAD_MM2 = 4.0  # more is a purge, or a move from somewhere else than the file says


def eligible(block: Block, walls: str) -> Mask:
    """The moves of a surveyed block that should carry the tag."""
    moves = block.moves
    kinds = (*SOLID, Feature.SPARSE_INFILL, *([Feature.OUTER_WALL] if walls != "inner" else []))
    unhatched = block.source.doubt != np.uint8(Doubt.HATCH)
    return is_any(moves.feature, *kinds) & moves.printing & ~moves.first_layer & unhatched


def obstacles(block: Block) -> dict[str, Mask]:
    """The moves that cannot be changed safely, by cause. Of several causes, the first is the one to name."""
    moves, doubt = block.moves, block.source.doubt
    return {
        "unusual_words": doubt == np.uint8(Doubt.WORDS),
        "unknown_e_mode": doubt == np.uint8(Doubt.E_MODE),
        "unknown_start": doubt == np.uint8(Doubt.START),
        "sloped": moves.ramp,
        "thick_layers": moves.layer_height_mm > CELL_HEIGHT_MM,
        "no_feed_rate": ~(moves.feed_mm_s >= _MIN_FEED_MM_S),
        "tiny_moves": (moves.e_mm < MIN_E) | (moves.length_mm < MIN_LENGTH_MM),
        "huge_beads": moves.volume_mm3 > _MAX_BEAD_MM2 * moves.length_mm,
        "command_in_bead": pinned(block),
    }


def carrying(block: Block, walls: str) -> Mask:
    """The moves of a surveyed block that the carrier may change."""
    return eligible(block, walls) & ~np.logical_or.reduce(list(obstacles(block).values()))
