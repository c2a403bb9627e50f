"""How fast a printer really runs each move: trapezoids between the speeds allowed at corners."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slicer_plugin.gcode.moves import Moves

Speeds = NDArray[np.float32]

_FEED_BEFORE_ANY_F_MM_S = 25.0  # Marlin's and Klipper's own default
_ARC_CHORD_MM = 1.0  # both cut arcs into chords of this length
_ALL_THE_WAY = 0.999
_CRUISE_RATIO = 0.5  # Klipper's default minimum_cruise_ratio
_TINY = np.float32(1e-6)


@dataclass(frozen=True)
class MotionLimits:
    """A machine's limits. What a file sets with M204, M205 or SET_VELOCITY_LIMIT takes their place.

    cornering : "jerk" allows each axis a sudden change of `corner_mm_s`; "deviation" rounds a corner by
        `junction_deviation_mm`, or if that is 0 takes a square corner at `corner_mm_s`; "klipper" does the
        same, but keeps the rounding within short moves, and cruises for half of every run
    extruder_step_mm_s : the sudden change allowed in the filament's speed
    """

    accel_mm_s2: float = 1500.0
    cornering: str = "jerk"
    corner_mm_s: float = 10.0
    junction_deviation_mm: float = 0.0
    extruder_step_mm_s: float = 5.0
    max_speed_mm_s: float = 500.0
    max_accel_mm_s2: float = 20000.0
    max_z_speed_mm_s: float = 12.0
    max_z_accel_mm_s2: float = 200.0


@dataclass(frozen=True)
class Motion:
    """Each move speeds up from `entry` to `cruise`, holds it, and slows to `exit`. All arrays are (n,).

    For a move of the filament alone, the speeds are the filament's.
    """

    entry_mm_s: Speeds
    cruise_mm_s: Speeds
    exit_mm_s: Speeds
    accel_mm_s2: Speeds
    time_s: Speeds


def _given_or(values: NDArray[np.floating], default: float) -> Speeds:
    result = values.astype(np.float32)
    result[np.isnan(result)] = default
    return result


def _corner_speed(
    before: Speeds, after: Speeds, accel: Speeds, corner: Speeds, limits: MotionLimits
) -> Speeds:
    """The fastest way from one (3, n) unit direction into another."""
    change = after - before
    if limits.cornering == "jerk" and not limits.junction_deviation_mm:
        return corner / np.maximum(np.abs(change).max(axis=0), _TINY)
    sin_squared = np.minimum(np.square(change).sum(axis=0) / 4, 1)  # of half the turn
    cos = np.sqrt(1 - sin_squared)
    reach = accel * limits.junction_deviation_mm if limits.junction_deviation_mm else corner**2 * (2**0.5 - 1)
    return np.sqrt(reach * cos * (1 + cos) / np.maximum(sin_squared, _TINY**2))


def _within_moves(before: Speeds, after: Speeds, gain: Speeds) -> Speeds:
    """The speed at which a corner's rounding reaches the middle of the shorter move. `gain` is its 2 a s."""
    sin_squared = np.clip(np.square(after - before).sum(axis=0) / 4, _TINY**2, 1)  # of half the turn
    return np.sqrt(gain / 4 * np.sqrt(1 / sin_squared - 1))


def _reachable(junction: Speeds, gain: Speeds) -> Speeds:
    """(n + 1,) v² before each move and after the last, given the (n − 1,) limits between the moves.

    v² can change by at most `gain` along a move, so both passes of a planner are running minima.
    """
    budget, squared = np.zeros((2, gain.size + 1))
    np.cumsum(gain, dtype=float, out=budget[1:])
    squared[1:-1] = junction**2
    squared = np.minimum.accumulate((squared + budget)[::-1])[::-1] - 2 * budget
    return np.maximum(np.minimum.accumulate(squared) + budget, 0).astype(np.float32)


