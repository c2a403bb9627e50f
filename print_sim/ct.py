"""Print, break and CT-scan one piece."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codec.progress import Progress, silent
from print_sim.artefacts import add_artefacts
from print_sim.beads import lay_beads
from print_sim.body import Body
from print_sim.deposit import Layer, deposit
from print_sim.effects import Fracture, PrinterEffects, Scanner, SimulationError
from print_sim.fracture import Piece, break_off
from print_sim.job import Job
from print_sim.lump import carve, random_rotation
from print_sim.voxelise import pixel_for, voxelise

PLASTIC_G_PER_MM3 = 1.24e-3
"""PLA."""

AIR_CELLS = 3
"""Of the body's map, between the piece's outermost cells and the edge of the scan: usually 1.5 mm."""

MOST_VOXELS = 600e6
"""2.4 GB of float32."""

SMALLEST_MM3 = 20.0
"""Below this, the half-millimetre map of the part cannot size a piece."""


@dataclass(frozen=True, eq=False)
class Truth:
    """What only the simulator knows. It is for benchmarks, and never goes into a scan file.

    to_voxel : (4, 4) from the G-code's (x, y, z, 1) in mm to a voxel's (x, y, z, 1)
    piece : where in the part it was broken off
    """

    to_voxel: NDArray[np.float64]
    enclosed_cm3: float
    mass_g: float
    is_whole: bool
    piece: Piece


@dataclass(frozen=True, eq=False)
class CtScan:
    """volume : (z, y, x), with air about 0 and plastic about 1"""

    volume: NDArray[np.float32]
    voxel_mm: float
    truth: Truth


def scan_piece(
    job: Job,
    seed: int,
    cm3: float | None = None,
    grams: float | None = None,
    printer: PrinterEffects = PrinterEffects(),
    fracture: Fracture = Fracture(),
    scanner: Scanner = Scanner(),
    progress: Progress = silent,
) -> CtScan:
    """Scan a piece that encloses `cm3` or weighs `grams`, or with neither a whole object.

    The break, the print, the pose and the noise draw from separate streams of the seed, so changing one
    effect leaves the rest of the scan as it was.
    """
    breaking, printing, posing, exposing = np.random.default_rng(seed).spawn(4)
    if grams is not None:
        size_mm3 = grams / PLASTIC_G_PER_MM3 / printer.flow
    else:
        size_mm3 = math.inf if cm3 is None else cm3 * 1000
    if not size_mm3 >= SMALLEST_MM3:
        raise SimulationError(
            f"the piece is too small to simulate: ask for {SMALLEST_MM3 / 1000:g} cm³ or more"
        )
    progress("Breaking", 0.0)
    body = job.body
    piece = break_off(body, size_mm3, grams is not None, fracture, breaking)
    to_voxel, shape = _pose(body, np.argwhere(piece.plastic) + piece.low, printer, scanner, posing)
    to_printer = np.linalg.inv(to_voxel).astype(float)

    blur_mm = scanner.blur_voxels * scanner.voxel_mm
    pixel_mm = pixel_for(blur_mm)
    layers = _print(job, piece, printer, printing, pixel_mm, progress)
    volume = voxelise(layers, pixel_mm, printer.bead_rounding, blur_mm, to_printer, shape)
    progress("Scanning", 0.0)
    carve(volume, to_printer, piece.lump, piece.size, blur_mm)
    mass_g = float(volume.sum()) * abs(np.linalg.det(to_printer)) * PLASTIC_G_PER_MM3
    add_artefacts(volume, scanner, exposing)
    return CtScan(
        volume, scanner.voxel_mm, Truth(to_voxel, piece.enclosed_mm3 / 1000, mass_g, piece.is_whole, piece)
    )


def _print(
    job: Job,
    piece: Piece,
    printer: PrinterEffects,
    rng: np.random.Generator,
    pixel_mm: float,
    progress: Progress,
) -> Iterator[Layer]:
    cells = np.argwhere(piece.near) + piece.low
    low, high = job.body.centres_of(cells.min(axis=0) - 1), job.body.centres_of(cells.max(axis=0) + 1)
    beads = lay_beads(job, printer, rng, low, high)
    beads = beads.take(piece.is_near(job.body.cells_of(beads.middle)))
    for layer in deposit(beads, printer, pixel_mm):
        progress("Printing", (layer.z_middle_mm - low[2]) / (high[2] - low[2]))
        yield layer


def _pose(
    body: Body, cells: NDArray[np.intp], printer: PrinterEffects, scanner: Scanner, rng: np.random.Generator
) -> tuple[NDArray[np.float64], tuple[int, ...]]:
    """The matrix from printer to voxel, and the shape (z, y, x) of a volume that holds `cells` (n, 3)."""
    turn, mirrored, offset = random_rotation(rng), rng.random() < 0.5, rng.random(3)
    linear = (turn if scanner.rotate else np.eye(3)) * (1 - printer.shrinkage) / scanner.voxel_mm
    if scanner.mirror and mirrored:
        linear[2] *= -1
    voxels = body.centres_of(cells) @ linear.T
    air = AIR_CELLS * body.cell_mm / scanner.voxel_mm + 3 * scanner.blur_voxels
    low = voxels.min(axis=0) - air - offset
    extent = np.ceil(voxels.max(axis=0) + air - low)
    if extent.prod() > MOST_VOXELS:
        enough_mm = math.ceil(100 * scanner.voxel_mm * (extent.prod() / MOST_VOXELS) ** (1 / 3)) / 100
        raise SimulationError(
            f"the scan would have {extent.prod() / 1e6:,.0f} million voxels: "
            f"ask for a smaller piece, or for voxels of {enough_mm:g} mm or more"
        )
    to_voxel = np.eye(4)
    to_voxel[:3] = np.column_stack([linear, -low])
    return to_voxel, tuple(int(n) for n in extent[::-1])
