"""Simulated pieces for fitting `plan`: the bits that the reader draws from each cell, given the pose."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fragmark
from benchmarks.fitting.shapes import tagged
from codec.cells import CELL_MM
from codec.check import PUBLIC_KEY
from codec.errors import TooSmallError
from codec.tile import Tile
from fragmark.api.simulate import save_volume
from print_sim.body import Body
from print_sim.ct import CtScan, scan_piece
from print_sim.effects import Scanner, SimulationError
from print_sim.fracture import Piece
from print_sim.job import load_job
from profiles import Profile
from scan_reader.volume.learned import Specimen
from scan_reader.volume.reader import tempered
from scan_reader.volume.upright import coarsen, transform

VOXEL_MM = 0.09
PIECES_A_PART = 3
PIECE_G = (0.3, 1.0)
DOUBTFUL_BITS = (110, 210)
"""A part's first piece is also read blind if it has this many, to find where reading begins."""


class Measured(NamedTuple):
    """cells : (n, 3).  share : (n,) of each cell's plastic, what the piece holds.  bits : (n,)

    reads : blind; None if that was not tried
    """

    cells: NDArray[np.intp]
    share: NDArray[np.float64]
    bits: NDArray[np.float64]
    reads: bool | None


def _measure(scan: CtScan, body: Body, tile: Tile) -> Measured:
    to_voxel = scan.truth.to_voxel @ np.diag([*CELL_MM, 1])
    specimen = Specimen.of(scan.volume, scan.voxel_mm, *coarsen(scan.volume, scan.voxel_mm))
    evidence = specimen.evidence_on(to_voxel, views=2)
    sites = np.argwhere(evidence.values)
    places = transform(np.linalg.solve(to_voxel, evidence.to_scan), sites[:, ::-1])
    cells, cell = np.unique(np.floor(places).astype(int), return_inverse=True, axis=0)
    ratios = tempered(np.bincount(cell.ravel(), evidence.values[tuple(sites.T)]))
    bits = 1 - np.logaddexp(0, -ratios * tile.chips(*cells.T)) / np.log(2)
    return Measured(cells, _shares(cells, body, scan.truth.piece), bits, None)


def _shares(cells: NDArray[np.intp], body: Body, piece: Piece) -> NDArray[np.float64]:
    """From the simulator's own map of the plastic, at 5 × 5 × 4 points in each cell."""
    within = (np.indices((5, 5, 4)).reshape(3, -1).T + 0.5) / (5, 5, 4)
    points = body.cells_of((cells[:, None] + within) * CELL_MM).clip(0, np.array(body.plastic_mm3.shape) - 1)
    held = np.zeros(body.plastic_mm3.shape, dtype=bool)
    held[tuple((np.argwhere(piece.plastic) + piece.low).T)] = True
    mm3 = body.plastic_mm3[tuple(points.T)]
    return (mm3 * held[tuple(points.T)]).sum(axis=0) / np.maximum(mm3.sum(axis=0, dtype=float), 1e-9)


def _reads(scan: CtScan) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.tif")
        with path.open("wb") as file:
            save_volume(file, scan, path.suffix)
        return fragmark.read(path, key_files=["public"]).id is not None


def measured_pieces(seed: int, gcode: bytes, profile: Profile, walls: str) -> Iterator[Measured]:
    """On the simulator's default printer. Use seeds below 300."""
    rng = np.random.default_rng(seed)
    try:
        text, tile = tagged(gcode, rng, profile, walls, PUBLIC_KEY)
        job = load_job(text)
        for number in range(PIECES_A_PART):
            grams = rng.uniform(*PIECE_G)
            scan = scan_piece(job, PIECES_A_PART * seed + number, None, grams, scanner=Scanner(VOXEL_MM))
            piece = _measure(scan, job.body, tile)
            is_tried = not number and DOUBTFUL_BITS[0] < piece.bits.sum() < DOUBTFUL_BITS[1]
            yield piece._replace(reads=_reads(scan)) if is_tried else piece
    except (TooSmallError, SimulationError):
        return
