"""Which moves may carry a tag by their width."""

from codec.cells import CELL_HEIGHT_MM
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import Feature, is_any
from slicer_plugin.gcode.text import Mask

WALLS = ("inner", "faint", "all")

SOLID = (Feature.SOLID_INFILL, Feature.INNER_WALL)
MIN_E = 0.0005  # five decimals hold this to 1 %
MIN_LENGTH_MM = 0.01
_MIN_FEED_MM_S = 0.5
_MAX_BEAD_MM2 = 4.0  # more is a purge, or a move from somewhere else than the file says


def carrying(block: Block, walls: str) -> Mask:
    """The moves of a surveyed block that the carrier may change."""
    moves = block.moves
    kinds = (*SOLID, Feature.SPARSE_INFILL, *([Feature.OUTER_WALL] if walls != "inner" else []))
    return (
        is_any(moves.feature, *kinds)
        & moves.printing
        & block.source.plain
        & ~(moves.first_layer | moves.ramp)
        & (moves.e_mm >= MIN_E)
        & (moves.length_mm >= MIN_LENGTH_MM)
        & (moves.feed_mm_s >= _MIN_FEED_MM_S)
        & (moves.volume_mm3 <= _MAX_BEAD_MM2 * moves.length_mm)
        & (moves.layer_height_mm <= CELL_HEIGHT_MM)
    )
