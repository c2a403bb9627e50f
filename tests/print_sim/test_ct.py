"""Pieces have the size asked for, and each effect of the scanner does what its name says."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import sample_models
from print_sim.ct import scan_piece
from print_sim.effects import Fracture, PrinterEffects, Scanner, SimulationError
from print_sim.job import load_job
from print_sim.lump import random_lump, size_at

CLEAN = Scanner(voxel_mm=0.2, noise=0, cupping=0, rings=0)


@cache
def job(name, slicer="prusa"):
    return load_job(sample_models.gcode(name, slicer))


@cache
def lump(seed=1, printer=PrinterEffects(), **effects):
    """0.3 cm³ from inside the solid cube."""
    scanner = replace(CLEAN, **effects)
    return scan_piece(job("cube"), seed, 0.3, None, printer, Fracture(inside=True), scanner)


def in_printer_frame(scan, mask):
    z, y, x = np.nonzero(mask)
    return (np.linalg.inv(scan.truth.to_voxel) @ [x, y, z, np.ones_like(x)])[:3].T


@pytest.mark.parametrize(("slicer", "seed"), [("prusa", 1), ("prusa", 2), ("cura", 3)])
def test_a_piece_by_mass_weighs_that_and_hangs_together(slicer, seed):
    scan = scan_piece(job("bracket", slicer), seed, grams=1.0, scanner=CLEAN)
    assert scan.volume.sum() * 0.2**3 * 1.24e-3 == pytest.approx(
        0.98, abs=0.05
    )  # the nozzle takes some surplus
    assert scan.truth.mass_g == pytest.approx(1.0, rel=0.05)
    labels, _ = ndimage.label(scan.volume > 0.3)
    sizes = np.bincount(labels.ravel())[1:]
    assert sizes.max() > 0.99 * sizes.sum()
    assert scan.volume[1:-1, 1:-1, 1:-1].sum() == pytest.approx(scan.volume.sum())


def test_a_piece_from_inside_has_its_volume_and_no_wall():
    scan = scan_piece(job("block"), 1, cm3=3, fracture=Fracture(inside=True), scanner=CLEAN)
    assert scan.truth.enclosed_cm3 == pytest.approx(3, rel=0.01)
    assert scan.volume.sum() * 0.2**3 == pytest.approx(3000 * 0.2, rel=0.1)
    points = in_printer_frame(scan, scan.volume > 0.5)
    assert np.abs(points - (110, 110, 15)).max() < 15 - 1.2


def test_a_piece_that_cannot_fit_inside_is_refused():
    with pytest.raises(SimulationError, match="does not fit inside"):
        scan_piece(job("cube"), 1, cm3=4, fracture=Fracture(inside=True))


def test_asking_for_more_than_there_is_gives_the_whole_part_shrunk_and_without_its_skirt():
    scanner = replace(CLEAN, voxel_mm=0.3)
    scan = scan_piece(job("block"), 1, grams=99, printer=PrinterEffects(shrinkage=0.04), scanner=scanner)
    assert scan.truth.is_whole
    points = in_printer_frame(scan, scan.volume > 0.6)
    assert points.min(axis=0) == pytest.approx((95, 95, 0), abs=0.5)
    assert points.max(axis=0) == pytest.approx((125, 125, 30), abs=0.5)
    solid = ndimage.binary_fill_holes(scan.volume > 0.5)
    assert solid.sum() * 0.3**3 == pytest.approx((30 * 0.96) ** 3, rel=0.02)


def test_a_neighbouring_object_stays_out_of_the_piece():
    def wall(y):
        return "".join(
            f"G0 X0 Y{y} Z{n / 5} F9000\nG1 X20 E0.67 F1200\nG1 E-1\nG0 X0\nG1 E1\n" for n in range(1, 50)
        )

    scan = scan_piece(load_job(f"M83\n{wall(0)}{wall(1.2)}".encode()), 1, grams=0.05, scanner=CLEAN)
    assert np.ptp(in_printer_frame(scan, scan.volume > 0.4)[:, 1]) < 0.9


def test_a_scan_too_large_for_memory_names_a_voxel_size_that_fits():
    with pytest.raises(SimulationError, match=r"voxels of 0\.0\d mm or more"):
        scan_piece(job("block"), 1, scanner=Scanner(voxel_mm=0.02))


def test_the_break_is_as_rough_as_stated():
    rng = np.random.default_rng(1)
    directions = rng.standard_normal((5000, 3))
    points = 12 * directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def unevenness(angularity, roughness_mm):
        return size_at(random_lump(np.zeros(3), angularity, roughness_mm, rng), points).std()

    assert unevenness(0, 0) < 1e-4
    assert unevenness(0, 0.3) == pytest.approx(0.3, rel=0.15)
    assert unevenness(1, 0) > 0.6


def test_seeds_give_any_pose_and_both_hands_and_repeat():
    poses = [lump(seed).truth.to_voxel[:3, :3] * 0.2 / 0.996 for seed in range(8)]
    assert {round(np.linalg.det(pose), 6) for pose in poses} == {-1, 1}
    assert np.linalg.svd([pose[:, 2] for pose in poses], compute_uv=False).min() > 0.5
    assert lump(rotate=False, mirror=False).truth.to_voxel[:3, :3] * 0.2 == pytest.approx(0.996 * np.eye(3))
    assert np.array_equal(lump.__wrapped__(noise=0.1).volume, lump(noise=0.1).volume)


@pytest.mark.parametrize(("voxel_mm", "level"), [(0.1, 0.10), (0.2, 0.06)])
def test_noise_has_its_level_and_is_correlated_alike_along_each_axis(voxel_mm, level):
    noise = lump(voxel_mm=voxel_mm, noise=None).volume - lump(voxel_mm=voxel_mm).volume
    assert noise.std() == pytest.approx(level, rel=0.02)
    alike = [np.mean(noise * np.roll(noise, 1, axis)) / noise.var() for axis in range(3)]
    assert min(alike) > 0.3 and np.ptp(alike) < 0.02


def test_cupping_darkens_the_middle_more_than_the_rim():
    clean, cupped = lump().volume, lump(cupping=0.2).volume
    depth = ndimage.distance_transform_edt(clean > 0.5)
    middle, rim = (np.mean(cupped[where] / clean[where]) for where in (depth > 0.8 * depth.max(), depth == 1))
    assert 0.8 < middle < rim - 0.03 < 1


def test_rings_are_circles_in_each_slice():
    rings = lump(rings=0.05).volume - lump().volume
    assert rings.std() == pytest.approx(0.05, rel=0.25)
    y, x = np.indices(rings.shape[1:]).reshape(2, -1)
    down, right = (slope.ravel() for slope in np.gradient(ndimage.gaussian_filter(rings[10], 0.7)))
    # Every gradient points at one centre c: g × (p − c) = 0.
    _, (left_over,), *_ = np.linalg.lstsq(np.column_stack([down, -right]), down * x - right * y)
    assert left_over < 0.05 * np.sum((down**2 + right**2) * (x.var() + y.var()))


def layer_wave(scan, direction):
    """The amplitude of a wave of 0.2 mm along a direction in the printer, well inside the piece."""
    inside = ndimage.binary_erosion(scan.volume > 0.3, iterations=8)
    values = scan.volume[inside] - scan.volume[inside].mean()
    return 2 * abs(np.mean(values * np.exp(2j * np.pi * in_printer_frame(scan, inside) @ direction / 0.2)))


def test_blur_is_gaussian_and_only_round_beads_show_layer_lines():
    starved = PrinterEffects(flow=0.9)
    sharp, soft = (lump(printer=starved, voxel_mm=0.08, blur_voxels=blur) for blur in (0.7, 0.9))
    fading = np.exp(-2 * np.pi**2 * (0.9**2 - 0.7**2) * (0.08 / 0.2) ** 2)
    assert layer_wave(soft, (0, 0, 1)) / layer_wave(sharp, (0, 0, 1)) == pytest.approx(fading, rel=0.1)
    square = lump(printer=replace(starved, bead_rounding=0), voxel_mm=0.08)
    assert layer_wave(square, (0, 0, 1)) < 0.05 * layer_wave(sharp, (0, 0, 1))


def test_void_free_plastic_shows_no_trace_of_layers_or_of_the_drawing_grid():
    scan = lump(printer=PrinterEffects(flow=1.2), voxel_mm=0.08)
    inside = ndimage.binary_erosion(scan.volume > 0.5, iterations=8)
    assert scan.volume[inside].mean() == pytest.approx(1, abs=0.003)
    assert scan.volume[inside].std() < 0.002


def test_a_vase_from_a_wide_nozzle_is_one_wall():
    angle = np.arange(0, 2 * np.pi * 25, 0.1)
    spiral = zip(15 * np.cos(angle), 15 * np.sin(angle), 0.6 + 0.6 * angle / (2 * np.pi), strict=True)
    moves = "".join(f"G1 X{x:.3f} Y{y:.3f} Z{z:.3f} E0.4\n" for x, y, z in spiral)
    start = (
        "; filament_diameter = 1.75\nM83\n;TYPE:External perimeter\n;HEIGHT:0.6\nG0 X15 Y-1.5 Z0.6 F1200\n"
    )
    scan = scan_piece(load_job((start + moves).encode()), 1, grams=0.5, scanner=CLEAN)
    assert not scan.truth.is_whole and scan.truth.mass_g == pytest.approx(0.5, rel=0.07)
    assert np.hypot(*in_printer_frame(scan, scan.volume > 0.5).T[:2]) == pytest.approx(15, abs=1)
