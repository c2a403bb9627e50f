"""Whatever surrounds a piece, and however its values are stored, the readers get the piece and only that."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.support.conditions import CONDITIONS, widened
from benchmarks.support.tagged_piece import inner_piece, tagged_job
from codec.check import PUBLIC_KEY
from scan_reader.budget import MAX_CHECKS, CappedChecker
from scan_reader.formats.scan import Volume
from scan_reader.pieces import windows
from scan_reader.pieces.resample import extent_mm, resample
from scan_reader.pieces.scene import overview, segmentations

VOXEL_MM = 0.2


def quiet(done):
    assert 0 <= done <= 1


def as_volume(values, spacing=(VOXEL_MM,) * 3):
    return Volume("array", (), values.shape, lambda start, stop: iter(values[start:stop]), spacing)


def densities(volume):
    """The first window of each piece of the likeliest segmentation."""
    voxel_mm = windows.working_voxel_mm(volume)
    pieces = next(segmentations(overview(volume, quiet))).pieces
    return [windows.cut_out(volume, piece, windows.windows(piece, voxel_mm)[0], quiet) for piece in pieces]


def plastic_mm3(block):
    return (block.values > 0.5).sum() * block.voxel_mm**3


@pytest.fixture(scope="module")
def lattice():
    return inner_piece(tagged_job("block", None), 1, 2.0, VOXEL_MM).volume


def test_a_lattice_stays_whole_and_keeps_its_grey_values(lattice):
    (block,) = densities(as_volume(lattice))
    start = np.round(block.corner_mm / VOXEL_MM).astype(int)
    original = lattice[tuple(map(slice, start, start + block.values.shape))]
    kept = block.values != 0
    assert (original[kept] > 0.4).sum() == (lattice > 0.4).sum()
    assert np.corrcoef(original[kept], block.values[kept])[0, 1] > 0.99999
    assert np.polyfit(original[kept], block.values[kept], 1) == pytest.approx([1.15, 0], abs=0.15)


@pytest.mark.parametrize("name", [name for name in CONDITIONS if name != "cut by the edge"])
def test_a_condition_leaves_the_same_piece(name, lattice):
    (plain,), (block,) = (
        densities(as_volume(lattice)),
        densities(as_volume(*CONDITIONS[name](lattice, VOXEL_MM))),
    )
    assert plastic_mm3(block) == pytest.approx(plastic_mm3(plain), rel=0.2)
    sizes_mm = [np.multiply(each.values.shape, each.voxel_mm) for each in (block, plain)]
    np.testing.assert_allclose(*sizes_mm, atol=2.5)


def test_a_piece_cut_by_the_edge_is_not_taken_for_a_holder():
    solid = inner_piece(tagged_job("cube", None), 1, 1.5, VOXEL_MM).volume
    values, spacing = CONDITIONS["cut by the edge"](solid, VOXEL_MM)
    (piece,) = next(segmentations(overview(as_volume(values, spacing), quiet))).pieces
    assert piece.cut and piece.plastic_mm3 > 1200


def test_pieces_two_millimetres_apart_are_told_apart(lattice):
    radius = np.linalg.norm(np.indices(lattice.shape) - np.array([40, 50, 22])[:, None, None, None], axis=0)
    reach = int(np.flatnonzero((lattice > 0.5).any(axis=(0, 1)))[-1]) + 11
    scene = widened(lattice, [(0, 0), (0, 0), (0, 50)])
    scene[:, :, reach - 4 : reach + 41] += (radius < 18)[:, :, :45]
    pieces = densities(as_volume(scene))
    assert [plastic_mm3(block) for block in pieces] == pytest.approx(
        [plastic_mm3(densities(as_volume(lattice))[0]), (radius < 18).sum() * VOXEL_MM**3], rel=0.05
    )


def test_walls_that_do_not_touch_are_also_tried_together():
    walls = np.zeros((80, 80, 40), dtype=np.float32)
    walls[5:-5, 5:-5, [10, 11, 12, 13, 24, 25, 26, 27]] = 1
    assert [
        len(segmentation.pieces) for segmentation in segmentations(overview(as_volume(walls), quiet))
    ] == [2, 1]


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_scan_with_no_air_is_searched_whole(noise):
    values = np.random.default_rng(0).normal(1, noise, (40, 40, 40)) * 900 + 5000
    (block,) = densities(as_volume(values))
    assert block.values.shape == values.shape
    assert block.values.mean() == pytest.approx(1, abs=0.02)


def test_a_large_piece_is_handed_over_in_windows_that_fit(lattice, monkeypatch):
    monkeypatch.setattr(windows, "MAX_VOXELS", 100**3)
    volume = as_volume(ndimage.zoom(lattice, 2, order=1), (0.1,) * 3)
    (piece,) = next(segmentations(overview(volume, quiet))).pieces
    blocks = [windows.cut_out(volume, piece, window, quiet) for window in windows.windows(piece, 0.1)]
    assert [block.voxel_mm for block in blocks] == [windows.WIDE_MM, 0.1, 0.1, 0.1]
    assert all(0 < block.values.size <= 100**3 for block in blocks)
    assert len({tuple(block.corner_mm) for block in blocks[1:]}) == 3
    assert plastic_mm3(blocks[0]) > 2 * plastic_mm3(blocks[1])


@pytest.mark.parametrize("spacing", [(0.02,) * 3, (0.06,) * 3, (0.13, 0.05, 0.07), (0.25, 0.1, 0.1)])
@pytest.mark.parametrize("axis", [0, 2])
def test_resampling_keeps_the_signal_and_its_place(spacing, axis):
    def wave(places_mm):
        return np.cos(2 * np.pi * places_mm / 0.8)

    shape = np.round(np.where(np.arange(3) == axis, 8, 1) / np.array(spacing)).astype(int)
    volume = as_volume(wave((np.indices(shape)[axis] + 0.5) * spacing[axis]), spacing)
    voxel_mm = windows.working_voxel_mm(volume)
    block = resample(volume, np.full(3, 0.3), extent_mm(volume), voxel_mm, True, quiet)
    expected = wave(block.corner_mm[axis] + (np.indices(block.values.shape)[axis] + 0.5) * voxel_mm)
    assert 0.07 <= voxel_mm <= 0.1001
    assert np.moveaxis(np.abs(block.values - expected), axis, 0)[8:-8].max() < 0.06


def test_the_checks_stop_before_the_bound_reaches_one_in_a_billion():
    checker, message = CappedChecker([PUBLIC_KEY]), np.zeros(112, dtype=np.uint8)
    checker.checks = MAX_CHECKS - 2
    for _ in range(5):
        checker.open(message, 64)
    assert checker.spent and checker.checks == MAX_CHECKS
    assert checker.false_match_bound < 1e-9
