"""The picture of where in a part a piece lay."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from scan_reader.compare.placing import VOXEL_MM, Index, Origin
from scan_reader.report.figures import DISAGREE, WIDTH_INCHES, png

_VIEWS = (("From above", 0, 1), ("From the front", 0, 2), ("From the right", 1, 2))
_MARGIN = 5
_MOST_NUMBERED = 12


def _shadow(index: Index, weights: NDArray | None, low: Index, size: Index) -> NDArray[np.floating]:
    """(rows, columns): the sum along the line of sight of voxels at (n, 2) places."""
    across, up = (index - low).T
    return np.bincount(up * size[0] + across, weights, size.prod()).astype(float).reshape(size[::-1])


def _draw(axes: Axes, origin: Origin, sides: list[int], low: Index, size: Index) -> None:
    extent = tuple(np.column_stack([low, low + size]).ravel() * VOXEL_MM)
    depth = np.sqrt(_shadow(origin.part.index[:, sides], origin.part.values, low, size))
    shade = np.ma.masked_equal(depth, 0)
    axes.imshow(
        shade, "Greys", vmin=-0.25 * depth.max(), vmax=1.5 * depth.max(), origin="lower", extent=extent
    )
    covered = _shadow(np.vstack([place.voxels[:, sides] for place in origin.places]), None, low, size) > 0
    red = ListedColormap([DISAGREE])
    axes.imshow(np.ma.masked_equal(covered, False), red, alpha=0.75, origin="lower", extent=extent)
    if 1 < len(origin.places) <= _MOST_NUMBERED:
        for number, place in enumerate(origin.places, 1):
            x, y = place.centre_mm[sides]
            badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": DISAGREE}
            axes.text(x, y, str(number), size=7, ha="center", va="center", bbox=badge)
    axes.set_xlabel(f"{'xyz'[sides[0]]}, mm", fontsize=7, labelpad=1)
    axes.set_ylabel(f"{'xyz'[sides[1]]}, mm", fontsize=7, labelpad=1)
    axes.tick_params(labelsize=6, length=2)


def origin_png(origin: Origin) -> bytes:
    """The part seen through from three sides, darker where it is thicker, with the piece in red."""
    boxes = [
        each
        for voxels in (origin.part.index, *(place.voxels for place in origin.places))
        for each in (voxels.min(axis=0), voxels.max(axis=0))
    ]
    low = np.min(boxes, axis=0).astype(np.intp) - _MARGIN
    size = np.max(boxes, axis=0) + _MARGIN + 1 - low
    widths = [size[across] for _, across, _ in _VIEWS]
    height = np.clip(0.8 * WIDTH_INCHES * max(size[1:]) / sum(widths), 1.2, 4.0) + 0.7
    figure = Figure((WIDTH_INCHES, height), layout="constrained")
    for axes, (title, *sides) in zip(figure.subplots(1, 3, width_ratios=widths), _VIEWS, strict=True):
        _draw(axes, origin, sides, low[sides], size[sides])
        axes.set_title(title, fontsize=8)
    return png(figure)
