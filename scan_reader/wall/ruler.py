"""Finds a ruler up a straightened wall: the clearest regular beat in it, which is mostly that of the layers.

Each layer stands out by its own amount, so the picture up a wall is a train of pulses of random sizes.
Squaring that leaves a pure line at the pulses' rate, even where single layer lines are too fine to see.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from scan_reader.wall.detail import evened, shrunk, without_layers
from scan_reader.wall.patches import Map
from scan_reader.wall.straighten import STRIP_PX, Strips

Waves = NDArray[np.complexfloating]

_BEATS_PX = 2.9 * np.sqrt(2) ** np.arange(7)
"""The middles of the bands that are searched."""
_BAND_SHARE = 1.22
_DETAIL_PX = 10
_FEWEST_BEATS = 24
_MOST_CHIRP = 0.2
"""The share by which perspective and slope may crowd the beats at a wall's ends."""
ROW_BEATS = 60
"""A layer's own offset is taken as even over this many beats along it."""
_DRIFT_POWERS = (
    (0, 0),
    (1, 0),
    (0, 1),
    (2, 0),
    (1, 1),
    (0, 2),
    (3, 0),
    (0, 3),
    (2, 1),
    (1, 2),
    (0, 4),
    (0, 5),
)
_DRIFT_STIFFNESS = 1e-3
_DRIFT_BLOCKS = 20
_DRIFT_REACH = 1.3
"""Beyond this many half heights of the wall, the drift is held."""


@dataclass(frozen=True, eq=False)
class Ruler:
    """beats : (strips, rows), rising by 1 about every `beat_px`
    clarity : how far its line stands above noise
    """

    beats: Map
    beat_px: float
    clarity: float


def find_rulers(strips: Strips) -> list[Ruler]:
    """That of each band, the clearest first; none if the wall is too small to hold one."""
    rulers = []
    octaves: dict[int, tuple[Map, Map]] = {}
    for beat_px in _BEATS_PX[strips.grey.shape[1] > _BEATS_PX * _FEWEST_BEATS]:
        shrink = 2 ** max(int(np.log2(beat_px / 3.5)), 0)
        if len(strips.grey) < 12 * shrink:
            break
        if shrink not in octaves:
            grey, inside = (shrunk(each, shrink, shrink) for each in (strips.grey, strips.inside))
            octaves[shrink] = evened(grey, inside, _DETAIL_PX)
        detail, weight = octaves[shrink]
        squared = _squared(detail, weight, beat_px / shrink)
        rulers.append(_ruler(squared, detail.shape[1] * shrink, beat_px, strips.grey.shape))
    return sorted(rulers, key=lambda ruler: -ruler.clarity)


def _squared(detail: Map, weight: Map, beat_px: float) -> Waves:
    """(groups of strips, two samples a beat): the square of the wave that is slower than the beat."""
    group = max(round(1.5 * beat_px / STRIP_PX), 1)
    detail, weight = shrunk(detail, group, 1), shrunk(weight, group, 1)
    detail = without_layers(detail, weight, ROW_BEATS * beat_px / STRIP_PX / group) * weight
    detail[1:] += detail[:-1].copy()
    size = fft.next_fast_len(round(2 * detail.shape[1] / beat_px))
    spectrum = fft.rfft(detail)[:, : size // 2]
    band = np.sin(np.pi * np.arange(spectrum.shape[1], dtype=np.float32) / (size // 2))
    waves = fft.ifft(spectrum * band, size)
    mass = np.abs(waves) + 1e-20
    return waves**2 / (mass + np.average(mass, weights=mass))


def _ruler(squared: Waves, length_px: int, beat_px: float, shape: tuple[int, ...]) -> Ruler:
    """From the band's clearest line. `squared` spans `length_px` of the rows."""
    up = np.arange(squared.shape[1]) * length_px / squared.shape[1]
    mass = np.abs(squared).sum(axis=0) + 1e-20
    middle = np.average(up, weights=mass)
    reach = np.sqrt(3 * np.average((up - middle) ** 2, weights=mass)) + 1
    x, y = np.linspace(-1, 1, len(squared)), (up - middle) / reach
    steps = round(2 * _MOST_CHIRP * reach / beat_px)
    chirps = np.arange(-steps, steps + 1) / 4
    size = fft.next_fast_len(3 * len(up))
    frequencies = np.arange(size) / size / up[1]
    in_band = np.flatnonzero(np.abs(np.log(frequencies * beat_px + 1e-9)) < np.log(_BAND_SHARE))
    chirped = squared.sum(axis=0) * np.exp(-2j * np.pi * np.outer(chirps, y**2).astype(np.float32))
    spectra = np.abs(fft.fft(chirped, size)[:, in_band])
    chirp, peak = np.unravel_index(spectra.argmax(), spectra.shape)
    frequency = frequencies[in_band[peak]]

    def steady(y: Map) -> Map:
        return frequency * reach * y + chirps[chirp] * y**2

    still = squared * np.exp(-2j * np.pi * steady(y)).astype(np.complex64)
    weights = _drift(still, x, y)
    line = (still * np.exp(-2j * np.pi * _smooth(weights, x, y).astype(np.float32))).sum(axis=0)
    clarity = line.real.sum() / (np.linalg.norm(line.imag) + 1e-20)
    y = (np.arange(shape[1]) - middle) / reach
    beats = steady(y) + _smooth(weights, np.linspace(-1, 1, shape[0]), y)
    return Ruler(beats.astype(np.float32), float(1 / frequency), float(clarity))


def _smooth(weights: Map, x: Map, y: Map) -> Map:
    """(x, y): a drift in turns."""
    along, across = np.array(_DRIFT_POWERS).T
    return (
        (weights * x[:, None] ** along) @ y.clip(-_DRIFT_REACH, _DRIFT_REACH) ** across[:, None] / (2 * np.pi)
    )


def _drift(still: Waves, x: Map, y: Map) -> Map:
    """The weights of the smooth phase that is left in a line after its frequency is taken out."""
    starts = [np.arange(0, size, max(size // _DRIFT_BLOCKS, 1)) for size in still.shape]
    sums = np.add.reduceat(np.add.reduceat(still, starts[0], 0), starts[1], 1).ravel()
    sums /= np.abs(sums).sum() + 1e-20
    x, y = (
        np.add.reduceat(at, first) / np.diff([*first, len(at)])
        for at, first in zip((x, y), starts, strict=True)
    )
    along, across = np.array(_DRIFT_POWERS).T
    terms = (x[:, None, None] ** along * y.clip(-_DRIFT_REACH, _DRIFT_REACH)[:, None] ** across).reshape(
        -1, len(along)
    )
    weights = np.zeros(len(along))
    weights[0] = np.angle(sums.sum())
    springs = _DRIFT_STIFFNESS * (along + across)
    inverse = np.linalg.inv((terms.T * np.abs(sums)) @ terms * 0.7 + np.diag(springs + 1e-9))
    for _ in range(20):
        turned = sums * np.exp(-1j * (terms @ weights))
        weights += inverse @ (terms.T @ turned.imag - springs * weights)
    return weights
