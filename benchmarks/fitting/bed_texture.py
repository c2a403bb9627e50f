"""How clearly plain hatch shows from each simulated bed, and by the same measure in real photos.

python -m benchmarks.fitting.bed_texture [PHOTO:COLUMN,ROW]...     each names the middle of a patch of hatch
"""

import sys

import numpy as np
from PIL import Image
from scipy import ndimage

from benchmarks.support.tagged_piece import tagged_job
from print_sim.optical import Camera, Surface, scan_face

SEEDS = range(20)
PATCH_PX = 200
PERIODS_PX = (5, 20)
PHONE = Camera(pixels_per_mm=17, tilt_deg=10)
"""Like the real photos, which have 8 to 12 pixels a bead."""
BAND = (0.6, 1.4)
"""Of the beads' frequency: where grain competes with them."""


def bead_contrast(picture: Image.Image, column: int, row: int) -> tuple[float, float]:
    """The amplitude of the beads' wave, and the σ of the grain of their size, both ÷ the mean grey."""
    half = PATCH_PX // 2
    grey = np.asarray(
        picture.convert("L").crop((column - half, row - half, column + half, row + half)), float
    )
    detail = grey / ndimage.gaussian_filter(grey, PERIODS_PX[1]) - 1
    window = np.outer(*(np.hanning(side) for side in grey.shape))
    power = np.abs(np.fft.fft2(detail * window)) ** 2 / (grey.size * np.sum(window**2))
    down, across = np.meshgrid(*map(np.fft.fftfreq, grey.shape), indexing="ij")
    frequency = np.hypot(down, across)
    sought = (frequency > 1 / PERIODS_PX[1]) & (frequency < 1 / PERIODS_PX[0]) & (down >= 0)
    peak = np.unravel_index(np.argmax(power * sought), power.shape)
    near = np.hypot(down - down[peak], across - across[peak]) < 2.5 / len(grey)
    ring = (frequency > BAND[0] * frequency[peak]) & (frequency < BAND[1] * frequency[peak])
    floor = np.median(power[ring]) / np.log(2)
    beads = max(power[near].sum() - floor * near.sum(), 0)
    return float(2 * np.sqrt(beads)), float(np.sqrt(floor * ring.sum()))


def _burnt(picture: Image.Image) -> bool:
    """By glare, in the middle."""
    rows, columns = (
        slice(side // 2 - PATCH_PX // 2, side // 2 + PATCH_PX // 2) for side in picture.size[::-1]
    )
    return bool(np.median(np.asarray(picture)[rows, columns].max(axis=2)) > 245)


def _row(label: str, measured: list[tuple[float, float]]) -> None:
    spans = (
        " / ".join(f"{100 * v:.1f}" for v in np.percentile(each, [0, 50, 100]))
        for each in np.transpose(measured)
    )
    print("|", " | ".join([label, *spans]), "|")


def main() -> None:
    print("| Bed | Bead contrast, %: least / median / most | Grain, % |\n|---|---|---|")
    for label, surface in (("default", Surface()), ("textured", Surface(textured_bed=True))):
        faces = (scan_face(tagged_job("cube", None), seed, device=PHONE, surface=surface) for seed in SEEDS)
        pictures = (Image.fromarray(face.pixels) for face in faces)
        _row(
            label,
            [bead_contrast(each, each.width // 2, each.height // 2) for each in pictures if not _burnt(each)],
        )
    if patches := [argument.rpartition(":") for argument in sys.argv[1:]]:
        _row("real", [bead_contrast(Image.open(path), *map(int, at.split(","))) for path, _, at in patches])


if __name__ == "__main__":
    main()
