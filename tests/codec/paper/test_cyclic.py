from itertools import product
from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.errors import DecodeError
from codec.paper.builders import cyclic1d


@pytest.mark.parametrize(("length", "q"), [(5, 2), (12, 2), (8, 3)])
def test_every_message_at_every_offset(length, q):
    code = cyclic1d(length, q)
    for message in product(range(q), repeat=code.k):
        tile = code.encode(np.array(message))
        for start in range(length):
            assert tuple(code.decode(tile.block((length,), (start,)))) == message


@given(
    st.integers(8, 3000),
    st.sampled_from([2, 3, 10, 300]),
    st.sampled_from([0, 0.02, 0.3, 1]),
    st.integers(0, 9999),
)
def test_long_words_with_long_runs_of_zeros(length, q, density, seed):
    rng = np.random.default_rng(seed)
    code = cyclic1d(length, q)
    assert code.k >= length - log(length, q) - 5
    message = rng.integers(q, size=code.k) * (rng.random(code.k) < density)
    assert np.array_equal(code.decode(code.encode(message).block((length,), (seed,))), message)


def test_copies_fill_gaps_and_outvote_errors():
    rng = np.random.default_rng(1)
    code = cyclic1d(100)
    message = rng.integers(2, size=code.k)
    cells = code.encode(message).block((1500,), (37,)) ^ (rng.random(1500) < 0.03)
    mask = rng.random(1500) > 0.2
    assert np.array_equal(code.decode(cells, mask), message)
    assert np.array_equal(next(code.candidates((2.0 * cells - 1) * mask, 1)), message)


def test_refusals():
    code = cyclic1d(100)
    cells = code.encode(np.ones(code.k, dtype=int)).block((200,))
    with pytest.raises(DecodeError, match="at least 100 consecutive"):
        code.decode(cells[:99])
    with pytest.raises(DecodeError, match="not a cyclic1d word"):
        code.decode(np.ones(100, dtype=int))
    cells[50] ^= 1
    with pytest.raises(DecodeError, match="too few copies"):
        code.decode(cells)
