"""The shape of a break: a random, rough lump of any size around a point."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

MOST_STRETCH = 1.3
"""Each axis is stretched or squeezed by up to this, so one may be 1.7 times another."""

FACE_TILT = 0.25
FACE_DISTANCES = (0.8, 1.15)
RELIEF_SAMPLES = 64
RELIEF_PITCH_MM = 0.35
RELIEF_LONGEST_MM = 6.0
RELIEF_LIMIT = 3.0
HURST = 0.8
"""Broken surfaces of most materials are self-affine with about this exponent."""


class Lump(NamedTuple):
    """The lump of size r is where `size_at` is below r. For a smooth ball, r is its radius in mm.

    centre : (3,) mm
    faces : (n, 3) outward normals ÷ distance
    relief : (m, m, m) periodic heights of unit variance
    to_relief : (3, 4) from mm off the centre to its indices; turned so as to share no axis with the print
    """

    centre: NDArray[np.float64]
    faces: NDArray[np.float64]
    angularity: float
    roughness_mm: float
    relief: NDArray[np.float32]
    to_relief: NDArray[np.float64]


def random_rotation(rng: np.random.Generator) -> NDArray[np.float64]:
    return Rotation.from_quat(rng.standard_normal(4)).as_matrix()


def random_lump(
    centre: NDArray[np.float64], angularity: float, roughness_mm: float, rng: np.random.Generator
) -> Lump:
    golden = (1 + math.sqrt(5)) / 2
    dodecahedron = np.array(
        [np.roll((0, a, b * golden), n) for a in (-1, 1) for b in (-1, 1) for n in range(3)]
    )
    normals = dodecahedron / math.hypot(1, golden) + rng.uniform(-FACE_TILT, FACE_TILT, dodecahedron.shape)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) * rng.uniform(
        *FACE_DISTANCES, (len(normals), 1)
    )
    faces = (normals * MOST_STRETCH ** rng.uniform(-1, 1, 3)) @ random_rotation(rng)
    to_relief = np.column_stack([random_rotation(rng) / RELIEF_PITCH_MM, rng.uniform(0, RELIEF_SAMPLES, 3)])
    return Lump(centre, faces, float(angularity), float(roughness_mm), _relief(), to_relief)


@cache
def _relief() -> NDArray[np.float32]:
    """One rough field serves every lump, since each cuts it at its own place and angle."""
    along = np.fft.fftfreq(RELIEF_SAMPLES, RELIEF_PITCH_MM) ** 2
    frequency_squared = along[:, None, None] + along[:, None] + along + RELIEF_LONGEST_MM**-2
    white = np.fft.fftn(np.random.default_rng(0).standard_normal(frequency_squared.shape))
    field = np.fft.ifftn(white * frequency_squared ** (-(HURST + 1.5) / 2)).real
    return np.clip((field - field.mean()) / field.std(), -RELIEF_LIMIT, RELIEF_LIMIT).astype(np.float32)


@njit(cache=True, fastmath=True, inline="always")
def _smooth_size(faces: NDArray[np.float64], angularity: float, x: float, y: float, z: float) -> float:
    size = 0.0
    for n in range(len(faces)):
        size = max(size, faces[n, 0] * x + faces[n, 1] * y + faces[n, 2] * z)
    return angularity * size + (1 - angularity) * math.sqrt(x * x + y * y + z * z)


@njit(cache=True, fastmath=True, inline="always")
def _height(relief: NDArray[np.float32], to: NDArray[np.float64], x: float, y: float, z: float) -> float:
    u = to[0, 0] * x + to[0, 1] * y + to[0, 2] * z + to[0, 3]
    v = to[1, 0] * x + to[1, 1] * y + to[1, 2] * z + to[1, 3]
    w = to[2, 0] * x + to[2, 1] * y + to[2, 2] * z + to[2, 3]
    i, j, k = math.floor(u), math.floor(v), math.floor(w)
    total = 0.0
    for a in range(2):
        for b in range(2):
            for c in range(2):
                weight = abs(i + 1 - a - u) * abs(j + 1 - b - v) * abs(k + 1 - c - w)
                total += (
                    weight
                    * relief[(i + a) % RELIEF_SAMPLES, (j + b) % RELIEF_SAMPLES, (k + c) % RELIEF_SAMPLES]
                )
    return total


@njit(cache=True, fastmath=True)
def size_at(lump: Lump, points: NDArray[np.float64]) -> NDArray[np.float32]:
    """For points (n, 3) in mm, the size of the smallest lump that holds each."""
    centre, faces, angularity, roughness_mm, relief, to_relief = lump
    sizes = np.empty(len(points), np.float32)
    for n in range(len(points)):
        x, y, z = points[n, 0] - centre[0], points[n, 1] - centre[1], points[n, 2] - centre[2]
        sizes[n] = _smooth_size(faces, angularity, x, y, z) + roughness_mm * _height(
            relief, to_relief, x, y, z
        )
    return sizes


@njit(cache=True, fastmath=True)
def carve(
    volume: NDArray[np.float32], to: NDArray[np.float64], lump: Lump, size: float, blur_mm: float
) -> None:
    """Take away all that is outside the lump, with a blurred edge. `to` takes voxel (x, y, z, 1) to mm."""
    centre, faces, angularity, roughness_mm, relief, to_relief = lump
    ramp = 2.3 * blur_mm  # a smoothstep of this half-width is close to the Gaussian edge
    for k in range(volume.shape[0]):
        for j in range(volume.shape[1]):
            for i in range(volume.shape[2]):
                if volume[k, j, i] == 0:
                    continue
                x = to[0, 0] * i + to[0, 1] * j + to[0, 2] * k + to[0, 3] - centre[0]
                y = to[1, 0] * i + to[1, 1] * j + to[1, 2] * k + to[1, 3] - centre[1]
                z = to[2, 0] * i + to[2, 1] * j + to[2, 2] * k + to[2, 3] - centre[2]
                depth = size - _smooth_size(faces, angularity, x, y, z)
                if abs(depth) < RELIEF_LIMIT * roughness_mm + ramp:
                    depth -= roughness_mm * _height(relief, to_relief, x, y, z)
                t = min(max(0.5 + depth / (2 * ramp), 0.0), 1.0)
                volume[k, j, i] = min(volume[k, j, i], 1.0) * t * t * (3 - 2 * t)
