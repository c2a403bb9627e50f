"""Build axes suggested by the tag itself, which repeats every 0.8 mm along that axis.

A wall is a hundred times louder than the tag, but only in directions near its own normal. So the sphere of
directions is cut into narrow cones, and within each cone the places that are loud are turned down. Two
lines then stand out: the tone at 1 / 0.8 mm, and, in the square of the signal, where the chips' signs
cancel, an overtone at twice that. The overtone survives where over-filled plastic has swallowed the tone.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from codec.cells import CELL_HEIGHT_MM
from scan_reader.volume.filters import blur
from scan_reader.volume.upright import Field, directions

SCALE_ERROR = 0.035
"""How far the stated voxel size and the part's shrinkage may be off, together."""

_TONE_PER_MM = 1 / CELL_HEIGHT_MM
_CONES = 100
_BAND_PER_MM = 0.25
"""σ of the band round a cone's tone. It locates a loud place to within about 0.6 mm."""

_CONE_PER_MM = 0.22
"""Half the width of the frequencies examined in each cone. Neighbouring cones overlap."""

_RAY_PER_MM = np.array([-0.16, -0.13, -0.1, -0.07, 0.07, 0.1, 0.13, 0.16])
"""A flat face makes a streak along its normal. The tag's lines stand above these neighbours on it."""

_NOISE = 0.004
_LOUDEST_TAG = 0.05
"""Amplitudes in the band: of ordinary noise, and of the tag where all plastic carries it."""


def zoom(volume: NDArray[np.complexfloating], phases: list[NDArray]) -> NDArray[np.complexfloating]:
    """The spectrum at chosen frequencies. `phases[axis]` is (frequencies, samples), in turns."""
    for turns in phases:
        volume = np.tensordot(volume, np.exp(-2j * np.pi * turns).astype(np.complex64), (0, 1))
    return volume


class _Spectrum:
    """A volume's spectrum, from which narrow bands are cut as small volumes with samples 1 mm apart."""

    def __init__(self, density: Field, voxel_mm: float) -> None:
        self._shape = [fft.next_fast_len(n, real=True) for n in density.shape]
        self._values = fft.rfftn(density, self._shape)
        self.extent_mm = np.array(self._shape) * voxel_mm
        self._sizes = [fft.next_fast_len(max(round(extent), 4)) for extent in self.extent_mm]
        self.places_mm = [np.arange(n) * e / n for n, e in zip(self._sizes, self.extent_mm, strict=True)]

    def band(self, centre: NDArray[np.floating]) -> tuple[NDArray[np.complexfloating], NDArray[np.floating]]:
        """The band round a frequency, (z, y, x) per mm, moved down by the frequency that is also given."""
        middle = np.rint(centre * self.extent_mm).astype(int)
        bins = [m + np.rint(fft.fftfreq(n) * n).astype(int) for m, n in zip(middle, self._sizes, strict=True)]
        z, y, x = bins
        depth, height, width = self._shape
        band = np.zeros(self._sizes, dtype=np.complex64)
        for sign, own in ((1, (x >= 0) & (x <= width // 2)), (-1, (x < 0) & (-x <= width // 2))):
            part = self._values[np.ix_(sign * z % depth, sign * y % height, sign * x[own])]
            band[:, :, own] = part if sign > 0 else part.conj()
        z, y, x = (
            np.exp(-0.5 * ((b / extent - c) / _BAND_PER_MM) ** 2).astype(np.float32)
            for b, extent, c in zip(bins, self.extent_mm, centre, strict=True)
        )
        band *= z[:, None, None] * y[:, None] * x / np.float32(np.prod(self._shape))
        return fft.ifftn(band, norm="forward", overwrite_x=True), middle / self.extent_mm


def _best_in_cone(spectrum: _Spectrum, plastic: Field, cone: NDArray[np.floating]) -> tuple[float, NDArray]:
    band, base = spectrum.band(cone * _TONE_PER_MM)
    loudness = blur(np.square(np.abs(band)), 0.6, 0.6) + np.float32(_NOISE**2)
    quiet = np.square(_LOUDEST_TAG * plastic)
    weight = plastic / loudness * quiet / (quiet + loudness)
    lines = (band * weight, band * band * (weight / np.sqrt(loudness)))

    counts = np.ceil(2.5 * _CONE_PER_MM * spectrum.extent_mm).astype(int)
    offsets = [np.linspace(-_CONE_PER_MM, _CONE_PER_MM, 2 * n + 1) for n in counts]
    z, y, x = (offset + b for offset, b in zip(offsets, base, strict=True))
    radius = np.sqrt(z[:, None, None] ** 2 + y[:, None] ** 2 + x**2)
    shell = np.flatnonzero(np.abs(radius / _TONE_PER_MM - 1) < SCALE_ERROR)
    powers = [
        np.abs(zoom(line, [n * np.outer(f, p) for f, p in zip(offsets, spectrum.places_mm, strict=True)]))
        ** 2
        / np.float32(np.vdot(line, line).real + 1e-30)
        for n, line in enumerate(lines, 1)
    ]
    strongest = shell[np.argsort(-sum(power.ravel()[shell] for power in powers))[:200]]
    k, j, i = np.unravel_index(strongest, radius.shape)
    frequency = np.column_stack([z[k], y[j], x[i]])
    ray = frequency[:, None] * (1 + _RAY_PER_MM / _TONE_PER_MM)[:, None]
    ray_index = np.moveaxis((ray - base) / _CONE_PER_MM * counts + counts, -1, 0)
    score = np.zeros(len(strongest))
    for power in powers:
        streak = ndimage.map_coordinates(power, ray_index, order=1, mode="nearest").mean(axis=1)
        score += power[k, j, i] / (np.maximum(streak, power[::2, ::2, ::2].mean()) + 1e-30)
    best = frequency[score.argmax(), ::-1]
    return float(score.max()), best / np.linalg.norm(best)


def tone_axes(density: Field, voxel_mm: float) -> list[NDArray[np.floating]]:
    """The likeliest direction in each cone, best first."""
    spectrum = _Spectrum(density, voxel_mm)
    plastic = np.maximum(spectrum.band(np.zeros(3))[0].real, 0)
    found = [_best_in_cone(spectrum, plastic, cone) for cone in directions(_CONES)]
    return [axis for _, axis in sorted(found, key=lambda pair: -pair[0])]
