"""Breaks one connected piece of a given size out of a part, anywhere."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from print_sim.body import TOUCHING, Body
from print_sim.effects import Fracture, SimulationError
from print_sim.lump import Lump, random_lump, size_at

WALL_DEPTH_MM = 2.0
"""A piece from inside stays this far below the surface: past three walls, and past a 1.2 mm skin."""

NEIGHBOURHOOD_MM = 1.5
"""Plastic this close to the piece is printed too, because its surplus reaches the piece."""

SIZE_TOLERANCE = 0.01
ATTEMPTS = 40
WINDOW_GROWTH = 1.35


@dataclass(frozen=True, eq=False)
class Piece:
    """What lies in the lump of size `size` and hangs together.

    plastic, near : (x, y, z) bool, a window of the body's cells that starts at the cell `low`
    plastic_mm3 : as the G-code asks for it
    """

    lump: Lump
    size: float
    low: NDArray[np.intp]
    plastic: NDArray[np.bool_]
    near: NDArray[np.bool_]
    enclosed_mm3: float
    plastic_mm3: float

    @property
    def is_whole(self) -> bool:
        return self.size == WHOLE

    def is_near(self, cells: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Which of the body's cells (n, 3) have to be printed to make this piece."""
        inner = cells - self.low
        held = np.clip(inner, 0, np.array(self.near.shape) - 1)
        return self.near[tuple(held.T)] & (held == inner).all(axis=1)


WHOLE = 1e6
"""The size of a lump that holds any object."""


def break_off(
    body: Body, size_mm3: float, by_plastic: bool, fracture: Fracture, rng: np.random.Generator
) -> Piece:
    """A piece with `size_mm3` of plastic, or that encloses so much. If no object has that, the largest."""
    weight = body.plastic_mm3 if by_plastic else body.enclosed * np.float32(body.cell_mm**3)
    if fracture.inside:
        return _break_inside(body, weight, size_mm3, fracture, rng)
    places = np.flatnonzero(weight)
    chances, owner = weight.ravel()[places].astype(float), body.objects.ravel()[places]
    totals = np.bincount(owner, chances)
    chances *= totals[owner] >= min(size_mm3, totals.max())
    for place in rng.choice(places, ATTEMPTS, p=chances / chances.sum()):
        # A try fails where the growing lump takes in another limb all at once.
        piece = _grow(body, weight, size_mm3, place, fracture.angularity, fracture.roughness_mm, rng)
        if piece:
            return piece
    raise SimulationError(
        "no connected piece of that size can be broken from this part: ask for another size"
    )


def _break_inside(
    body: Body, weight: NDArray[np.float32], size_mm3: float, fracture: Fracture, rng: np.random.Generator
) -> Piece:
    """Whole lumps only: trimming one to fit would leave flat faces that give away the printer's axes."""
    radius = _ball_radius(size_mm3 / weight[body.depth_mm >= body.depth_mm.max() / 2].mean()) * body.cell_mm
    needed = radius + WALL_DEPTH_MM + fracture.roughness_mm
    spare = body.depth_mm.max() - needed
    # Where room is short, each try is rounder and nearer the middle.
    for freedom in np.linspace(1, 0, ATTEMPTS if spare >= 0 else 0):
        angularity = fracture.angularity * min(2 * freedom, 1)
        room = min(spare, radius * angularity / 3 + spare * (1 - freedom))
        place = rng.choice(np.flatnonzero(body.depth_mm >= needed + room - body.cell_mm / 2))
        piece = _grow(body, weight, size_mm3, place, angularity, fracture.roughness_mm, rng)
        if piece and body.depth_mm[tuple((np.argwhere(piece.plastic) + piece.low).T)].min() >= WALL_DEPTH_MM:
            return piece
    raise SimulationError(
        "a piece of that size does not fit inside this part: ask for a smaller one, or let it include walls"
    )


def _ball_radius(volume: float) -> float:
    return (3 * volume / (4 * math.pi)) ** (1 / 3)


def _grow(
    body: Body,
    weight: NDArray[np.float32],
    target: float,
    place: int,
    angularity: float,
    roughness_mm: float,
    rng: np.random.Generator,
) -> Piece | None:
    """Grow a lump around the cell with the flat index `place` until its piece has the weight `target`."""
    cell = np.array(np.unravel_index(place, weight.shape))
    lump = random_lump(body.centres_of(cell + rng.uniform(-0.5, 0.5, 3)), angularity, roughness_mm, rng)
    margin = math.ceil(NEIGHBOURHOOD_MM / body.cell_mm)
    reach = min(WINDOW_GROWTH * _ball_radius(target) / body.cell_mm + margin, max(weight.shape))
    while True:
        low, high = np.maximum(cell - int(reach), 0), np.minimum(cell + int(reach) + 1, weight.shape)
        reach *= WINDOW_GROWTH
        window = tuple(slice(a, b) for a, b in zip(low, high, strict=True))
        own = body.objects[window] == body.objects[tuple(cell)]
        sizes = np.full(own.shape, np.inf, np.float32)
        sizes[own] = size_at(lump, body.centres_of(np.argwhere(own) + low))
        rim = np.ones_like(own)
        inner = zip(margin * (low > 0), own.shape - margin * (high < weight.shape), strict=True)
        rim[tuple(slice(a, b) for a, b in inner)] = False
        largest = min(float(sizes[rim].min(initial=np.inf)), WHOLE)
        size = _size_for(target, sizes, weight[window], largest)
        if size is not None or largest == WHOLE:
            break

    within = sizes < (WHOLE if size is None else size)
    enclosed = _heaviest(within, weight[window])
    if size is not None and abs(weight[window][enclosed].sum() / target - 1) > SIZE_TOLERANCE:
        return None
    plastic_mm3 = body.plastic_mm3[window]
    plastic = _heaviest(enclosed & (plastic_mm3 > 0), plastic_mm3)
    loose = (within | ~own) & (plastic_mm3 > 0) & ~plastic
    near = ndimage.binary_dilation(plastic, TOUCHING, margin, mask=~loose)
    amounts = float(enclosed.sum() * body.cell_mm**3), float(plastic_mm3[plastic].sum())
    return (
        Piece(lump, WHOLE if size is None else size, low, plastic, near, *amounts) if plastic.any() else None
    )


def _size_for(
    target: float, sizes: NDArray[np.float32], weight: NDArray[np.float32], largest: float
) -> float | None:
    """The size below `largest` at which the heaviest connected bit weighs `target`, if there is one."""
    counted = (sizes < largest) & (weight > 0)
    order = np.argsort(sizes[counted])
    ranked, total = sizes[counted][order], np.cumsum(weight[counted][order], dtype=float)
    loose = 0.0
    while (rank := np.searchsorted(total, target + loose)) < len(total):
        connected = weight[_heaviest((sizes < ranked[rank]) & counted, weight)].sum()
        if connected >= target * (1 - SIZE_TOLERANCE / 2) or total[rank] - connected <= loose:
            return float(ranked[rank])
        loose = total[rank] - connected
    return None


def _heaviest(mask: NDArray[np.bool_], weight: NDArray[np.float32]) -> NDArray[np.bool_]:
    """The connected part of `mask` with the most weight."""
    labels, count = ndimage.label(mask, TOUCHING)
    if count < 2:
        return mask
    return labels == np.bincount(labels[mask], weight[mask]).argmax()
