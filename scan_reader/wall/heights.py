"""Joins hints of where planes begin into one smooth map, by which a sheet is levelled anew."""

from functools import lru_cache

import numpy as np
from scipy import linalg, ndimage, sparse

from scan_reader.wall.patches import Map
from scan_reader.wall.ruler import Waves
from scan_reader.wall.sheet import SITES, even_heights

_BLOCK = (8, 2 * SITES)
"""Strips and sites that give one measurement."""
_STIFFNESS = 1.0
_UPWARD = 2.0
"""The heights bend so much less up the wall than along it."""
_SLACK = 1e-4
"""Pulls the slope to nought where nothing is known."""
_ROUNDS = 3


def heights_of(waves: Waves) -> Map:
    """(strips, sites) in planes, from waves whose phase is how far the planes are ahead of the sheet's."""
    starts = [np.arange(0, size, step) for size, step in zip(waves.shape, _BLOCK, strict=True)]
    phase = _unwrapped(np.add.reduceat(np.add.reduceat(waves, starts[0], 0), starts[1], 1))
    at = [(np.arange(size) + 0.5) / step - 0.5 for size, step in zip(waves.shape, _BLOCK, strict=True)]
    phase = ndimage.map_coordinates(phase, np.meshgrid(*at, indexing="ij"), order=1, mode="nearest")
    return even_heights(waves.shape[1]) + phase / (2 * np.pi)


def _unwrapped(blocks: Waves) -> Map:
    """The slopes between blocks are fitted first, so that no plane is skipped."""
    sums = blocks.ravel() / (np.percentile(np.abs(blocks), 95) + 1e-9)
    steps, springs = _springs(*blocks.shape)
    pairs = (steps.maximum(0) @ sums) * (steps.minimum(0) @ -sums).conj()
    phase = np.zeros(len(sums))
    for _ in range(_ROUNDS):
        miss = np.angle(pairs * np.exp(-1j * (steps @ phase)))
        trust = np.abs(pairs) ** 1.5 / (1 + 4 * miss**2)
        normal = steps.T @ sparse.diags(trust) @ steps
        phase += _solved(normal + springs, steps.T @ (trust * miss) - springs @ phase)
    phase += np.angle((sums * np.abs(sums)) @ np.exp(-1j * phase))
    for _ in range(2 * _ROUNDS):
        miss = np.angle(sums * np.exp(-1j * phase))
        trust = np.abs(sums) ** 2 / (1 + miss**2)
        phase += _solved(sparse.diags(trust) + springs, trust * miss - springs @ phase)
    return phase.reshape(blocks.shape)


@lru_cache(maxsize=2)
def _springs(across: int, up: int) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """For a grid: the steps between neighbours, and the quadratic form of how much it bends."""

    def change(order_across: int, order_up: int) -> sparse.csr_matrix:
        orders = ((across, order_across), (up, order_up))
        return sparse.kron(*(sparse.csr_matrix(np.diff(np.eye(size), n, 0)) for size, n in orders), "csr")

    steps = sparse.vstack([change(1, 0), change(0, 1)], "csr")
    bends = sparse.vstack([change(2, 0), _UPWARD * change(1, 1), _UPWARD * change(0, 2)])
    return steps, _STIFFNESS * bends.T @ bends + _SLACK * steps.T @ steps + 1e-9 * sparse.eye(across * up)


def _solved(matrix: sparse.spmatrix, pulls: Map) -> Map:
    upper = sparse.triu(matrix, format="coo")
    bands = np.zeros(((upper.col - upper.row).max() + 1, len(pulls)))
    bands[upper.row - upper.col - 1, upper.col] = upper.data
    return linalg.solveh_banded(bands, pulls, check_finite=False)
