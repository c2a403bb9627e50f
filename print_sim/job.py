"""G-code, read and planned once, for any number of simulated prints."""

import io
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from print_sim.body import Body, map_body
from print_sim.effects import Gantry, SimulationError
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.moves import flatten
from slicer_plugin.gcode.planner import MotionLimits, plan
from slicer_plugin.gcode.reader import read_toolpath

THINNEST_LAYER_MM = 0.02


@dataclass(frozen=True, eq=False)
class Job:
    """Every move of the file, in order, travels and retractions too.

    start, end : (n, 3) x, y and z of the nozzle in mm
    volume_mm3 : (n,) plastic fed, negative in a retraction
    speeds : (n, 4) entry, cruise and exit speed in mm/s, and the acceleration in mm/s²
    seconds : (n,)
    height : (n,) of the layer, in mm
    layer : (n,) 0 for the lowest; −1 where what leaves the nozzle is no part of the part
    """

    start: NDArray[np.float64]
    end: NDArray[np.float64]
    volume_mm3: NDArray[np.float64]
    speeds: NDArray[np.float64]
    seconds: NDArray[np.float64]
    height: NDArray[np.float32]
    layer: NDArray[np.int32]

    @cached_property
    def body(self) -> Body:
        laying = (self.layer >= 0) & (self.volume_mm3 > 0)
        start, end, volume, height = (c[laying] for c in (self.start, self.end, self.volume_mm3, self.height))
        bead_mm = max(volume.sum() / (np.linalg.norm(end - start, axis=1) @ height), np.median(height))
        down = np.outer(height / 2, (0, 0, 1))
        return map_body(start - down, end - down, volume, float(bead_mm))


def load_job(gcode: bytes | BinaryIO, gantry: Gantry = Gantry()) -> Job:
    """Read plain G-code, as bytes or a seekable stream, and plan its speeds as firmware would."""
    moves = flatten(read_toolpath(io.BytesIO(gcode) if isinstance(gcode, bytes) else gcode))
    part = moves.printing & is_any(moves.feature, *PART)
    if not part.any():
        raise SimulationError("the file prints no part: give the G-code that the slicer wrote")
    for column, value in (
        (moves.accel_mm_s2, gantry.acceleration_mm_s2),
        (moves.corner_mm_s, gantry.corner_mm_s),
    ):
        if value is not None:
            column[:] = value
    motion = plan(moves, MotionLimits())
    speeds = np.column_stack([motion.entry_mm_s, motion.cruise_mm_s, motion.exit_mm_s, motion.accel_mm_s2])

    # A travel from one bead of the part to the next, at their height, may leave a string in the part.
    before = _latest(moves.printing)
    after = len(moves) - 1 - _latest(moves.printing[::-1])[::-1]
    level = (moves.start[2] == moves.end[2]) & (moves.end[2] == moves.end[2, before])
    laid = part | (part[before] & part[after] & level & (moves.length_mm > 0))
    layer = np.full(len(moves), -1, np.int32)
    layer[laid] = np.unique(moves.layer[laid], return_inverse=True)[1]
    # Bridges and ironing state heights of their own, but go into the layer around them.
    usual = _latest(part & ~is_any(moves.feature, Feature.BRIDGE, Feature.IRONING))
    height = np.maximum(moves.layer_height_mm[usual], THINNEST_LAYER_MM).astype(np.float32)
    start, end = np.ascontiguousarray(moves.start.T), np.ascontiguousarray(moves.end.T)
    return Job(start, end, moves.volume_mm3, speeds.astype(float), motion.time_s.astype(float), height, layer)


def _latest(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each row, the last row up to it where `mask` holds; before any, the first."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), mask.argmax()))
