"""The odds in each strip of each plane, from a network that `benchmarks.fitting.fit_wall` fits.

It was fitted on random cells without a pilot, so it cannot draw the pilot into a photo that lacks one.
It is sure of cells only where it is told rightly where the planes begin, and that is how they are found.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from scan_reader.network import run_network
from scan_reader.wall.cells import WallCells, cells_on
from scan_reader.wall.heights import heights_of
from scan_reader.wall.patches import Map
from scan_reader.wall.ruler import Waves
from scan_reader.wall.sheet import SAMPLES, SITES, STRIPS_PER_CELL, Sheet, even_heights
from scan_reader.wall.sites import WallSites, wall_sites

ODDS_SCALE = 3.0
SHARING_STRIPS = 5.0
"""The network gives each strip the odds of its whole cell. So many strips add up to those odds."""
SHARES = ((1 - np.cos(2 * np.pi * even_heights(SITES))) / SITES).astype(np.float32)
"""Of a strip's odds, that each site up a plane gives."""

_GLANCE = (75, 24)
"""Strips and planes: about 4 cm²."""
_STEADY = (25, 6 * SITES)
"""Strips and sites within which even a poor ruler keeps step with the planes."""
_NEARBY = (4, 3)
_FAINTEST, _USUAL, _EVENING = 0.04, 0.4, 0.6
"""It is too unsure where it doubts the planes, so its odds are brought part of the way to the usual size."""
_FAINT_SHARES = (0.05, 0.3)
"""Wall begins, and is whole, where the odds are this share as strong as on the best of it."""


def _odds(sites: WallSites) -> Map:
    return sites.field(run_network("wall", sites)[:, 0] * ODDS_SCALE)


def _waves(sheet: Sheet) -> Waves:
    """(strips, sites): how sure it is, turned by where the planes must begin for that."""
    sites = wall_sites(sheet)
    waves: Waves = np.zeros(sites.used.shape, np.complex64)
    for first in range(SITES):
        shares = SHARES[(np.arange(sites.used.shape[1]) + first) % SITES]
        sure = np.tanh(_odds(replace(sites, first=first)) / 2) ** 2 * shares
        waves += ndimage.uniform_filter1d(sure, SITES, 1) * np.exp(2j * np.pi * first / SITES)
    return waves


def glance(sheet: Sheet) -> tuple[float, int]:
    """On a small part: how many more cells it is sure of with the planes in one place, and that sample."""
    waves = _waves(sheet.middle(_GLANCE))
    surer = np.abs(ndimage.uniform_filter(waves, _STEADY)).sum() / STRIPS_PER_CELL
    return float(surer), round(-float(np.angle(waves.sum())) / (2 * np.pi) * SAMPLES)


def relevelled(sheet: Sheet) -> Sheet:
    """With its planes bent to where the network is surest of the cells."""
    return sheet.levelled(heights_of(_waves(sheet)), sheet.period_px)


def learned_cells(sheet: Sheet) -> Iterator[WallCells]:
    """As `cells_on`, for a sheet whose planes begin rightly."""
    odds = _odds(wall_sites(sheet)).reshape(*sheet.shape, SITES) @ SHARES / np.float32(SHARING_STRIPS)
    strength = ndimage.gaussian_filter(np.abs(odds), _NEARBY)
    odds *= (_USUAL / (strength + _FAINTEST)) ** _EVENING
    weight = np.interp(strength, np.percentile(strength, 90) * np.array(_FAINT_SHARES), (0, 1))
    return cells_on(sheet, odds, weight.astype(np.float32), learned=True)
