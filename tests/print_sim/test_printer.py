"""Each effect of the virtual printer does what its name says."""

from dataclasses import replace

import numpy as np
import pytest

from print_sim.beads import lay_beads
from print_sim.deposit import deposit
from print_sim.effects import Gantry, PrinterEffects, SimulationError
from print_sim.job import load_job

PERFECT = PrinterEffects(
    melt_lag_s=0, flow=1, flow_noise=0, layer_flow_noise=0, layer_shift_mm=0, shrinkage=0
)
INSTANT = Gantry(acceleration_mm_s2=1e6, corner_mm_s=1000)
AREA_MM2 = 0.08
E_PER_MM = AREA_MM2 / (np.pi * 1.75**2 / 4)
PIXEL_MM = 0.05
START = "; filament_diameter = 1.75\nM83\n;TYPE:Perimeter\n"


def stroke(x0, y0, x1, y1, z=0.2, gain=1.0, feed=3000):
    e = np.hypot(x1 - x0, y1 - y0) * E_PER_MM * gain
    return f"G0 X{x0:.3f} Y{y0:.3f} Z{z:.2f} F9000\nG1 X{x1:.3f} Y{y1:.3f} E{e:.5f} F{feed}\n"


def beads_of(text, gantry=Gantry(), **effects):
    job = load_job((START + text).encode(), gantry)
    return lay_beads(job, replace(PERFECT, **effects), np.random.default_rng(1))


def layers_of(text, **effects):
    return list(deposit(beads_of(text, **effects), replace(PERFECT, **effects), PIXEL_MM))


def slab(gains):
    """A solid 8 × 8 mm layer for each gain."""
    return "".join(
        stroke(0, 0.4 * row, 8, 0.4 * row, 0.2 * (n + 1), gain)
        for n, gain in enumerate(gains)
        for row in range(20)
    )


def middle_fill(layer):
    rows, columns = np.array(layer.fill.shape) // 2
    return layer.fill[rows - 40 : rows + 40, columns - 40 : columns + 40].mean()


def test_a_perfect_printer_lays_what_is_asked_and_flow_scales_it():
    assert beads_of(stroke(0, 0, 30, 0)).area == pytest.approx(AREA_MM2, rel=1e-3)
    assert beads_of(stroke(0, 0, 30, 0), flow=0.9).area == pytest.approx(0.9 * AREA_MM2, rel=1e-3)


def test_melt_lag_is_a_first_order_filter_in_time():
    beads = beads_of(stroke(0, 0, 30, 0), INSTANT, melt_lag_s=0.1)
    seconds = beads.middle[:, 0] / 50
    assert beads.area / AREA_MM2 == pytest.approx(1 - np.exp(-seconds / 0.1), abs=0.01)


def test_lag_blurs_a_change_of_flow_but_not_a_change_of_speed():
    def widening(feed):
        text = stroke(0, 0, 40, 0) + f"G1 X42 E{2 * 1.2 * E_PER_MM:.5f} F{feed}\nG1 X60 E0.6 F3000\n"
        beads = beads_of(text, INSTANT, melt_lag_s=0.1)
        return beads.area[np.abs(beads.middle[:, 0] - 41) < 1].mean() / AREA_MM2 - 1

    assert widening(2500) == pytest.approx(0.2, abs=0.01)
    assert widening(3000) < 0.05


def test_corners_swell_because_the_gantry_brakes():
    def at_corner(gantry):
        beads = beads_of(stroke(0, 0, 30, 0) + f"G1 Y30 E{30 * E_PER_MM:.5f}\n", gantry, melt_lag_s=0.02)
        return beads.area[np.linalg.norm(beads.middle[:, :2] - (30, 0), axis=1) < 0.5].mean() / AREA_MM2

    assert at_corner(Gantry()) > 1.2
    assert at_corner(Gantry(corner_mm_s=1)) > at_corner(Gantry()) > at_corner(Gantry(corner_mm_s=30))
    assert at_corner(INSTANT) == pytest.approx(1, abs=0.01)


def test_a_travel_oozes_unless_the_filament_is_retracted():
    def string_mm3(between):
        text = stroke(0, 0, 30, 0) + between + stroke(30, 20, 0, 20)
        beads = beads_of(text, melt_lag_s=0.05)
        return beads.volume_mm3[np.abs(beads.middle[:, 1] - 10) < 9.9].sum()

    assert string_mm3("") > 0.1
    assert string_mm3("G1 E-1 F2400\n") == 0


