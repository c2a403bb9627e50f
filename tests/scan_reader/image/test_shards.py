import numpy as np
import pytest
from PIL import Image

from codec.carriers import Carrier
from codec.catalog import id_code
from codec.check import PUBLIC_KEY, Checker
from codec.tile import Tile
from scan_reader.image import read_series, read_shards
from scan_reader.image.objects import PictureObject
from scan_reader.reading import Verdict

OTHER_ID = bytes(range(16))


def read(grey, codes, pixel_mm=None, checker=None):
    return read_shards(PictureObject.whole(grey), pixel_mm, codes, checker or Checker([PUBLIC_KEY]))[0]


def cloth(x, y):
    return 2 * np.sin(9 * x + 3 * y) + 2 * np.sin(9 * y - 3 * x + np.sin(x / 3))


PICTURES = {
    "line drawing": {"style": "lines", "noise": 0},
    "one direction hidden by the light": {"style": "one-sided", "tilt_deg": 25},
    "0.6 mm nozzle": {"strokes": 2},
    "0.25 mm nozzle": {"strokes": 5, "pixels_per_mm": 14, "side_mm": 36},
    "steep view": {"tilt_deg": 40},
    "wide lens": {"barrel": 0.04, "tilt_deg": 20},
    "faint": {"noise": 2.5},
    "150 dpi": {"pixels_per_mm": 5.9},
    "on a cloth": {"ground": cloth},
    "overflowing the frame": {"side_mm": 200, "frame_mm": 38},
}


@pytest.mark.parametrize("seed, name", list(enumerate(PICTURES)))
def test_reads_blind(seed, name, drawn, codes, tag_id):
    reading = read(drawn(seed, **PICTURES[name]), codes)
    assert (reading.verdict, reading.carrier) == (Verdict.ID, "orientation")
    assert reading.match.tag_id == tag_id


def test_mirror_image_negative_and_wrong_scale_change_nothing(drawn, codes, tag_id):
    grey = drawn(side_mm=36)
    counts = np.interp(grey, (grey.min(), grey.max()), (30_000, 29_000)).astype(np.uint16)
    assert read(counts[::-1], codes, pixel_mm=25.4 / 72).match.tag_id == tag_id


def test_the_grid_lies_on_the_shard_at_its_true_scale_and_repeats_exactly(drawn, codes):
    grey = drawn(side_mm=36)
    grid = read(grey, codes).grid
    seen = grid.soft != 0
    assert seen.sum() == pytest.approx(18**2, rel=0.15)
    assert np.mean(np.sign(grid.soft[seen]) == grid.expected[seen]) > 0.95
    middle = np.append(np.argwhere(seen).mean(axis=0) + 0.5, 1)
    here, beside = (
        point[:2] / point[3] for point in (middle + np.outer([0, 1], [1, 0, 0, 0])) @ grid.to_scan.T
    )
    assert here == pytest.approx(np.divide(grey.shape, 2), abs=15)
    assert np.linalg.norm(beside - here) == pytest.approx(20, rel=0.005)
    assert np.array_equal(read(grey, codes).grid.soft, grid.soft)


def test_two_shards_in_one_image_are_told_apart(drawn, codes, tag_id):
    other = drawn(2, codes[1].tile(OTHER_ID, PUBLIC_KEY))
    readings = read_shards(
        PictureObject.whole(np.hstack([drawn(1), other])), None, codes, Checker([PUBLIC_KEY])
    )
    assert sorted(reading.match.tag_id for reading in readings) == sorted([tag_id, OTHER_ID])


def test_a_tag_under_another_key_is_seen_but_not_read(drawn, codes, tag_id):
    (reading,) = read_shards(
        PictureObject.whole(drawn(3, codes[0].tile(tag_id, b"secret"))), None, codes, Checker([PUBLIC_KEY])
    )
    assert (reading.verdict, reading.other_key, reading.match) == (Verdict.UNREADABLE, True, None)


@pytest.mark.parametrize(
    "values",
    [np.ones((1, 1), int), np.eye(2, dtype=int), np.random.default_rng(0).integers(2, size=(40, 40))],
    ids=["plain hatch", "basket weave", "random maze"],
)
def test_untagged_hatch_gives_nothing(values, drawn, codes):
    checker = Checker([PUBLIC_KEY])
    reading = read(drawn(4, Tile(values, np.eye(2, dtype=int)), side_mm=36), codes, checker=checker)
    assert (reading.verdict, reading.grid) == (Verdict.NOTHING, None)
    assert checker.checks < 20_000


@pytest.mark.parametrize(
    "grey",
    [
        np.zeros((1, 1)),
        np.full((200, 300), 7, np.uint8),
        np.full((90, 90), np.nan),
        np.eye(3, 4000),
        np.eye(150, dtype=bool),
    ],
    ids=["one pixel", "blank", "not numbers", "a strip", "one line"],
)
@pytest.mark.filterwarnings("error")
def test_images_with_no_face_give_nothing(grey, codes):
    (reading,) = read_shards(PictureObject.whole(grey), None, codes, Checker([PUBLIC_KEY]))
    assert reading.verdict is Verdict.NOTHING


@pytest.mark.parametrize("name", ["layer-photo-1.jpg", "layer-photo-4.jpg"])
def test_real_untagged_photos_give_nothing(name, corpus, codes):
    with Image.open(corpus / "scans" / name) as photo:
        assert read(np.asarray(photo.convert("L")), codes).verdict is Verdict.NOTHING


def test_layers_too_small_alone_are_read_together(drawn, tag_id):
    codes = [id_code("mosaic", Carrier.ORIENTATION, 64)]
    layers = [drawn(10 + plane, side_mm=21, plane=plane) for plane in range(3)]
    assert read_series(layers[:1], None, codes, Checker([PUBLIC_KEY]))[1].match is None
    index, reading = read_series([np.zeros((99, 99)), *layers], None, codes, Checker([PUBLIC_KEY]))
    assert reading.match.tag_id == tag_id
    assert index > 0
    assert np.sum(reading.grid.soft * reading.grid.expected) > 0.9 * np.abs(reading.grid.soft).sum()


def test_untagged_layers_do_not_add_up_to_a_tag(drawn, codes):
    maze = Tile(np.random.default_rng(1).integers(2, size=(150, 150)), np.eye(2, dtype=int))
    layers = (drawn(seed, maze, side_mm=24) for seed in range(4))
    assert read_series(layers, None, codes, Checker([PUBLIC_KEY]))[1].verdict is Verdict.NOTHING
