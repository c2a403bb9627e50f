"""The paper's choice of parameters, its rate formulas and its two bounds. A rate is k / M."""

from itertools import count
from math import comb, log

from codec.paper.point_sets import digit_count


def unit_side(min_side: int) -> int:
    """d: the largest with h ≥ 3 d − 1, so that each side of a legal fragment holds two whole units."""
    return (min_side + 1) // 3


def size_2d(side: int, m: int) -> int:
    """The least M for d and m. There are m / 4 colours."""
    return (4 * side - 1) * ((m + 2) * side - 1)


def largest_m(min_size: int, side: int) -> int:
    """m: the largest power of two that M allows, or 1."""
    return next(2**power for power in count() if size_2d(side, 2 ** (power + 1)) > min_size)


def sides_3d(c: int) -> tuple[int, int]:
    """a = 2^c and b, the least power of three that is no smaller. There are a b / 24 colours."""
    return 2**c, 3 ** digit_count(2**c, 3)


def size_3d(side: int, c: int) -> int:
    """The least M for d and c."""
    a, b = sides_3d(c)
    return (3 * side - 1) ** 2 * ((a * b + 2) * side - 1)


def largest_c(min_size: int, side: int) -> int:
    """c: the largest that M allows, or 0."""
    return next(c for c in count() if size_3d(side, c + 1) > min_size)


def formula_rate(min_size: int, colours: int, free_cells: int, q: int = 2) -> float:
    """The rate as the paper's tables count it, with a fractional number of symbols for the index."""
    return (colours - 1) * (free_cells - log(colours - 1, q)) / min_size


def _log_ball(min_size: int, flips: int, q: int) -> float:
    return log(sum(comb(min_size, wrong) * (q - 1) ** wrong for wrong in range(flips + 1)), q)


def sphere_packing_bound(min_size: int, flips: int = 0, q: int = 2) -> float:
    """No code has a higher rate."""
    return 1 - _log_ball(min_size, flips, q) / min_size


def existence_bound(min_size: int, codeword_cells: int, flips: int = 0, q: int = 2) -> float:
    """The rate that the paper states a random code reaches: 1 − (2 log(M^1.5 n) + log ball) / M.

    The paper's codeword is n × n; in any dimension n² is taken as its number of cells. The proof ends with
    M^1.25, and this is the weaker form, from the statement.
    """
    return max(
        0.0, sphere_packing_bound(min_size, flips, q) - log(min_size**3 * codeword_cells, q) / min_size
    )
