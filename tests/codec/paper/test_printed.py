"""The codes under the fixed parameters with which they are printed."""

import hashlib
import subprocess
import sys

import numpy as np
import pytest

from codec.carriers import Carrier
from codec.catalog import DEFAULT_CODE, PRINTABLE, id_code
from codec.check import PUBLIC_KEY, Checker
from codec.errors import UsageError
from codec.paper.boxes import minimal_unit_boxes
from codec.paper.builders import lattice

IDS = {64: bytes.fromhex("00c0ffee12345678"), 128: bytes.fromhex("00c0ffee123456789abcdef001234567")}
GOLDEN = {
    ("vdc2d", 2, 64): "942a5801b14fd5cc",
    ("vdc2d", 2, 128): "7ead34644d8d4007",
    ("lattice", 2, 64): "fd8b4482f00310e5",
    ("lattice", 2, 128): "dd60192ec2f4f082",
    ("hh3d", 3, 64): "a8874c401f759a24",
    ("hh3d", 3, 128): "2060987c12ea5982",
    ("lattice", 3, 64): "7df615a1368f4810",
    ("lattice", 3, 128): "80c8072c9dd4a62d",
}
CARRIERS = {carrier.dims: carrier for carrier in Carrier}
every_code = pytest.mark.parametrize(("name", "dims", "id_bits"), GOLDEN)


@every_code
def test_golden_vectors(name, dims, id_bits):
    cells = id_code(name, CARRIERS[dims], id_bits).tile(IDS[id_bits], PUBLIC_KEY).block((48,) * dims)
    assert hashlib.sha256(cells.astype(np.uint8).tobytes()).hexdigest()[:16] == GOLDEN[name, dims, id_bits]


def test_every_printable_code_has_a_golden_vector():
    printable = {
        (name, dims, bits) for dims in CARRIERS for name in PRINTABLE[CARRIERS[dims]] for bits in IDS
    }
    assert set(GOLDEN) == {row for row in printable if row[0] != DEFAULT_CODE}


@every_code
def test_known_cells_are_those_that_no_id_changes(name, dims, id_bits):
    printed, rng = id_code(name, CARRIERS[dims], id_bits), np.random.default_rng(0)
    tiles = np.array([printed.tile(rng.bytes(id_bits // 8), PUBLIC_KEY).values for _ in range(30)])
    assert np.array_equal(printed.code.known().values, np.where(np.ptp(tiles, axis=0), -1, tiles[0]))


@every_code
def test_a_ragged_noisy_piece_with_gaps_gives_its_id(name, dims, id_bits):
    printed, rng = id_code(name, CARRIERS[dims], id_bits), np.random.default_rng(5000)
    shape = (40, 40) if dims == 2 else (12, 12, 32)
    for _ in range(10):
        tag_id = rng.bytes(id_bits // 8)
        cells = printed.tile(tag_id, PUBLIC_KEY).block(shape, tuple(rng.integers(1000, size=dims)))
        radius = np.linalg.norm(2 * np.indices(shape).T / shape - 1, axis=-1).T
        present = (radius < rng.uniform(0.85, 1.1, shape)) & (rng.random(shape) > 0.1)
        soft = 37 * (2.0 * cells - 1 + rng.normal(0, 0.55, shape)) * present  # 3.5 % have the wrong sign
        checker = Checker([PUBLIC_KEY])
        matches = (checker.open(message, id_bits) for message in printed.code.candidates(soft, 256))
        assert next(filter(None, matches)).tag_id == tag_id


def test_the_list_fills_gaps_and_mends_weak_cells_of_a_single_copy():
    code = id_code("lattice", Carrier.ORIENTATION, 64).code
    message = np.random.default_rng(0).integers(2, size=code.k)
    soft = 2.0 * code.block(message, (44, 4)) - 1
    soft[5, 1] = soft[10, 2] = soft[13, 3] = 0
    soft[17, 1] *= -0.2
    soft[22, 2] *= -0.3
    listed = [candidate.tolist() for candidate in code.candidates(soft, 32, shift=0)]
    assert len({tuple(candidate) for candidate in listed}) == 32
    assert listed.index(message.tolist()) > 0
    assert not list(code.candidates(np.zeros((9, 9)), 32))


def test_candidates_use_the_parity_of_a_flip_correcting_code():
    code = lattice(250, 11, 2, 1)
    message = np.random.default_rng(0).integers(2, size=code.k)
    shape = code.known().values.shape
    soft = 2.0 * code.block(message, shape) - 1
    soft[tuple(np.argwhere(code.known().block(shape) < 0)[0])] *= -1
    assert np.array_equal(next(code.candidates(soft, 1)), message)


@pytest.mark.parametrize(("dims", "id_bits"), [(2, 64), (2, 128), (3, 64), (3, 128)])
def test_the_printed_lattices_cover_what_they_say(dims, id_bits):
    code = id_code("lattice", CARRIERS[dims], id_bits).code
    size, side = (int(word) for word in code.covers.replace(",", "").split() if word.isdigit())
    for box in minimal_unit_boxes(size, side, code.side, dims):
        assert np.unique(code.colouring.at(*np.indices(box))).size == code.colouring.count


@pytest.mark.parametrize(
    ("name", "dims", "remedy"),
    [("vdc2d", 3, "--carrier orientation"), ("hh3d", 2, "--carrier width"), ("cyclic1d", 3, "use mosaic, ")],
)
def test_a_wrong_pair_says_what_works(name, dims, remedy):
    with pytest.raises(UsageError, match=remedy):
        id_code(name, CARRIERS[dims], 64)


def test_the_default_code_loads_none_of_the_others():
    script = "import sys, codec.catalog as c; c.id_code('mosaic', 'width', 64); "
    script += "sys.exit('codec.paper' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
