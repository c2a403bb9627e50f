"""Finds the second direction of strokes, and so squares a face up."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from codec.cells import CELL_PITCH_MM
from scan_reader.image.face import (
    BLOCK_STROKES,
    SAMPLES_PER_STROKE,
    U_WAVE,
    V_WAVE,
    Face,
    FaceBox,
    counted,
    demodulate,
    fit,
    smooth,
)

Guess = tuple[NDArray[np.floating], float]
"""A wave for the second grating, and how far it stands out."""

STROKES_PER_EDGE = range(1, 10)
"""A nozzle of 1.2 mm crosses a cell's edge once, and one of 0.15 mm eight times. The count seems doubled
when it is the grooves' second harmonic that was followed."""

_SCALE_ERROR = 0.035
"""Shrinkage, a voxel size that is 2 % off, and the width of a spectral bin."""
_MARGIN_STROKES = 8
_MAX_SKEW = 0.45
"""How far the second grating may lie from where a square view would put it: enough for a tilt of 45°."""
_MIN_GRATING_RATIO = 11.0
"""Of a peak's power to its surroundings'. The best of all the bins searched reaches about 8 by chance."""
_MIN_EDGE_RATIO = 9.0
_EDGE_COUNTS = range(2, 7)
_LIGHT_STROKES = 6.0
_PADDING = 2
_SURROUND_BINS = 15


def is_tag_spacing(strokes_per_mm: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Whether strokes so close would cross a cell's edge a whole number of times."""
    count = strokes_per_mm * CELL_PITCH_MM / np.sqrt(2)
    return np.abs(count / np.clip(np.rint(count), 1, STROKES_PER_EDGE[-1]) - 1) < _SCALE_ERROR


def squared(face: Face) -> Iterator[Face]:
    """Guesses at the face with v exact too, likeliest first.

    Light from the side can hide the strokes that run towards it. The edges of the cells then still show
    in where the other strokes start and stop; failing that, the view may have been square already.
    """
    box = face.box(_MARGIN_STROKES)
    strokes = np.array(box.texture.shape) // SAMPLES_PER_STROKE
    mask = smooth(counted(face.points - box.low, strokes), BLOCK_STROKES)
    wave, ratio = _second_grating(box, mask)
    if ratio > _MIN_GRATING_RATIO:
        sheared = _sheared(face, wave)
        fitted = fit(sheared, sheared.box(2 * _MARGIN_STROKES), [U_WAVE, V_WAVE])
        yield fitted if len(fitted.points) else sheared
    wave, ratio = _cell_edges(box, mask)
    if ratio > _MIN_EDGE_RATIO:
        yield _sheared(face, wave)
    yield face


def _sheared(face: Face, wave: NDArray[np.floating]) -> Face:
    return face.moved(np.array([[1, 0, 0], [*wave, 0], [0, 0, 1]]))


def _peaks(values: NDArray[np.inexact]) -> NDArray[np.floating]:
    """The power spectrum of a map with one value a stroke, over its own surroundings."""
    power = np.abs(fft.fft2(values, [fft.next_fast_len(_PADDING * n) for n in values.shape])) ** 2
    return power / (ndimage.uniform_filter(power, _SURROUND_BINS * _PADDING + 1, mode="wrap") + 1e-30)


def _best(score: NDArray[np.floating], du: NDArray[np.floating], dv: NDArray[np.floating]) -> Guess:
    """score : (du, dv), for waves that differ by so much from V_WAVE"""
    i, j = np.unravel_index(np.argmax(score * (np.hypot(du[:, None], dv) < _MAX_SKEW)), score.shape)
    return np.array([du[i], 1 + dv[j]]), float(score[i, j])


def _second_grating(box: FaceBox, mask: NDArray[np.floating]) -> Guess:
    ratio = _peaks(demodulate(box.texture, box.fine, V_WAVE, SAMPLES_PER_STROKE) * mask)
    return _best(ratio, *(fft.fftfreq(n) for n in ratio.shape))


def _cell_edges(box: FaceBox, mask: NDArray[np.floating]) -> Guess:
    """With n strokes an edge, the cells repeat at the waves (V ± U) / 2n."""
    grating = demodulate(box.texture, box.fine, U_WAVE, SAMPLES_PER_STROKE)
    mean = smooth(grating, _LIGHT_STROKES)
    found = []
    for n in _EDGE_COUNTS:
        # Far from its mean in the middle of every cell, and near it on half of the edges.
        swing = (smooth(grating - mean, n / 3) * np.exp(-1j * np.angle(mean))).real ** 2
        ratio = _peaks((swing - smooth(swing, 2 * n)) * mask)
        du, dv = (np.arange(-_MAX_SKEW, _MAX_SKEW, n / size) for size in ratio.shape)
        rows, columns = ratio.shape
        places = (np.meshgrid((du + side) * rows, (dv + 1) * columns, indexing="ij") for side in (1, -1))
        one, other = (
            ndimage.map_coordinates(ratio, np.divide(at, 2 * n), order=1, mode="grid-wrap") for at in places
        )
        found.append(_best(np.sqrt(one * other), du, dv))
    return max(found, key=lambda guess: guess[1])
