"""The printer: turns planned moves into the plastic that really leaves the nozzle.

The nozzle is a store of melt P that the extruder fills at the rate q: dP/dt = q − max(P, 0) / lag. So the
flow lags behind the gantry, corners swell, travels without retraction ooze, and a retraction stops the flow.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from print_sim.effects import PrinterEffects
from print_sim.job import Job
from slicer_plugin.gcode.moves import spread

STEP_MM = 0.25
"""The longest bead: an eighth of a cell, and about the distance covered in a quarter of the usual lag."""

THINNEST_MM2 = 1e-3
"""A string thinner than this (35 µm across) is not laid."""


@dataclass(frozen=True, eq=False)
class LaidBeads:
    """Short straight bits of the part, in print order, in the printer's frame, before shrinkage.

    start, end : (n, 2) x and y in mm
    z_top, height : (n,) mm
    area : (n,) cross-section in mm²
    layer : (n,) int, 0 for the lowest
    """

    start: NDArray[np.float32]
    end: NDArray[np.float32]
    z_top: NDArray[np.float32]
    height: NDArray[np.float32]
    area: NDArray[np.float32]
    layer: NDArray[np.int32]

    def take(self, which: NDArray[np.bool_] | NDArray[np.integer] | slice) -> "LaidBeads":
        return LaidBeads(*(getattr(self, column.name)[which] for column in fields(self)))

    @property
    def middle(self) -> NDArray[np.float32]:
        """(n, 3) x, y and z."""
        return np.column_stack([(self.start + self.end) / 2, self.z_top - self.height / 2])

    @property
    def volume_mm3(self) -> NDArray[np.float32]:
        return self.area * np.hypot(*(self.end - self.start).T)


def lay_beads(
    job: Job,
    printer: PrinterEffects,
    rng: np.random.Generator,
    low_mm: ArrayLike | None = None,
    high_mm: ArrayLike | None = None,
) -> LaidBeads:
    """Print the part, or only the moves that touch the box between the corners (x, y, z) given."""
    wanted = job.layer >= 0
    if low_mm is not None:
        wanted &= (np.maximum(job.start, job.end) >= np.asarray(low_mm)).all(axis=1)
    if high_mm is not None:
        wanted &= (np.minimum(job.start, job.end) <= np.asarray(high_mm)).all(axis=1)
    length = np.linalg.norm(job.end - job.start, axis=1)
    steps = np.ceil(length / STEP_MM).astype(np.int64)
    move, rank = spread(steps * wanted)
    area = np.empty(len(move), np.float32)
    _extrude(area, length, steps, wanted, job.volume_mm3, job.speeds, job.seconds, float(printer.melt_lag_s))

    stride = ((job.end - job.start) / np.maximum(steps, 1)[:, None]).astype(np.float32)[move]
    start = job.start.astype(np.float32)[move] + stride * rank[:, None].astype(np.float32)
    layer = job.layer[move]

    layers = int(job.layer.max()) + 1
    layer_flow = 1 + printer.layer_flow_noise * rng.standard_normal(layers, np.float32)
    shift = (printer.layer_shift_mm * rng.standard_normal((layers, 2), np.float32))[layer]
    memory = np.exp(-length / np.maximum(steps, 1) / printer.flow_noise_length_mm)[move]
    wander = _correlate(rng.standard_normal(len(move), np.float32), memory)
    area *= printer.flow * layer_flow[layer] * (1 + printer.flow_noise * wander)

    xy = start[:, :2] + shift
    beads = LaidBeads(xy, xy + stride[:, :2], start[:, 2] + stride[:, 2] / 2, job.height[move], area, layer)
    return beads.take(area > THINNEST_MM2)


@njit(cache=True)
def _correlate(white: NDArray[np.float32], memory: NDArray[np.float64]) -> NDArray[np.float32]:
    """Unit-variance noise in which each value keeps the share `memory` of the one before. In place."""
    for n in range(1, len(white)):
        white[n] = memory[n] * white[n - 1] + math.sqrt(1 - memory[n] ** 2) * white[n]
    return white


@njit(cache=True, fastmath=True)
def _extrude(
    area: NDArray[np.float32],
    length: NDArray[np.float64],
    steps: NDArray[np.int64],
    wanted: NDArray[np.bool_],
    volume: NDArray[np.float64],
    speeds: NDArray[np.float64],
    seconds: NDArray[np.float64],
    lag: float,
) -> None:
    """Fill in the cross-section laid in each step of the wanted moves. Every move changes the store."""
    store, laid = 0.0, 0
    for move in range(len(length)):
        if steps[move] == 0:
            store = _drain(store, volume[move], seconds[move], lag)
            continue
        entry, cruise, leave, acceleration = speeds[move]
        stride, fed = length[move] / steps[move], volume[move] / steps[move]
        for step in range(steps[move]):
            done = (step + 0.5) * stride
            rising = entry**2 + 2 * acceleration * done
            falling = leave**2 + 2 * acceleration * (length[move] - done)
            speed = min(cruise, math.sqrt(min(rising, falling)))
            left = _drain(store, fed, stride / speed, lag)
            if wanted[move]:
                area[laid] = (store + fed - left) / stride
                laid += 1
            store = left


@njit(cache=True, fastmath=True)
def _drain(store: float, fed: float, seconds: float, lag: float) -> float:
    """The store after `fed` mm³ have been pushed in evenly over `seconds`."""
    if store < 0:  # retracted: nothing flows until the filament is back
        if store + fed <= 0:
            return store + fed
        seconds *= (store + fed) / fed
        store, fed = 0.0, store + fed
    if lag == 0:
        return min(store + fed, 0.0)
    if seconds <= 0:
        return store + fed
    if fed < 0:  # a retraction: the flow falls about evenly until the store is empty
        flowing = seconds * min(1.0, store / -fed)
        return store * math.exp(-flowing / lag / 2) + fed
    steady = fed / seconds * lag
    return steady + (store - steady) * math.exp(-seconds / lag)
