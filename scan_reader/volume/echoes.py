"""Discounts a column of cells that only repeats its neighbour.

The tagger cuts no move shorter than the printer can follow. So a bead that clips a cell's corner keeps the
width of the cell beside it, in every plane, and looks like a clear chip of the wrong cell.
"""

import numpy as np

from codec.interface import Soft

_PRIOR_ODDS = 0.01
"""That a column repeats one given neighbour."""


def without_echoes(soft: Soft) -> Soft:
    """(ni, nj, nk) log-likelihood ratios, for a code in which neighbouring chips are independent.

    Of two columns that agree too well, the fainter is the echo.
    """
    expected = np.tanh(soft / 2)
    around = np.pad(expected, ((1, 1), (1, 1), (0, 0)))
    loudness = np.pad(np.abs(soft).sum(axis=2), 1)
    odds = np.zeros(soft.shape[:2])
    for beside in (np.s_[:-2, 1:-1], np.s_[2:, 1:-1], np.s_[1:-1, :-2], np.s_[1:-1, 2:]):
        alike = np.prod(1 + expected * around[beside], axis=2)
        odds += _PRIOR_ODDS * alike * (loudness[beside] > loudness[1:-1, 1:-1])
    return 2 * np.arctanh(expected / (1 + odds[..., None]))
