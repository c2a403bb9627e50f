"""Turns a lit face into the pixels that a flatbed scanner or a phone would save."""

import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from print_sim.effects import SimulationError
from print_sim.optical.effects import Camera, Flatbed
from print_sim.optical.shard import STEP_MM, Map, blotches

_MM_PER_INCH = 25.4
_SCALE_SPREAD = 0.25
_BORDER = (0.03, 0.2)
"""Of the frame on each side of the shard, as a share of the shard's size."""
MAX_PIXELS = 60e6
_GAMMA = 2.2
_BACKGROUND = (0.02, 0.8)
_BACKGROUND_GRAIN = ((1.5, 0.1), (30.0, 0.2))
"""σ in pixels and strength of the table's or lid's mottling."""
_EXPOSURE_GAIN = (1.0, 3.0)
"""A phone brightens a dark scene, within this range."""


def capture(
    brightness: Map, cover: Map, device: Flatbed | Camera, shrinkage: float, rng: np.random.Generator
) -> NDArray[np.uint8]:
    """(rows, columns, 3) sRGB. The shard lies at any angle on a mottled ground."""
    to_pixel, pixels_per_mm = _view(cover.shape, device, shrinkage, rng)
    x, y, depth = _rays(to_pixel, cover, device, rng)
    # A sensor's pixel sums the light that falls on it, so detail finer than that must not alias.
    lit = ndimage.gaussian_filter(brightness * cover, 0.4 / (pixels_per_mm * STEP_MM), truncate=3)
    face, covered = (ndimage.map_coordinates(values, [y, x], order=1) for values in (lit, cover))
    scene = face + (1 - covered) * ground(face.shape, rng)
    if isinstance(device, Camera):
        scene = defocused(
            scene, np.abs(depth - 1) * device.distance_mm * device.defocus_pixels_per_mm, covered
        )
        scene *= float(np.clip(0.3 / scene.mean(), *_EXPOSURE_GAIN))
    scene = ndimage.gaussian_filter(scene, device.blur_pixels, truncate=3)
    return developed(scene, device.pixel_noise, device.jpeg_quality, rng)


def ground(shape: tuple[int, ...], rng: np.random.Generator) -> Map:
    """The brightness of a mottled table or lid."""
    mottling = sum(strength * blotches(shape, sigma, rng) for sigma, strength in _BACKGROUND_GRAIN)
    return rng.uniform(*_BACKGROUND) * np.exp(mottling)


def _view(
    shape: tuple[int, ...], device: Flatbed | Camera, shrinkage: float, rng: np.random.Generator
) -> tuple[NDArray[np.floating], float]:
    """The homography from the relief's (x, y, 1) to pixels about the image's middle, and its scale."""
    step = STEP_MM * (1 - shrinkage)
    centred = np.array([[step, 0, -step * shape[1] / 2], [0, step, -step * shape[0] / 2], [0, 0, 1]])
    if isinstance(device, Flatbed):
        scale = device.dpi / _MM_PER_INCH
        lens = np.diag([1, 1 + device.feed_error, 1])
    else:
        scale = device.pixels_per_mm * (1 + rng.uniform(-_SCALE_SPREAD, _SCALE_SPREAD))
        tilt = np.radians(device.tilt_deg)
        lens = _turn(rng) @ np.array(
            [[1, 0, 0], [0, np.cos(tilt), 0], [0, np.sin(tilt) / device.distance_mm, 1]]
        )
    return np.diag([scale, scale, 1]) @ lens @ _turn(rng) @ centred, scale


def _turn(rng: np.random.Generator) -> NDArray[np.floating]:
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])


def _rays(
    to_pixel: NDArray[np.floating], cover: Map, device: Flatbed | Camera, rng: np.random.Generator
) -> tuple[Map, Map, Map]:
    """For each pixel of a frame around the shard: the relief's x and y, and depth ÷ that of its middle."""
    y, x = np.nonzero(cover[::8, ::8])
    shard = to_pixel @ np.array([8 * x, 8 * y, np.ones(len(x))])
    if shard[2].min() < 0.3:
        raise SimulationError("the shard nearly touches the lens: raise distance_mm or lower tilt_deg")
    low, high = (shard[:2] / shard[2]).min(axis=1), (shard[:2] / shard[2]).max(axis=1)
    border = (high - low).max() * rng.uniform(*_BORDER, (2, 2)) + 8
    columns, rows = (
        np.arange(a, b, dtype=np.float32) for a, b in zip(low - border[0], high + border[1], strict=True)
    )
    if columns.size * rows.size > MAX_PIXELS:
        raise SimulationError(
            f"the image would have over {MAX_PIXELS / 1e6:.0f} million pixels: lower the resolution"
        )
    column, row = columns[None, :], rows[:, None]
    if isinstance(device, Camera):
        radius_squared = column**2 + row**2
        stretch = 1 + device.distortion * radius_squared / radius_squared.max()
        column, row = column * stretch, row * stretch
    across, down, nearness = (a * column + b * row + c for a, b, c in np.linalg.inv(to_pixel).tolist())
    depth = 1 / np.maximum(nearness, 1e-3)
    return across * depth, down * depth, depth


def defocused(scene: Map, sigma: Map, covered: Map) -> Map:
    """Blends the sharp scene with a blurred one, so that the blur's variance is right at every pixel."""
    most = max(float(sigma[covered > 0].max()), 1e-3)
    share = np.minimum(sigma / most, 1) ** 2
    return scene + share * (ndimage.gaussian_filter(scene, most, truncate=3) - scene)


def developed(scene: Map, noise: float, jpeg_quality: float, rng: np.random.Generator) -> NDArray[np.uint8]:
    """(rows, columns, 3) sRGB from linear brightness."""
    tint = rng.uniform(0.8, 1.0, 3).astype(np.float32)
    grey = np.maximum(scene, 0) ** np.float32(1 / _GAMMA)
    grey += noise * rng.standard_normal(scene.shape, np.float32)
    pixels = (255 * np.clip(grey[..., None] * tint / tint.max(), 0, tint / tint.max()) + 0.5).astype(np.uint8)
    if jpeg_quality >= 100:
        return pixels
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=round(jpeg_quality))
    return np.asarray(Image.open(file))
