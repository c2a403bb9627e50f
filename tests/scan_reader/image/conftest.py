"""Pictures of tagged hatch drawn by formula. They share nothing with the simulator or the tagger."""

import numpy as np
import pytest
from scipy import ndimage

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import PUBLIC_KEY

TAG_ID = bytes.fromhex("00c0ffee12345678")


def maze(tile, x_mm, y_mm, strokes=3, plane=0):
    """The chip at each point, and its place across the strokes: 0 on a bead's middle, ±1 in a groove."""
    chip = tile.chips(np.floor(x_mm / 2), np.floor(y_mm / 2), plane)
    return chip, 2 * ((x_mm - chip * y_mm) * strokes / 2 % 1) - 1


def draw(
    seed=0,
    tile=None,
    side_mm=42,
    frame_mm=None,
    pixels_per_mm=10,
    strokes=3,
    plane=0,
    style="grooves",
    tilt_deg=0,
    barrel=0,
    noise=0.3,
    ground=None,
):
    """A square shard at a random place, angle and mirror image, seen from 110 mm."""
    rng = np.random.default_rng(seed)
    tile = tile or id_code("mosaic", Carrier.ORIENTATION, 64).tile(TAG_ID, PUBLIC_KEY)
    half = (frame_mm or 1.5 * side_mm) / 2
    y, x = np.mgrid[-half : half : 1 / pixels_per_mm, -half : half : 1 / pixels_per_mm]
    seen = (x + 1j * y) * (1 + barrel * (x * x + y * y) / half**2) * np.exp(2j * np.pi * rng.random())
    tilt = np.radians(tilt_deg)
    depth = 1 / (np.cos(tilt) - seen.imag * np.sin(tilt) / 110)
    flat = (seen.real * np.cos(tilt) * rng.choice([-1, 1]) + 1j * seen.imag) * depth
    flat *= np.exp(2j * np.pi * rng.random())
    chip, across = maze(
        tile, flat.real + rng.uniform(0, 200), flat.imag + rng.uniform(0, 200), strokes, plane
    )
    face = {
        "grooves": lambda: 1 - 2 * across**4,
        "lines": lambda: -2.0 * (np.abs(across) < 0.25),
        "one-sided": lambda: np.sin(np.pi * across) * (chip > 0),
    }[style]()
    on_shard = np.maximum(np.abs(flat.real), np.abs(flat.imag)) < side_mm / 2
    scene = np.where(on_shard, face, ground(x, y) if ground else -4)
    return ndimage.gaussian_filter(scene, 0.6) + noise * rng.standard_normal(scene.shape)


@pytest.fixture(scope="session")
def drawn():
    return draw


@pytest.fixture(scope="session")
def strokes_of():
    return maze


@pytest.fixture(scope="session")
def tag_id():
    return TAG_ID


@pytest.fixture(scope="session")
def codes():
    return [id_code("mosaic", Carrier.ORIENTATION, bits) for bits in (64, 128)]