def _peaks(junction: Speeds, gain: Speeds) -> Speeds:
    """For each move, the top speed of its run of speeding up and slowing down."""
    squared = _reachable(junction, gain)
    rise = np.diff(squared) / gain
    starts = np.flatnonzero(np.append(True, (rise[1:] > -_ALL_THE_WAY) & (rise[:-1] < _ALL_THE_WAY)))
    peaks = np.maximum.reduceat((squared[:-1] + squared[1:] + gain) / 2, starts)
    return np.repeat(np.sqrt(peaks), np.diff(starts, append=gain.size))


def plan(moves: Moves, limits: MotionLimits) -> Motion:
    """Starts and ends at rest, with unlimited look-ahead. Dwells, heating and macros take no time."""
    length = moves.length_mm.astype(np.float32)
    e_mm = moves.e_mm.astype(np.float32)
    still = length == 0
    length[still] = np.abs(e_mm[still])
    length = np.maximum(length, _TINY)
    enters = (moves.end - moves.start).astype(np.float32) / length
    climb = np.maximum(np.abs(enters[2]), _TINY)
    speed = np.minimum(_given_or(moves.feed_mm_s, _FEED_BEFORE_ANY_F_MM_S), limits.max_speed_mm_s)
    speed = np.maximum(np.minimum(speed, limits.max_z_speed_mm_s / climb), _TINY)
    accel = np.minimum(_given_or(moves.accel_mm_s2, limits.accel_mm_s2), limits.max_accel_mm_s2)
    level_accel, accel = accel, np.minimum(accel, limits.max_z_accel_mm_s2 / climb)
    corner = _given_or(moves.corner_mm_s, limits.corner_mm_s)

    leaves = enters
    if (arcs := np.flatnonzero(moves.sweep != 0)).size:
        leaves = enters.copy()
        curvature = moves.sweep[arcs] / length[arcs]
        for tangent, point in ((enters, moves.start), (leaves, moves.end)):
            x, y = point[:2, arcs] - moves.centre[:, arcs]
            tangent[:2, arcs] = -y * curvature, x * curvature
        turn = (np.abs(curvature) * np.minimum(length[arcs], _ARC_CHORD_MM)).astype(np.float32)
        ahead, turned = (np.array([np.cos(angle), np.sin(angle)]) for angle in (0 * turn, turn))
        in_chords = _corner_speed(ahead, turned, accel[arcs], corner[arcs], limits)
        speed[arcs] = np.minimum(speed[arcs], np.maximum(in_chords, corner[arcs]))

    junction = _corner_speed(leaves[:, :-1], enters[:, 1:], accel[1:], corner[1:], limits)
    junction = np.minimum(
        junction, limits.extruder_step_mm_s / np.maximum(np.abs(np.diff(e_mm / length)), _TINY)
    )
    junction = np.minimum(junction, np.minimum(speed[:-1], speed[1:]))
    junction[still[:-1] | still[1:]] = 0

    gain = 2 * accel * length
    if limits.cornering == "klipper" and len(moves):
        shorter = np.minimum(gain[:-1], gain[1:])
        junction = np.minimum(junction, _within_moves(leaves[:, :-1], enters[:, 1:], shorter))
        speed = np.minimum(
            speed, _peaks(junction, np.minimum(gain, 2 * (1 - _CRUISE_RATIO) * level_accel * length))
        )
        junction = np.minimum(junction, np.minimum(speed[:-1], speed[1:]))
    squared = _reachable(junction, gain)
    ends = np.sqrt(squared)
    mean_squared = (squared[:-1] + squared[1:]) / 2
    cruise = np.minimum(speed, np.sqrt(mean_squared + gain / 2))
    level_mm = np.maximum(length - (cruise**2 - mean_squared) / accel, 0)
    time_s = np.maximum(2 * cruise - ends[:-1] - ends[1:], 0) / accel + level_mm / cruise
    return Motion(ends[:-1], cruise, ends[1:], accel, time_s)
