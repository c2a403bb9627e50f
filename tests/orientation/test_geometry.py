import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from slicer_plugin.carriers.orientation import fit
from slicer_plugin.carriers.orientation.maze import crossings_for, stroke_spacing_mm
from slicer_plugin.carriers.orientation.region import Fill, lengths_mm, to_segments
from slicer_plugin.carriers.orientation.tour import SHORTEST_MOVE_MM, plan_tour, route
from tests.shared import moves_of


def random_chips(seed):
    table = np.random.default_rng(seed).choice(np.array([-1, 1], dtype=np.int8), (64, 64))
    return lambda i, j: table[i % 64, j % 64]


@pytest.mark.parametrize(("spacing_mm", "angle"), [(0.42, 45), (0.62, -45), (0.42, 30)])
def test_the_region_comes_back_with_its_hole_and_its_island(slicer, plate, spacing_mm, angle):
    truth = plate | shapely.box(32, 42, 36, 46)
    text = slicer(spacing_mm=spacing_mm).layer().hatch(truth, angle=angle).text()
    fill = Fill.of(moves_of(text))

    assert fill.spacing_mm == pytest.approx(spacing_mm, abs=0.005)
    region = fill.region()
    assert sorted(len(part.interiors) for part in region.geoms) == [0, 1]
    assert truth.buffer(0.05).covers(region)
    assert region.area > 0.98 * truth.area


def test_a_gap_that_holds_another_bead_is_not_closed():
    rows = [0, 1, 2, 3, 5, 6, 7, 8]
    segments = np.array([[[0, 0.4 * row], [10, 0.4 * row]] for row in rows], dtype=float)
    assert len(Fill(segments, 0.4, 1.0, np.full(len(rows), 0.4)).region().geoms) == 2


@pytest.mark.parametrize(
    ("spacing_mm", "crossings"), [(0.23, 5), (0.36, 3), (0.46, 3), (0.6, 2), (0.85, 2), (1.2, 1)]
)
def test_crossings_suit_the_nozzle(spacing_mm, crossings):
    assert crossings_for(spacing_mm) == crossings


@given(st.floats(0.1, 1.85))
def test_strokes_are_never_far_from_the_slicers_width(spacing_mm):
    assert 0.75 <= stroke_spacing_mm(crossings_for(spacing_mm)) / spacing_mm <= 1.5


@pytest.mark.parametrize("spacing_mm", [0.25, 0.42, 0.7])
def test_each_cell_leans_the_way_of_its_chip(spacing_mm):
    chips = random_chips(1)
    tour = plan_tour(shapely.box(-9, -9, 9, 9), spacing_mm, chips, np.array([[-9.0, -9], [9, 9]]), 0.1)
    segments = to_segments(tour.points)
    lean = np.sign(np.prod(segments[:, 1] - segments[:, 0], axis=1))
    lines = shapely.linestrings(segments)
    for i, j in np.mgrid[-4:4, -4:4].reshape(2, -1).T:
        inside = shapely.length(shapely.clip_by_rect(lines, 2 * i, 2 * j, 2 * i + 2, 2 * j + 2))
        assert chips(i, j) * (inside @ lean) > 0


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([0, 45, 17, 44]), st.sampled_from([0.36, 0.45, 0.6]))
def test_one_path_fills_any_shape(seed, angle, spacing_mm):
    rng = np.random.default_rng(seed)
    holes = shapely.union_all(
        shapely.buffer(shapely.points(rng.uniform(0, 20, (4, 2))), rng.uniform(1, 4, 4))
    )
    parts = shapely.get_parts(affinity.rotate(shapely.box(0, 0, 20, 20) - holes, angle).simplify(0.02))
    region = shapely.orient_polygons(parts[np.argmax(shapely.area(parts))])
    ends = rng.choice(shapely.get_coordinates(region), 2)

    tour = plan_tour(region, spacing_mm, random_chips(seed), ends, 0.1)
    segments = to_segments(tour.points)
    area, strips_mm2 = fit.footprint(region, spacing_mm), lengths_mm(segments) * tour.widths_mm
    assert fit.measure(area, segments, tour.widths_mm, 0.2).is_ample
    assert strips_mm2.sum() == pytest.approx(area.area, rel=0.05)
    assert lengths_mm(segments).min() >= SHORTEST_MOVE_MM
    assert region.buffer(0.06).covers(shapely.LineString([ends[0], *route(region, *ends), ends[1]]))


def test_a_travel_goes_around_a_hole(plate):
    start, goal = np.array([24.0, 44]), np.array([44.0, 44])
    way = shapely.LineString([start, *route(plate, start, goal)])
    assert plate.buffer(0.06).covers(way)
    assert way.coords[-1] == tuple(goal)
    assert way.length < 50


def test_the_measures_agree_with_exact_areas():
    area = shapely.box(0, 0, 10, 10)
    segments = np.array([[[0.5, y], [9.5, y]] for y in (1.0, 4.0, 9.8)])
    widths_mm = np.array([1.0, 0.5, 1.0])
    exact = shapely.union_all(shapely.buffer(shapely.linestrings(segments), widths_mm / 2)) & area
    assert fit.coverage(area, segments, widths_mm, 0) == pytest.approx(exact.area / 100, abs=0.003)
    across = np.array([[[5.0, 5.0], [5.0, 11.0]]])
    assert fit.measure(area, across, np.array([1.0]), 0.2).overshoot_mm > 1
