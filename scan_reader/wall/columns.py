"""Stands a wall's columns of cells upright, from the edges between them. The pilot plays no part."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.wall.patches import Map
from scan_reader.wall.placing import Placing

_EDGE_STRIPS = 3
_MOST_SHEAR = 1.3
"""Strips a plane: borders may lean by 23°."""
_MOST_FAN = 0.006
"""The share by which the columns may widen from one plane to the next."""
_BOWS = np.arange(-4, 5) * 2.5
"""Strips by which a vase's borders may bow, from its middle plane to its ends."""
_WIDTHS = (5.0, 13.0)
"""Strips from one border to the next of its kind. Square on, it is 7.5 to 10.6."""
_UNEVEN = 1.2
"""Nats for each squared half strip by which a column's width differs from the last."""


def log_cosh(half_odds: Map) -> Map:
    """How much likelier a value is as one cell of either bit than as no signal, in nats."""
    size = np.abs(half_odds)
    return size + np.log1p(np.exp(-2 * size)) - np.float32(np.log(2))


def edges(odds: Map) -> Map:
    """(strips + 1, planes): the chance of a change of bit before each strip, less its local mean."""
    sums = np.cumsum(np.pad(odds, ((_EDGE_STRIPS + 1, _EDGE_STRIPS), (0, 0))), axis=0)
    runs = np.tanh((sums[_EDGE_STRIPS:] - sums[:-_EDGE_STRIPS]) / 4)
    change = (runs[_EDGE_STRIPS:] - runs[:-_EDGE_STRIPS]) ** 2
    return change - ndimage.uniform_filter1d(change, 7, 0)


@dataclass(frozen=True, eq=False)
class Upright:
    """A wall's odds, slid along each plane so that the borders of one kind stand upright.

    odds : (slid strips, planes)
    places : (strips, planes), where each strip of the wall lies among the slid ones
    clarity : how much sharper the borders are this way than most others, in σ
    """

    odds: Map
    places: Map
    clarity: float

    def slid(self, odds: Map) -> Map:
        """Other odds of the wall, slid in the same way."""
        strips = np.arange(len(self.odds))
        planes = [np.interp(strips, at, each, 0, 0) for at, each in zip(self.places.T, odds.T, strict=True)]
        return np.array(planes, np.float32).T.copy()

    def on_wall(self, placing: Placing) -> Placing:
        """A placing of the slid strips, for the wall's own."""
        at = [self.places, np.broadcast_to(np.arange(self.places.shape[1]), self.places.shape)]
        x, y = (ndimage.map_coordinates(each, at, order=1, mode="nearest") for each in (placing.x, placing.y))
        return replace(placing, x=x, y=y)


def unbowed(odds: Map) -> Upright:
    """For a wall whose slope changes, as a vase's does."""
    strips, planes = odds.shape
    along, plane = np.indices(odds.shape)
    ways = []
    for bow in _BOWS:
        aside = np.rint(bow * (np.linspace(-1, 1, planes) ** 2 - 1 / 3)).astype(int)
        way = next(upright(ndimage.map_coordinates(odds, [along + aside, plane], order=0)))
        ways.append(replace(way, places=way.places[(along - aside).clip(0, strips - 1), plane]))
    return max(ways, key=lambda way: way.clarity)


def upright(odds: Map) -> Iterator[Upright]:
    """A sloping wall has two ways, best first."""
    strips, planes = odds.shape
    steps = round(_MOST_SHEAR * planes / 1.5)
    shears = np.arange(-steps, steps + 1) * 1.5 / planes
    steps = min(round(_MOST_FAN * strips * planes / 6), 10)
    fans = np.arange(-steps, steps + 1) * 6 / (strips * planes)
    sharpness = _sharpness(np.ascontiguousarray(edges(odds).T), shears, fans)
    sharpness /= np.median(sharpness) + 1e-20
    # Most walls are upright, and their borders lean and fan only a little, by perspective.
    favoured = sharpness * (1 + 0.15 * np.exp(-((shears[:, None] / 0.2) ** 2) - (fans / 0.003) ** 2))
    for _ in range(2):
        shear, fan = np.unravel_index(favoured.argmax(), favoured.shape)
        clarity = (sharpness[shear, fan] - 1) * np.sqrt(strips / _EDGE_STRIPS / 2)
        yield Upright(*_slid(odds, shears[shear], fans[fan]), float(clarity))
        favoured[np.abs(shears - shears[shear]) < 8 / planes] = 0


