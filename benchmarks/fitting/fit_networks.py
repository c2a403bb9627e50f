"""Fits the CT reader's two networks on simulated pieces, and rewrites their weights in scan_reader/network/.

python -m benchmarks.fitting.fit_networks chips     what each site says of its cell's chip
python -m benchmarks.fitting.fit_networks planes    where the planes of cells lie, and which way is up

It needs ".[fit]" and both slicers.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation
from tqdm import tqdm

from benchmarks.fitting.shapes import SQUARE_FROM
from benchmarks.fitting.torch_network import Loss, fitted
from benchmarks.fitting.training_pieces import TrainingPiece, pieces_of, to_grey
from codec.cells import CELL_HEIGHT_MM, CELL_MM
from scan_reader.network import weights_path
from scan_reader.volume.learned import CHIP_SCALE
from scan_reader.volume.sites import ANYWHERE, SITE_MM, VERNIER, Sites, find_sites
from scan_reader.volume.upright import coarsen, move, plastic_points, transform, turn

DEGRADED = 0.1
WRONG_AXES = 0.15
"""The shares of the examples that are from a poorer scan, and (for the planes) about a wrong axis."""

EVEN_BITS = 120
"""A piece's gain counts in proportion to 1 / (its bits + this), so that poor pieces matter most."""


@dataclass(frozen=True)
class Example:
    """places_mm : (n, 3) where each site's middle was printed; chips : (n,) the chip of its cell

    way_up : 1 if the sites stand as printed, −1 if upside down, and 0 if they lie about a wrong axis
    """

    sites: Sites
    places_mm: NDArray[np.float32]
    chips: NDArray[np.int8]
    way_up: int


def example(piece: TrainingPiece, frame: NDArray, voxels: NDArray, on_cells: bool) -> Example:
    """`frame` is (4, 4), from the reader's upright frame to the printer's."""
    sites = find_sites(piece.density, piece.voxel_mm, voxels, piece.to_voxel @ frame, on_cells)
    to_printer = np.linalg.solve(piece.to_voxel, sites.to_scan)
    places = transform(to_printer, sites.index)
    kept = replace(sites, index=sites.index.astype(np.int16), values=sites.values.astype(np.float16))
    return Example(
        kept,
        places,
        piece.tile.chips(*np.floor(places / CELL_MM).T),
        int(frame[2, 2] / np.linalg.norm(frame[:3, 2]) / 0.99),
    )


