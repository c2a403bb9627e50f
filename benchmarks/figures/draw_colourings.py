"""Draws the picture in docs/codes.md.

python -m benchmarks.figures.draw_colourings docs/images/colourings.png
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from codec.paper import builders
from codec.paper.unit_code import UnitCode

UNITS = 24
CELLS = 40
SLAB_UNITS = 2
"""The whole units in the height of a slab 11 cells thick, at d = 4."""


def draw_colours(axes: Axes, code: UnitCode, title: str) -> None:
    """The units of a 2D code, or the plane y = 0 of a 3D one, with the markers in black."""
    across, up = np.indices((UNITS, UNITS))
    colours = code.colouring.at(*((across, up) if code.dims == 2 else (across, 0 * up, up)))
    palette = colormaps["turbo"](np.linspace(0.1, 0.95, code.colouring.count))
    palette[0] = (0, 0, 0, 1)
    axes.imshow(palette[colours.T], origin="lower")
    axes.set(
        title=f"{title}\n{code.colouring.count} colours", xlabel="x", ylabel="y" if code.dims == 2 else "z"
    )


def draw_cells(axes: Axes, code: UnitCode, title: str) -> None:
    """A codeword: fixed zeros black, fixed ones white, and the message in two blues."""
    cells = code.block(np.random.default_rng(0).integers(2, size=code.k), (CELLS, CELLS))
    is_free = code.known().block((CELLS, CELLS)) < 0
    palette = np.array([(0, 0, 0), (1, 1, 1), (0.2, 0.4, 0.7), (0.55, 0.7, 0.9)])
    axes.imshow(palette[(cells + 2 * is_free).T], origin="lower")
    axes.set(title=title)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    output = parser.parse_args().output
    figure = Figure(figsize=(9.6, 7.2), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    vdc, lattice = builders.vdc2d(3211, 14), builders.lattice(3211, 14, 2)
    draw_colours(top[0], vdc, "vdc2d, M = 3,211, h = 14")
    draw_colours(top[1], lattice, "lattice, the same M and h")
    draw_colours(top[2], builders.hh3d(209_935, 11), "hh3d, M = 209,935, h = 11")
    top[2].add_patch(
        Rectangle((-0.4, 12.5), UNITS - 0.2, SLAB_UNITS, fill=False, color="white", linewidth=2.5)
    )
    top[2].set(xlabel="x (outlined: a legal slab, with no marker)")
    draw_cells(bottom[0], vdc, "vdc2d cells:\nmarkers, corners and indices")
    draw_cells(bottom[1], lattice, "lattice cells:\nmarkers and corners")
    draw_cells(
        bottom[2], builders.lattice(900, 20, 2, 2), "lattice cells with --flips 2:\nmarkers and frames"
    )
    for axes in figure.axes:
        axes.set(xticks=[], yticks=[])
    figure.savefig(output, dpi=90)


if __name__ == "__main__":
    main()
