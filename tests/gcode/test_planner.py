import math
from dataclasses import replace

import numpy as np
import pytest

from slicer_plugin.gcode.planner import MotionLimits, plan

KLIPPER = MotionLimits(accel_mm_s2=3000, cornering="deviation", corner_mm_s=5, extruder_step_mm_s=1)


@pytest.mark.parametrize(("length_mm", "time_s"), [(100, 1.1), (2.5, 0.1)])
def test_one_move_is_a_trapezoid_or_a_triangle(g, length_mm, time_s):
    motion = plan(g.moves(f"M204 S1000\nG1 X{length_mm} E1 F6000"), MotionLimits())
    assert motion.time_s[0] == pytest.approx(time_s)


def test_cutting_a_line_costs_no_time(g):
    cut = g.moves("M83\nM204 S1000\nG1 F6000\n" + "".join(f"G1 X{x} E.03\n" for x in range(1, 101)))
    assert plan(cut, MotionLimits()).time_s.sum() == pytest.approx(1.1, rel=1e-4)


@pytest.mark.parametrize(("degrees", "speed_mm_s"), [(90, 5), (20, 26), (10, 52), (5, 104)])
def test_klipper_corners(g, degrees, speed_mm_s):
    x, y = 50 + 50 * math.cos(math.radians(degrees)), 50 * math.sin(math.radians(degrees))
    moves = g.moves(f"M83\nG1 X50 E1 F18000\nG1 X{x:.4f} Y{y:.4f} E1")
    assert plan(moves, KLIPPER).exit_mm_s[0] == pytest.approx(speed_mm_s, rel=0.01)


def test_a_step_in_extrusion_slows_klipper(g):
    moves = g.moves(f"M83\nG1 X50 E{50 * 0.0338} F18000\nG1 X100 E{50 * 0.0338 * 1.2:.4f}")
    assert plan(moves, KLIPPER).exit_mm_s[0] == pytest.approx(148, rel=0.01)


def test_jerk_comes_from_the_file(g):
    moves = g.moves("M83\nM205 X7\nG1 X50 E1 F6000\nG1 Y50 E1")
    assert plan(moves, MotionLimits()).exit_mm_s[0] == pytest.approx(7)


def test_an_arc_is_entered_along_its_tangent(g):
    moves = g.moves("M83\nG1 X50 E1 F3000\nG3 X100 Y50 J50 E1.57\nG1 Y100 E1")
    assert plan(moves, MotionLimits()).exit_mm_s == pytest.approx([50, 50, 0], abs=0.01)


def test_no_move_needs_more_than_its_acceleration(g):
    moves = g.moves(g.box(heights=[0.2] * 3, arcs="centre"))
    motion = plan(moves, KLIPPER)
    room = 2 * motion.accel_mm_s2 * np.where(moves.length_mm > 0, moves.length_mm, np.abs(moves.e_mm))
    needed = 2 * motion.cruise_mm_s**2 - motion.entry_mm_s**2 - motion.exit_mm_s**2
    assert (needed <= room * 1.001 + 0.01).all()
    assert (motion.cruise_mm_s <= moves.feed_mm_s * 1.001).all()


def test_klipper_cruises_for_half_of_a_short_run(g):
    moves = g.moves("M83\nG1 X1 E.03 F18000\nG1 X2 E.03\nG1 X4 E.06")
    motion = plan(moves, replace(KLIPPER, cornering="klipper"))
    assert motion.cruise_mm_s.max() == pytest.approx(math.sqrt(3000 * 2), rel=1e-3)  # reached within 1 mm


def test_klipper_keeps_a_corners_rounding_within_a_short_move(g):
    moves = g.moves("M83\nG1 X50 E.001 F18000\nG1 X50.05 Y.005\nG1 X100.05 Y5.005")
    expected = math.sqrt(3000 * 0.05025 / 2 / math.tan(math.atan(0.1) / 2))
    assert plan(moves, replace(KLIPPER, cornering="klipper")).exit_mm_s[0] == pytest.approx(
        expected, rel=0.01
    )
