from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.cells import CELL_HEIGHT_MM, CELL_PITCH_MM, half_sign
from codec.check import PUBLIC_KEY, Checker, parse_id, seal
from codec.convolutional import TailBitingCode
from codec.errors import DecodeError, UsageError
from codec.mosaic import Mosaic

ids = st.one_of(st.binary(min_size=8, max_size=8), st.binary(min_size=16, max_size=16))
origins = st.tuples(*[st.integers(-500, 500)] * 3)


@given(ids, origins, st.sampled_from([(7, 7, 14), (26, 26), (1, 20, 36), (30, 2, 12)]), st.integers(0, 99))
def test_a_piece_with_gaps_and_flips_gives_its_id_from_anywhere(tag_id, origin, shape, seed):
    rng = np.random.default_rng(seed)
    carrier = id_code("mosaic", Carrier.WIDTH, 8 * len(tag_id))
    cells = carrier.tile(tag_id, b"key").block((*shape, 1)[:3], origin).reshape(shape)
    soft = (2.0 * cells - 1) * rng.choice([1, 0, -1], shape, p=[0.83, 0.15, 0.02])
    checker = Checker([PUBLIC_KEY, b"key"])
    matches = (checker.open(message, carrier.id_bits) for message in carrier.code.candidates(soft, 30))
    match = next(filter(None, matches))
    assert (match.tag_id, match.key_index) == (tag_id, 1)


@given(st.integers(0, 999))
def test_the_list_is_distinct_and_in_order_of_fit(seed):
    code = TailBitingCode(112, 766)
    soft = np.random.default_rng(seed).normal(size=766)
    messages = list(islice(code.decode(soft), 12))
    fits = [soft @ (2.0 * code.encode(message) - 1) for message in messages]
    assert len({message.tobytes() for message in messages}) == 12
    assert np.all(np.diff(fits) < 1e-2)


def test_sure_cells_outvote_more_numerous_unsure_ones():
    rng = np.random.default_rng(1)
    code = Mosaic(112)
    message = rng.integers(0, 2, 112)
    chips = code.encode(message).chips(*np.indices((8, 8, 15)))
    soft = np.where(rng.random(chips.shape) < 0.4, chips, -0.05 * chips)
    assert np.array_equal(next(code.candidates(soft, 1)), message)


def test_plain_decoding_takes_a_mask_and_refuses_noise_and_crumbs():
    rng = np.random.default_rng(2)
    code = Mosaic(112)
    message = rng.integers(0, 2, 112)
    cells = code.encode(message).block((8, 8, 10), (3, -40, 7))
    mask = rng.random(cells.shape) < 0.6
    assert np.array_equal(code.decode(np.where(mask, cells, 1), mask), message)
    for bad in (rng.integers(0, 2, (9, 9, 20)), cells[:4, :4, :8]):
        with pytest.raises(DecodeError, match="give a compact piece"):
            code.decode(bad)


def test_equal_colours_are_15_mm_apart():
    steps = np.indices((17, 17, 41)).reshape(3, -1) - np.array([[8], [8], [20]])
    same = steps[:, (Mosaic(112).known().index(*steps) == 0) & steps.any(axis=0)]
    assert np.linalg.norm(same.T * [CELL_PITCH_MM, CELL_PITCH_MM, CELL_HEIGHT_MM], axis=1).min() >= 15


@given(ids, st.integers(0, 111))
def test_one_wrong_bit_or_the_wrong_key_fails_the_check_and_is_counted(tag_id, place):
    bits = 8 * len(tag_id)
    message = seal(tag_id, b"right", bits + 48)
    checker = Checker([b"wrong", b"right"])
    assert checker.open(message, bits).tag_id == tag_id
    assert Checker([b"wrong"]).open(message, bits) is None
    message[place] ^= 1
    assert checker.open(message, bits) is None
    assert checker.false_match_bound == 4 * 2.0**-48


@pytest.mark.parametrize("text", ["", "abc", "g" * 16, "0" * 18])
def test_a_bad_id_says_what_an_id_looks_like(text):
    with pytest.raises(UsageError, match="16 or 32 hex digits"):
        parse_id(text)


def test_half_sign_averages_over_the_layer():
    assert half_sign([0.2, 0.4, 0.3, 0.0], [0.4, 0.6, 0.6, 0.8]) == pytest.approx([1, -1, -1 / 3, 0])
