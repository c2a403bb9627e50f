"""Follows a set of strokes outward from a seed, and so finds the face's extent and its perspective.

All strokes of one direction lie on one grating, whichever cells they are in. Counting its lines gives a
coordinate u that is exact across the face, and the other direction gives v. Both are in stroke spacings.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.image.levels import Grey, Level, Matrix, project
from scan_reader.image.seeds import Seed

SAMPLES_PER_STROKE = 4
BLOCK_STROKES = 2
"""A face's maps have one value for each square of this side."""

U_WAVE, V_WAVE = (1.0, 0.0), (0.0, 1.0)
_QUIET_WAVES = ((0.87, 0.5), (-0.5, 0.87))
"""As fine as the strokes, but in directions where a tag has little: they measure the noise."""

_REACHES = (12, 18, 26, 40, 60, 90, 136, 200, 260)
"""Each fit is good for half as far again. The last is 12 cm with a 0.4 mm nozzle."""
_MARGIN_STROKES = 24
_PHASE_BLOCKS = 2.0
"""σ over which a phase is measured: about one cell."""
_EXTENT_BLOCKS = 3.2
"""σ over which strokes are told from noise: enough to span a run of cells that all lean the other way."""
_MIN_POWER_RATIO = 6.0
"""Noise alone passes this in one place of 400."""
_LEAST_NOISE_SHARE = 0.1
"""Beyond the image's border and in burnt-out glare there is no noise to measure."""
_SPECK_BLOCKS = 50
"""Smaller patches are chance, or the edge of something else."""
_MIN_GROWTH = 1.03
_MIN_AREA_STROKES = 20**2
_FIT_ROUNDS = 3
_MAX_CORRECTION_STROKES = 8
_PERSPECTIVE_PER_STROKE = 0.003
"""How fast the scale may change: about that of a 45° view from 10 cm."""
_PHASE_NOISE_CYCLES = 0.3
"""With the figure above, it holds the perspective still while too little of the face is known."""


@dataclass(frozen=True, eq=False)
class Face:
    """to_image : (3, 3), from (u, v, 1) to the full image's (column, row, 1)
    points : (n, 2), the (u, v) of the blocks in which strokes were seen
    """

    level: Level
    to_image: Matrix
    points: NDArray[np.floating]

    @property
    def area(self) -> int:
        """In square strokes."""
        return len(self.points) * BLOCK_STROKES**2

    def moved(self, to_new: Matrix) -> "Face":
        """The same face in other coordinates."""
        to_image = self.to_image @ np.linalg.inv(to_new)
        return Face(self.level, to_image / to_image[2, 2], np.stack(project(to_new, *self.points.T), axis=1))

    def box(self, margin: float, reach: float = np.inf) -> "FaceBox":
        """The box that holds the face, with a margin, but no further than `reach` from the origin."""
        low = np.maximum(self.points.min(axis=0) - margin, -reach)
        high = np.minimum(self.points.max(axis=0) + margin, reach)
        return FaceBox(self, low, np.ceil((high - low) / BLOCK_STROKES).astype(int).clip(1))


class FaceBox:
    """A box of a face seen square on. Arrays are indexed [u, v]; `u` and `v` are the blocks' centres."""

    def __init__(self, face: Face, low: NDArray[np.floating], blocks: NDArray[np.integer]) -> None:
        self.low = low
        self.u, self.v = (a + BLOCK_STROKES * (np.arange(n) + 0.5) for a, n in zip(low, blocks, strict=True))
        self.fine = [
            a + (np.arange(n * BLOCK_STROKES * SAMPLES_PER_STROKE) + 0.5) / SAMPLES_PER_STROKE
            for a, n in zip(low, blocks, strict=True)
        ]
        self.texture: Grey = face.level.sample(face.to_image, *self.fine)

    def wave(self, wave: tuple[float, float]) -> NDArray[np.complexfloating]:
        """The amplitude and phase of one grating in each block."""
        return demodulate(self.texture, self.fine, wave, BLOCK_STROKES * SAMPLES_PER_STROKE)


def counted(points: NDArray[np.floating], shape: NDArray[np.integer]) -> NDArray[np.floating]:
    """How many of the points (n, 2) lie in each unit square of a grid that holds them all."""
    places = np.ravel_multi_index(tuple(points.astype(int).T), tuple(shape))
    return np.bincount(places, minlength=int(np.prod(shape))).reshape(shape).astype(np.float32)


def demodulate(
    texture: Grey, axes: list[NDArray[np.floating]], wave: tuple[float, float], block: int
) -> NDArray[np.complexfloating]:
    """The mean of texture × exp(−2πi wave · x) over squares of `block` samples. `axes` give x."""
    first, second = (
        (np.exp(-2j * np.pi * k * x) / block).astype(np.complex64).reshape(-1, block)
        for k, x in zip(wave, axes, strict=True)
    )
    rows = np.stack([first.real, first.imag], axis=1) @ texture.reshape(len(first), block, -1)
    summed = (rows[:, 0] + 1j * rows[:, 1]) * second.ravel()
    return (summed.reshape(-1, block) @ np.ones(block, np.complex64)).reshape(len(first), -1)


