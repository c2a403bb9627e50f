"""Prints a job, breaks a shard from one of its faces, and images it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from print_sim.beads import lay_beads
from print_sim.effects import PrinterEffects, SimulationError
from print_sim.job import Job
from print_sim.optical.capture import capture
from print_sim.optical.effects import Camera, Flatbed, Surface
from print_sim.optical.light import light_shard
from print_sim.optical.shard import break_shard

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}

_SAVED_JPEG_QUALITY = 95
"""The device's own loss is in the pixels already."""


@dataclass(frozen=True, eq=False)
class Picture:
    """pixels : (rows, columns, 3) sRGB. `dpi` is None for a photo, which has no scale."""

    pixels: NDArray[np.uint8]
    dpi: float | None
    area_cm2: float

    def save(self, file: str | Path | BinaryIO, suffix: str) -> None:
        """Writes the format that `suffix` names, with the dpi if there is one."""
        if suffix.lower() not in FORMATS:
            raise SimulationError(f"cannot write an image as {suffix!r}: use one of {', '.join(FORMATS)}")
        kind = FORMATS[suffix.lower()]
        options = {"PNG": {"compress_level": 1}, "JPEG": {"quality": _SAVED_JPEG_QUALITY}}.get(kind, {})
        scale = {"dpi": (self.dpi, self.dpi)} if self.dpi else {}
        Image.fromarray(self.pixels).save(file, kind, **options, **scale)


def scan_face(
    job: Job,
    seed: int,
    area_cm2: float | None = None,
    printer: PrinterEffects = PrinterEffects(),
    device: Flatbed | Camera = Flatbed(),
    surface: Surface = Surface(),
    layer: int = 0,
) -> Picture:
    """A shard of `area_cm2`, or the whole face, at any angle.

    Layer 0 is seen from below, with the bed's marks. Any other is laid bare and seen from above, and −1 is
    the top. One seed gives the same break through every layer, each imaged in a pose of its own.
    """
    numbers = np.unique(job.layer[(job.layer >= 0) & (job.volume_mm3 > 0)])
    if not -len(numbers) <= layer < len(numbers):
        raise SimulationError(f"there is no layer {layer}: this print has layers 0 to {len(numbers) - 1}")
    layer %= len(numbers)
    breaking, rng = np.random.default_rng(seed), np.random.default_rng([seed, layer + 1])
    heights = job.end[job.layer == numbers[layer], 2]
    beads = lay_beads(job, printer, rng, (-np.inf, -np.inf, heights.min()), (np.inf, np.inf, heights.max()))
    beads = beads.take(beads.layer == numbers[layer])
    if not beads.layer.size:
        raise SimulationError(f"layer {layer} has no plastic: choose another")
    if layer:
        surface = replace(surface, bed_texture_mm=0, textured_bed=False)
    shard = break_shard(beads, area_cm2, surface, breaking, rng)
    # An image's rows run downward, which mirrors the relief's y: that is the view from below.
    flip = slice(None, None, -1 if layer else 1)
    brightness = light_shard(shard, surface, device, rng)
    pixels = capture(brightness[flip], shard.cover[flip], device, printer.shrinkage, rng)
    return Picture(pixels, device.dpi if isinstance(device, Flatbed) else None, shard.area_cm2)
