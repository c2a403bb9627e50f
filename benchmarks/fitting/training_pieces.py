"""Simulated pieces for fitting the reader's networks: random parts on random printers and scanners."""

import gzip
import pickle
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from benchmarks.fitting.shapes import random_gcode, random_profile, tagged
from benchmarks.support.slicing import CACHE
from codec.errors import TooSmallError
from codec.tile import Tile
from print_sim.ct import scan_piece
from print_sim.effects import PrinterEffects, Scanner, SimulationError
from print_sim.job import load_job

PIECES_A_PART = 5
PIECE_G = 1.1
LEVELS = 80
"""Grey levels from air to plastic, as the pieces are kept."""


@dataclass(frozen=True)
class TrainingPiece:
    """grey : (z, y, x), zero far from the plastic; to_voxel : (4, 4) from printer mm"""

    grey: NDArray[np.int8]
    voxel_mm: float
    to_voxel: NDArray[np.floating]
    tile: Tile

    @property
    def density(self) -> NDArray[np.float32]:
        return self.grey * np.float32(1 / LEVELS)


def _printer(rng: np.random.Generator) -> PrinterEffects:
    """Half are near the simulator's default. The others lay plastic in other ways, as real ones may."""
    if rng.random() < 0.5:
        return PrinterEffects(flow=rng.uniform(0.98, 1.02))
    return PrinterEffects(
        melt_lag_s=rng.uniform(0, 0.08),
        flow=rng.uniform(0.94, 1.04),
        layer_shift_mm=rng.uniform(0, 0.03),
        bead_rounding=rng.uniform(0.3, 1),
        spread_mm=rng.uniform(0.1, 0.6),
        heap_layers=float(rng.choice([0, 0.1, 0.3, 1])),
    )


def _scanner(rng: np.random.Generator) -> Scanner:
    voxel_mm = float(rng.choice([0.1, 0.1, 0.11, 0.12, 0.12, 0.16, 0.2]))
    noise = rng.uniform(0.3, 1.1) * Scanner(voxel_mm).noise_level
    return Scanner(voxel_mm, blur_voxels=rng.uniform(0.5, 0.85), noise=noise)


def to_grey(density: NDArray[np.floating]) -> NDArray[np.int8]:
    return np.rint(np.clip(density, -1, 1.55) * LEVELS).astype(np.int8)


def _as_kept(density: NDArray[np.float32]) -> NDArray[np.int8]:
    """The reader blanks the air around a piece too."""
    near = ndimage.maximum_filter(ndimage.uniform_filter(density[::3, ::3, ::3], 2) > 0.3, 5)
    for axis, size in enumerate(density.shape):
        near = near.take(np.arange(size) // 3, axis)
    return to_grey(density) * near


def _pieces_of(seed: int) -> Iterator[TrainingPiece]:
    rng = np.random.default_rng(seed)
    walls = str(rng.choice(["inner", "faint", "all"], p=[0.82, 0.06, 0.12]))
    try:
        gcode, tile = tagged(random_gcode(seed, rng), rng, random_profile(rng), walls)
        job = load_job(gcode)
        for _ in range(PIECES_A_PART):
            scan = scan_piece(
                job, int(rng.integers(1000)), None, PIECE_G, _printer(rng), scanner=_scanner(rng)
            )
            yield TrainingPiece(_as_kept(scan.volume), scan.voxel_mm, scan.truth.to_voxel, tile)
    except (TooSmallError, SimulationError):
        return


def pieces_of(seed: int) -> list[TrainingPiece]:
    """The pieces of one random part, which are kept in the cache. Use seeds below 1000."""
    kept = CACHE / f"training-{seed}.pickle.gz"
    if not kept.exists():
        kept.write_bytes(gzip.compress(pickle.dumps(list(_pieces_of(seed))), 1))
    return pickle.loads(gzip.decompress(kept.read_bytes()))
