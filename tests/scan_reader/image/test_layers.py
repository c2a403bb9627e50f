import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from codec.check import PUBLIC_KEY, Checker
from codec.tile import Tile
from scan_reader.image import read_layers
from scan_reader.reading import Verdict

VOXEL_MM = 0.14
TURN = Rotation.from_euler("zx", [25, 7], degrees=True).as_matrix()


@pytest.fixture
def slab(strokes_of):
    """A tilted, warped disc 2.4 mm thick, with gaps between the beads of one layer in its middle."""

    def scan(tile):
        z, y, x = (VOXEL_MM * (np.arange(n, dtype=np.float32) - n / 2) for n in (64, 280, 280))
        u, v, w = (a * x + b * y[:, None] + c * z[:, None, None] for a, b, c in TURN.tolist())
        height = w - 0.3 * (u / 18) ** 2
        plastic = np.clip((1.2 - np.abs(height)) / VOXEL_MM + 0.5, 0, 1) * (np.hypot(u, v) < 18)
        layer = np.abs(height) < 0.12
        plastic[layer] *= 1 - 0.4 * strokes_of(tile, u[layer] + 60, v[layer] + 90)[1] ** 2
        return plastic + 0.05 * np.random.default_rng(0).standard_normal(plastic.shape, np.float32)

    return scan


def test_finds_a_buried_layer_in_a_warped_piece(slab, codes, tag_id):
    density = slab(codes[0].tile(tag_id, PUBLIC_KEY))
    reading = read_layers(density, VOXEL_MM, codes, Checker([PUBLIC_KEY]))
    assert reading.match.tag_id == tag_id
    steps_mm = reading.grid.to_scan[:3, :3] * VOXEL_MM
    assert np.linalg.norm(steps_mm, axis=0) == pytest.approx([2, 2, 0.8], rel=0.01)
    assert abs(steps_mm[:, 2] @ TURN[2]) == pytest.approx(0.8, rel=0.01)


def test_plain_hatch_gives_nothing(slab, codes):
    density = slab(Tile(np.ones((1, 1), int), np.eye(2, dtype=int)))
    assert read_layers(density, VOXEL_MM, codes, Checker([PUBLIC_KEY])).verdict is Verdict.NOTHING


@pytest.mark.parametrize("shape, value", [((30, 30, 30), 0), ((30, 30, 30), 1), ((3, 3, 3), 1)])
def test_a_featureless_volume_gives_nothing(shape, value, codes):
    density = np.full(shape, value, dtype=np.float32)
    assert read_layers(density, 0.1, codes, Checker([PUBLIC_KEY])).verdict is Verdict.NOTHING
