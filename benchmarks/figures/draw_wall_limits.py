"""The chart of `benchmarks.rates.wall_rates --table limits`."""

from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.figures.draw_rates import interval

CHART = Path(__file__).parents[2] / "docs" / "images" / "wall-limits.png"


def draw_limits(sweeps: dict[str, dict[float, Counter[str]]]) -> None:
    """One panel for each condition that was varied, with Wilson's 95 % intervals."""
    figure = Figure((11, 2.6), layout="constrained")
    panels = figure.subplots(1, len(sweeps), sharey=True)
    for axes, (name, counts) in zip(panels, sweeps.items(), strict=True):
        low, high = 100 * np.transpose([interval(count) for count in counts.values()])
        axes.plot(
            list(counts), [100 * count["read"] / count.total() for count in counts.values()], marker="o"
        )
        axes.fill_between(list(counts), low, high, alpha=0.12, lw=0)
        axes.set(xticks=list(counts), ylim=(-3, 103))
        axes.set_xlabel(name, fontsize=9)
        axes.tick_params(labelsize=8)
    panels[0].set_ylabel("photos read, %", fontsize=9)
    photos = next(iter(counts.values())).total()
    figure.suptitle(f"Simulated: 6 cm² of flat wall with --walls all, {photos} photos a point", fontsize=10)
    figure.savefig(CHART, dpi=90, metadata={"Software": None})
