"""Waves and evidence from a plain formula, for a scan that is unlike any the networks were fitted on.

The signal is the plastic in a cell's lower half minus that in its upper half. The part's own shape gives
far larger differences, in two ways. A sloped wall moves plastic sideways from layer to layer; that motion
is estimated and taken out. A level face or a break makes plastic begin or end; such places are distrusted.
"""

from dataclasses import dataclass, replace

import numba
import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM
from scan_reader.volume.evidence import Evidence, Waves
from scan_reader.volume.filters import blur, correlate, gaussian_taps
from scan_reader.volume.planes import line
from scan_reader.volume.sites import SITE_MM
from scan_reader.volume.upright import Field, gather, move, resample, transform

ACROSS_MM = 0.4
ALONG_MM = 0.1
"""The grid's steps, in the layer's plane and along the build axis."""

_MOTION_ACROSS, _MOTION_ALONG = 0.5 / ACROSS_MM, 0.3 / ALONG_MM
"""σ of the window within which a wall is taken to be straight."""

_FLAT = 5e-4
"""A squared gradient, per step, below which there is no wall to follow."""

_SLOW = 0.3 / ALONG_MM
"""σ of what counts as the part's shape rather than the tag."""

_NOISE = 1e-4
"""Variance of the fast change in a quiet place of an ordinary scan."""

_HALVES = np.array([0.5, 1, 1, 1, 0, -1, -1, -1, -0.5]) / 7
_STEP_MM = np.array([ACROSS_MM, ACROSS_MM, ALONG_MM])
_SLICES = round(CELL_HEIGHT_MM / ALONG_MM)

_USUAL_VALUE = 0.1
"""Of a site, so that a cell's sum is about the size of a log-likelihood ratio."""

_FAINT = 0.02
"""Places with less than this share of the usual gain are air."""

_ASIDE_PER_MM = np.array([-0.2, -0.16, -0.12, -0.09, 0.09, 0.12, 0.16, 0.2])
"""Frequencies beside a line, along the axis, where its background is measured."""

_USUAL_LINE = 6.0
"""Twice a line's height over its background, in a piece that can just be read."""


@dataclass(frozen=True, eq=False)
class Upright:
    """A piece stood upright, all (z, y, x).

    rise : the change in plastic since the slice before
    change : `rise`, less what the motion of walls explains
    edge : the steepness of the plastic within the layer
    """

    plastic: Field
    rise: Field
    change: Field
    edge: Field
    to_scan: NDArray[np.floating]


def stand_upright(density: Field, voxel_mm: float, axis: NDArray[np.floating]) -> Upright:
    fine, to_scan = resample(density, voxel_mm, axis, (ACROSS_MM / 2, ACROSS_MM / 2, ALONG_MM))
    plastic = _halve_across(fine)
    halving = np.diag([2.0, 2, 1, 1])
    halving[:2, 3] = 0.5
    x, y, z = _gradients(plastic)
    sums = [blur(a * b, _MOTION_ACROSS, _MOTION_ALONG) for a, b in ((x, x), (y, y), (x, y), (x, z), (y, z))]
    return Upright(plastic, z, *_follow_walls(x, y, z, *sums), to_scan @ halving)


