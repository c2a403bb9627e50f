"""The charts of benchmarks.rates.read_rates."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator
from scipy.stats import binomtest

from benchmarks.rates.rate_cases import Case

Curves = dict[str, list[tuple[float, Counter[str]]]]

MARKERS = "ox^+sDv"
"""Hollow and unlike, so that curves which coincide can be told apart."""

TICKS = (0.35, 0.5, 0.7, 1, 1.5, 2, 3, 4)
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


def _figure(title: str, rows: int) -> tuple[Figure, list[Axes]]:
    figure = Figure((11, 1.5 + 2.7 * rows), layout="constrained")
    figure.suptitle(f"{title} (simulated, blind; bands are 95 % intervals)")
    return figure, list(figure.subplots(rows, 2).flat)


def draw_sizes(rows: list[tuple[Case, float]], counts: list[Counter[str]], path: Path) -> None:
    panels: dict[tuple[str, str], Curves] = defaultdict(lambda: defaultdict(list))
    for (case, size), count in zip(rows, counts, strict=True):
        if len(case.sizes) > 1:
            panels[case.group, case.unit][case.name].append((size, count))
    figure, grid = _figure("Read rate against piece size", 1)
    for axes, ((group, unit), curves) in zip(grid, panels.items(), strict=False):
        _plot(axes, curves, f"piece, {unit}")
        axes.set(title=group, xscale="log")
        axes.xaxis.set(
            major_locator=FixedLocator(TICKS), major_formatter="{x:g}", minor_locator=NullLocator()
        )
        axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
    figure.savefig(path, dpi=85)


def draw_limits(
    rows: list[tuple[Case, float]], strains: list[tuple[str, float]], counts: list[Counter[str]], path: Path
) -> None:
    panels: dict[str, Curves] = defaultdict(lambda: defaultdict(list))
    for (case, _), (name, value), count in zip(rows, strains, counts, strict=True):
        panels[name][case.name].append((value, count))
    figure, grid = _figure("Where reading stops", 2)
    for axes, (name, curves) in zip(grid, panels.items(), strict=True):
        _plot(axes, curves, STRAIN_NAMES[name])
    grid[0].legend()
    figure.savefig(path, dpi=85)
