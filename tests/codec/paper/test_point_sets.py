from itertools import combinations, product
from math import prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.paper.colourings import ShiftedSets
from codec.paper.point_sets import halton_hammersley, largest_empty_box, shifted, tiled, van_der_corput


def test_the_sets_are_the_papers():
    assert van_der_corput(32)[13].tolist() == [13, 22]
    assert halton_hammersley(4, 9).tolist() == [[0, 0, 0], [1, 2, 3], [2, 1, 6], [3, 3, 1]]


@given(st.sampled_from([(6, 5), (3, 4, 3)]), st.integers(0, 8), st.integers(0, 999))
def test_largest_empty_box_equals_trying_every_box(size, count, seed):
    points = np.random.default_rng(seed).integers(np.add(size, 1), size=(count, len(size)))
    boxes = (np.array(box).T for box in product(*(combinations(range(n + 1), 2) for n in size)))
    empty = (prod(high - low) for low, high in boxes if not ((low < points) & (points < high)).all(1).any())
    assert largest_empty_box(points, size) == max(empty)


@pytest.mark.parametrize("width", [4, 8, 16, 32])
def test_van_der_corput_shifts_and_tilings_leave_less_than_4_w(width):
    period = (width, width)
    for shift in [(0, up) for up in range(width)] + [(3, 0), (1, 2)]:
        points = shifted(van_der_corput(width), shift, period)
        assert width < largest_empty_box(points, period) < 4 * width
    assert largest_empty_box(tiled(points, period, (2, 2)), (2 * width, 2 * width)) < 4 * width


@pytest.mark.parametrize("shift", [(0, 0, 0), (0, 13, 50)])
def test_halton_hammersley_shifts_keep_their_bound(shift):
    period = (32, 32, 81)
    points = shifted(halton_hammersley(32, 81), shift, period)
    assert largest_empty_box(points, period) <= 24 * 32 * 81 < prod(period)


def test_a_halton_hammersley_tiling_breaks_the_bound_that_the_paper_claims_for_it():
    points = tiled(halton_hammersley(2, 9), (2, 2, 9), (6, 6, 1))
    assert largest_empty_box(points, (12, 12, 9)) == 12 * 12 * 6 > 24 * 2 * 9


@pytest.mark.parametrize("colouring", [ShiftedSets.van_der_corput(8), ShiftedSets.halton_hammersley(4, 9)])
def test_the_shifts_fill_a_period_one_colour_each(colouring):
    colours = np.full(colouring.period, -1)
    for colour in range(colouring.count):
        colours[tuple(colouring.places(colour).T)] = colour
    assert np.array_equal(colours, colouring.at(*np.indices(colouring.period)))
