"""What a phone can read of a part: the most wall that one photo shows, against what reading takes."""

import numpy as np

from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM
from fragmark.planning.plastic import Kind, Plastic

OUTSIDE_CM2 = {"all": 6, "faint": 12}
INSIDE_CM2 = 12
"""From which about nine flat walls in ten read; see docs/figures.md."""
_BESIDE = ((0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0))


def _facing_cm2(plastic: Plastic, cells: np.ndarray) -> float:
    """Of the chosen cells of one object, the largest area that is seen from along x or y."""
    i, j, k = plastic.cells[cells].T
    views = (np.unique(np.c_[plastic.objects[cells], along, k], axis=0)[:, 0] for along in (i, j))
    return max(int(np.bincount(view).max(initial=0)) for view in views) * CELL_PITCH_MM * CELL_HEIGHT_MM / 100


def phone_advice(plastic: Plastic, walls: str) -> str:
    """One line. An inner face shows only where no solid infill lies against it."""
    volume = plastic.volume_mm3
    solid = sum(plastic.beside(volume, offset)[:, Kind.SOLID_INFILL] for offset in _BESIDE)
    outside = _facing_cm2(plastic, volume[:, Kind.OUTER_WALL] > 0)
    inside = _facing_cm2(plastic, (volume[:, Kind.INNER_WALL] > 0) & (solid == 0))
    enough = [name for name, cm2 in OUTSIDE_CM2.items() if outside >= cm2]
    if walls in enough:
        return (
            f"A phone can read it unbroken, from {OUTSIDE_CM2[walls]} cm² of wall; "
            f"one side shows {outside:.0f} cm²."
        )
    unbroken = f"with --walls {enough[-1]}, also unbroken" if enough else ""
    if inside >= INSIDE_CM2:
        broken = (
            f"A phone may read it once it is broken open, from {INSIDE_CM2} cm² of a flat wall's inner face"
        )
        return "; ".join(filter(None, (broken, unbroken))) + "."
    if enough:
        return (
            f"A phone can read it only with --walls {enough[-1]}: one side shows {outside:.0f} cm² of wall."
        )
    return (
        f"One phone photo will not read it: a side shows {outside:.0f} cm² of wall, "
        f"and it takes {OUTSIDE_CM2['all']} with --walls all."
    )
