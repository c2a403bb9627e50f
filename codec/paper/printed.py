"""The parameters under which these codes are printed. They are part of format 1 and can never change."""

from dataclasses import replace
from functools import cache

from codec.check import CHECK_BITS
from codec.paper.builders import hh3d, legal_box, vdc2d
from codec.paper.colourings import Lattice
from codec.paper.unit_code import UnitCode

_VDC2D = {64: (3375, 20), 128: (4669, 17)}
"""M and h by ID length: 4 colours with d = 7, and 8 colours with d = 6."""

_HH3D = (83_264, 8)
"""M and h of the smallest hh3d, 18 colours with d = 3. It has room for either ID."""

_ECHO_START = 49
"""hh3d has room for a 64-bit ID twice. Starting the second copy here puts each bit into every third layer of
units, not every sixth, and into another column of its unit, which sparse infill may otherwise always miss."""

_LATTICES = {
    (2, 64): (Lattice(11, (3,)), 4, 477, 11),
    (2, 128): (Lattice(10, (4,)), 5, 645, 14),
    (3, 64): (Lattice(7, (3, 1)), 3, 1001, 8),
    (3, 128): (Lattice(5, (2, 1)), 4, 1331, 11),
}
"""By dimensions and ID length: the colouring, d, and the M and h that it is proved for. Each is among
those that put one and two copies of every message cell into the smallest round piece, in millimetres.
The two ID lengths differ in d, or a reader would take the corners of one for the other's."""


@cache
def printed_code(name: str, dims: int, id_bits: int) -> UnitCode:
    """The code for an ID and its check. Spare cells repeat them, or hold fixed bits that show the pose."""
    if name == "lattice":
        colouring, side, min_size, min_side = _LATTICES[dims, id_bits]
        code = UnitCode(name, colouring, side, legal_box(min_size, min_side, dims), indexed=False)
    else:
        code = vdc2d(*_VDC2D[id_bits]) if name == "vdc2d" else hh3d(*_HH3D)
    k = id_bits + CHECK_BITS
    if code.k >= 2 * k:
        return replace(code, echo=tuple((_ECHO_START + place) % k for place in range(code.k - k)))
    return replace(code, padding=code.k - k)
