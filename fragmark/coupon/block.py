"""Plain G-code for a coupon's block, for a printer that needs no start sequence of its own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from codec.errors import UsageError
from fragmark.coupon.design import Design

LAYER_MM = 0.2
WALLS = 2
SKIRT_LOOPS = 3
SKIRT_GAP_MM = 5.0
BRIM_LOOPS = 10
"""A tube has no floor to hold it on the bed."""
FIRST_LAYER_MM_S = 20.0
TRAVEL_MM_S = 120.0
Z_MM_S = 5.0
RETRACT_MM = 0.8
"""Safe in every hot end. A Bowden printer may leave a few strings."""

RETRACT_MM_S = 30.0
RETRACT_BEYOND_MM = 2.0
PROBING_C = 170
"""Soft enough that a blob does not hold the nozzle off the bed, and too cool to ooze."""

LIMITS = {
    "nozzle_c": (170, 300),
    "bed_c": (0, 120),
    "speed_mm_s": (10, 150),
    "nozzle_mm": (0.3, 0.6),
    "filament_mm": (1.5, 3.0),
}
FARTHEST_MM = 500

Point = tuple[float, float]


@dataclass(frozen=True)
class Machine:
    """The defaults suit PLA on a bed of 110 mm or more whose origin is a corner."""

    nozzle_c: float = 210
    bed_c: float = 60
    speed_mm_s: float = 60
    nozzle_mm: float = 0.4
    filament_mm: float = 1.75
    centre_mm: Point = (90, 90)
    level: bool = False

    def __post_init__(self) -> None:
        for name, (low, high) in LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise UsageError(f"--{name.replace('_', '-')} must be from {low:g} to {high:g}")
        if not all(abs(value) <= FARTHEST_MM for value in self.centre_mm):
            raise UsageError(f"--centre-mm must be within {FARTHEST_MM} mm of the origin")


def _loop(design: Design, outset: float) -> list[Point]:
    x, y = (side / 2 + outset for side in design.sides_mm)
    return [(-x, -y), (x, -y), (x, y), (-x, y), (-x, -y)]


def _hatch(half: float, spacing: float, flip: int) -> Iterator[list[Point]]:
    """Diagonal strokes, to and fro, that fill a square exactly."""
    step = spacing * math.sqrt(2)
    last = int(2 * half / step - 0.5)
    for n in range(-last, last + 1):
        low, high = max(-half, n * step - half), min(half, n * step + half)
        yield [(flip * x, n * step - x) for x in ((low, high) if n % 2 else (high, low))]


def _paths(design: Design, layer: int, spacing: float) -> Iterator[tuple[str, list[Point]]]:
    """A layer's paths around the origin, under PrusaSlicer's names for them."""
    loops, gap = (SKIRT_LOOPS, SKIRT_GAP_MM) if design.solid else (BRIM_LOOPS, (BRIM_LOOPS - 0.5) * spacing)
    for loop in range(loops if layer == 0 else 0):
        yield "Skirt/Brim", _loop(design, gap - loop * spacing)
    for wall in reversed(range(WALLS)):
        yield "Perimeter" if wall else "External perimeter", _loop(design, -(wall + 0.5) * spacing)
    if design.solid:
        side_mm, _, height_mm = design.size_mm
        name = "Top solid infill" if math.isclose((layer + 1) * LAYER_MM, height_mm) else "Solid infill"
        for stroke in _hatch(side_mm / 2 - WALLS * spacing, spacing, 1 if layer % 2 else -1):
            yield name, stroke


def _layers(design: Design, machine: Machine) -> Iterator[str]:
    spacing = machine.nozzle_mm
    e_per_mm = spacing * LAYER_MM / (math.pi * machine.filament_mm**2 / 4)
    at, feature = None, None
    for layer in range(round(design.size_mm[2] / LAYER_MM)):
        z = (layer + 1) * LAYER_MM
        yield from (";LAYER_CHANGE", f";Z:{z:.1f}", f";HEIGHT:{LAYER_MM}")
        if layer == 1:
            yield "M106 S255"
        for number, (name, path) in enumerate(_paths(design, layer, spacing)):
            points = [(machine.centre_mm[0] + x, machine.centre_mm[1] + y) for x, y in path]
            lift = [f"G1 Z{z:.1f} F{60 * Z_MM_S:.0f}"] if number == 0 else []
            travel = [f"G1 X{points[0][0]:.3f} Y{points[0][1]:.3f} F{60 * TRAVEL_MM_S:.0f}"]
            moves = travel + lift if at is None else lift + travel
            if at is not None and math.dist(at, points[0]) > RETRACT_BEYOND_MM:
                back, forth = (f"G1 E{e} F{60 * RETRACT_MM_S:.0f}" for e in (-RETRACT_MM, RETRACT_MM))
                moves = [back, *moves, forth]
            yield from moves
            if name != feature:
                yield f";TYPE:{(feature := name)}"
            speed = machine.speed_mm_s / (2 if name.startswith(("External", "Top")) else 1)
            yield f"G1 F{60 * (speed if layer else min(speed, FIRST_LAYER_MM_S)):.0f}"
            at = points[0]
            for point in points[1:]:
                yield f"G1 X{point[0]:.3f} Y{point[1]:.3f} E{math.dist(at, point) * e_per_mm:.5f}"
                at = point


def block_gcode(design: Design, machine: Machine) -> bytes:
    """Only commands that Marlin, Klipper and RepRapFirmware share. No limit or offset is changed."""
    start = [
        f"; Fragmark calibration coupon, {' x '.join(f'{side:g}' for side in design.size_mm)} mm",
        f"; filament_diameter = {machine.filament_mm:g}",
        f"; nozzle_diameter = {machine.nozzle_mm:g}",
        ";TYPE:Custom",
        "G21",
        "G90",
        "M83",
        "M107",
        f"M140 S{machine.bed_c:.0f}",
        f"M104 S{PROBING_C}",
        f"M190 S{machine.bed_c:.0f}",
        f"M109 S{PROBING_C}",
        "G28",
        *(["G29"] if machine.level else []),
        f"G1 Z5 F{60 * Z_MM_S:.0f}",
        f"M109 S{machine.nozzle_c:.0f}",
        "G92 E0",
    ]
    end = [
        ";TYPE:Custom",
        f"G1 E{-RETRACT_MM} F{60 * RETRACT_MM_S:.0f}",
        f"G1 Z{design.size_mm[2] + 10:g} F{60 * Z_MM_S:.0f}",
        "M104 S0",
        "M140 S0",
        "M107",
        "M84",
    ]
    return "\n".join([*start, *_layers(design, machine), *end, ""]).encode()
