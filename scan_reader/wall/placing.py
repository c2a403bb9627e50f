"""Where each strip of each plane lies among the printer's cells, and the last fitting of that."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from codec.mosaic import BASIS, COLOURS
from scan_reader.wall.patches import Map

X_STEP, Y_STEP, Z_STEP = BASIS[0].tolist()

_MOVES = (0.1, 0.3, 0.8)
"""Cells by which a bend is tried, at the far end of the wall."""
_MOVE_NATS = 1.5
"""What a bend must gain."""
_SWEEPS = 4
_GROWTH_PLANES = 5
_SPOT, _SPOT_STEP = (15.0, 5.0), 0.6
"""In strips and planes, and in spots."""


@dataclass(frozen=True, eq=False)
class Placing:
    """x, y : (strips, planes), in cells; only their colours mean anything, not the place in the print
    sign : +1 if positive odds are ones
    rise : +1 if the planes are counted upward
    choice_bits : −log₂ of this placing's chance among all that were open, judged without the pilot
    """

    x: Map
    y: Map
    sign: int
    rise: int
    choice_bits: float

    @property
    def colours(self) -> NDArray[np.intp]:
        i, j = (np.floor(each).astype(np.intp) for each in (self.x, self.y))
        return (X_STEP * i + Y_STEP * j + self.rise * Z_STEP * np.arange(i.shape[1])) % COLOURS

    def fold(self, odds: Map) -> Map:
        """(COLOURS,): the log odds of a one."""
        return self.sign * np.bincount(self.colours.ravel(), odds.ravel(), COLOURS).astype(float)


def fit_nats(soft: Map, pilot: Map) -> float:
    """How well the pilot agrees with (COLOURS,) log odds, and how whole the other cells look."""
    return float(np.where(pilot == 0, np.logaddexp(soft / 2, -soft / 2) - np.log(2), pilot * soft / 2).sum())


def column_chips(pilot: Map, rise: int, planes: int) -> Map:
    """(planes, COLOURS): the pilot up a column, by the colour of its first cell."""
    return pilot[(np.arange(COLOURS) + rise * Z_STEP * np.arange(planes)[:, None]) % COLOURS]


def bent(placing: Placing, odds: Map, pilot: Map) -> Placing:
    """Bends a placing smoothly, for as long as the pilot fits better and the other cells look more whole.

    This follows a vase, whose slope changes. Its freedom is not counted, so `choice_bits` becomes infinite.
    """
    used = np.flatnonzero(odds)
    places = np.array([placing.x.ravel()[used], placing.y.ravel()[used]], np.float32)
    planes = placing.rise * Z_STEP * (used % odds.shape[1]) % COLOURS
    bends = _bends(*odds.shape)
    half_odds = placing.sign * odds.ravel()[used] / 2
    amounts = _climb(places, planes, half_odds, np.ascontiguousarray(bends[:, used]), pilot, _MOVE_NATS)
    x, y = (amounts @ bends).reshape(2, *odds.shape)
    return replace(placing, x=placing.x + x, y=placing.y + y, choice_bits=np.inf)


def grown(placing: Placing, odds: Map, pilot: Map) -> Placing:
    """Starts from the planes in which the pilot fits best, and bends the placing as it takes in the rest."""
    colours = placing.colours
    cells = colours * odds.shape[1] + np.arange(odds.shape[1])
    sums = np.bincount(cells.ravel(), odds.ravel(), COLOURS * odds.shape[1]).reshape(COLOURS, -1)
    gain = (
        np.abs(pilot)[:, None] * (np.log(2) - np.logaddexp(0, -placing.sign * pilot[:, None] * sums))
    ).sum(axis=0)
    core = max(len(gain) // 3, 1)
    low = int(np.convolve(gain, np.ones(core), "valid").argmax())
    plane = np.arange(len(gain))
    for reach in range(0, max(low, len(gain) - low - core) + _GROWTH_PLANES, _GROWTH_PLANES):
        placing = bent(placing, odds * ((plane >= low - reach) & (plane < low + core + reach)), pilot)
    return placing


def spread(placing: Placing, odds: Map, pilot: Map) -> Placing:
    """As `grown`, but from the spot in which the pilot fits best, and outward on all sides."""
    agreed = placing.sign * odds * pilot[placing.colours]
    gain = ndimage.gaussian_filter(agreed - np.abs(agreed) / 2, _SPOT, mode="constant")
    offsets = np.indices(odds.shape).T - np.unravel_index(gain.argmax(), odds.shape)
    away = np.linalg.norm(offsets / _SPOT, axis=-1).T
    for reach in np.arange(2, away[odds != 0].max(initial=0) + _SPOT_STEP, _SPOT_STEP):
        placing = bent(placing, odds * (away < reach), pilot)
    return placing


@lru_cache(maxsize=2)
def _bends(strips: int, planes: int) -> Map:
    """(bends, strips × planes): a shift, tilts, and ramps from some way along or up the wall to its ends."""
    along, up = np.meshgrid(np.linspace(-1, 1, strips), np.linspace(-1, 1, planes), indexing="ij")

    def ramps(at: Map) -> list[Map]:
        return [
            np.maximum(side * at - knee, 0) / (1 - knee) for knee in (-0.4, 0, 0.35, 0.65) for side in (1, -1)
        ]

    bends = [
        np.ones_like(up),
        up,
        along,
        along * up,
        up**2,
        along**2,
        up * along**2,
        along * up**2,
        *ramps(up),
        *ramps(along),
    ]
    bends += [along * each for each in ramps(up)]
    return np.array(bends, np.float32).reshape(len(bends), -1)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _climb(places: Map, planes: NDArray[np.intp], half_odds: Map, bends: Map, pilot: Map, cost: float) -> Map:
    """(2, bends): how much of each to add to x and y. `places` is (2, n), and is changed."""
    amounts = np.zeros((2, len(bends)), np.float32)
    best = _fit(places[0], places[1], planes, half_odds, pilot)
    for _ in range(_SWEEPS):
        before = best
        for bend in range(len(bends)):
            for axis in range(2):
                chosen, most = np.float32(0), best + cost
                for size in _MOVES:
                    for side in (1, -1):
                        move = np.float32(side * size)
                        moved = places[axis] + move * bends[bend]
                        x, y = (places[0], moved) if axis else (moved, places[1])
                        fit = _fit(x, y, planes, half_odds, pilot)
                        if fit > most:
                            chosen, most = move, fit
                if chosen:
                    places[axis] += chosen * bends[bend]
                    amounts[axis, bend] += chosen
                    best = most
        if best == before:
            break
    return amounts


@numba.njit(cache=True, nogil=True, fastmath=True)
def _fit(x: Map, y: Map, planes: NDArray[np.intp], half_odds: Map, pilot: Map) -> float:
    """In nats: the pilot's cells as they should be, and each of the others as a whole one or a whole zero."""
    sums = np.zeros(COLOURS, np.float32)
    for n in range(len(x)):
        colour = X_STEP * int(np.floor(x[n])) + Y_STEP * int(np.floor(y[n])) + planes[n]
        sums[np.uint32(colour + 4000 * COLOURS) % np.uint32(COLOURS)] += half_odds[n]
    fit = 0.0
    for colour in range(COLOURS):
        size = abs(sums[colour])
        whole = size - 0.693 if size > 1.386 else size * size * 0.361  # close to log cosh, and faster
        fit += pilot[colour] * sums[colour] if pilot[colour] else whole
    return fit
