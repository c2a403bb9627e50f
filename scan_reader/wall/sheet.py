"""A straightened wall at the scale of its cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from scan_reader.wall.detail import averaged, evened, without_layers
from scan_reader.wall.patches import Map
from scan_reader.wall.planes import Planes
from scan_reader.wall.straighten import STRIP_PX, Strips

STRIPS_PER_PLANE = 3
"""A strip is a third as wide as a plane is high."""
STRIPS_PER_CELL = 7.5
"""Of a cell that is seen square on."""
SAMPLES = 12
"""Up each plane."""
SITES = 4
"""Up each plane, at which the network answers."""
SITE_SAMPLES = SAMPLES // SITES
ROW_STRIPS = 301
"""A layer's own offset is taken as even over 80 mm. A shorter mean would hold more of the tag."""
AT_SITES = np.s_[:, SITE_SAMPLES // 2 :: SITE_SAMPLES]
"""The sample at each site."""


def even_heights(sites: int) -> Map:
    """Of a strip's sites, in planes, if those lie as the sheet has them."""
    return (np.arange(sites) + 0.5) / SITES


@dataclass(frozen=True, eq=False)
class Sheet:
    """edges : (strips + 1,) and rows : (strips, samples + 1), the borders of its samples in `source`"""

    source: Strips
    edges: Map
    rows: Map

    @classmethod
    def even(cls, source: Strips, period_px: float) -> "Sheet":
        """With a plane every `period_px`."""
        strips, length = source.grey.shape
        edges = np.arange(0, strips, period_px / STRIPS_PER_PLANE / STRIP_PX)
        rows = np.arange(int(length / period_px) * SAMPLES + 1) * period_px / SAMPLES
        return cls(source, edges, np.tile(rows, (len(edges) - 1, 1)))

    @classmethod
    def of(cls, source: Strips, planes: Planes) -> "Sheet":
        """With its rows along the planes. Where a plane begins is yet to be found."""
        even = cls.even(source, planes.period_px)
        return even.levelled(even.sampled(planes.phase)[AT_SITES], planes.period_px)

    @property
    def shape(self) -> tuple[int, int]:
        """In strips and planes."""
        return len(self.rows), self.rows.shape[1] // SAMPLES

    @property
    def period_px(self) -> float:
        return float(self.edges[1] - self.edges[0]) * STRIPS_PER_PLANE * STRIP_PX

    def middle(self, most: tuple[int, int]) -> "Sheet":
        """At most so many strips and planes, about the middle of the wall."""
        inside = self.source.inside[::4, ::16] + 1e-9
        middle = np.multiply(self.shape, ndimage.center_of_mass(inside)) / inside.shape
        left, low = np.minimum(middle - np.divide(most, 2), np.subtract(self.shape, most)).clip(0).astype(int)
        rows = self.rows[left : left + most[0], low * SAMPLES : (low + most[1]) * SAMPLES + 1]
        return Sheet(self.source, self.edges[left : left + most[0] + 1], rows)

    def raised(self, samples: int) -> "Sheet":
        """With each plane beginning so many samples later."""
        first = samples % SAMPLES
        return Sheet(self.source, self.edges, self.rows[:, first : first + (self.shape[1] - 1) * SAMPLES + 1])

    def levelled(self, heights: Map, period_px: float) -> "Sheet":
        """With planes that begin where `heights`, (strips, sites) in planes, is whole."""
        heights = np.maximum.accumulate(heights, axis=1)
        levels = np.arange(np.floor(heights.min()) * SAMPLES, np.ceil(heights.max()) * SAMPLES + 1) / SAMPLES
        middles = (self.rows[:, :-1:SITE_SAMPLES] + self.rows[:, SITE_SAMPLES::SITE_SAMPLES]) / 2
        rows = np.array([np.interp(levels, *each) for each in zip(heights, middles, strict=True)])
        edges = np.arange(self.edges[0], self.edges[-1], period_px / STRIPS_PER_PLANE / STRIP_PX)
        at = ((edges[1:] + edges[:-1]) / 2 - edges[0]) / (self.edges[1] - self.edges[0]) - 0.5
        low = np.clip(at.astype(int), 0, len(rows) - 2)
        return Sheet(self.source, edges, rows[low] + (at - low)[:, None] * (rows[low + 1] - rows[low]))

    def sampled(self, values: Map) -> Map:
        """(strips, samples), from a map like `source.grey`."""
        low, high = max(int(self.rows.min()), 0), int(self.rows.max()) + 1
        across = averaged(values[:, low:high].T, np.tile(self.edges, (values[:, low:high].shape[1], 1)))
        return averaged(np.ascontiguousarray(across.T), (self.rows - low).clip(0))

    def to_photo(self, strips: Map, samples: Map) -> Map:
        """(..., 2): the photo's column and row of places on the sheet. Sample n spans n to n + 1."""
        strips, samples = np.broadcast_arrays(strips, samples)
        rows = ndimage.map_coordinates(self.rows, [strips - 0.5, samples], order=1, mode="nearest")
        across = np.interp(strips, np.arange(len(self.edges)), self.edges)
        return self.source.to_photo(across - 0.5, rows - 0.5)

    @cached_property
    def samples(self) -> "Samples":
        grey, inside = self.sampled(self.source.grey), self.sampled(self.source.inside)
        detail, weight = evened(grey, inside, SAMPLES)
        return Samples(grey, inside, detail, weight, without_layers(detail, weight, ROW_STRIPS))


class Samples(NamedTuple):
    """All (strips, samples). `detail` and `weight` are as `evened` gives them; `plain` lacks the layers."""

    grey: Map
    inside: Map
    detail: Map
    weight: Map
    plain: Map
