"""A coarse map of the part: where its plastic is, what its skin encloses, and which bits hang together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from slicer_plugin.gcode.moves import spread

FINEST_CELL_MM = 0.5
CELL_PER_BEAD = 1.1
"""A cell is just over a bead's width, so that neighbouring beads fall in neighbouring cells."""

MOST_CELLS = 16e6
MOVES_AT_ONCE = 20_000
TOUCHING = np.ones((3, 3, 3), bool)


@dataclass(frozen=True, eq=False)
class Body:
    """plastic_mm3 : (x, y, z) in cubic cells, with empty ones all round. Cell 0 is centred on `corner_mm`."""

    plastic_mm3: NDArray[np.float32]
    corner_mm: NDArray[np.float64]
    cell_mm: float

    def cells_of(self, points: NDArray[np.floating]) -> NDArray[np.intp]:
        return np.rint((points - self.corner_mm) / self.cell_mm).astype(np.intp)

    def centres_of(self, cells: NDArray[np.number]) -> NDArray[np.float64]:
        return self.corner_mm + cells.astype(float) * self.cell_mm

    @cached_property
    def enclosed(self) -> NDArray[np.bool_]:
        """Plastic, and the air that it shuts in."""
        air, _ = ndimage.label(self.plastic_mm3 == 0)
        return air != air[0, 0, 0]

    @cached_property
    def objects(self) -> NDArray[np.int32]:
        """A number for each separate object on the plate; 0 outside."""
        return ndimage.label(self.enclosed, TOUCHING)[0]

    @cached_property
    def depth_mm(self) -> NDArray[np.float32]:
        """The distance to the outside."""
        return ndimage.distance_transform_edt(self.enclosed, self.cell_mm).astype(np.float32)


def map_body(
    start: NDArray[np.float64],
    end: NDArray[np.float64],
    volume_mm3: NDArray[np.floating],
    bead_mm: float,
) -> Body:
    """Spread the volume of each line, from `start` to `end` (n, 3), over the cells that it crosses."""
    low, high = np.minimum(start, end).min(axis=0), np.maximum(start, end).max(axis=0)
    cell = max(
        FINEST_CELL_MM, CELL_PER_BEAD * bead_mm, float(np.prod(high - low + 1) / MOST_CELLS) ** (1 / 3)
    )
    body = Body(np.zeros(np.ceil((high - low) / cell).astype(int) + 3, np.float32), low - cell, cell)
    counts = np.maximum(np.ceil(np.linalg.norm(end - start, axis=1) / (cell / 2)), 1).astype(np.intp)
    for first in range(0, len(counts), MOVES_AT_ONCE):
        line, rank = spread(counts[first : first + MOVES_AT_ONCE])
        line += first
        share = (rank + 0.5) / counts[line]
        cells = body.cells_of(start[line] + share[:, None] * (end[line] - start[line]))
        flat = np.ravel_multi_index(tuple(cells.T), body.plastic_mm3.shape)
        np.add.at(body.plastic_mm3.ravel(), flat, (volume_mm3[line] / counts[line]).astype(np.float32))
    return body
