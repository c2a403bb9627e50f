import io
import re

import numpy as np
import pytest

from slicer_plugin.gcode.features import Feature
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.gcode.survey import survey


def surveyed(text, **options):
    return Moves.join([block.moves for block in survey(read_blocks(io.BytesIO(text)), **options)])


def kinds(moves, where):
    return {Feature(kind) for kind in np.unique(moves.feature[where & moves.printing])}


def test_walls_and_infill_are_found_without_comments(g):
    text = g.box(heights=[0.2] * 8)
    named, found = g.moves(text), surveyed(g.bare(text))
    assert kinds(found, named.feature == Feature.OUTER_WALL) == {Feature.OUTER_WALL}
    assert kinds(found, (named.feature == Feature.INNER_WALL) & (named.layer < 7)) == {Feature.INNER_WALL}
    assert kinds(found, named.feature == Feature.SPARSE_INFILL) == {Feature.SPARSE_INFILL}
    assert kinds(found, named.layer == 7) == {Feature.OUTER_WALL, Feature.TOP}


def test_infill_is_found_inside_a_single_wall(g):
    text = re.sub(rb"(?s);TYPE:External perimeter.*?(?=;TYPE)", b"", g.box(heights=[0.2] * 8))
    named, found = g.moves(text), surveyed(g.bare(text))
    assert kinds(found, named.feature == Feature.INNER_WALL) == {Feature.OUTER_WALL}
    assert kinds(found, named.feature == Feature.SPARSE_INFILL) == {Feature.SPARSE_INFILL}


def test_the_wall_of_a_hole_is_outer_and_support_in_it_is_not_infill():
    def loop(half):
        corners = [(half, -half), (half, half), (-half, half), (-half, -half)]
        return f"G1 X{-half} Y{-half}\n" + "".join(
            f"G1 X{x} Y{y} E{2 * half * 0.034:.5f}\n" for x, y in corners
        )

    halves = [10, 9.58, 9.16, 8.74]
    support = "".join(f"G1 X{x} Y-8\nG1 Y8 E.544\n" for x in range(-8, 9, 2))
    text = "M83\n" + "".join(f"G1 Z{z} F1200\n{''.join(map(loop, halves))}{support}" for z in (0.2, 0.4, 0.6))
    moves = surveyed(text.encode())
    walls = [Feature.OUTER_WALL, Feature.INNER_WALL, Feature.INNER_WALL, Feature.OUTER_WALL]
    assert moves.feature[moves.printing & (moves.layer == 1)].tolist() == [
        *np.repeat(walls, 4),
        *[Feature.OTHER] * 9,
    ]


def test_skin_carries_only_where_it_is_covered_and_supported(g):
    text = g.box(heights=[0.2] * 9).replace(b"Top solid infill", b"SKIN").replace(b"Solid infill", b"SKIN")
    for layer in (2, 7):  # make three solid layers at the bottom, and three at the top
        parts = text.split(b";LAYER_CHANGE")
        solid = g.box(heights=[0.2] * (layer + 1)).split(b";LAYER_CHANGE")[layer + 1].partition(b"G1 Z50")[0]
        parts[layer + 1] = solid.replace(b"Top solid infill", b"SKIN")
        text = b";LAYER_CHANGE".join(parts)
    named, found = g.moves(text), surveyed(text)
    long_skin = (named.feature == Feature.SKIN) & (named.length_mm > 5)
    by_layer = {layer: kinds(found, long_skin & (named.layer == layer)) for layer in (0, 1, 2, 7, 8)}
    assert (
        by_layer[0] == {Feature.BOTTOM}
        and by_layer[1] == {Feature.SOLID_INFILL}
        and by_layer[8] == {Feature.TOP}
    )
    assert Feature.TOP in by_layer[2] and Feature.BRIDGE in by_layer[7]


def test_infill_at_full_density_is_solid_whatever_it_is_called(g):
    text = g.box(heights=[0.2] * 6).replace(b"Solid infill", b"FILL").replace(b"Internal infill", b"FILL")
    found, filled = surveyed(text, find_solid=True), g.moves(text).feature == Feature.SPARSE_INFILL
    assert kinds(found, filled & (found.layer == 1)) == {Feature.SOLID_INFILL}
    assert kinds(found, filled & (found.layer == 2)) == {Feature.SPARSE_INFILL}


@pytest.mark.parametrize(
    "name",
    ["cura-4.10.0-small-objects-relative-e", "simplify3d-4.1.2-stepped-disc", "prusaslicer-2.6.0-mini-cube"],
)
def test_geometry_agrees_with_real_slicers(g, corpus, name):
    text = (corpus / "gcode" / f"{name}.gcode").read_bytes()
    named, found = g.moves(text), surveyed(g.bare(text))
    carrying = {Feature.INNER_WALL, Feature.SPARSE_INFILL, Feature.SOLID_INFILL}
    assert not kinds(found, np.isin(named.feature, (Feature.OUTER_WALL, Feature.SUPPORT))) & carrying
    inner_mm = named.length_mm * named.printing * (named.feature == Feature.INNER_WALL)
    assert inner_mm @ (found.feature == Feature.INNER_WALL) > 0.75 * inner_mm.sum()
