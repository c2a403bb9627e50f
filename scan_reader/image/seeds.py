"""Places where an image shows fine parallel lines, which may be the strokes of a tag."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from scan_reader.image.levels import Level

_TILE_PX = 128
"""Its middle holds about 4 × 4 cells: enough for a sharp peak, too few for perspective to smear it."""
HOP_PX = _TILE_PX // 2
_FEW_TILES = 2
"""In a level so small, an object may lie between the tiles' middles."""
_PERIODS_PX = (3.2, 7.2)
"""A little over an octave, so that every spacing belongs to some level."""
_FINEST_PERIOD_PX = 2.15
_SURROUND_BINS = 11
_ALONG_RADIUS = (0.75, 0.85, 1.15, 1.25)
"""An edge or a scratch makes a streak through the spectrum's centre. A peak must stand above that too."""
_MIN_SCORE = 3.5
"""About the most that noise gives in a tile. Clear strokes give 10 to 30."""
_PEAKS_PER_TILE = 4
_PEAK_BINS = 3
_JPEG_BLOCK_PX = 8
_JPEG_DISCOUNT = 0.2


@dataclass(frozen=True, eq=False)
class Seed:
    """Lines seen in `level`. place : (column, row), and wave : cycles a pixel, both of the full image."""

    level: Level
    place: NDArray[np.floating]
    wave: NDArray[np.floating]
    score: float


def find_seeds(level: Level, covers: Callable[[NDArray, NDArray], NDArray[np.bool_]]) -> list[Seed]:
    """The sharp spectral peaks of tiles. `score` is a peak's power over that of its surroundings.

    covers : whether to look at a (column, row) of the full image
    """
    down, across = np.meshgrid(fft.fftshift(fft.fftfreq(_TILE_PX)), fft.rfftfreq(_TILE_PX), indexing="ij")
    frequency = np.hypot(across, down)
    finest = _FINEST_PERIOD_PX if level.step == 1 else _PERIODS_PX[0]
    band = (frequency > 1 / _PERIODS_PX[1]) & (frequency < 1 / finest)
    waves = np.stack([across[band], down[band]], axis=1)
    bins, streaks = np.flatnonzero(band), [_bins(waves * stretch) for stretch in _ALONG_RADIUS]
    discount = np.where(_on_jpeg_grid(waves, level.step), _JPEG_DISCOUNT, 1).astype(np.float32)
    y, x = (
        (np.arange(0, n, HOP_PX) + HOP_PX / 2) * level.step + (level.step - 1) / 2 for n in level.grey.shape
    )
    wanted = covers(x, y[:, None]) | (min(len(x), len(y)) <= _FEW_TILES)

    seeds = []
    for row, columns, power in _pooled_spectra(level, wanted):
        around = np.array([cv2.blur(tile, (_SURROUND_BINS, _SURROUND_BINS)) for tile in power])
        power, around = (values.reshape(len(columns), -1) for values in (power, around))
        streak = sum(power.take(streak, axis=1) for streak in streaks) / len(streaks)
        scores = power.take(bins, axis=1) / (np.maximum(around.take(bins, axis=1), streak) + 1e-3) * discount
        for tile in np.flatnonzero(scores.max(axis=1) > _MIN_SCORE):
            place = np.array([x[columns[tile]], y[row]])
            seeds += [
                Seed(level, place, wave / level.step, score) for wave, score in _peaks(scores[tile], waves)
            ]
    return seeds


def _peaks(scores: NDArray[np.floating], waves: NDArray[np.floating]) -> Iterator[tuple[NDArray, float]]:
    high = scores > _MIN_SCORE
    for _ in range(_PEAKS_PER_TILE):
        scores, waves = scores[high], waves[high]
        if not scores.size:
            return
        yield waves[scores.argmax()], float(scores.max())
        high = wave_gap(waves[scores.argmax()], waves) > _PEAK_BINS / _TILE_PX


def wave_gap(first: NDArray[np.floating], second: NDArray[np.floating]) -> NDArray[np.floating]:
    """The distance between waves (..., 2), which broadcast. A wave and its opposite are the same lines."""
    a, b = (wave[..., 0] + 1j * wave[..., 1] for wave in (first, second))
    return np.minimum(np.abs(a - b), np.abs(a + b))


def _pooled_spectra(level: Level, wanted: NDArray[np.bool_]) -> Iterator[tuple[int, NDArray, NDArray]]:
    """For each row of tiles: its number, its wanted columns, and their power spectra summed with those of
    their wanted neighbours, (tiles, down, across)."""
    if not wanted.any():
        return
    margins = [(HOP_PX // 2, HOP_PX // 2 + -n % HOP_PX) for n in level.grey.shape]
    tiles = sliding_window_view(np.pad(level.texture, margins), (_TILE_PX, _TILE_PX))[::HOP_PX, ::HOP_PX]
    window = np.outer(*2 * [np.hanning(_TILE_PX)]).astype(np.float32)
    window[1::2] *= -1  # puts the zero frequency in the middle row

    @lru_cache(maxsize=3)
    def spectra(row: int) -> NDArray[np.float32]:
        power = np.zeros((wanted.shape[1] + 2, _TILE_PX, _TILE_PX // 2 + 1), np.float32)
        if 0 <= row < len(wanted):
            power[1:-1][wanted[row]] = np.abs(fft.rfft2(tiles[row, wanted[row]] * window)) ** 2
        return power[:-2] + 2 * power[1:-1] + power[2:]

    for row in np.flatnonzero(wanted.any(axis=1)).tolist():
        columns = np.flatnonzero(wanted[row])
        yield row, columns, spectra(row - 1)[columns] + 2 * spectra(row)[columns] + spectra(row + 1)[columns]


def _bins(waves: NDArray[np.floating]) -> NDArray[np.intp]:
    """Where waves lie in a flattened spectrum."""
    across, down = np.rint(waves.T * _TILE_PX).astype(np.intp)
    shape = (_TILE_PX, _TILE_PX // 2 + 1)
    return np.ravel_multi_index((down + _TILE_PX // 2, across), shape, mode="clip")


def _on_jpeg_grid(waves: NDArray[np.floating], step: int) -> NDArray[np.bool_]:
    """JPEG's blocks are a perfect grating too, so its harmonics are tried late."""
    harmonic = waves * _JPEG_BLOCK_PX / step
    return np.abs(harmonic - np.rint(harmonic)).max(axis=1) < 1.5 * _JPEG_BLOCK_PX / _TILE_PX / step
