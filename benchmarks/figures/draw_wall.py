"""Draws docs/images/wall-read.jpg: a simulated photo of a wall, and the bits that were read from it.

python -m benchmarks.figures.draw_wall
"""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import fragmark
from benchmarks.support.walls import WallCase
from scan_reader.report.figures import ONE, ZERO

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "wall-read.jpg"
SEED = 5001


def main() -> None:
    photo = WallCase("round", effects={"pixels_per_mm": 30}).photo(SEED)
    with tempfile.TemporaryDirectory() as folder:
        photo.save(Path(folder, "wall.jpg"), ".jpg")
        finding = fragmark.read(Path(folder, "wall.jpg"), key_files="public")
    (wall,) = finding.pieces[0].view.sections
    figure = Figure((9, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.imshow(photo.pixels)
    left.set_title("A simulated phone photo of 6 cm² of a curved wall", fontsize=10)
    place = {"origin": "lower", "extent": (0, wall.size[0], 0, wall.size[1])}
    low, high = np.nanpercentile(wall.grey, (1, 90))
    right.imshow(wall.grey, "gray", vmin=low, vmax=high, **place)
    right.imshow(np.ma.masked_equal(wall.votes.T, 0), ListedColormap([ZERO, ONE]), alpha=0.35, **place)
    right.set_title(f"Unrolled, with its bits: ID {finding.id}", fontsize=10)
    for axes in (left, right):
        axes.set_axis_off()
    figure.savefig(PICTURE, dpi=110, pil_kwargs={"quality": 80})


if __name__ == "__main__":
    main()
