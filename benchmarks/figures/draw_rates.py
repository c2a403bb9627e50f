"""The chart of benchmarks.rates.read_rates."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binomtest

from benchmarks.rates.rate_cases import Case

Curves = dict[str, list[tuple[float, Counter[str]]]]

MARKERS = "ox^+sDv"
"""Hollow and unlike, so that curves which coincide can be told apart."""

STRAIN_NAMES = {
    "noise": "noise ÷ plastic's grey value",
    "melt_lag_s": "melt lag, s",
    "flow": "flow ÷ flow asked for",
    "voxel_mm": "voxel, mm",
}


def interval(count: Counter[str]) -> tuple[float, float]:
    """Wilson's 95 % interval for the share that reads."""
    return tuple(binomtest(count["read"], count.total()).proportion_ci(method="wilson"))


def _plot(axes: Axes, curves: Curves, label: str) -> None:
    for (name, points), marker in zip(curves.items(), MARKERS, strict=False):
        places, counts = zip(*points, strict=True)
        shares = [100 * count["read"] / count.total() for count in counts]
        (line,) = axes.plot(places, shares, marker=marker, fillstyle="none", ms=7, lw=1.2, label=name)
        low, high = 100 * np.transpose([interval(count) for count in counts])
        axes.fill_between(places, low, high, color=line.get_color(), alpha=0.1, lw=0)
    axes.set(xlabel=label, ylabel="pieces read, %", ylim=(-3, 103))
    axes.grid(alpha=0.3)


def draw_limits(
    rows: list[tuple[Case, float]], strains: list[tuple[str, float]], counts: list[Counter[str]], path: Path
) -> None:
    panels: dict[str, Curves] = defaultdict(lambda: defaultdict(list))
    for (case, _), (name, value), count in zip(rows, strains, counts, strict=True):
        panels[name][case.name].append((value, count))
    figure = Figure((11, 6.5), layout="constrained")
    figure.suptitle("Where reading stops (simulated, blind; bands are 95 % intervals)")
    grid = list(figure.subplots(2, 2).flat)
    for axes, (name, curves) in zip(grid, panels.items(), strict=True):
        _plot(axes, curves, STRAIN_NAMES[name])
    grid[0].legend()
    figure.savefig(path, dpi=85)