def smooth(values: NDArray, sigma: float) -> NDArray:
    """A Gaussian blur over the last two axes, with nothing beyond the edges."""
    if values.ndim > 2:
        return np.array([smooth(plane, sigma) for plane in values])
    kernel = cv2.getGaussianKernel(2 * int(3 * sigma + 0.5) + 1, sigma)
    planar = np.ascontiguousarray(values, np.complex64 if values.dtype.kind == "c" else np.float32)
    channels = planar.view(np.float32).reshape(*values.shape, -1)
    blurred = cv2.sepFilter2D(channels, -1, kernel, kernel, borderType=cv2.BORDER_CONSTANT)
    return blurred.view(planar.dtype).reshape(values.shape)


def follow(seed: Seed) -> Iterator[Face]:
    """The face that a seed's lines belong to, as it grows, once they keep in step far enough to be a tag's.

    Only u is exact as yet. It fixes the perspective, which leaves v wrong by a stretch and a shear.
    """
    (a, b), (column, row) = seed.wave / (seed.wave @ seed.wave), seed.place
    face = Face(seed.level, np.array([[a, -b, column], [b, a, row], [0, 0, 1]]), np.zeros((1, 2)))
    for reach in _REACHES:
        area = len(face.points)
        face = fit(face, face.box(max(_MARGIN_STROKES, reach / 3), reach), [U_WAVE])
        if face.area >= _MIN_AREA_STROKES:
            yield face
        if len(face.points) < _MIN_GROWTH * area:
            return


def fit(face: Face, box: FaceBox, waves: list[tuple[float, float]]) -> Face:
    """Corrects the homography until the gratings keep one phase throughout, and finds where they show.

    waves : [U_WAVE] or [U_WAVE, V_WAVE]
    """
    u, v = np.meshgrid(box.u, box.v, indexing="ij")
    gratings = np.array([box.wave(wave) for wave in waves])
    quiet = np.mean([np.abs(smooth(box.wave(wave), 1)) ** 2 for wave in _QUIET_WAVES], axis=0)
    noise = smooth(quiet, _EXTENT_BLOCKS) / _EXTENT_BLOCKS**2
    noise += _LEAST_NOISE_SHARE * noise.mean() + 1e-12
    change = np.eye(3)
    for done in range(_FIT_ROUNDS + 1):
        place = np.array(project(change, u, v))
        residual = gratings * np.exp(-2j * np.pi * (place - [u, v])[: len(waves)]).astype(np.complex64)
        power_ratio = np.abs(smooth(residual, _EXTENT_BLOCKS)) ** 2 / noise
        seen = _without_specks(power_ratio.sum(axis=0) > _MIN_POWER_RATIO + 2 * (len(waves) - 1))
        if done == _FIT_ROUNDS or not seen.any():
            break
        change = _correction(smooth(residual, _PHASE_BLOCKS)[:, seen], place[:, seen]) @ change
    # Clutter can drive a fit wild, and a face that it has flung far out must not be sampled.
    seen &= np.abs(place - [u, v]).max(axis=0) < _MAX_CORRECTION_STROKES
    return Face(face.level, face.to_image, np.stack([u[seen], v[seen]], axis=1)).moved(change)


def _without_specks(seen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    patches = ndimage.label(seen)[0]
    sizes = np.bincount(patches.ravel(), seen.ravel())
    return seen & (sizes >= min(sizes.max(), _SPECK_BLOCKS))[patches]


def _correction(phasors: NDArray[np.complexfloating], place: NDArray[np.floating]) -> Matrix:
    """One Gauss-Newton step. phasors : (gratings, n), at place : (2, n)."""
    point = np.array([*place, np.ones(place.shape[1])])
    normal, pull = np.zeros((8, 8)), np.zeros(8)
    offsets = np.angle(phasors.sum(axis=1))
    for axis, phasor in enumerate(phasors * np.exp(-1j * offsets)[:, None]):
        slopes = np.zeros((8, place.shape[1]))
        slopes[3 * axis : 3 * axis + 3] = point
        slopes[6:] = -place[axis] * place
        # A phase near half a turn could be out either way, so it counts for little.
        weight = np.abs(phasor) * (np.abs(phasor) + phasor.real) / np.mean(np.abs(phasors) ** 2)
        normal += slopes * weight @ slopes.T
        pull += slopes @ (weight * np.angle(phasor) / (2 * np.pi))
    stiffness = [1e-6] * 6 + [(_PHASE_NOISE_CYCLES / _PERSPECTIVE_PER_STROKE) ** 2] * 2
    step = np.linalg.solve(normal + np.diag(stiffness), pull)
    return np.eye(3) + np.append(step, 0).reshape(3, 3)
