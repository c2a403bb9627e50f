"""The four tables of Liu and Raviv, and their two bounds."""

from math import log2

import numpy as np
import pytest

from codec.paper import builders, rates


@pytest.mark.parametrize(
    ("size", "side", "d", "m", "printed", "real_k"),
    [
        (1_024, 14, 5, 8, "0.022461", 21),
        (2_048, 14, 5, 16, "0.031370", 57),
        (8_192, 26, 9, 16, "0.028350", 225),
        (16_384, 11, 4, 256, "0.030849", 378),
        (65_536, 14, 5, 512, "0.031028", 1_778),
        (262_144, 155, 52, 16, "0.030904", 8_094),
        (1_048_576, 68, 23, 256, "0.031304", 32_697),
        (4_194_304, 626, 209, 16, "0.031241", 131_025),
    ],
)
def test_table_1_counts_only_two_corners(size, side, d, m, printed, real_k):
    code = builders.vdc2d(size, side)
    assert (code.side, 4 * code.colouring.count, code.k) == (d, m, real_k)
    assert f"{rates.formula_rate(size, m // 4, d**2 - 2):.6f}" == printed
    assert f"{rates.formula_rate(size, m // 4, d**2 - 4):.6f}" != printed


@pytest.mark.parametrize(
    ("size", "side", "d", "m", "printed", "real_k"),
    [
        (100_045, 41, 14, 128, "0.057958", 5_797),
        (1_000_825, 131, 44, 128, "0.059689", 59_737),
        (9_973_111, 104, 35, 2_048, "0.062100", 619_332),
        (99_053_215, 116, 39, 16_384, "0.062219", 6_162_975),
        (971_469_531, 182, 61, 65_536, "0.062448", 60_666_249),
    ],
)
def test_table_2(size, side, d, m, printed, real_k):
    code = builders.vdc2d(size, side)
    assert (code.side, 4 * code.colouring.count, code.k) == (d, m, real_k)
    assert f"{rates.formula_rate(size, m // 4, d**2 - 4):.6f}" == printed


@pytest.mark.parametrize(
    ("size", "side", "a", "b", "printed", "real_k"),
    [
        (209_935, 11, 16, 27, "0.004203745", 867),
        (425_124, 14, 16, 27, "0.004515184", 1_904),
        (752_267, 17, 16, 27, "0.004608089", 3_451),
        (1_836_159, 23, 16, 27, "0.004628419", 8_483),
        (2_639_780, 26, 16, 27, "0.004616867", 12_172),
        (5_082_084, 14, 64, 81, "0.004621950", 23_435),
    ],
)
def test_table_3(size, side, a, b, printed, real_k):
    code = builders.hh3d(size, side)
    assert (code.colouring.period, code.k) == ((a // 8, a // 8, b // 3), real_k)
    assert f"{rates.formula_rate(size, a * b // 24, code.side**3 - 8):.9f}" == printed


@pytest.mark.parametrize(
    ("size", "side", "flips", "printed"),
    [
        (157_260, 142, 1, 0.012559),
        (1_299_196, 294, 1, 0.021219),
        (7_166_400, 262, 1, 0.031054),
        (57_923_712, 222, 2, 0.031097),
        (1_203_775_488, 340, 2, 0.031150),
    ],
)
def test_table_4_is_reached(size, side, flips, printed):
    code = builders.vdc2d(size, side, flips)
    assert code.k / size >= printed
    if code.k > 10**7:
        return  # the fifth row's 50 million bits take too long to decode here
    rng = np.random.default_rng(size)
    message = rng.integers(2, size=code.k, dtype=np.int8)
    strings = rng.permutation(code.strings.encode(message))
    strings.ravel()[rng.choice(strings.size, flips, replace=False)] ^= 1
    assert np.array_equal(code.strings.decode(strings), message)


def test_bounds():
    assert rates.sphere_packing_bound(100) == 1
    # The Hamming and the two Golay codes are perfect, so they meet the bound.
    assert rates.sphere_packing_bound(7, 1) == pytest.approx(4 / 7)
    assert rates.sphere_packing_bound(23, 3) == pytest.approx(12 / 23)
    assert rates.sphere_packing_bound(11, 2, q=3) == pytest.approx(6 / 11)
    stated = (1024 - 2 * log2(1024**1.5 * 4096) - log2(1025)) / 1024
    assert rates.existence_bound(1024, 4096**2, 1) == pytest.approx(stated)
    assert rates.existence_bound(8, 64) == 0
