"""Samples to try Fragmark on: G-code of our own models, and simulated scans of pieces of them."""

from pathlib import Path
from typing import TYPE_CHECKING

import sample_models
from codec.progress import Progress
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind

if TYPE_CHECKING:
    from fragmark.api.simulate import Simulation

SCANNED_MODEL = "block"
PIECE_CM3 = 3.0
VOXEL_MM = 0.1


def write_sample(model: str, path: Path) -> Path:
    """The untagged G-code of "cube", "block" or "bracket"."""
    with atomic_write(path, Kind.GCODE) as file:
        file.write(sample_models.gcode(model))
    return path


def scan_sample(gcode: Path, scan: Path, seed: int, progress: Progress) -> "Simulation":
    """Breaks a piece off SCANNED_MODEL, large enough to read, and writes its CT scan."""
    from fragmark.api.simulate import simulate

    effects = {"voxel_mm": VOXEL_MM}
    return simulate(gcode, scan, fragment_cm3=PIECE_CM3, seed=seed, effects=effects, progress=progress)