def regular_borders(odds: Map) -> NDArray[np.floating]:
    """The borders of one kind, in strips: the chain of edges whose spacing changes least."""
    profile = edges(odds).sum(axis=1)
    profile = ndimage.zoom(profile / (profile.std() + 1e-9), (2 * len(profile) - 1) / len(profile), order=2)
    narrowest, widest = (round(2 * width) for width in _WIDTHS)
    chain = _chain(np.pad(3.0 * profile, widest), narrowest, widest)
    return (chain - widest) / 2


def _slid(odds: Map, shear: float, fan: float) -> tuple[Map, Map]:
    strips, planes = odds.shape
    margin = round(abs(shear) * planes / 2)
    rise, middle = np.arange(planes) + 0.5 - planes / 2, (strips - 1) / 2
    along = np.arange(-margin, strips + margin)[:, None] - middle
    taken = middle + along + (shear + fan * along) * rise
    slid = ndimage.map_coordinates(odds, np.broadcast_arrays(taken, np.arange(planes)), order=1)
    return slid, margin + middle + (np.arange(strips)[:, None] - middle - shear * rise) / (1 + fan * rise)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _sharpness(edges: Map, shears: Map, fans: Map) -> Map:
    """(shears, fans): the power of the edges, (planes, strips), summed along borders that lean so."""
    planes, strips = edges.shape
    sharpness = np.zeros((len(shears), len(fans)))
    fanned = np.zeros((planes, 2, strips), np.float32)
    margin = int(np.abs(shears).max() * planes / 2) + 2
    for fan in range(len(fans)):
        for plane in range(planes):
            for half in range(2 * strips):
                place = strips / 2 + (half - strips) / 2 * (1 + fans[fan] * (plane + 0.5 - planes / 2))
                low = min(max(int(place), 0), strips - 2)
                value = edges[plane, low] + (place - low) * (edges[plane, low + 1] - edges[plane, low])
                fanned[plane, half % 2, half // 2] = value if 0 <= place < strips - 1 else 0
        for shear in range(len(shears)):
            sums = np.zeros(strips + 2 * margin, np.float32)
            for plane in range(planes):
                rise = plane + 0.5 - planes / 2
                halves = round(2 * shears[shear] * rise / (1 + fans[fan] * rise))
                first = min(max(margin - halves // 2, 0), 2 * margin)
                into, row = sums[first : first + strips], fanned[plane, halves % 2]
                for strip in range(strips):
                    into[strip] += row[strip]
            sharpness[shear, fan] = (sums * sums).sum()
    return sharpness


@numba.njit(cache=True, nogil=True)
def _chain(gain: Map, narrowest: int, widest: int) -> NDArray[np.intp]:
    best = np.zeros((len(gain), widest + 1))
    before = np.zeros((len(gain), widest + 1), np.intp)
    for place in range(widest, len(gain)):
        for width in range(narrowest, widest + 1):
            best[place, width] = -1e9
            for last in range(narrowest, widest + 1):
                score = best[place - width, last] - _UNEVEN * (width - last) ** 2 + gain[place]
                if score > best[place, width]:
                    best[place, width], before[place, width] = score, last
    ends = int(best[-widest:, narrowest:].copy().ravel().argmax())
    place, width = (
        len(gain) - widest + ends // (widest + 1 - narrowest),
        narrowest + ends % (widest + 1 - narrowest),
    )
    chain = [place]
    while place >= widest:
        place, width = place - width, before[place, width]
        chain.append(place)
    return np.array(chain[::-1])
