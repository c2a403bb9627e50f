"""From soft cells to a verdict: match them with a code's known cells, decode, and test the check value."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from codec.carriers import Carrier
from codec.check import Checker, IdCode
from codec.interface import Soft
from codec.mosaic import Mosaic
from codec.tile import Tile
from scan_reader.reading import CellGrid, Reading, Verdict

SYMMETRIES = 8
"""Quarter turns and mirror images of a layer. Bit 0 reverses i, bit 1 reverses j, bit 2 then swaps them."""

PRESENT_BITS = 46.0
"""Evidence that shows a tag. An untagged piece gives it in one try with a chance under 2⁻⁴⁶, about 10⁻¹⁴."""

_STAKES = np.geomspace(0.2, 10, 8)
"""How boldly `evidence_bits` bets on a cell of typical strength."""

_CLEAN_MARGIN = 1.25
"""The best of 2^k codewords fits noise at about √(2 k ln 2) sigma. A fit this much better is the true one."""


class Pilot:
    """The known cells that some codes share, ready to be matched at every shift at once."""

    def __init__(self, known: Tile, codes: Sequence[IdCode], hatch: bool) -> None:
        self.known = known
        self.codes = tuple(codes)
        self.hatch = hatch
        self._chips = np.array([-1, 1, 0], dtype=np.float32)[known.values]
        # A transform of prime length is slow; a padded one against two periods gives the same correlation.
        self._padded = [
            n if fft.next_fast_len(n) == n else fft.next_fast_len(2 * n, real=True)
            for n in known.values.shape
        ]
        repeated = np.pad(
            self._chips, [(0, p - n) for p, n in zip(self._padded, known.values.shape, strict=True)], "wrap"
        )
        self._spectrum = fft.rfftn(repeated)

    def score(self, soft: Soft) -> tuple[NDArray[np.floating], NDArray[np.intp]]:
        """The best match of n grids, (n, ni, nj, nk), under each symmetry: sigma and shift, both (n, 8)."""
        shape = self.known.values.shape
        axes = tuple(range(1, len(shape) + 1))
        cells = np.ascontiguousarray(soft, dtype=np.float32).reshape(len(soft), -1)
        folded = _fold(cells, _indices(self.known, soft.shape[1:]), self._chips.size)
        if self.hatch:
            folded *= np.array([_hatch_sign(symmetry) for symmetry in range(SYMMETRIES)])[:, None]
        spectrum = fft.rfftn(folded.reshape(-1, *shape), self._padded, axes)
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self._spectrum
        match = fft.irfftn(spectrum, self._padded, axes)[(slice(None), *(slice(n) for n in shape))]
        shift = match.reshape(len(soft), SYMMETRIES, -1).argmax(axis=2)
        sigma = _sigmas(
            folded.reshape(-1, self._chips.size), self._chips.ravel(), np.array(shape), shift.ravel()
        )
        return sigma.reshape(shift.shape), shift

    def sigma(self, soft: Soft, shift: int) -> float:
        """The match of one grid, (ni, nj, nk), at one shift, in standard deviations of chance."""
        return agreement(self.known.fold(soft, shift), self._chips)

    def turn(self, soft: Soft, symmetry: int) -> tuple[Soft, NDArray[np.floating]]:
        """A grid under a symmetry, and the (4, 4) matrix from its cell coordinates back to the grid's."""
        back = np.eye(4)
        for axis in (0, 1):
            if symmetry >> axis & 1:
                back[axis, axis], back[axis, 3] = -1, soft.shape[axis]
                soft = np.flip(soft, axis)
        if symmetry & 4:
            soft, back = soft.swapaxes(0, 1), back[:, [1, 0, 2, 3]]
        return soft * _hatch_sign(symmetry) if self.hatch else soft, back

    def read(self, soft: Soft, shift: int, to_scan: NDArray, checker: Checker, limit: int) -> Reading:
        """Decode a turned grid at a shift, testing at most `limit` messages of each code against the keys."""
        sigma = self.sigma(soft, shift)
        first = self.codes[0].code
        reading = Reading(
            Verdict.NOTHING, Carrier.ORIENTATION if self.hatch else Carrier.WIDTH, first.name, sigma
        )
        cells = np.indices(soft.shape, sparse=True)
        guesses: list[tuple[Tile, int]] = []
        lists = [enumerate(candidate.code.candidates(soft, limit, shift)) for candidate in self.codes]
        for tries in (1, limit):  # the best guess of every code comes before the long lists
            for candidate, messages in zip(self.codes, lists, strict=True):
                code = candidate.code
                for rank, message in islice(messages, tries):
                    if match := checker.open(message, candidate.id_bits):
                        tile = candidate.tile(match.tag_id, checker.keys[match.key_index])
                        grid = CellGrid(soft, tile.chips(*cells, shift=shift), to_scan)
                        return replace(reading, verdict=Verdict.ID, code=code.name, match=match, grid=grid)
                    if rank == 0:
                        guesses.append((code.encode(message), code.k))
        # The other codes' known cells are regular, and plain infill can resemble them.
        if not isinstance(first, Mosaic):
            return reading
        folded = self.known.fold(soft, shift)
        # The best of 2^k codewords is k bits better than one chosen in advance.
        fits = [evidence_bits(folded, 2.0 * word.values - 1) - k for word, k in guesses]
        if max([evidence_bits(folded, self._chips), *fits]) < PRESENT_BITS:
            return reading
        clean = any(self._is_clean(folded, word, k) for word, k in guesses)
        grid = CellGrid(soft, self.known.chips(*cells, shift=shift), to_scan)
        return replace(reading, verdict=Verdict.UNREADABLE, other_key=clean, grid=grid)

    def _is_clean(self, folded: Soft, word: Tile, message_bits: int) -> bool:
        data = np.where(self._chips == 0, 2.0 * word.values - 1, 0)
        return bool(agreement(folded, data) > _CLEAN_MARGIN * np.sqrt(2 * message_bits * np.log(2)))


