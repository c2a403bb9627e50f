"""The sites, the arithmetic of the networks, and what the fitted ones draw from a simulated piece."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from benchmarks.support.tagged_piece import inner_piece, tagged_job
from codec.carriers import Carrier
from codec.catalog import id_code
from codec.cells import CELL_HEIGHT_MM, CELL_MM
from codec.check import Checker
from codec.progress import silent
from fragmark.store.keys import PUBLIC
from print_sim.ct import scan_piece
from print_sim.effects import Fracture, PrinterEffects, Scanner
from scan_reader import network, threads
from scan_reader.network import mix
from scan_reader.volume import read_volume, reader
from scan_reader.volume.learned import Specimen
from scan_reader.volume.sightings import sightings
from scan_reader.volume.sites import AROUND, PER_CELL, SITE_MM, SLICES, find_sites
from scan_reader.volume.upright import coarsen, move, transform

TAG_ID = "00c0ffee12345678"
CODES = [id_code("mosaic", Carrier.WIDTH, 64)]


def some_sites(on_cells=False):
    rng = np.random.default_rng(0)
    density = ndimage.gaussian_filter(rng.random((40, 40, 40), np.float32), 1)
    from_mm = move([20, 20, 20]) @ np.diag([5, 5, 5, 1.0])
    from_mm[:3, :3] = from_mm[:3, :3] @ Rotation.random(rng=rng).as_matrix()
    plastic = rng.uniform(12, 28, (3000, 3)).astype(np.float32)
    return density, find_sites(density, 0.2, plastic, from_mm, on_cells)


def test_a_site_holds_the_scan_at_its_own_points():
    density, sites = some_sites()
    within = (np.indices((SLICES, 2, 2)).reshape(3, -1).T[:, ::-1] + 0.5) / (2, 2, SLICES) - 0.5
    points = transform(sites.to_scan, (sites.index[:, None] + within).reshape(-1, 3))
    expected = ndimage.map_coordinates(density, points.T[::-1], order=1)
    assert sites.values.ravel() == pytest.approx(expected, abs=1e-4)


def test_mixing_is_a_convolution_with_zeros_in_air():
    sites = some_sites()[1]
    rng = np.random.default_rng(1)
    channels, taps = (
        rng.random((len(sites.index) + 1, 1), np.float32),
        rng.random((len(AROUND), 1), np.float32),
    )
    kernel = np.zeros((3, 5, 5))
    kernel[tuple((AROUND * (2, 2, 1) + (2, 2, 1)).T[::-1])] = taps[:, 0]
    expected = ndimage.correlate(sites.field(channels[:-1, 0]), kernel, mode="constant")
    mixed = mix(channels, sites.neighbours(2), taps)[:-1, 0]
    assert mixed == pytest.approx(expected[tuple(sites.index.T[::-1])], abs=1e-5)


def test_a_network_gives_the_same_in_any_batches_on_any_number_of_threads(monkeypatch):
    sites = some_sites()[1]
    monkeypatch.setattr(threads, "THREADS", 1)
    whole = network.run_network("chips", sites)
    monkeypatch.setattr(threads, "THREADS", 3)
    monkeypatch.setattr(network, "_BATCH", len(sites.index) // 7)
    assert network.run_network("chips", sites) == pytest.approx(whole, abs=1e-4)


@pytest.mark.parametrize("symmetry", range(8))
def test_turned_sites_keep_their_places_within_the_cells(symmetry):
    sites = some_sites(on_cells=True)[1].turned(symmetry)
    offsets = (sites.index[:, :2] - np.column_stack(np.divmod(sites.in_cell, PER_CELL))) % PER_CELL
    assert len(np.unique(offsets, axis=0)) == 1


@pytest.fixture(scope="module")
def piece():
    return inner_piece(tagged_job("block", TAG_ID), seed=3, cm3=1.5, voxel_mm=0.12)


def test_the_first_sighting_has_the_true_planes_the_right_way_up(piece):
    evidence = next(sightings(piece.volume, piece.voxel_mm, silent)).evidence
    to_printer = np.linalg.solve(piece.truth.to_voxel, evidence.to_scan)
    heights_mm = transform(to_printer, np.argwhere(evidence.values)[:, ::-1])[:, 2]
    assert to_printer[2, 2] == pytest.approx(SITE_MM[2], rel=0.01)
    assert np.abs(heights_mm % CELL_HEIGHT_MM - CELL_HEIGHT_MM / 2).mean() < 0.06


def test_the_plain_formula_reads_by_itself(monkeypatch):
    def plain_only(*arguments):
        return (each for each in sightings(*arguments) if each.specimen is None)

    scan = inner_piece(tagged_job("block", TAG_ID), seed=3, cm3=4, voxel_mm=0.16)
    monkeypatch.setattr(reader, "sightings", plain_only)
    reading = read_volume(scan.volume, scan.voxel_mm, CODES, Checker([PUBLIC.secret]))
    assert reading.match.tag_id.hex() == TAG_ID


def test_solid_plastic_reads_from_a_printer_that_lays_too_much():
    printer, inside, scanner = PrinterEffects(flow=1.02), Fracture(inside=True), Scanner(0.12)
    scan = scan_piece(tagged_job("cube", TAG_ID), 1, 1.2, None, printer, inside, scanner)
    reading = read_volume(scan.volume, scan.voxel_mm, CODES, Checker([PUBLIC.secret]))
    assert reading.match.tag_id.hex() == TAG_ID
    error = np.linalg.solve(scan.truth.to_voxel[:3, :3], reading.grid.to_scan[:3, :3] / CELL_MM) - np.eye(3)
    assert np.abs(error).max() < 0.03


def test_noise_in_the_air_is_not_taken_for_plastic():
    wall = np.zeros((60, 60, 60), np.float32)
    wall[:, :, 28:32] = 1
    noisy = wall + np.random.default_rng(0).normal(0, 0.35, wall.shape).astype(np.float32)
    assert np.abs(Specimen.of(noisy, 0.12, *coarsen(noisy, 0.12)).plastic[:, 0] - 29.5).mean() < 2
