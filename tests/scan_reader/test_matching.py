import numpy as np
import pytest

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import Checker
from codec.tile import Tile
from scan_reader.matching import Pilot, evidence_bits, pilots
from scan_reader.reading import Verdict

CODES = [id_code("mosaic", Carrier.WIDTH, bits) for bits in (64, 128)]


def read(soft, keys, hatch=False):
    (pilot,) = pilots(CODES, hatch)
    sigma, shift = pilot.score(soft[None])
    symmetry = int(sigma.argmax())
    turned, back = pilot.turn(soft, symmetry)
    reading = pilot.read(turned, int(shift[0, symmetry]), back, Checker(keys), 5)
    assert reading.pilot_sigma == pytest.approx(sigma.max(), rel=1e-4)
    return reading


def piece(tag_id, shape=(9, 11, 12)):
    return 2.0 * CODES[len(tag_id) // 8 - 1].tile(tag_id, b"key").block(shape, (5, 80, 3)) - 1


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("hatch", [False, True])
def test_every_turn_and_mirror_image_reads_and_maps_back(turns, mirror, hatch):
    tag_id = bytes(range(16 if mirror else 8))
    soft = np.rot90(piece(tag_id)[:: -1 if mirror else 1], turns)
    soft = soft * (-1) ** (turns + mirror) if hatch else soft
    reading = read(soft, [b"key"], hatch)
    assert reading.match.tag_id == tag_id
    assert np.array_equal(reading.grid.soft, reading.grid.expected)
    centres = np.vstack([np.indices(reading.grid.soft.shape).reshape(3, -1) + 0.5, np.ones(soft.size)])
    seen = soft[tuple((reading.grid.to_scan @ centres)[:3].astype(int))]
    assert abs(seen @ reading.grid.soft.ravel()) == soft.size


def test_another_key_a_weak_tag_and_noise_get_three_different_readings():
    noise = np.random.default_rng(0).normal(size=(9, 11, 12))
    soft = piece(bytes(8))
    other = read(soft, [b"other"])
    assert (other.verdict, other.other_key, other.match) == (Verdict.UNREADABLE, True, None)
    is_pilot = CODES[0].code.known().block(soft.shape, (5, 80, 3)) >= 0
    weak = read(np.where(is_pilot, soft, noise), [b"key"])
    assert (weak.verdict, weak.other_key) == (Verdict.UNREADABLE, False)
    assert read(noise, [b"key"]).verdict == Verdict.NOTHING


def test_a_tile_of_several_axes_is_matched_at_its_shift():
    values = np.random.default_rng(1).integers(-1, 2, (39, 3, 3))
    known = Tile(values, np.array([[1, 5, 11], [0, 1, 0], [0, 0, 1]]))
    soft = known.chips(*np.indices((7, 8, 9)), shift=200).astype(float)
    pilot = Pilot(known, CODES, False)
    sigma, shift = pilot.score(soft[None])
    assert (sigma.argmax(), shift[0, 0]) == (0, 200)
    assert sigma[0, 0] == pytest.approx(pilot.sigma(soft, 200), rel=1e-4)


def test_a_small_piece_under_another_key_still_shows_a_tag():
    reading = read(piece(bytes(8), (5, 5, 9)), [b"other"])
    assert (reading.verdict, reading.match) == (Verdict.UNREADABLE, None)


def test_unrelated_cells_win_b_bits_no_more_often_than_the_bound_says():
    rng = np.random.default_rng(2)
    soft = rng.standard_cauchy(12)
    won = np.array([evidence_bits(soft, rng.choice([-1, 1], 12)) for _ in range(2000)])
    assert 0 < np.mean(won >= 3) <= 2.0**-3
