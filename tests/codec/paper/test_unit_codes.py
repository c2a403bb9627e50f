"""The guarantees of vdc2d, hh3d and lattice, and what their decoder does beyond them."""

import re
from contextlib import suppress
from itertools import product
from math import prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from codec.errors import DecodeError, UsageError
from codec.paper.boxes import covering_boxes, minimal_unit_boxes
from codec.paper.builders import hh3d, lattice, vdc2d
from codec.paper.colourings import Lattice, ShiftedSets
from codec.paper.layout import Layout, free_cells, most_flips

seeds = st.integers(0, 10**6)


def minimal_legal_shapes(size, side, dims):
    """Every box of cells that is legal, and is not once a side is shortened. By brute force."""
    for start in product(range(side, size // side ** (dims - 1) + 2), repeat=dims - 1):
        shape = (*start, max(side, -(-size // prod(start))))
        if all(n == side or prod(shape) // n * (n - 1) < size for n in shape):
            yield shape


def legal_shape(rng, size, side, dims):
    """A barely legal box, as likely a rod or slab as a lump."""
    shape = []
    for left in range(dims - 1, 0, -1):
        most = max(side, size // prod(shape) // side**left)
        shape.append(int(side * (most / side) ** rng.choice([0, rng.random()])))
    return tuple(rng.permutation([*shape, max(side, -(-size // prod(shape)))]).tolist())


def some_message(rng, code):
    """Random, or one that imitates the marker or the frames."""
    return [rng.integers(code.q, size=code.k), np.zeros(code.k, int), np.ones(code.k, int)][rng.integers(3)]


def cut(rng, code, message, shape):
    return code.block(message, shape, tuple(rng.integers(10**5, size=code.dims)))


def assert_every_offset_decodes(code, shapes):
    rng = np.random.default_rng(0)
    messages = [rng.integers(code.q, size=code.k), np.zeros(code.k, int), np.ones(code.k, int)]
    period = code.known().values.shape  # for a lattice too, these offsets reach every position once
    assert shapes
    for turn, shape in enumerate(shapes):
        codewords = [code.encode(message).block(np.add(period, shape) - 1) for message in messages]
        windows = [sliding_window_view(codeword, shape) for codeword in codewords]
        for offset in np.ndindex(period):
            which = (turn + sum(offset)) % 3
            cells = windows[which][offset].copy()
            cells.ravel()[rng.choice(cells.size, code.flips, replace=False)] ^= 1
            assert np.array_equal(code.decode(cells), messages[which]), (shape, offset)


@pytest.mark.parametrize(("size", "side", "flips", "q"), [(583, 8, 0, 3), (931, 14, 1, 2)])
def test_vdc2d_decodes_every_minimal_fragment_everywhere(size, side, flips, q):
    assert_every_offset_decodes(vdc2d(size, side, flips, q), list(minimal_legal_shapes(size, side, 2)))


@pytest.mark.parametrize(
    ("size", "side", "dims", "flips"),
    [(200, 8, 2, 0), (90, 5, 2, 0), (250, 11, 2, 1), (450, 6, 3, 0), (600, 8, 3, 1)],
)
def test_lattice_decodes_every_minimal_fragment_everywhere(size, side, dims, flips):
    code = lattice(size, side, dims, flips)
    assert_every_offset_decodes(code, list(minimal_legal_shapes(size, side, dims)))


def test_hh3d_decodes_the_boxes_that_it_names_everywhere():
    code = hh3d(83_264, 8)
    shapes = [tuple(map(int, box)) for box in re.findall(r"(\d+) × (\d+) × (\d+)", code.covers)]
    assert shapes == [(5, 8, 29), (8, 5, 29), (8, 8, 20)]
    assert_every_offset_decodes(code, shapes)


@pytest.mark.parametrize(("width", "depth"), [(2, 9), (4, 9), (8, 27)])
def test_covering_boxes_hold_every_colour_and_lower_ones_do_not(width, depth):
    colouring = ShiftedSets.halton_hammersley(width, depth)

    def fewest(box):
        x, y, z = np.indices(box)
        return min(np.unique(colouring.at(x + start, y, z)).size for start in range(width))

    for x, y, z in covering_boxes(colouring):
        assert fewest((x, y, z - 1)) < fewest((x, y, z)) == colouring.count


@pytest.mark.parametrize(
    ("size", "side", "d", "dims"), [(700, 8, 3, 2), (81, 9, 4, 2), (5000, 7, 3, 3), (3000, 11, 4, 3)]
)
def test_minimal_unit_boxes_equal_brute_force(size, side, d, dims):
    held = {tuple((n - d + 1) // d for n in shape) for shape in minimal_legal_shapes(size, side, dims)}
    minimal = {a for a in held if not any(b != a and all(map(int.__le__, b, a)) for b in held)}
    assert set(minimal_unit_boxes(size, side, d, dims)) == minimal


@pytest.mark.parametrize(
    ("size", "side", "dims", "rate", "found"),
    [
        (209_935, 11, 3, 0.15, (4, Lattice(587, (95, 256)))),
        (100_045, 41, 2, 0.35, (10, Lattice(445, (123,)))),
    ],
)
def test_lattice_beats_the_paper_and_holds_every_colour_in_every_box(size, side, dims, rate, found):
    code = lattice(size, side, dims)
    assert code.k / size >= rate
    assert (code.side, code.colouring) == found  # another result would not decode what users have stored
    for box in minimal_unit_boxes(size, side, code.side, dims):
        assert np.count_nonzero(np.bincount(code.colouring.at(*np.indices(box)).ravel())) == found[1].count


def test_the_slab_defeats_hh3d_and_decodes_under_lattice():
    rng = np.random.default_rng(0)
    slab, size, side = (139, 139, 11), 209_935, 11
    assert prod(slab) >= size
    paper, repaired = hh3d(size, side), lattice(size, side, 3)
    with pytest.raises(DecodeError, match="11 × 11 × 27") as refusal:
        paper.decode(paper.block(rng.integers(2, size=paper.k), slab, (0, 0, 0)))
    # Heights 0 to 2 hold d₂ = z − 3 (x mod 2): 0, 1, 2, 6, 7, 8, and the top one only in part.
    assert "missing 2, 3, 4, 5, 8, 11, 12, 13, 14, 17," in str(refusal.value)
    for height in range(0, 36, 5):
        with pytest.raises(DecodeError, match="missing"):
            paper.decode(paper.block(rng.integers(2, size=paper.k), slab, (1, 2, height)))
        message = rng.integers(2, size=repaired.k)
        assert np.array_equal(repaired.decode(repaired.block(message, slab, (1, 2, height))), message)


@given(st.integers(3000, 40_000), st.integers(11, 24), st.sampled_from([2, 3, 7, 256]), seeds)
def test_larger_vdc2d(size, side, q, seed):
    rng = np.random.default_rng(seed)
    code = vdc2d(size, side, q=q)
    message = some_message(rng, code)
    assert np.array_equal(code.decode(cut(rng, code, message, legal_shape(rng, size, side, 2))), message)


@given(st.sampled_from([(16_384, 11, 2), (3000, 20, 2), (900, 30, 2), (209_935, 11, 3), (4000, 9, 3)]), seeds)
def test_larger_lattice(parameters, seed):
    rng = np.random.default_rng(seed)
    code = lattice(*parameters)
    message = some_message(rng, code)
    assert np.array_equal(code.decode(cut(rng, code, message, legal_shape(rng, *parameters))), message)


@given(st.sampled_from([(209_935, 11, 5), (1_700_000, 11, 2)]), seeds)
def test_larger_hh3d(parameters, seed):
    rng = np.random.default_rng(seed)
    code = hh3d(*parameters)
    message = some_message(rng, code)
    shape = tuple((rng.choice(covering_boxes(code.colouring)) + 1) * code.side - 1)
    assert np.array_equal(code.decode(cut(rng, code, message, shape)), message)


@pytest.mark.parametrize(("side", "dims"), [(3, 2), (6, 2), (7, 2), (3, 3), (5, 3)])
def test_most_flips_is_under_half_the_weight_of_the_lightest_false_marker(side, dims):
    layout = Layout(Lattice(2, (1,) * (dims - 1)), side, edged=True)  # markers as close as they can be
    units = layout.framed(np.zeros((1, free_cells(side, dims, edged=True)), dtype=int))
    windows = sliding_window_view(layout.tile(units).block((3 * side,) * dims), (side,) * dims)
    weights = windows.sum(axis=tuple(range(dims, 2 * dims)))
    assert 2 * most_flips(side, dims) < weights[weights > 0].min() <= 2 * most_flips(side, dims) + 2


FLIP_CODES = [
    ("vdc2d", 9000, 26, 2, 2),
    ("vdc2d", 20_000, 32, 2, 5),
    ("lattice", 2500, 20, 2, 3),
    ("lattice", 4000, 11, 3, 4),
]


@pytest.mark.parametrize("aim", ["marker", "false marker", "frames", "index", "one cell", "message"])
@given(st.sampled_from(FLIP_CODES), seeds)
def test_aimed_flips(aim, parameters, seed):
    name, size, side, dims, flips = parameters
    code = vdc2d(size, side, flips) if name == "vdc2d" else lattice(size, side, dims, flips)
    rng = np.random.default_rng(seed)
    shape, origin = legal_shape(rng, size, side, dims), tuple(rng.integers(10**4, size=dims))
    message = some_message(rng, code)
    cells = code.block(message, shape, origin)
    slot = code.layout.slot_tile.block(shape, origin)
    colour, place = np.divmod(slot, code.side**dims)
    frame = code.layout.frame[place] & (colour > 0)
    free = code.known().block(shape, origin) < 0
    beside_marker = np.roll(colour == 0, 1, axis=rng.integers(dims))
    index = ~free & ~frame & (colour == 1)
    targets = {
        "marker": colour == 0,
        "false marker": frame & beside_marker,
        "frames": frame,
        "index": index if index.any() else frame,
        "one cell": slot == rng.choice(slot[free]),
        "message": free,
    }[aim]
    # The nearest to one of them, so that the flips gang up on a single unit.
    where = np.argwhere(targets)
    cells[tuple(where[np.argsort(np.abs(where - rng.choice(where)).sum(axis=1))[:flips]].T)] ^= 1
    assert np.array_equal(code.decode(cells), message)


SMALL_CODES = st.sampled_from(
    [
        lambda: vdc2d(3211, 14),
        lambda: vdc2d(583, 8, q=5),
        lambda: vdc2d(4000, 20, flips=1),
        lambda: hh3d(83_264, 8),
        lambda: lattice(500, 11, 2),
        lambda: lattice(600, 8, 3, 1),
    ]
).map(lambda build: build())


def damaged(rng, code, cells, share):
    return (cells + (rng.random(cells.shape) < share) * rng.integers(1, code.q, size=cells.shape)) % code.q


@given(SMALL_CODES, seeds)
def test_a_riddled_fragment_without_one_whole_unit_decodes(code, seed):
    rng = np.random.default_rng(seed)
    message = rng.integers(code.q, size=code.k)
    cells = cut(rng, code, message, (110, 110) if code.dims == 2 else (20, 20, 40))
    mask = (rng.random(cells.shape) > 0.3) & (np.indices(cells.shape).sum(axis=0) % (code.side + 1) > 0)
    assert np.array_equal(code.decode(np.where(mask, cells, 0), mask), message)


@given(SMALL_CODES, seeds)
def test_copies_outvote_noise(code, seed):
    rng = np.random.default_rng(seed)
    message = some_message(rng, code)
    cells = cut(rng, code, message, (90, 90) if code.dims == 2 else (20, 20, 40))
    assert np.array_equal(code.decode(damaged(rng, code, cells, 0.04)), message)


def test_scattered_scraps_add_up():
    code = lattice(500, 11, 2)
    message = np.random.default_rng(0).integers(2, size=code.k)
    slots = code.layout.slot_tile.block((60, 60)).ravel()
    order = np.random.default_rng(1).permutation(slots.size)
    mask = np.zeros(slots.size, dtype=bool)
    mask[order[np.unique(slots[order], return_index=True)[1]]] = True  # one copy of each cell, far apart
    assert np.array_equal(code.decode(code.block(message, (60, 60)), mask.reshape(60, 60)), message)


@pytest.mark.parametrize("repeat", range(4))
@given(SMALL_CODES, seeds)
def test_a_clean_fragment_of_any_shape_is_right_or_refused(repeat, code, seed):
    rng = np.random.default_rng([seed, repeat])
    message = some_message(rng, code)
    cells = cut(rng, code, message, tuple(rng.integers(1, 40 if code.dims == 2 else 18, size=code.dims)))
    with suppress(DecodeError):
        assert np.array_equal(
            code.decode(cells, rng.random(cells.shape) > rng.choice([0, 0.1, 0.6])), message
        )


@given(SMALL_CODES, st.sampled_from([0, 0.1, 0.5, 0.9, 1]), seeds)
def test_cells_that_are_no_codeword_are_refused(code, ones, seed):
    cells = np.random.default_rng(seed).random((60, 60) if code.dims == 2 else (12, 12, 30)) < ones
    with pytest.raises(DecodeError):
        code.decode(cells)


def test_visible_damage_without_copies_is_refused():
    code = vdc2d(3211, 14)
    cells = code.block(np.zeros(code.k, dtype=int), (5, 40))
    assert not code.decode(cells).any()
    cells[0, 5] = 0
    with pytest.raises(DecodeError, match="too few copies"):
        code.decode(cells)


@given(
    st.sampled_from(["vdc2d", "hh3d", "lattice"]), st.integers(1, 300), st.integers(1, 9), st.integers(0, 4)
)
def test_the_parameters_that_a_refusal_offers_work(name, size, side, flips):
    build = {
        "vdc2d": lambda m, h: vdc2d(m, h, flips),
        "hh3d": hh3d,
        "lattice": lambda m, h: lattice(m, h, 2 + size % 2, flips),
    }[name]
    try:
        code = build(size, side)
    except UsageError as refusal:
        code = build(*map(int, re.search(r"--min-size (\d+) --min-side (\d+) works", str(refusal)).groups()))
    assert code.k > 0
