"""The bound on a false match, on cells made by formula."""

import numpy as np
import pytest

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import PUBLIC_KEY, check_value
from scan_reader.compare.known import KnownIds
from scan_reader.compare.looks import Look
from scan_reader.compare.weighing import MATCH_BOUND, Weighing, judge
from scan_reader.compare.words import CHECK_VALUES, words_of

TAG_ID = bytes.fromhex("00c0ffee12345678")
CHECK = check_value(TAG_ID, PUBLIC_KEY)


def cells(tag_id, seen, seed=0, noise=0.6):
    """`seen` colours of a piece with that ID under the public key; of an untagged one for None."""
    rng = np.random.default_rng(seed)
    chips = words_of(len(tag_id)).chips(tag_id, check_value(tag_id, PUBLIC_KEY)) if tag_id else 0
    return (chips + noise * rng.standard_normal(1021)) * (rng.permutation(1021) < seen)


def source(*softs):
    return [Look(soft, 10.0, Carrier.WIDTH, None, None) for soft in softs]


def bounds(sources, ids):
    scores = judge(sources, KnownIds(ids), [[check_value(each, PUBLIC_KEY)] for each in ids])
    return {ids[score.row]: score.bound for score in scores}


@pytest.mark.parametrize("length", [8, 16])
def test_the_words_are_those_that_are_printed_and_the_check_moves_no_known_cell(length):
    rng, words = np.random.default_rng(length), words_of(length)
    tag_id = rng.bytes(length)
    printed = id_code("mosaic", Carrier.WIDTH, 8 * length).tile(tag_id, b"key").chips(np.arange(1021))
    assert (words.chips(tag_id, check_value(tag_id, b"key")) == printed).all()
    known = KnownIds([TAG_ID[::-1], tag_id]).chips(1)
    assert np.count_nonzero(known) + len(words.check_colours) == 1021
    assert all((words.chips(tag_id, rng.bytes(6)) * known >= 0).all() for _ in range(20))


@pytest.mark.parametrize("length", [8, 16])
def test_the_count_is_the_share_of_random_check_values_that_fit_as_well(length):
    rng, words = np.random.default_rng(1), words_of(length)
    tag_id, soft = rng.bytes(length), rng.choice([-2, -1, 0, 0, 0, 0, 1, 2], 1021).astype(float)
    soft[words.check_colours[-1]] += 400 - np.abs(soft[words.check_colours[:-1]]).sum()  # whole points
    checks = [rng.bytes(6) for _ in range(2000)]
    fits = np.array([(words.chips(tag_id, each) * soft)[words.check_colours].sum() for each in checks])
    for check, fit in zip(checks[:3], fits, strict=False):
        counted = words.fitting_checks(soft, tag_id, check) / CHECK_VALUES
        assert counted == pytest.approx(np.mean(fits >= fit), abs=0.035)


def test_the_count_is_exact_at_its_ends():
    words = words_of(8)
    chips = words.chips(TAG_ID, CHECK).astype(float)
    assert words.fitting_checks(chips, TAG_ID, CHECK) == 1
    assert words.fitting_checks(0 * chips, TAG_ID, CHECK) == CHECK_VALUES
    few = chips * np.isin(np.arange(1021), words.check_colours[::40])
    assert words.fitting_checks(few, TAG_ID, CHECK) == CHECK_VALUES >> np.count_nonzero(few)


def test_a_whole_clean_tag_matches_its_id_and_none_of_its_neighbours():
    neighbours = [TAG_ID[:-1] + bytes([last]) for last in range(0x70, 0x80) if last != TAG_ID[-1]]
    neighbours.append(TAG_ID + bytes(8))
    piece = [source(cells(TAG_ID, 1021, noise=0.1))]
    assert all(min(bounds(piece, [each]).values(), default=1) > 1e-4 for each in neighbours)
    found = bounds(piece, [*neighbours, TAG_ID])
    assert [each for each, bound in found.items() if bound <= MATCH_BOUND] == [TAG_ID]


def test_the_same_id_under_other_keys_matches_no_more_often_than_stated():
    known, piece = KnownIds([TAG_ID]), [source(cells(TAG_ID, 60))]
    wrong = [judge(piece, known, [[check_value(TAG_ID, b"%d" % key)]]) for key in range(600)]
    stated = np.array([score.bound for scores in wrong for score in scores])
    assert len(stated) > 0
    assert (stated <= 0.005).sum() <= 8  # 3 are allowed on average
    assert stated.min() > 1e-5


def test_the_shares_add_up_to_one_and_cost_a_piece_little_among_many_ids():
    rng = np.random.default_rng(2)
    ids = [TAG_ID, *(rng.bytes(8 + n % 2 * 8) for n in range(5000))]
    piece = [source(cells(TAG_ID, 180), cells(None, 180, 1))]
    assert Weighing(piece, KnownIds(ids)).shares.sum() == pytest.approx(1)
    assert bounds(piece, ids)[TAG_ID] <= min(2 * bounds(piece, ids[:1])[TAG_ID], MATCH_BOUND)


def test_keys_and_pieces_divide_the_share():
    checks = [[b"\0" * 6, CHECK, b"\1" * 6]]
    (score,) = judge([source(cells(TAG_ID, 300))], KnownIds([TAG_ID]), checks, 1 / 4)
    assert (score.which, score.share) == (1, pytest.approx(1 / 12))
    assert score.bound == pytest.approx(12 * score.fitting / CHECK_VALUES)


def test_crumbs_add_up_and_an_untagged_one_does_no_harm():
    crumbs = [source(cells(TAG_ID, 55, seed), cells(None, 55, seed + 9)) for seed in range(3)]
    assert all(bounds([crumb], [TAG_ID])[TAG_ID] > MATCH_BOUND for crumb in crumbs)
    assert bounds([*crumbs, source(5 * cells(None, 900))], [TAG_ID])[TAG_ID] <= MATCH_BOUND
