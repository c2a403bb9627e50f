"""Draws a plan: three views through the part, and the share of pieces that read against their mass."""

from typing import BinaryIO

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import NullLocator, PercentFormatter
from scipy import ndimage

from codec.cells import CELL_MM
from fragmark.planning.estimate import NEEDED_BITS
from fragmark.planning.outlook import MOST, Outlook

VIEWS = {"From above": (0, 1), "From the front": (0, 2), "From the side": (1, 2)}
SCALE_G = (0.25, 0.5, 1, 2, 4, 8)
NO_TAG = "#d9d9d9"
SMOOTHING_MM = 1.5
"""Evens out whether a wall happens to fall in one cell or across two."""


def _draw_view(axes: Axes, outlook: Outlook, across: int, up: int) -> AxesImage:
    """Each pixel is the piece that would be needed if all the plastic were like that behind the pixel."""
    cells, pitch = outlook.plastic.cells[:, [up, across]], CELL_MM[[up, across]]
    low = cells.min(axis=0)
    grams, bits = np.zeros((2, *(cells.max(axis=0) - low + 1)))
    np.add.at(grams, tuple((cells - low).T), outlook.plastic.grams)
    np.add.at(bits, tuple((cells - low).T), outlook.chosen.bits)
    near_grams, near_bits = (ndimage.gaussian_filter(each, SMOOTHING_MM / pitch) for each in (grams, bits))
    needed = np.minimum(NEEDED_BITS * near_grams / np.maximum(near_bits, 1e-12), 2 * SCALE_G[-1])
    needed[bits == 0] = 2 * SCALE_G[-1]
    (bottom, left), (top, right) = low * pitch, (low + grams.shape) * pitch
    axes.set(xlabel=f"{'XYZ'[across]}, mm", ylabel=f"{'XYZ'[up]}, mm")
    return axes.imshow(
        np.ma.masked_where(grams == 0, needed),
        colormaps["viridis"].with_extremes(over=NO_TAG),
        LogNorm(SCALE_G[0], SCALE_G[-1]),
        interpolation="nearest",
        origin="lower",
        extent=(left, right, bottom, top),
    )


def _draw_chances(axes: Axes, outlook: Outlook) -> None:
    curves = {"As planned": outlook.chosen} | {change.name: each for change, each in outlook.options.items()}
    finite = [each.needed_g[np.isfinite(each.needed_g)] for each in curves.values()]
    grams = np.linspace(0, 1.3 * max(each.max(initial=1) for each in finite), 300)
    for (words, each), style in zip(curves.items(), ("-", "--", ":", "-."), strict=False):
        axes.plot(grams, (each.needed_g <= grams[:, None]).mean(axis=1), style, label=words)
    axes.axhline(MOST, color="grey", linewidth=0.5)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(
        title="Pieces large enough", xlabel="Mass of the piece, g", ylim=(-0.02, 1.02), xlim=(0, grams[-1])
    )
    axes.legend(loc="best", fontsize="small")


def draw_plan(outlook: Outlook, title: str, file: BinaryIO, kind: str) -> None:
    """`kind` is "png", "svg" or "pdf"."""
    figure = Figure(figsize=(9, 7), layout="constrained")
    figure.suptitle(f"{title} (estimated from simulated scans)", parse_math=False)
    panels = figure.subplots(2, 2)
    for axes, (name, (across, up)) in zip(panels.flat[[0, 2, 3]], VIEWS.items(), strict=True):
        image = _draw_view(axes, outlook, across, up)
        axes.set_title(name)
    label = "Piece needed from here, g (grey: little or no tag)"
    bar = figure.colorbar(image, ax=panels, label=label, ticks=SCALE_G, format="%g", extend="max", shrink=0.7)
    bar.ax.yaxis.set_minor_locator(NullLocator())
    _draw_chances(panels[0, 1], outlook)
    figure.savefig(file, format=kind, dpi=100)
