"""Which colour each unit has."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray

from codec.paper.point_sets import Points, halton_hammersley, shifted, van_der_corput

Whole = NDArray[np.integer]


@dataclass(frozen=True, eq=False)
class ShiftedSets:
    """The paper's colourings: each colour is one point set, shifted across the x axis and tiled.

    points : (period[0], dims), the units of colour 0 in one period; row x has first coordinate x
    """

    points: Points
    period: tuple[int, ...]

    @classmethod
    def van_der_corput(cls, width: int) -> "ShiftedSets":
        return cls(van_der_corput(width), (width, width))

    @classmethod
    def halton_hammersley(cls, width: int, depth: int) -> "ShiftedSets":
        return cls(halton_hammersley(width, depth), (width, width, depth))

    @property
    def count(self) -> int:
        return prod(self.period[1:])

    @property
    def basis(self) -> Whole:
        """With `period`, how the colouring repeats, as in a `Tile`."""
        return np.eye(len(self.period), dtype=np.int64)

    def at(self, *unit: Whole) -> Whole:
        """The colours of units (x, y, z), which broadcast."""
        column = unit[0] % self.period[0]
        colour = np.zeros_like(column)
        for axis, size in enumerate(self.period[1:], start=1):
            colour = colour * size + (unit[axis] - self.points[column, axis]) % size
        return colour

    def places(self, colour: int) -> Points:
        """The units of a colour in one period."""
        return shifted(self.points, (0, *map(int, np.unravel_index(colour, self.period[1:]))), self.period)


@dataclass(frozen=True)
class Lattice:
    """Unit (x, y, z) has colour (x + a y + b z) mod `count`; `steps` is (a,) or (a, b), neither 0."""

    count: int
    steps: tuple[int, ...]

    @property
    def period(self) -> tuple[int, ...]:
        return (self.count,) + (1,) * len(self.steps)

    @property
    def basis(self) -> Whole:
        """With `period`, how the colouring repeats, as in a `Tile`."""
        basis = np.eye(len(self.period), dtype=np.int64)
        basis[0, 1:] = self.steps
        return basis

    def at(self, *unit: Whole) -> Whole:
        """The colours of units (x, y, z), which broadcast."""
        return (
            sum((step * along for step, along in zip(self.steps, unit[1:], strict=True)), unit[0])
            % self.count
        )

    def places(self, colour: int) -> Points:
        """The one unit of a colour in a period."""
        return np.array([(colour,) + (0,) * len(self.steps)])


Colouring = ShiftedSets | Lattice
