"""The network of scan_reader/network, in a form that torch can fit, and the fitting."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numba
import numpy as np
import torch
from numpy.typing import NDArray
from tqdm import tqdm

from scan_reader.network import STEPS, AnySites, Table, mix, rows_around

Loss = Callable[[torch.Tensor], tuple[torch.Tensor, float]]
"""From a network's outputs to their loss, and a score to show."""

OPPOSITE = [*range(8, -1, -1), 10, 9]
ITSELF = 4
"""Among a site's neighbours."""
WHITENING_FLOOR = 0.08
"""Directions of the input that vary less than this are mostly noise, and are not blown up further."""


@numba.njit(nogil=True, fastmath=True)
def _tap_gradient(channels: Table, neighbours: NDArray[np.uint32], gradient: Table) -> Table:
    taps = np.zeros((neighbours.shape[1], channels.shape[1]), dtype=np.float32)
    for first in range(0, len(channels) - 10, 11):  # the few sites left over do not matter
        for place in range(len(taps)):
            rows = rows_around(neighbours[first : first + 11, place])
            for channel in range(channels.shape[1]):
                total = np.float32(0)
                for site in range(len(rows)):
                    total += gradient[np.uint32(first + site), channel] * channels[rows[site], channel]
                taps[place, channel] += total
    return taps


class _Mix(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, channels: torch.Tensor, taps: torch.Tensor, neighbours: NDArray
    ) -> torch.Tensor:
        context.arrays = channels.detach().numpy(), taps.detach().numpy(), neighbours
        return torch.from_numpy(mix(context.arrays[0], neighbours, context.arrays[1]))

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None]:
        (channels, taps, neighbours), back = context.arrays, gradient.contiguous().numpy()
        to_channels, to_taps = (
            mix(back, neighbours, taps[OPPOSITE]),
            _tap_gradient(channels, neighbours, back),
        )
        return torch.from_numpy(to_channels), torch.from_numpy(to_taps), None


class Network(torch.nn.Module):
    """`windows` is a sample of the input, by which it is centred and whitened.

    A site may have so many `places` in its cell.
    """

    def __init__(
        self, width: int, rounds: int, outputs: int, places: int, windows: NDArray[np.float32]
    ) -> None:
        super().__init__()
        spread, axes = np.linalg.eigh(np.cov(windows.T))
        whitening = axes / np.sqrt(spread + WHITENING_FLOOR**2) @ axes.T
        self.whitening = torch.tensor(whitening, dtype=torch.float32)
        self.mean = torch.tensor(windows.mean(axis=0))

        def random(*shape: int, size: float) -> torch.nn.Parameter:
            return torch.nn.Parameter(torch.randn(shape) * size)

        self.first, self.first_bias = (
            random(len(spread), width, size=len(spread) ** -0.5),
            random(width, size=0),
        )
        self.in_cell = random(places, width, size=0.1)
        self.taps = random(rounds, len(OPPOSITE), width, size=0.2)
        self.inner = torch.nn.ParameterList(random(width, 2 * width, size=width**-0.5) for _ in range(rounds))
        self.inner_bias = random(rounds, 2 * width, size=0.2)
        self.outer = torch.nn.ParameterList(
            random(width, width, size=0.5 * width**-0.5) for _ in range(rounds)
        )
        self.last, self.last_bias = random(width, outputs, size=0.01), random(outputs, size=0)
        with torch.no_grad():
            self.taps[:, ITSELF] += 0.5

    def _first(self) -> tuple[torch.Tensor, torch.Tensor]:
        first = self.whitening @ self.first
        return first, self.first_bias - self.mean @ first

    def forward(self, sites: AnySites) -> torch.Tensor:
        neighbours = {step: sites.neighbours(step) for step in set(STEPS)}
        first, bias = self._first()
        channels = torch.addmm(bias, torch.from_numpy(sites.windows(neighbours[1])), first)
        in_cell = torch.from_numpy(np.append(sites.in_cell, 0))
        channels = channels + torch.nn.functional.embedding(in_cell, self.in_cell)
        for step, taps, inner, bias, outer in zip(
            STEPS, self.taps, self.inner, self.inner_bias, self.outer, strict=False
        ):
            mixed = _Mix.apply(channels, taps, neighbours[step]).bfloat16()  # five times as fast
            values, gates = (
                torch.addmm(offset.bfloat16(), mixed, weights.bfloat16())
                for offset, weights in zip(bias.chunk(2), inner.chunk(2, 1), strict=True)
            )
            channels = channels + (values * torch.nn.functional.hardtanh(gates, 0, 1)) @ outer.bfloat16()
        return torch.addmm(self.last_bias, channels[:-1], self.last)

    def optimisers(self) -> list[torch.optim.Optimizer]:
        """Muon for the matrices, and Adam for the rest."""
        matrices = [self.first, *self.inner, *self.outer]
        rest = [self.first_bias, self.in_cell, self.taps, self.inner_bias, self.last, self.last_bias]
        return [
            torch.optim.Muon(matrices, 4e-3, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(rest, 5e-3, betas=(0.9, 0.98), weight_decay=0.01),
        ]

    def stored(self) -> dict[str, Table]:
        """As the reader loads it."""
        weights = dict(self.named_parameters(recurse=False))
        weights["first"], weights["first_bias"] = self._first()
        weights["inner"], weights["outer"] = torch.stack([*self.inner]), torch.stack([*self.outer])
        return {name: value.detach().numpy() for name, value in weights.items()}


def fitted(shape: tuple[int, int, int, int], lessons: Iterator[tuple[AnySites, Loss]], steps: int) -> Network:
    """`shape` is the first four arguments of a `Network`. Each step takes one of the endless lessons."""
    torch.manual_seed(0)
    sample = [sites.windows(sites.neighbours(1))[::50] for sites, _ in islice(lessons, 300)]
    network = Network(*shape, np.concatenate(sample))
    optimisers = network.optimisers()
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            each, lambda step: min((step + 1) / 100, 1.5 * (1 - step / steps), 1)
        )
        for each in optimisers
    ]
    scores, tenth = [], max(steps // 10, 1)
    for step, (sites, loss_of) in zip(
        tqdm(range(1, steps + 1), "fitting", disable=None), lessons, strict=False
    ):
        loss, score = loss_of(network(sites))
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for each in (*optimisers, *schedules):
            each.step()
        scores.append(score)
        if step % tenth == 0:
            quartiles = np.percentile(scores[-tenth:], (25, 50, 75)).round()
            tqdm.write(f"step {step}: score by quartile {quartiles}")
    return network
