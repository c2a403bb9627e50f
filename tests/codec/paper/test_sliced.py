from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.errors import DecodeError, UsageError
from codec.paper.bch import Bch
from codec.paper.sliced import SlicedCode


@pytest.mark.parametrize(
    ("length", "k", "flips", "generator_octal"),
    [(7, 4, 1, "13"), (15, 7, 2, "721"), (15, 5, 3, "2467"), (31, 16, 3, "107657"), (63, 45, 3, "1701317")],
)
def test_bch_generators_are_the_textbook_ones(length, k, flips, generator_octal):
    word = Bch(length, flips, even=False).encode(np.eye(k, dtype=np.int8)[-1])
    assert int("".join(map(str, word)), 2) == int(generator_octal, 8)


def test_every_pair_of_flips_is_corrected():
    code = SlicedCode(3, 14, flips=2)
    message = np.random.default_rng(0).integers(2, size=code.k)
    for places in combinations(range(3 * 14), 2):
        strings = code.encode(message)[[2, 0, 1]]
        strings.ravel()[list(places)] ^= 1
        assert np.array_equal(code.decode(strings), message)


@given(
    st.integers(1, 40),
    st.integers(1, 6),
    st.sampled_from(["any", "indices", "one index"]),
    st.integers(0, 999),
)
def test_any_order_and_any_flips(count, flips, aim, seed):
    rng = np.random.default_rng(seed)
    code = SlicedCode(count, 90, flips)
    message = rng.integers(2, size=code.k)
    strings = rng.permutation(code.encode(message))
    head = code.indices.shape[1] or 90
    target = {"any": strings, "indices": strings[:, :head], "one index": strings[:1, :head]}[aim]
    target[np.unravel_index(rng.choice(target.size, flips, replace=False), target.shape)] ^= 1
    assert np.array_equal(code.decode(strings), message)


@given(st.integers(1, 4), st.integers(0, 999))
def test_one_flip_too_many_is_noticed(flips, seed):
    rng = np.random.default_rng(seed)
    code = SlicedCode(4, 60, flips)
    strings = code.encode(rng.integers(2, size=code.k))
    strings.ravel()[rng.choice(np.flatnonzero(code.template < 0), flips + 1, replace=False)] ^= 1
    with pytest.raises(DecodeError, match=f"at most {flips} flips"):
        code.decode(strings)


@given(st.integers(0, 3), st.integers(0, 999))
def test_two_gaps_cost_one_flip(flips, seed):
    rng = np.random.default_rng(seed)
    code = SlicedCode(4, 60, flips=3)
    message = rng.integers(2, size=code.k)
    strings = code.encode(message)
    places = rng.choice(np.flatnonzero(code.template < 0), 6 - flips, replace=False)
    strings.ravel()[places[:flips]] ^= 1
    strings.ravel()[places[flips:]] = -1
    assert np.array_equal(code.decode(strings), message)


def test_refusals():
    code = SlicedCode(5, 40, flips=1)
    with pytest.raises(DecodeError, match="all 5 strings"):
        code.decode(code.encode(np.ones(code.k, dtype=int))[1:])
    with pytest.raises(DecodeError, match="5 strings of 40"):
        code.decode(np.zeros((5, 39), dtype=int))
    with pytest.raises(UsageError, match="longer strings"):
        SlicedCode(5, 6, flips=2).encode(np.ones(1, dtype=int))
