"""The beads of each layer of a G-code file, for a picture of what tagging changed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_PITCH_MM as CELL_PITCH_MM
from codec.progress import Progress, silent
from fragmark.api.arguments import AnyPath, as_path
from slicer_plugin.gcode.beads import Beads
from slicer_plugin.gcode.containers import open_gcode
from slicer_plugin.gcode.features import PART, is_any
from slicer_plugin.gcode.moves import median, run_starts
from slicer_plugin.gcode.reader import read_blocks


class LayerPart(NamedTuple):
    """beads : (n, 5) x and y of a straight bead's start, x and y of its end, and its width, all in mm"""

    layer: int
    z_mm: float
    beads: NDArray[np.float32]


def layer_parts(gcode: AnyPath, plate: int | None = None, progress: Progress = silent) -> Iterator[LayerPart]:
    """In the order of printing, without skirts and supports. A large layer comes in several parts."""
    with open_gcode(as_path(gcode, "gcode"), plate) as stream:
        for block in read_blocks(stream, progress=lambda done: progress("drawing the layers", done)):
            moves = block.moves
            rows = np.flatnonzero(moves.printing & (moves.layer >= 0) & is_any(moves.feature, *PART))
            for own in np.split(rows, run_starts(moves.layer[rows])[1:]) if rows.size else ():
                beads = Beads.of(moves, own)
                table = np.vstack((beads.start, beads.start + beads.step, beads.width_mm)).T
                yield LayerPart(int(moves.layer[own[0]]), median(moves.layer_z_mm[own]), table.astype("<f4"))
