"""Draws a simulated photo of a shard, a close view of its strokes, and the cells that were read from it.

python -m benchmarks.figures.draw_shard [-o docs/images/shard-read.png]
"""

import argparse
import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

import fragmark
from benchmarks.figures.draw_layer import DPI, FALLING, PANEL_INCHES, RISING
from benchmarks.support.tagged_piece import tagged_job
from print_sim.optical import Camera, Surface, scan_face
from scan_reader.image.levels import project

TAG_ID = "00c0ffee12345678"
SEED = 3
SHARD_CM2 = 20
DETAIL_PIXELS = 300
PALETTE_COLOURS = 24


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=Path("docs/images/shard-read.png"))
    output = parser.parse_args().output
    job = tagged_job("bracket", TAG_ID, carrier="orientation")
    picture = scan_face(job, SEED, SHARD_CM2, device=Camera(pixels_per_mm=22), surface=Surface(dark_share=1))
    with tempfile.TemporaryDirectory() as folder:
        picture.save(Path(folder, "shard.jpg"), ".jpg")
        (piece,) = fragmark.read(Path(folder, "shard.jpg"), key_files=["public"]).pieces
    votes, to_scan = piece.view.votes[:, :, 0], piece.view.to_scan[np.ix_((0, 1, 3), (0, 1, 3))]

    grey = picture.pixels.mean(axis=2)
    figure = Figure((3 * PANEL_INCHES, PANEL_INCHES), DPI, layout="constrained")
    photo, detail, cells = figure.subplots(1, 3)
    left, top = np.rint(project(to_scan, *np.argwhere(votes).mean(axis=0))).astype(int) - DETAIL_PIXELS // 2
    for axes in (photo, cells):
        axes.imshow(grey, cmap="gray", vmin=0, vmax=255)
    photo.add_patch(Rectangle((left, top), DETAIL_PIXELS, DETAIL_PIXELS, fill=False, color="white"))
    detail.imshow(grey[top : top + DETAIL_PIXELS, left : left + DETAIL_PIXELS], cmap="gray")
    corners = project(to_scan, *np.indices(np.add(votes.shape, 1)))
    cells.pcolormesh(
        *corners, np.ma.masked_equal(votes, 0), cmap=ListedColormap([FALLING, RISING]), alpha=0.8
    )
    cells.set(xlim=photo.get_xlim(), ylim=photo.get_ylim())
    titles = (
        f"Simulated photo of a {SHARD_CM2} cm² shard",
        "Its strokes, close up",
        f"Read as ID {piece.id}",
    )
    for axes, title in zip((photo, detail, cells), titles, strict=True):
        axes.set_title(title)
        axes.set_axis_off()
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    Image.open(drawn).convert("RGB").quantize(PALETTE_COLOURS).save(output, optimize=True)


if __name__ == "__main__":
    main()