def pilots(codes: Sequence[IdCode], hatch: bool = False) -> list[Pilot]:
    """Codes grouped by their known cells. `hatch` says that the cells are hatch directions, not widths."""
    groups: dict[tuple[bytes, bytes], list[IdCode]] = {}
    for candidate in codes:
        known = candidate.code.known()
        groups.setdefault((known.values.tobytes(), known.basis.tobytes()), []).append(candidate)
    return [Pilot(group[0].code.known(), group, hatch) for group in groups.values()]


def agreement(soft: Soft, chips: NDArray) -> float:
    """How well soft cells match chips (±1, or 0 to leave a cell out), in standard deviations of chance."""
    products = soft * chips
    return float(products.sum() / (np.sqrt(np.square(products).sum()) or 1.0))


def evidence_bits(soft: Soft, chips: NDArray) -> float:
    """log₂ of the winnings from betting on each chip's sign as its soft cell advises.

    Against pseudo-random chips every bet is fair, whatever the cells are. So by Markov's inequality cells
    that have nothing to do with the chips win b bits with a chance of at most 2⁻ᵇ.
    """
    products = (soft * chips)[(soft != 0) & (chips != 0)]
    if not products.size:
        return 0.0
    ratios = np.outer(_STAKES, products * np.abs(products).sum() / (products @ products))
    winnings = (1 - np.logaddexp(0, -ratios) / np.log(2)).sum(axis=1)
    return float(winnings.max() - np.log2(len(_STAKES)))


def better(one: Reading, other: Reading) -> Reading:
    """The reading that says more; the first of two equals."""
    return max(one, other, key=lambda r: (r.rank, r.pilot_sigma))


@lru_cache(maxsize=32)
def _indices(known: Tile, shape: tuple[int, ...]) -> NDArray[np.int32]:
    """(cells, 8): where each cell of a grid falls in the tile under each symmetry."""
    i, j, k = np.indices(shape, sparse=True)
    columns = []
    for symmetry in range(SYMMETRIES):
        a, b = i[::-1] if symmetry & 1 else i, j[:, ::-1] if symmetry & 2 else j
        columns.append(known.index(*((b, a, k) if symmetry & 4 else (a, b, k))).ravel())
    return np.stack(columns, axis=1).astype(np.int32)


def _hatch_sign(symmetry: int) -> int:
    """Reversing one axis turns a +45° stroke into a −45° one; swapping the axes does not."""
    return -1 if (symmetry ^ symmetry >> 1) & 1 else 1


@numba.njit(cache=True, nogil=True)
def _fold(cells: NDArray[np.float32], indices: NDArray[np.int32], size: int) -> NDArray[np.float32]:
    folded = np.zeros((cells.shape[0], SYMMETRIES, size), dtype=np.float32)
    for grid in range(cells.shape[0]):
        for cell in range(cells.shape[1]):
            value = cells[grid, cell]
            if value != 0:
                for symmetry in range(SYMMETRIES):
                    folded[grid, symmetry, indices[cell, symmetry]] += value
    return folded


@numba.njit(cache=True, nogil=True, fastmath=True)
def _sigmas(
    folded: NDArray[np.float32], chips: NDArray[np.float32], shape: NDArray, shifts: NDArray
) -> NDArray:
    """`agreement` of each folded grid with the flattened chips, rolled by that grid's shift."""
    sigmas = np.zeros(len(folded))
    known = np.flatnonzero(chips)
    for row in range(len(folded)):
        total = squares = 0.0
        for place in known:
            if len(shape) == 1:
                index = place - shifts[row] + (shape[0] if place < shifts[row] else 0)
            else:
                index, stride = 0, 1
                for size in shape[::-1]:
                    index += (place // stride - shifts[row] // stride) % size * stride
                    stride *= size
            value = folded[row, index]
            total += value * chips[place]
            squares += value * value
        sigmas[row] = total / np.sqrt(squares) if squares else 0.0
    return sigmas
