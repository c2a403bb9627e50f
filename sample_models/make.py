"""Draws the sample models: `python -m sample_models.make`. The booleans need manifold3d. Lengths in mm."""

import numpy as np
import shapely
import trimesh

from sample_models import model_path

ROUND_SECTIONS = 32


def _box(low: tuple[float, float, float], high: tuple[float, float, float]) -> trimesh.Trimesh:
    return trimesh.creation.box(bounds=[low, high])


def _rod(
    radius: float, start: tuple[float, float, float], end: tuple[float, float, float]
) -> trimesh.Trimesh:
    return trimesh.creation.cylinder(radius, segment=[start, end], sections=ROUND_SECTIONS)


def _tapered(half_x: float, half_y: float, z_low: float, z_high: float, draft: float) -> trimesh.Trimesh:
    """A box with rounded corners that grows by `draft` on each side from bottom to top."""
    corner_radius = 5.0
    core = shapely.box(-half_x, -half_y, half_x, half_y).buffer(-corner_radius)
    rings = [
        shapely.force_3d(core.buffer(corner_radius + growth, quad_segs=6), z)
        for growth, z in ((0.0, z_low), (draft, z_high))
    ]
    return trimesh.convex.convex_hull(shapely.get_coordinates(rings, include_z=True))


def block() -> trimesh.Trimesh:
    """Large enough to hold a piece of 4 cm³ that touches no wall."""
    return _box((0, 0, 0), (30, 30, 30))


def cube() -> trimesh.Trimesh:
    """The smallest block that is worth breaking."""
    return _box((0, 0, 0), (20, 20, 20))


def bracket() -> trimesh.Trimesh:
    """An angle bracket with a flat 60 × 56 base, a sloping rib and four screw holes."""
    rib = trimesh.convex.convex_hull(
        np.array([(x, y, z) for x, z in ((4, 4), (36, 4), (4, 30)) for y in (25.5, 30.5)]),
    )
    body = trimesh.boolean.union([_box((0, 0, 0), (60, 56, 5)), _box((0, 0, 0), (5, 56, 34)), rib])
    holes = [_rod(2.2, (52, y, -1), (52, y, 6)) for y in (8, 48)]
    holes += [_rod(2.2, (-1, y, 24), (6, y, 24)) for y in (12, 44)]
    return body.difference(trimesh.boolean.union(holes))


def gear() -> trimesh.Trimesh:
    """A spur gear of 20 straight-flanked teeth, with a hub and a bore."""
    teeth, root_radius, tip_radius = 20, 20.0, 24.5
    tooth = np.array([(0.0, root_radius), (0.2, tip_radius), (0.42, tip_radius), (0.62, root_radius)])
    angle = (np.arange(teeth)[:, None] + tooth[:, 0]).ravel() * 2 * np.pi / teeth
    radius = np.tile(tooth[:, 1], teeth)
    outline = shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))
    wheel = trimesh.creation.extrude_polygon(outline, 10, engine="manifold")
    return wheel.union(_rod(9, (0, 0, 5), (0, 0, 18))).difference(_rod(4, (0, 0, -1), (0, 0, 19)))


def housing() -> trimesh.Trimesh:
    """An open box with sloping 2.4 mm walls, four screw posts and a cable hole."""
    shell = _tapered(28, 20, 0, 28, draft=3).difference(_tapered(25.8, 17.8, 2.4, 29, draft=2.85))
    corners = [(x, y) for x in (-20, 20) for y in (-12, 12)]
    posts = [_rod(3.5, (x, y, 1), (x, y, 14)) for x, y in corners]
    holes = [_rod(1.3, (x, y, 4), (x, y, 15)) for x, y in corners] + [_rod(4, (24, 0, 16), (34, 0, 16))]
    return trimesh.boolean.union([shell, *posts]).difference(trimesh.boolean.union(holes))


def main() -> None:
    for draw in (block, cube, bracket, gear, housing):
        draw().export(model_path(draw.__name__))


if __name__ == "__main__":
    main()