def test_noise_has_the_stated_size_and_length():
    wander = beads_of("".join(stroke(0, y, 200, y) for y in range(40)), flow_noise=0.04).area / AREA_MM2 - 1
    assert wander.std() == pytest.approx(0.04, rel=0.1)
    assert np.corrcoef(wander[:-8], wander[8:])[0, 1] == pytest.approx(np.exp(-1), abs=0.06)


def test_each_layer_has_its_own_flow_and_shift():
    text = "".join(stroke(0, 0, 10, 0, 0.2 * n) for n in range(1, 300))
    beads = beads_of(text, layer_flow_noise=0.02, layer_shift_mm=0.03)
    flow, shift = beads.area.reshape(299, -1) / AREA_MM2, beads.start[:, 1].reshape(299, -1)
    assert (flow[:, 0].std(), shift[:, 0].std()) == pytest.approx((0.02, 0.03), rel=0.15)
    assert np.ptp(flow, axis=1).max() < 1e-4 and np.ptp(shift, axis=1).max() < 1e-4


@pytest.mark.parametrize("degrees", [0, 7, 45, 90, 123])
@pytest.mark.parametrize("gain", [0.1, 1, 2])
def test_a_bead_keeps_its_volume_at_any_angle(degrees, gain):
    x, y = 10 * np.cos(np.radians(degrees)), 10 * np.sin(np.radians(degrees))
    (layer,) = layers_of(stroke(0, 0, x, y, gain=gain))
    assert layer.fill.sum() * PIXEL_MM**2 * layer.height_mm == pytest.approx(10 * AREA_MM2 * gain, rel=0.01)


def test_round_sides_are_wider_and_lower_than_square_ones():
    def partly_filled(rounding):
        (layer,) = layers_of(stroke(0, 0, 10, 0.5), bead_rounding=rounding)
        return np.count_nonzero((layer.fill > 0.05) & (layer.fill < 0.95))

    assert partly_filled(1) > 1.2 * partly_filled(0)


def test_surplus_goes_into_the_next_layer_or_with_the_nozzle():
    text = slab([1.1, 0.8, 0.6])
    fills = [middle_fill(layer) for layer in layers_of(text)]
    assert fills[1] > 0.87 and sum(fills) == pytest.approx(2.5, abs=0.01)
    assert [middle_fill(layer) for layer in layers_of(text, heap_layers=0)] == pytest.approx(
        [1, 0.8, 0.6], abs=0.01
    )


def test_surplus_goes_sideways_where_beads_cross():
    def covered(spread_mm):
        (layer,) = layers_of(stroke(0, 2, 4, 2) + stroke(2, 0, 2, 4), spread_mm=spread_mm)
        return layer.fill.sum() * PIXEL_MM**2

    assert covered(0.3) - covered(0) > 0.02


def test_changes_of_width_vanish_in_over_extruded_solid_plastic():
    def contrast(flow):
        fills = [middle_fill(layer) for layer in layers_of(slab([1.18, 1.18, 0.82, 0.82] * 3), flow=flow)]
        return np.ptp(fills[4:])

    assert contrast(0.97) > 0.09
    assert contrast(1.05) < 0.005


def test_skirts_supports_towers_and_purge_lines_are_not_the_part():
    others = ("Custom", "Skirt/Brim", "Support material", "Wipe tower")
    text = "".join(f";TYPE:{name}\n" + stroke(0, y, 20, y) for y, name in enumerate(others))
    beads = beads_of(text + ";TYPE:Perimeter\n" + stroke(0, 9, 20, 9), melt_lag_s=0.02)
    assert beads.middle[:, 1] == pytest.approx(9)
    with pytest.raises(SimulationError, match="prints no part"):
        beads_of(text)


def test_an_arc_is_printed_as_an_arc():
    beads = beads_of("G0 X10 Y0 Z0.2 F9000\nG3 X-10 Y0 I-10 J0 E1 F3000\n")
    assert np.hypot(*beads.start.T) == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("value", [-1, 9, float("nan")])
def test_an_effect_out_of_range_is_refused(value):
    with pytest.raises(SimulationError, match=r"flow is .*: choose from 0\.5 to 1\.5"):
        PrinterEffects(flow=value)
