"""Lights a shard's relief. Brightness is linear, with 1 for white."""

import numpy as np
from scipy import ndimage

from print_sim.optical.effects import Device, Surface
from print_sim.optical.shard import STEP_MM, Map, Shard, blotches

_DARK_ALBEDO = (0.03, 0.10)
_LIGHT_ALBEDO = (0.5, 0.85)
_SCUFF_ALBEDO = 0.25
_SHADE_DEPTH_MM = 0.15
"""Even light falls to 1/e this far down a groove."""
_SURFACE_SHARE = 0.25
"""Of the light that light plastic returns, the part that does not first spread inside it."""
_SHININESS = 12
_GLARE_PATCH_MM = 12.0
_SHEEN = 0.15
"""The share of the glare that is there outside its bright patches."""
_GLINT_MM, _GLINT_DEPTH_MM, _GLINT_SHEEN, _GLINT_GAIN = 0.05, 0.02, 1.0, 1.3
"""Where it touches, a textured bed leaves facets too small for the relief. Those that face the lamp shine."""


def light_shard(shard: Shard, surface: Surface, device: Device, rng: np.random.Generator) -> Map:
    """The face's brightness, like `shard.depth_mm`."""
    dark = rng.random() < surface.dark_share
    albedo = rng.uniform(*(_DARK_ALBEDO if dark else _LIGHT_ALBEDO))
    azimuth, elevation = rng.uniform(0, 2 * np.pi), np.radians(device.light_elevation_deg)
    lamp = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
    slope_y, slope_x = np.gradient(shard.depth_mm, STEP_MM)
    upright = 1 / np.sqrt(1 + slope_x**2 + slope_y**2)

    def facing(direction: np.ndarray) -> Map:
        x, y, z = (direction / np.linalg.norm(direction)).tolist()
        return np.maximum((x * slope_x + y * slope_y + z) * upright, 0)

    even = np.exp(-np.maximum(shard.depth_mm, 0) / _SHADE_DEPTH_MM)
    falling = device.side_light * facing(lamp) / float(lamp[2]) + (1 - device.side_light) * even
    if not dark:
        spread = ndimage.gaussian_filter(falling, surface.translucency_mm / STEP_MM, truncate=3)
        falling = _SURFACE_SHARE * falling + (1 - _SURFACE_SHARE) * spread
    patches = np.clip(blotches(even.shape, _GLARE_PATCH_MM / STEP_MM, rng), 0, 1.5)
    mirrored = facing(lamp + np.array([0, 0, 1])) ** _SHININESS * (_SHEEN + patches**2)
    brightness = (albedo + _SCUFF_ALBEDO * shard.scuffed) * falling + device.glare * mirrored
    if surface.textured_bed:
        facets = blotches(even.shape, _GLINT_MM / STEP_MM, rng)
        touched = np.exp(-shard.groove_mm / _GLINT_DEPTH_MM)
        glints = touched * (_GLINT_SHEEN + _GLINT_GAIN * np.maximum(facets, 0))
        brightness *= (1 + glints) / (1 + glints.mean())
    return brightness