def on_planes(middle_mm: NDArray, rng: np.random.Generator) -> NDArray:
    """A frame at any turn, on the planes as well as the reader finds them."""
    z_mm = (middle_mm[2] // CELL_HEIGHT_MM + 0.5) * CELL_HEIGHT_MM + rng.normal(0, 0.025)
    return move([*middle_mm[:2] + rng.random(2), z_mm]) @ _tilt(rng, 0.003) @ turn(rng.uniform(0, 7))


def on_cells(middle_mm: NDArray, rng: np.random.Generator) -> NDArray:
    """A frame on the cells, as well as the reader finds them."""
    corner_mm = middle_mm // CELL_MM * CELL_MM + rng.normal(0, [0.06, 0.06, 0.025])
    return move(corner_mm + SITE_MM / 2) @ _tilt(rng, 0.003) @ turn(rng.normal(0, 0.005))


def about_an_axis(middle_mm: NDArray, rng: np.random.Generator) -> NDArray:
    """A frame as the cues give it: either way up, or now and then along a wall or anywhere."""
    flip = np.diag([1.0, 1, rng.choice([-1, 1]), 1])
    if rng.random() < WRONG_AXES:
        flip[:3, :3] = Rotation.from_euler("x", rng.choice([90, rng.uniform(10, 90)]), True).as_matrix()
    return move(middle_mm + rng.random(3)) @ _tilt(rng, 0.012) @ turn(rng.uniform(0, 7)) @ flip @ VERNIER


def _tilt(rng: np.random.Generator, radians: float) -> NDArray:
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec([*rng.normal(0, radians, 2), 0]).as_matrix()
    return matrix


def varied(sites: Sites, rng: np.random.Generator) -> Sites:
    """Mirrored or turned by right angles, and with the plastic's grey value a little off."""
    values = sites.values.astype(np.float32) * np.float32(rng.uniform(0.92, 1.22))
    return replace(sites, index=sites.index.astype(np.intp), values=values).turned(rng.integers(8))


def chip_loss(outputs: torch.Tensor, one: Example) -> tuple[torch.Tensor, float]:
    """The sum over a cell's sites is to be its log-likelihood ratio. Also gives the piece's bits."""
    cells = np.floor(one.places_mm / CELL_MM).astype(np.int64)
    _, first, cell = np.unique(cells @ [1, 1 << 16, 1 << 32], return_index=True, return_inverse=True)
    ratios = torch.zeros(len(first)).index_add(0, torch.from_numpy(cell), outputs[:, 0] * CHIP_SCALE)
    bits = (1 - torch.nn.functional.softplus(-ratios * torch.from_numpy(one.chips[first])) / np.log(2)).sum()
    return -bits / (max(bits.item(), 0) + EVEN_BITS), bits.item()


def plane_loss(outputs: torch.Tensor, one: Example) -> tuple[torch.Tensor, float]:
    """The outputs are to be the waves that planes.py expects. Also gives the per cent of them explained."""
    wave = np.exp(2j * np.pi * one.way_up * (one.places_mm[:, 2] / CELL_HEIGHT_MM - 0.5))
    waves = np.column_stack([wave * (one.way_up > 0), wave * (one.way_up < 0), wave**2 * abs(one.way_up)])
    wanted = torch.from_numpy(waves.astype(np.complex64).view(np.float32))
    explained = abs(one.way_up) - (outputs - wanted).square().sum(1).mean() / 2
    return -explained / (max(explained.item(), 0) + 0.2), 100 * explained.item()


class Task(NamedTuple):
    """Each piece is sampled once in each of the `frames`."""

    width: int
    rounds: int
    outputs: int
    frames: tuple[Callable[[NDArray, np.random.Generator], NDArray], ...]
    loss: Callable[..., tuple[torch.Tensor, float]]


TASKS = {
    "chips": Task(48, 6, 1, (on_planes, on_planes, on_cells, on_cells, on_cells), chip_loss),
    "planes": Task(32, 5, 6, (about_an_axis,) * 3, plane_loss),
}


def degraded(piece: TrainingPiece, rng: np.random.Generator) -> TrainingPiece:
    """As a poorer scanner would see it: with voxels twice as large, or with more noise."""
    density, voxel_mm, to_voxel, noise = piece.density, piece.voxel_mm, piece.to_voxel, rng.uniform(0.1, 0.3)
    if voxel_mm < 0.18 and rng.random() < 0.6:
        density = ndimage.gaussian_filter(density, 1.1)[::2, ::2, ::2]
        voxel_mm, to_voxel, noise = 2 * voxel_mm, np.diag([0.5, 0.5, 0.5, 1]) @ to_voxel, noise / 6
    noisy = density + noise * rng.standard_normal(density.shape, dtype=np.float32) * (density != 0)
    return TrainingPiece(to_grey(noisy), voxel_mm, to_voxel, piece.tile)


def examples_of(piece: TrainingPiece, task: Task, rng: np.random.Generator) -> Iterator[Example]:
    coarse, _, back = coarsen(piece.density, piece.voxel_mm)
    plastic_mm = transform(np.linalg.solve(piece.to_voxel, back), plastic_points(coarse, 1))
    for draw in task.frames:
        seen = degraded(piece, rng) if rng.random() < DEGRADED else piece
        frame = draw(plastic_mm.mean(axis=0), rng)
        yield example(seen, frame, transform(seen.to_voxel, plastic_mm), on_cells=draw is on_cells)


def lessons(task: Task, examples: list[Example], rng: np.random.Generator) -> Iterator[tuple[Sites, Loss]]:
    while True:
        one = examples[rng.integers(len(examples))]
        yield varied(one.sites, rng), partial(task.loss, one=one)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", choices=TASKS)
    parser.add_argument("--parts", type=int, default=160, help="and a third as many that stand square")
    parser.add_argument("--steps", type=int, default=20_000)
    args = parser.parse_args()
    task, rng = TASKS[args.network], np.random.default_rng(0)
    seeds = [*range(args.parts), *range(SQUARE_FROM, SQUARE_FROM + math.ceil(args.parts / 3))]
    pieces = (piece for seed in tqdm(seeds, "parts", disable=None) for piece in pieces_of(seed))
    examples = [one for piece in pieces for one in examples_of(piece, task, rng)]
    shape = task.width, task.rounds, task.outputs, ANYWHERE + 1
    network = fitted(shape, lessons(task, examples, rng), args.steps)
    np.savez_compressed(weights_path(args.network), **network.stored())


if __name__ == "__main__":
    main()
