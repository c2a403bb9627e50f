"""Weighs which way the strokes run in each cell, under light that is not known beforehand."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from scan_reader.image.face import smooth

WAVES = ((1, -1), (2, -2), (1, 1), (2, 2))
"""The gratings of a one and of a zero, in cycles from one crossing of a cell's edge to the next.
Narrow grooves put as much into the second harmonic as into the first."""
SIGNS = np.array([1, 1, -1, -1])

_LIGHT_CELLS = 2.5
"""Light, focus and squash are taken to be even over this σ."""
_EDGE_CELLS = 1.2
"""A cell is likely to be on the shard if its neighbours within this σ are."""
_ROUNDS = 4
_DOUBT = 0.003
"""The chance that a cell which looks clear is a scratch, a wall or a joining stroke."""
_MAX_ABSENCE = 0.9
_SUPPORT_RANGE = (-1, 2)
"""Log odds of strokes against bare ground, limited so that one clear cell cannot vouch for a wide patch."""
_SUPPORT_CELLS = 1.5
_MIN_SUPPORT = 0.05
_LEAST_SHARE = 0.01
_LEAST_NOISE_SHARE = 1e-3
"""A drawing has no noise, and must not divide by it."""
_TINY = 1e-12


def log_odds(gratings: NDArray[np.complexfloating], inside: NDArray[np.bool_]) -> NDArray[np.floating]:
    """Each cell is a one, a zero, or absent. What those look like nearby is learnt from the image itself.

    gratings : (4, ni, nj), the amplitude and phase of each of WAVES in each cell
    inside : (ni, nj), generously, where the face may be
    """
    power = np.abs(gratings) ** 2
    active, present = np.broadcast_to(inside / 2, gratings.shape), inside * 1.0
    noise = np.zeros(power.shape)
    for _ in range(_ROUNDS):
        look = _look(gratings, active, noise)
        gain = 2 * (gratings * look.conj()).real - np.abs(look) ** 2
        noise = smooth((power - active * gain) * present, _LIGHT_CELLS) / (
            smooth(present, _LIGHT_CELLS) + _TINY
        )
        noise = np.maximum(noise, _LEAST_NOISE_SHARE * power.mean() + _TINY)
        fits = (gain / noise).reshape(2, -1, *inside.shape).sum(axis=1)
        prior = np.clip(_around(present, _EDGE_CELLS), _DOUBT, 1 - _DOUBT)
        one, zero, absent = softmax([*fits, np.log(2 * (1 - prior) / prior)], axis=0)
        active, present = np.where(SIGNS[:, None, None] > 0, one, zero) * inside, (one + zero) * inside
    # Where no look could be learnt, strokes and bare ground fit equally well, and the cells say nothing.
    support = np.clip(np.logaddexp(*fits) - np.log(2), *_SUPPORT_RANGE)
    shown = inside & (absent < _MAX_ABSENCE) & (smooth(support, _SUPPORT_CELLS) > _MIN_SUPPORT)
    doubt = absent / 2 + _DOUBT
    return np.log((one + doubt) / (zero + doubt)) * shown


def _look(gratings: NDArray, active: NDArray, noise: NDArray) -> NDArray[np.complexfloating]:
    """Each grating as the nearby cells that have it show it, damped where that is mostly noise."""
    share = _around(active, _LIGHT_CELLS) + _LEAST_SHARE
    look = _around(gratings * active, _LIGHT_CELLS) / share
    strength = smooth(np.abs(look) ** 2 * active, 2 * _LIGHT_CELLS)
    error = smooth(noise * active / share, 2 * _LIGHT_CELLS) / (2 * np.pi * _LIGHT_CELLS**2)
    return look * strength / (strength + error + _TINY)


def _around(values: NDArray[np.inexact], sigma: float) -> NDArray[np.inexact]:
    """The mean of a cell's neighbours, without the cell itself, so that no cell vouches for itself."""
    own = 1 / (2 * np.pi * sigma**2)
    return (smooth(values, sigma) - own * values) / (1 - own)
