"""Lights a wall's relief. Brightness is linear, with 1 for white. Vectors are (along, up, out)."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from print_sim.optical.shard import Map
from print_sim.wall.effects import Lamp, Wall
from print_sim.wall.piece import Mask
from print_sim.wall.relief import Relief

Vector = NDArray[np.floating]

_LAMP_DISTANCE_MM = 300.0
_LAMP_SIZE_DEG = (-5.0, 0.0, 5.0)
"""Shadows are cast from these three heights of a lamp about 6 cm across."""
_REFLECTANCE = 0.04
"""Of plastic, square on."""
_SHADE_DEPTH_MM, _SHADE_REACH_MM = 0.25, 0.25
"""Even light falls to 1/e this far below the surface within that reach."""
_SURFACE_SHARE = 0.25
"""Of the light that pale plastic returns, the part that does not first spread inside it."""
_SCUFF_ALBEDO = 0.2


@dataclass(frozen=True)
class Plastic:
    """`roughness` is the α of the GGX model of highlights."""

    albedo: float
    roughness: float
    translucency_mm: float


def choose_plastic(wall: Wall, rng: np.random.Generator) -> Plastic:
    glossy, shade, finish = rng.random() < wall.glossy_share, rng.random(), rng.random()
    if glossy:
        return Plastic(0.015 + 0.035 * shade, 0.15 + 0.15 * finish, 0.0)
    return Plastic(0.3 + 0.55 * shade, 0.5 + 0.2 * finish, wall.translucency_mm)


def leaning(normal: Vector, angle: float, bearing: float) -> Vector:
    """The direction at `angle` from a wall's normal. A bearing of 0 leans it up the build axis."""
    along = np.cross((0, 1, 0), normal)
    along /= np.linalg.norm(along)
    sideways = np.cos(bearing) * np.cross(normal, along) + np.sin(bearing) * along
    return np.cos(angle) * normal + np.sin(angle) * sideways


def light_wall(relief: Relief, plastic: Plastic, lamp: Lamp, eye_mm: Vector, rng: np.random.Generator) -> Map:
    """The brightness that an eye at `eye_mm` sees, like `relief.height_mm`."""
    bearing = lamp.light_bearing_deg * rng.choice((-1, 1)) + lamp.light_aim_deg * rng.uniform(-1, 1)
    bearing = np.radians(bearing + rng.choice((0, 180)))
    rays = [
        leaning(relief.normal, np.radians(90 - max(lamp.light_elevation_deg + edge, 1)), bearing)
        for edge in _LAMP_SIZE_DEG
    ]
    lit = np.array([in_view(relief, ray) for ray in rays], np.float32).mean(axis=0)
    lit *= lamp.side_light / float(rays[1] @ relief.normal)
    lamp_mm = middle_mm(relief) + _LAMP_DISTANCE_MM * rays[1]
    falling, mirrored = _shade(
        relief.height_mm, relief.solid, lit, relief.step_mm, lamp_mm, eye_mm, plastic.roughness
    )

    sunk = _blurred(relief.height_mm, relief, _SHADE_REACH_MM) - relief.height_mm
    even = (1 - lamp.side_light) * np.exp(np.clip(-sunk / _SHADE_DEPTH_MM, -3, 0.1))
    falling += even
    scuffs = _SCUFF_ALBEDO * relief.scuffed * falling
    if plastic.translucency_mm:
        spread = _blurred(falling, relief, plastic.translucency_mm)
        falling = _SURFACE_SHARE * falling + (1 - _SURFACE_SHARE) * spread
    return plastic.albedo * falling + scuffs + mirrored + _REFLECTANCE * even


def middle_mm(relief: Relief) -> Vector:
    row, column = np.nonzero(relief.solid[::4, ::4])
    up, along = 4 * np.array([row.mean(), column.mean()]) * relief.step_mm
    return np.array([along, up, relief.height_mm[::4, ::4][row, column].mean(dtype=float)])


def in_view(relief: Relief, ray: Vector) -> Mask:
    """Where nothing stands between the surface and a distant point in the direction `ray`."""
    height = np.where(relief.solid, relief.height_mm, np.float32(-1e6))
    rows, columns = ray[1] / relief.step_mm[0], ray[0] / relief.step_mm[1]
    swap = abs(columns) > abs(rows)
    if swap:
        height, rows, columns = height.T, columns, rows
    order = slice(None, None, -1 if rows > 0 else 1)
    pace = max(abs(rows), 1e-9)
    seen = _sweep(np.ascontiguousarray(height[order]), columns / pace, ray[2] / pace)[order]
    return np.ascontiguousarray(seen.T if swap else seen)


