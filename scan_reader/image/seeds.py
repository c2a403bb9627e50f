"""Places where an image shows fine parallel lines, which may be the strokes of a tag."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from scan_reader.image.levels import Level

_TILE_PX = 128
"""Its middle holds about 4 × 4 cells: enough for a sharp peak, too few for perspective to smear it."""
_HOP_PX = _TILE_PX // 2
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


def find_seeds(level: Level) -> list[Seed]:
    """The sharp spectral peaks of every tile. `score` is a peak's power over that of its surroundings."""
    down, across = np.meshgrid(fft.fftshift(fft.fftfreq(_TILE_PX)), fft.rfftfreq(_TILE_PX), indexing="ij")
    frequency = np.hypot(across, down)
    finest = _FINEST_PERIOD_PX if level.step == 1 else _PERIODS_PX[0]
    band = (frequency > 1 / _PERIODS_PX[1]) & (frequency < 1 / finest)
    waves = np.stack([across[band], down[band]], axis=1)
    streaks = [_bins(waves * stretch) for stretch in _ALONG_RADIUS]
    discount = np.where(_on_jpeg_grid(waves, level.step), _JPEG_DISCOUNT, 1)

    seeds = []
    for tile_row, power in enumerate(_pooled_spectra(level.texture)):
        around = ndimage.uniform_filter(power, (1, _SURROUND_BINS, _SURROUND_BINS), mode="mirror")
        streak = sum(power[:, rows, columns] for rows, columns in streaks) / len(streaks)
        scores = power[:, band] / (np.maximum(around[:, band], streak) + 1e-3) * discount
        for _ in range(_PEAKS_PER_TILE):
            peaks = scores.argmax(axis=1)
            for column in np.flatnonzero(scores.max(axis=1) > _MIN_SCORE):
                place = level.to_image @ [column * _HOP_PX + _HOP_PX / 2, tile_row * _HOP_PX + _HOP_PX / 2, 1]
                score = float(scores[column, peaks[column]])
                seeds.append(Seed(level, place[:2], waves[peaks[column]] / level.step, score))
            scores *= wave_gap(waves[peaks, None], waves) > _PEAK_BINS / _TILE_PX
    return seeds


def wave_gap(first: NDArray[np.floating], second: NDArray[np.floating]) -> NDArray[np.floating]:
    """The distance between waves (..., 2), which broadcast. A wave and its opposite are the same lines."""
    a, b = (wave[..., 0] + 1j * wave[..., 1] for wave in (first, second))
    return np.minimum(np.abs(a - b), np.abs(a + b))


def _pooled_spectra(texture: NDArray[np.float32]) -> Iterator[NDArray[np.float32]]:
    """For each row of tiles, their power spectra averaged with their neighbours': (tiles, down, across)."""
    margins = [(_HOP_PX // 2, _HOP_PX // 2 + -n % _HOP_PX) for n in texture.shape]
    tiles = sliding_window_view(np.pad(texture, margins), (_TILE_PX, _TILE_PX))[::_HOP_PX, ::_HOP_PX]
    window = np.outer(*2 * [np.hanning(_TILE_PX)]).astype(np.float32)

    def spectra(row: int) -> NDArray[np.float32]:
        power = np.abs(fft.fftshift(fft.rfft2(tiles[min(row, len(tiles) - 1)] * window), axes=1)) ** 2
        padded = np.concatenate([power[:1], power, power[-1:]])
        return padded[:-2] + 2 * power + padded[2:]

    above = here = spectra(0)
    for row in range(len(tiles)):
        below = spectra(row + 1)
        yield above + 2 * here + below
        above, here = here, below


def _bins(waves: NDArray[np.floating]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    across, down = np.rint(waves.T * _TILE_PX).astype(np.intp)
    return np.clip(down + _TILE_PX // 2, 0, _TILE_PX - 1), np.minimum(across, _TILE_PX // 2)


def _on_jpeg_grid(waves: NDArray[np.floating], step: int) -> NDArray[np.bool_]:
    """JPEG's blocks are a perfect grating too, so its harmonics are tried late."""
    harmonic = waves * _JPEG_BLOCK_PX / step
    return np.abs(harmonic - np.rint(harmonic)).max(axis=1) < 1.5 * _JPEG_BLOCK_PX / _TILE_PX / step
