"""A wall as the network sees it: a few places up each plane of each strip."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.network import Table, neighbour_rows
from scan_reader.wall.detail import without_layers
from scan_reader.wall.patches import Map
from scan_reader.wall.sheet import AT_SITES, SAMPLES, SITES, Sheet

AROUND = np.array(
    [(-3, 0), (-1, 0), (0, -2), (0, -1), (0, 0), (0, 1), (0, 2), (1, 0), (3, 0), (0, -4), (0, 4)]
)
"""A site's neighbours, in strips and sites."""
BROAD = 2
"""Channels that a site has once, and not for each sample."""

_COLUMN = slice(2, 7)
"""Of the neighbours, a site and the two on either side of it in its strip."""
_REACH = 8
_CURVED_ROW_STRIPS = 51
"""On a curved wall, a layer that has shifted stands out on one side and not on the other."""
_LIVELY_STRIPS = 41
_SHADING = (9, 3 * SAMPLES)


@dataclass(frozen=True, eq=False)
class WallSites:
    """values : (strips, sites, channels). For each sample: the detail, that without its layers' offsets in
        two ways, the shade, and two kinds of liveliness. Then what looks like wall, and its contrast.
    used : (strips, sites), where the network is run
    first : the place up its plane of each strip's first site
    """

    values: Map
    used: NDArray[np.bool_]
    first: int = 0

    @property
    def in_cell(self) -> NDArray[np.uint8]:
        return ((np.nonzero(self.used)[1] + self.first) % SITES).astype(np.uint8)

    def neighbours(self, step: int) -> NDArray[np.uint32]:
        used = np.pad(self.used, _REACH)
        return neighbour_rows(np.flatnonzero(used), used.size, step * AROUND @ (used.shape[1], 1))

    def windows(self, neighbours: NDArray[np.uint32]) -> Table:
        values = np.pad(self.values[self.used].astype(np.float32), ((0, 1), (0, 0)))
        fine = values[:, :-BROAD].take(neighbours[:, _COLUMN], axis=0)
        return np.hstack([fine.reshape(len(values), -1), values[:, -BROAD:]])

    def field(self, values: NDArray) -> NDArray:
        """(strips, sites) from one value a site, with 0 elsewhere."""
        field = np.zeros(self.used.shape, values.dtype)
        field[self.used] = values
        return field


def wall_sites(sheet: Sheet) -> WallSites:
    grey, inside, detail, weight, plain = sheet.samples
    curved = without_layers(detail, weight, _CURVED_ROW_STRIPS)
    usual = np.abs(ndimage.uniform_filter(grey, _SHADING)) + 1e-3 * np.abs(grey).mean() + 1e-20
    shade = grey / usual - 1
    contrast = ndimage.uniform_filter(np.abs(np.gradient(shade, axis=1)), (3, 2 * SAMPLES))
    fine = np.dstack([detail, plain, curved, np.arcsinh(8 * shade) / 2, *_liveliness(plain, weight)])
    broad = np.dstack([weight[AT_SITES], np.log(np.abs(contrast[AT_SITES]) + 1e-3) / 2 + 2])
    return WallSites(np.dstack([fine.reshape(*broad.shape[:2], -1), broad]), inside[AT_SITES] > 0.5)


def _liveliness(plain: Map, weight: Map) -> Map:
    """(2, strips, samples): how much the detail, and its slope, vary along each row, against the rows nearby.

    Every cell has a step at its middle, but only half of them at their border.
    """
    smooth = ndimage.uniform_filter(plain, (4, 2)) * weight
    power = ndimage.uniform_filter1d(np.square([smooth, np.gradient(smooth, axis=1)]), _LIVELY_STRIPS, 1)
    usual = ndimage.uniform_filter1d(power, SAMPLES, 2)
    return 2 * (power - usual) / (np.abs(usual) + 1e-3)