def high_pass(change: Field) -> Field:
    """The fast part of the plastic whose differences along z are `change`."""
    slow = gaussian_taps(_SLOW)
    return correlate(change, (np.arange(slow.size) <= slow.size // 2) - np.cumsum(slow[::-1])[::-1], 0)


class PlainSignal:
    """At each point, how sure we are of a one if a cell is centred there and z points up.

    It trusts each place by its plastic ÷ its local variance.
    """

    def __init__(self, upright: Upright) -> None:
        fast = high_pass(upright.change)
        amount = blur(upright.plastic * np.float32(0.3) + upright.edge, 0.6, _SLOW)
        weight = amount / (blur(fast * fast, 1.0, 4.0) + np.float32(_NOISE))
        self._signal, self._tone_gain = correlate(fast, _HALVES, 0) * weight, amount * weight
        self._to_scan = upright.to_scan

    def waves(self) -> Waves:
        """At a plane's middle the signal is strongest, and its tone is highest, or lowest upside down."""
        tone = _by_cell(self._signal, 1)
        overtone = _by_cell(np.abs(blur(self._signal, 0.5 / ACROSS_MM, 0)), 2)
        waves = Waves(tone, -tone, overtone, SITE_MM, self._to_scan @ np.diag([*1 / _STEP_MM, 1]))
        wide = np.linspace(-0.12, 0.12, 7)
        for harmonic, field in enumerate((tone, overtone), 1):
            background = np.mean(np.abs(line(waves, field, harmonic, [_ASIDE_PER_MM, wide, wide])) ** 2)
            field *= _USUAL_LINE / np.sqrt(background + 1e-20)
        return replace(waves, down=-tone)

    def evidence(self, planes: NDArray[np.floating]) -> Evidence:
        """The tone's strength is fitted, because over-filled plastic weakens or even reverses it."""
        to_signal = np.linalg.solve(self._to_scan, planes) @ np.diag([*SITE_MM, 1])
        corners = np.indices((2, 2, 2)).reshape(3, -1).T * self._signal.shape[::-1]
        box = np.rint(transform(np.linalg.inv(to_signal), corners)).astype(int)
        low = box.min(axis=0) - 1
        to_signal, shape = to_signal @ move(low), tuple((box.max(axis=0) - low + 2)[::-1])
        signal, gain = (gather(field, to_signal, shape) for field in (self._signal, self._tone_gain))
        values = (signal - gain * (signal.sum() / (gain.sum() or 1))) * np.sign(to_signal[2, 2])
        in_plastic = gain > _FAINT * np.vdot(gain, gain) / (gain.sum() or 1)
        values *= _USUAL_VALUE / (
            np.sqrt(np.square(values[in_plastic]).sum() / max(in_plastic.sum(), 1)) or 1
        )
        return Evidence((values * in_plastic).astype(np.float32), self._to_scan @ to_signal)


def _by_cell(field: Field, harmonic: int) -> NDArray[np.complexfloating]:
    """The field's band round a harmonic of the planes' frequency, in blocks of one cell's height."""
    blocks = field[: len(field) // _SLICES * _SLICES].reshape(-1, _SLICES, *field.shape[1:])
    wave = np.exp(-2j * np.pi * harmonic * np.arange(_SLICES) / _SLICES).astype(np.complex64)
    return np.tensordot(wave, blocks, (0, 1))


@numba.njit(cache=True, nogil=True, fastmath=True)
def _halve_across(fine: Field) -> Field:
    depth, height, width = fine.shape
    out = np.zeros((depth, height // 2, width // 2), dtype=np.float32)
    for k in range(depth):
        for j in range(1, (height - 1) // 2):
            row = (
                fine[k, 2 * j - 1]
                + fine[k, 2 * j + 2]
                + np.float32(3) * (fine[k, 2 * j] + fine[k, 2 * j + 1])
            )
            for i in range(1, (width - 1) // 2):
                out[k, j, i] = (row[2 * i - 1] + row[2 * i + 2] + 3 * (row[2 * i] + row[2 * i + 1])) / 64
    return out


@numba.njit(cache=True, nogil=True, fastmath=True)
def _gradients(plastic: Field) -> tuple[Field, Field, Field]:
    """Per step, midway between each slice and the one before."""
    x, y, z = np.zeros_like(plastic), np.zeros_like(plastic), np.zeros_like(plastic)
    for k in range(1, plastic.shape[0]):
        a, b = plastic[k - 1], plastic[k]
        for j in range(1, plastic.shape[1] - 1):
            for i in range(1, plastic.shape[2] - 1):
                x[k, j, i] = (a[j, i + 1] + b[j, i + 1] - a[j, i - 1] - b[j, i - 1]) / 4
                y[k, j, i] = (a[j + 1, i] + b[j + 1, i] - a[j - 1, i] - b[j - 1, i]) / 4
                z[k, j, i] = b[j, i] - a[j, i]
    return x, y, z


@numba.njit(cache=True, nogil=True, fastmath=True)
def _follow_walls(
    x: Field, y: Field, z: Field, xx: Field, yy: Field, xy: Field, xz: Field, yz: Field
) -> tuple[Field, Field]:
    """Lucas and Kanade's least-squares motion from slice to slice, given gradients and their local sums."""
    change, edge = np.empty_like(z), np.empty_like(z)
    for k in range(z.shape[0]):
        for j in range(z.shape[1]):
            for i in range(z.shape[2]):
                a, b, c = xx[k, j, i] + _FLAT, yy[k, j, i] + _FLAT, xy[k, j, i]
                u = (b * xz[k, j, i] - c * yz[k, j, i]) / (a * b - c * c)
                v = (a * yz[k, j, i] - c * xz[k, j, i]) / (a * b - c * c)
                change[k, j, i] = z[k, j, i] - u * x[k, j, i] - v * y[k, j, i]
                edge[k, j, i] = np.sqrt(x[k, j, i] ** 2 + y[k, j, i] ** 2)
    return change, edge
