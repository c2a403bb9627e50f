"""Draws the first layer of the sample bracket before and after the orientation carrier is written.

python -m benchmarks.figures.draw_layer [-o docs/images/tagged-layer.png]
"""

import argparse
import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

import fragmark
import sample_models
from codec.cells import CELL_PITCH_MM
from slicer_plugin.carriers.orientation.patches import HATCHED
from slicer_plugin.carriers.orientation.region import beads_of, lengths_mm
from slicer_plugin.gcode.features import PART, is_any
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.reader import read_toolpath

RISING, FALLING, OTHER = "#1f5fa8", "#e8890c", "#555555"
PANEL_INCHES, DPI, PALETTE_COLOURS = 4.0, 100, 32
DETAIL_MM = 16.0
DRAWN_WIDTH = 0.72  # of a bead, so that neighbours stay apart


def draw(axes: Axes, moves: Moves, corner: np.ndarray, side_mm: float, title: str) -> None:
    segments, widths_mm = beads_of(moves)
    dx, dy = (segments[:, 1] - segments[:, 0]).T
    lean = 2 * dx * dy / lengths_mm(segments) ** 2
    is_wall = ~is_any(moves.feature, *HATCHED)
    colours = np.select([is_wall | (np.abs(lean) < 0.999), lean > 0], [OTHER, RISING], FALLING)
    points_per_mm = 72 * PANEL_INCHES * axes.get_position().width * 3 / side_mm
    lines = LineCollection(list(segments), colors=colours, linewidths=DRAWN_WIDTH * widths_mm * points_per_mm)
    lines.set_capstyle("round")
    axes.add_collection(lines)
    axes.set(
        xlim=(corner[0], corner[0] + side_mm), ylim=(corner[1], corner[1] + side_mm), aspect=1, title=title
    )
    axes.set_axis_off()


def first_layer(gcode: bytes) -> Moves:
    moves = read_toolpath(io.BytesIO(gcode))
    return moves.take(moves.printing & moves.first_layer & is_any(moves.feature, *PART))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=Path("docs/images/tagged-layer.png"))
    output = parser.parse_args().output
    with tempfile.TemporaryDirectory() as folder:
        tagged = Path(folder, "tagged.gcode")
        source = sample_models.gcode_path("bracket", "prusa")
        fragmark.tag(
            source,
            tagged,
            tag_id="00c0ffee12345678",
            key_file="public",
            carrier="orientation",
            register=False,
        )
        before, after = first_layer(sample_models.gcode("bracket", "prusa")), first_layer(tagged.read_bytes())

    figure = Figure((3 * PANEL_INCHES, PANEL_INCHES * 1.06), DPI)
    left, middle, right = figure.subplots(1, 3)
    figure.subplots_adjust(0.005, 0.005, 0.995, 0.925, wspace=0.03)
    low, high = before.end[:2].min(axis=1), before.end[:2].max(axis=1)
    side_mm = (high - low).max() + 1
    corner = (low + high - side_mm) / 2
    draw(left, before, corner, side_mm, "First layer, as sliced")
    draw(middle, after, corner, side_mm, "Tagged")
    corner = low - 0.5
    draw(right, after, corner, DETAIL_MM, "One corner: each 2 mm cell is a bit")
    for start, rule in zip(corner, (right.axvline, right.axhline), strict=True):
        for border in np.arange(
            np.ceil(start / CELL_PITCH_MM) * CELL_PITCH_MM, start + DETAIL_MM, CELL_PITCH_MM
        ):
            rule(border, color="black", linewidth=0.5)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    Image.open(picture).convert("RGB").quantize(PALETTE_COLOURS).save(output, optimize=True)


if __name__ == "__main__":
    main()
