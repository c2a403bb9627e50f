"""Filament and estimated time, summed over a file."""

from dataclasses import dataclass
from typing import Any

from profiles import Printer
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.planner import MotionLimits, plan


@dataclass
class Totals:
    """`plastic_mm3` is what is laid along paths; retractions and purges in place do not count."""

    printer: Printer
    plastic_mm3: float = 0.0
    time_s: float = 0.0

    def add(self, moves: Moves, stated: dict[str, float], weight: int = 1) -> None:
        """`stated` are the file's limits, which go before the profile's. The time counts `weight` times."""
        self.plastic_mm3 += float(moves.volume_mm3 @ moves.printing)
        if weight:
            limits: dict[str, Any] = {**self.printer.motion, **stated}
            self.time_s += weight * float(plan(moves, MotionLimits(**limits)).time_s.sum(dtype=float))
