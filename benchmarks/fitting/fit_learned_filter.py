"""Fits the reader's learned filter on simulated pieces and rewrites scan_reader/volume/learned_filter.json.

python -m benchmarks.fitting.fit_learned_filter
It needs ".[fit]" and both slicers, and takes about 10 minutes the first time.
"""

import argparse
import json
from dataclasses import dataclass

import numpy as np
import torch
from tqdm import tqdm

from benchmarks.fitting.training_pieces import PIECES_A_PART, Piece, pieces
from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM
from scan_reader.volume.evidence import ALONG_MM, stand_upright
from scan_reader.volume.learned_filter import FEATURES, TAPS, WEIGHTS, Features

HIDDEN = (32, 16)
AXIS_ERROR = 0.01
EVEN_BITS = 100
"""A piece's gain counts in proportion to 1 / (its bits + this), so that poor pieces matter most."""


@dataclass(frozen=True)
class Example:
    """The places on the middle planes of one piece's cells."""

    features: torch.Tensor
    changes: torch.Tensor
    colours: torch.Tensor
    chips: torch.Tensor


def example(piece: Piece, rng: np.random.Generator) -> Example:
    axis = piece.to_voxel[:3, 2] / np.linalg.norm(piece.to_voxel[:3, 2]) + rng.normal(0, AXIS_ERROR, 3)
    upright = stand_upright(piece.density.astype(np.float32), piece.voxel_mm, axis)
    features = Features(upright)
    to_printer = np.linalg.solve(piece.to_voxel, upright.to_scan)
    places = np.flatnonzero(features.wanted)
    index = np.array(np.unravel_index(places, upright.plastic.shape))[::-1]
    cells = (to_printer[:3, :3] @ index + to_printer[:3, 3:]) / [
        [CELL_PITCH_MM],
        [CELL_PITCH_MM],
        [CELL_HEIGHT_MM],
    ]
    off = np.abs(cells % 1 - 0.5)
    keep = (off[2] < ALONG_MM / 2 / CELL_HEIGHT_MM) & (off[:2].max(axis=0) < 0.46)
    table, changes = features.at(places[keep])
    colours = piece.tile.index(*np.floor(cells[:, keep]))
    chips = (2.0 * piece.tile.values - 1).astype(np.float32)
    return Example(*map(torch.tensor, (table.T.copy(), changes.T.copy(), colours, chips)))


def ratios(network: torch.nn.Module, one: Example) -> torch.Tensor:
    """Each colour's evidence for its true chip, as the reader forms it, with the tone taken out."""
    out = network(one.features)
    trust = out[:, 0].clamp(max=0).exp()
    signal, gain = trust * (out[:, 2:] * one.changes).sum(1), trust * out[:, 1].abs()
    soft = signal - gain * signal.sum() / (gain.sum() + 1e-9)
    return torch.zeros(len(one.chips)).index_add(0, one.colours, soft) * one.chips


def bits(evidence: torch.Tensor) -> torch.Tensor:
    """The information in the evidence at the best scale, which the decoder does not depend on."""
    scales = (
        torch.logspace(-2, 1.5, 40)[:, None] * evidence.abs().sum().detach() / (evidence @ evidence).detach()
    )
    return (1 - torch.nn.functional.softplus(-scales * evidence) / np.log(2)).sum(1).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=64)
    parser.add_argument("--epochs", type=int, default=24)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    made = tqdm(pieces(args.parts), "pieces", args.parts * PIECES_A_PART, disable=None)
    examples = [example(piece, rng) for piece in made]
    spread, mean = torch.std_mean(torch.cat([one.features for one in examples]), 0)
    for one in examples:
        one.features.sub_(mean).div_(spread)

    sizes = (len(mean), *HIDDEN, 2 + TAPS)
    layers = [torch.nn.Linear(*sizes[n : n + 2]) for n in range(len(sizes) - 1)]
    network = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
    with torch.no_grad():  # start from a plain difference of halves
        layers[-1].weight.mul_(0.1)
        layers[-1].bias.copy_(torch.tensor([-3, 1, -1, -0.6, 0, 0.4, 0.3, 0, 0]))
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, args.epochs * len(examples))
    for epoch in range(args.epochs):
        gained = []
        for number in rng.permutation(len(examples)):
            optimiser.zero_grad()
            held = bits(ratios(network, examples[number]))
            (-held / (abs(held.item()) + EVEN_BITS)).backward()
            optimiser.step()
            schedule.step()
            gained.append(held.item())
        print(f"epoch {epoch + 1}: bits a piece, by quartile {np.percentile(gained, (25, 50, 75)).round()}")

    with torch.no_grad():
        layers[0].weight.div_(spread)
        layers[0].bias.sub_(layers[0].weight @ mean)
    stored = [
        [np.round(part.tolist(), 4).tolist() for part in (layer.weight, layer.bias)] for layer in layers
    ]
    WEIGHTS.write_text(
        json.dumps({"features": list(FEATURES), "layers": stored}, separators=(",", ":")) + "\n"
    )


if __name__ == "__main__":
    main()