def _blurred(values: Map, relief: Relief, sigma_mm: float) -> Map:
    """A Gaussian mean over the plastic alone, taken on a coarser grid."""
    rows, columns = (max(1, int(sigma_mm / 2 / step)) for step in relief.step_mm)
    sigma = (sigma_mm / relief.step_mm[0] / rows, sigma_mm / relief.step_mm[1] / columns)
    total, weight = (
        ndimage.gaussian_filter(np.asarray(Image.fromarray(each).reduce((columns, rows))), sigma, truncate=3)
        for each in (np.where(relief.solid, values, np.float32(0)), relief.solid.astype(np.float32))
    )
    box = (0, 0, values.shape[1] / columns, len(values) / rows)
    mean = Image.fromarray(total / np.maximum(weight, 1e-6))
    return np.asarray(mean.resize(values.shape[::-1], Image.Resampling.BILINEAR, box))


@njit(cache=True, fastmath=True)
def _sweep(height: Map, drift: float, drop: float) -> Mask:
    """Follows rays from row to row. Each step comes from `drift` columns aside, and falls by `drop`."""
    seen = np.ones(height.shape, np.bool_)
    columns = height.shape[1]
    horizon = np.full(columns + int(abs(drift) * len(height)) + 3, -1e6)
    for row in range(len(height)):
        offset = drift * row + max(0.0, -drift * len(height))
        whole, share = int(offset), offset - int(offset)
        for column in range(columns - 1):
            # Rays keep their own places, so that shadows do not smear as they travel.
            here, beside = height[row, column], height[row, column + 1]
            crossing = here + (1 - share) * (beside - here) if min(here, beside) > -1e5 else here
            ray = column + whole + 1
            horizon[ray] -= drop
            seen[row, column] = crossing >= horizon[ray] - 1e-3
            horizon[ray] = max(horizon[ray], crossing)
    return seen


@njit(cache=True, fastmath=True)
def _shade(
    height: Map,
    solid: Mask,
    lit: Map,
    step_mm: tuple[float, float],
    lamp: Vector,
    eye: Vector,
    roughness: float,
) -> tuple[Map, Map]:
    """The lamp's light that falls on each point, and the highlight that the eye sees there."""
    falling, mirrored = np.zeros_like(height), np.zeros_like(height)
    alpha2 = roughness**2
    for row in range(1, len(height) - 1):
        for column in range(1, height.shape[1] - 1):
            if not solid[row, column] or lit[row, column] == 0:
                continue
            x, y, z = column * step_mm[1], row * step_mm[0], height[row, column]
            nx, ny, nz, _ = _unit(
                (height[row, column - 1] - height[row, column + 1]) / (2 * step_mm[1]),
                (height[row - 1, column] - height[row + 1, column]) / (2 * step_mm[0]),
                1.0,
            )
            lx, ly, lz, distance = _unit(lamp[0] - x, lamp[1] - y, lamp[2] - z)
            ex, ey, ez, _ = _unit(eye[0] - x, eye[1] - y, eye[2] - z)
            to_lamp, to_eye = nx * lx + ny * ly + nz * lz, max(nx * ex + ny * ey + nz * ez, 0.0)
            if to_lamp <= 0:
                continue
            falling[row, column] = lit[row, column] * to_lamp * (_LAMP_DISTANCE_MM / distance) ** 2
            hx, hy, hz, _ = _unit(lx + ex, ly + ey, lz + ez)
            facets = alpha2 / ((nx * hx + ny * hy + nz * hz) ** 2 * (alpha2 - 1) + 1) ** 2
            fresnel = _REFLECTANCE + (1 - _REFLECTANCE) * (1 - (hx * ex + hy * ey + hz * ez)) ** 5
            masking = (to_lamp + math.sqrt(alpha2 + (1 - alpha2) * to_lamp**2)) * (
                to_eye + math.sqrt(alpha2 + (1 - alpha2) * to_eye**2)
            )
            mirrored[row, column] = falling[row, column] * facets * fresnel / masking
    return falling, mirrored


@njit(cache=True, fastmath=True, inline="always")
def _unit(x: float, y: float, z: float) -> tuple[float, float, float, float]:
    length = math.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length, length
