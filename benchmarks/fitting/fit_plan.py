"""Fits the weights of `fragmark plan` to the bits that the reader draws from each cell of simulated pieces.

python -m benchmarks.fitting.fit_plan        rewrites fragmark/planning/weights.json

The pieces are of random parts and of our own samples, on the simulator's default printer.
"""

import argparse
import io
import json
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from tqdm import tqdm

from benchmarks.fitting.shapes import SQUARE_FROM, random_gcode, tagged
from benchmarks.support.slicing import sliced
from codec.cells import CELL_MM
from codec.errors import TooSmallError
from codec.progress import silent
from codec.tile import Tile
from fragmark.planning.estimate import WEIGHTS_PATH, Cells, Weights, describe
from fragmark.planning.gcode import gcode_plastic
from print_sim.ct import CtScan, scan_piece
from print_sim.effects import Scanner, SimulationError
from print_sim.job import load_job
from profiles import load_profile
from scan_reader.volume.learned import Specimen
from scan_reader.volume.reader import tempered
from scan_reader.volume.sites import PER_CELL
from scan_reader.volume.upright import coarsen, transform

VOXEL_MM = 0.09
PIECES_A_PART = 2
WHOLE = 0.8
"""A cell counts if it has this share of the sites that its plastic would fill. The break cuts the others."""

TAGS = [("default", "inner")] * 5 + [("default", "all"), ("neutral", "inner"), ("dense", "inner")]
FIRST_GUESS = Weights(15, 5, 12, 9, 1, 1, 1, 0.5, 1, 0.6)
Sample = tuple[Cells, NDArray[np.float64]]


def parts(count: int) -> Iterator[tuple[bytes, str, str]]:
    """G-code, the profile to tag it with, and the walls that carry."""
    for seed in [*range(count // 2), *range(SQUARE_FROM, SQUARE_FROM + count // 2)]:
        yield random_gcode(seed, np.random.default_rng(seed)), *TAGS[seed % len(TAGS)]
    for slicer in ("prusa", "cura"):
        for name, infill in (("housing", 15), ("bracket", 15), ("gear", 15), ("block", 20)):
            yield sliced(name, slicer, infill=infill).read_bytes(), *TAGS[0]
        for profile in ("default", "neutral", "dense"):
            yield sliced("cube", slicer, infill=100).read_bytes(), profile, "inner"


def drawn_bits(scan: CtScan, tile: Tile) -> dict[tuple[int, ...], tuple[float, int]]:
    """For each cell of a piece whose pose is given: its bits, and its number of sites."""
    to_voxel = scan.truth.to_voxel @ np.diag([*CELL_MM, 1])
    specimen = Specimen.of(scan.volume, scan.voxel_mm, *coarsen(scan.volume, scan.voxel_mm))
    evidence = specimen.evidence_on(to_voxel, views=2)
    sites = np.argwhere(evidence.values)
    places = transform(np.linalg.solve(to_voxel, evidence.to_scan), sites[:, ::-1])
    cells, cell, counts = np.unique(np.floor(places).astype(int), False, True, True, axis=0)
    ratios = tempered(np.bincount(cell.ravel(), evidence.values[tuple(sites.T)]))
    bits = 1 - np.logaddexp(0, -ratios * tile.chips(*cells.T)) / np.log(2)
    return dict(zip(map(tuple, cells), zip(bits, counts, strict=True), strict=True))


def samples_of(seed: int, gcode: bytes, name: str, walls: str) -> Iterator[Sample]:
    profile, plastic = load_profile(name), gcode_plastic(io.BytesIO(gcode), silent)
    described = describe(plastic, profile.width, walls)
    try:
        text, tile = tagged(gcode, np.random.default_rng(seed), profile, walls)
        job = load_job(text)
        for piece in range(PIECES_A_PART):
            found = drawn_bits(scan_piece(job, seed + 100 * piece, None, 1, scanner=Scanner(VOXEL_MM)), tile)
            bits, sites = np.transpose([found.get(tuple(cell), (0, 0)) for cell in plastic.cells])
            whole = sites > WHOLE * PER_CELL**2 * np.minimum(1.3 * described.total_mm3 / CELL_MM.prod(), 1)
            yield Cells(*(column[whole] for column in described)), bits[whole]
    except (TooSmallError, SimulationError):
        return


def fit(samples: list[Sample]) -> Weights:
    """Both the cells and the pieces' sums are to come out right."""
    cells = Cells(*map(np.concatenate, zip(*(each for each, _ in samples), strict=True)))
    bits = np.concatenate([each for _, each in samples])
    piece = np.repeat(np.arange(len(samples)), [len(each) for _, each in samples])

    def sums_off(estimated: NDArray) -> NDArray:
        return np.log((np.bincount(piece, estimated) + 20) / (np.bincount(piece, bits) + 20))

    def errors(weights: NDArray) -> NDArray:
        estimated = cells.bits(Weights(*weights))
        return np.concatenate([estimated - bits, 5 * sums_off(estimated)])

    weights = Weights(*least_squares(errors, FIRST_GUESS, bounds=(0, 100)).x.round(3).tolist())
    print(f"{len(samples)} pieces, whose bits are missed by {sums_off(cells.bits(weights)).std():.0%} (σ)")
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", type=int, default=24, help="random ones")
    chosen = tqdm(parts(parser.parse_args().parts), "parts", disable=None)
    weights = fit([sample for seed, part in enumerate(chosen) for sample in samples_of(seed, *part)])
    WEIGHTS_PATH.write_text(json.dumps(weights._asdict(), indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
