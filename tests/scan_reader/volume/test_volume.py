"""The width reader on walls drawn straight from the format, without the simulator."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import Checker
from scan_reader.matching import agreement
from scan_reader.reading import Verdict
from scan_reader.volume import read_volume
from scan_reader.volume.filters import correlate
from scan_reader.volume.layer_lines import layer_axes
from scan_reader.volume.plain import high_pass, stand_upright
from scan_reader.volume.tone import tone_axes

CODES = [id_code("mosaic", Carrier.WIDTH, bits) for bits in (64, 128)]
VOXEL_MM = 0.2
CELL_MM = np.array([2, 2, 0.8])


def ball_of_walls(tag_id, seed, mirrored=False, lean=0.3, side=100):
    """A ball cut from leaning, crossed walls. Gives the scan, and the matrix from printer mm to voxels."""
    rng = np.random.default_rng(seed)
    turn = Rotation.random(rng=rng).as_matrix() * [1, 1, -1 if mirrored else 1]
    offsets = (np.indices((side,) * 3)[::-1].reshape(3, -1) - side / 2) * VOXEL_MM
    x, y, z = place = turn.T @ offsets + rng.uniform(20, 90, (3, 1))
    half_width = np.full(x.shape, 0.225)
    if tag_id:
        chips = CODES[len(tag_id) // 8 - 1].tile(tag_id, b"key").chips(*np.floor(place.T / CELL_MM).T)
        half_width *= 1 + (0.16 * chips + 0.04) * np.where(z % 0.8 < 0.4, 1, -1)
    distance = np.minimum(
        *(np.abs(u % 3.7 - 1.85) for u in (0.8 * x + 0.6 * y + lean * z, 0.6 * x - 0.8 * y))
    )
    plastic = np.clip((half_width - distance) / 0.3 + 0.5, 0, 1) * (np.linalg.norm(offsets, axis=0) < 8.8)
    scan = ndimage.gaussian_filter(plastic.reshape((side,) * 3) + rng.normal(0, 0.08, (side,) * 3), 0.5)
    return scan.astype(np.float32), turn / VOXEL_MM


@pytest.mark.parametrize(
    ("tag_id", "mirrored", "stated"), [(b"8 bytes!", False, 1.0), (b"sixteen bytes ID", True, 1.025)]
)
def test_the_id_and_the_true_pose_come_from_any_rotation(tag_id, mirrored, stated):
    scan, to_voxel = ball_of_walls(tag_id, len(tag_id), mirrored)
    reading = read_volume(scan, VOXEL_MM * stated, CODES, Checker([b"key"]))
    assert reading.match.tag_id == tag_id
    error = np.linalg.solve(to_voxel, reading.grid.to_scan[:3, :3] / CELL_MM) - np.eye(3)
    assert np.abs(error).max() < 0.03
    assert agreement(reading.grid.soft, reading.grid.expected) > 15


def test_another_key_and_no_tag_give_no_id():
    other = read_volume(ball_of_walls(b"8 bytes!", 1)[0], VOXEL_MM, CODES, Checker([b"other"]))
    assert (other.verdict, other.other_key, other.match) == (Verdict.UNREADABLE, True, None)
    checker = Checker([b"key"])
    assert read_volume(ball_of_walls(None, 1)[0], VOXEL_MM, CODES, checker).verdict == Verdict.NOTHING
    assert 0 < checker.false_match_bound < 1e-9


@pytest.mark.parametrize("shape", [(30, 30, 30), (9, 60, 40), (3, 50, 50)])
@pytest.mark.parametrize("grey", [0, 1])
@pytest.mark.parametrize("voxel_mm", [0.08, 0.25])
def test_an_empty_full_or_thin_scan_gives_nothing(shape, grey, voxel_mm):
    reading = read_volume(np.full(shape, grey, np.float32), voxel_mm, CODES, Checker([b"key"]))
    assert reading.verdict == Verdict.NOTHING


def test_the_tone_is_found_among_louder_walls():
    scan, to_voxel = ball_of_walls(b"8 bytes!", 3)
    up = to_voxel[:, 2] * VOXEL_MM
    assert max(abs(axis @ up) for axis in tone_axes(scan, VOXEL_MM)[:8]) > np.cos(np.radians(1.5))


def test_faint_layer_lines_give_the_axis():
    up = np.array([2, -3, 6]) / 7
    height_mm = np.tensordot(up[::-1], np.indices((90, 90, 90)), 1) * 0.08
    scan = 0.01 * np.cos(2 * np.pi * height_mm / 0.25) + np.random.default_rng(0).normal(0, 0.1, (90, 90, 90))
    assert abs(layer_axes(scan.astype(np.float32), 0.08)[0][0] @ up) > np.cos(np.radians(0.5))


def test_following_a_leaning_wall_takes_out_most_of_its_change():
    z, _, x = np.indices((50, 30, 80)) * VOXEL_MM
    wall = np.exp(-((x - 3 - z) ** 2) / 0.3).astype(np.float32)
    upright = stand_upright(wall, VOXEL_MM, np.array([0.0, 0, 1]))
    middle = slice(35, 85)
    before, after = (np.square(high_pass(field)[middle]).sum() for field in (upright.rise, upright.change))
    assert after < before / 5


@pytest.mark.parametrize("axis", range(3))
def test_the_compiled_filter_agrees_with_scipy(axis):
    volume = np.random.default_rng(axis).random((5, 70, 80), np.float32)
    taps = [1, -2, 3, 0.5, 0, 4, 7]
    assert correlate(volume, taps, axis) == pytest.approx(
        ndimage.correlate1d(volume, taps, axis, mode="constant"), abs=1e-4
    )
