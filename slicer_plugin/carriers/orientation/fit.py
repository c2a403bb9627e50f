"""How well new beads fill a region. The tagger checks its own work with this, and so does the audit."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from slicer_plugin.carriers.orientation.region import TOUCH_MM, Points
from slicer_plugin.gcode.beads import ROUNDED_SIDES

LEAST_COVERAGE = 0.98

MOST_OVERSHOOT_MM = 0.05
"""What rounding corners and dropping tiny moves may cost: an eighth of a common nozzle."""

SAMPLES = 8000
"""Evenly spread points that measure coverage, to about 0.1 %."""

MOST_DRAWS = 2_000_000
"""Bounds the work on a thin region that fills little of its bounding box."""

PLASTIC_NUMBER = 1.324717957244746
"""Its powers give the R2 sequence, whose points are even at any count and line up with no hatch."""


@dataclass(frozen=True)
class Fit:
    """The share of an area that beads cover, and how far they reach beyond it at the worst place."""

    coverage: float
    overshoot_mm: float

    @property
    def is_ample(self) -> bool:
        """Within the limits by enough that rounding the numbers in the G-code cannot take it beyond them."""
        return (
            self.coverage >= LEAST_COVERAGE + 0.001 and self.overshoot_mm <= MOST_OVERSHOOT_MM - TOUCH_MM / 5
        )


def measure(
    area: shapely.Geometry, segments: Points, widths_mm: NDArray[np.float64], height_mm: float
) -> Fit:
    """The fit of beads that fill strips `widths_mm` (n,) wide."""
    return Fit(coverage(area, segments, widths_mm, height_mm), _overshoot_mm(area, segments, widths_mm))


def footprint(region: shapely.Geometry, spacing_mm: float) -> shapely.Geometry:
    """The area that the beads of a region fill."""
    return region.buffer(spacing_mm / 2)


def coverage(
    area: shapely.Geometry, segments: Points, widths_mm: NDArray[np.float64], height_mm: float
) -> float:
    """The share of an area under beads that fill strips `widths_mm` (n,) wide."""
    low, high = np.reshape(area.bounds, (2, 2))
    draws = min(MOST_DRAWS, int(SAMPLES * np.prod(high - low) / area.area))
    spots = low + (high - low) * (np.arange(draws)[:, None] * PLASTIC_NUMBER ** np.array([-1.0, -2.0]) % 1)
    points = shapely.points(spots[shapely.contains_xy(area, *spots.T)])
    lines, radius = shapely.linestrings(segments), (widths_mm + ROUNDED_SIDES * height_mm) / 2
    _, covered = shapely.STRtree(points).query(lines, "dwithin", distance=radius)
    return np.unique(covered).size / len(points)


def _overshoot_mm(area: shapely.Geometry, segments: Points, widths_mm: NDArray[np.float64]) -> float:
    lines, edge = shapely.linestrings(segments), area.boundary
    shapely.prepare([area, edge])
    near = shapely.dwithin(edge, lines, widths_mm / 2 - TOUCH_MM)
    grazing = widths_mm[near] / 2 - shapely.distance(edge, lines[near])
    astray = ~shapely.contains_xy(area, segments[..., 0], segments[..., 1])
    beyond = shapely.distance(area, shapely.points(segments[astray])) + widths_mm[astray.nonzero()[0]] / 2
    return float(np.concatenate([grazing, beyond]).max(initial=0))
