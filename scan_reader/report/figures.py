"""Pictures of a piece and its cells. Colour is never the only cue, so they print in grey too."""

import io
import math
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from numpy.typing import NDArray
from scipy import ndimage

from scan_reader.pieces.view import Page, Section, View

ONE, ZERO = "#ffb000", "#3fa9f5"
AGREE, DISAGREE, UNKNOWN = "#8fd0b4", "#a4133c", "#e3e3e3"
MARKS = {
    "id": ("#17694a", "-", "ID read"),
    "tag-unreadable": ("#b26a00", "--", "tag seen, no ID"),
    "nothing": ("#555555", ":", "searched, no tag seen"),
}
WIDTH_INCHES = 7.0
DPI = 150
MAP_CELLS_ACROSS = 130
MAX_MAP_PLANES = 120
SURFACE = 0.5
"""The density at which the drawn surface lies."""


def _draw_section(axes: Axes, section: Section) -> None:
    width, height = section.size
    seen = section.grey[np.isfinite(section.grey)]
    low, high = np.percentile(seen, [1, 99.5]) if seen.size else (0, 1)
    grey = np.nan_to_num(section.grey, nan=low)
    axes.imshow(grey, "gray", vmin=low, vmax=high, origin="lower", extent=(0, width, 0, height))
    axes.set_title(section.title, fontsize=8)
    axes.set_xlabel("mm" if section.in_mm else "pixels", fontsize=7, labelpad=1)
    axes.tick_params(labelsize=6, length=2)
    if section.votes is None or section.expected is None:
        return
    across, up = (
        np.linspace(0, size, count + 1) for size, count in zip(section.size, section.votes.shape, strict=True)
    )
    axes.vlines(across, 0, height, "white", linewidth=0.3, alpha=0.45)
    axes.hlines(up, 0, width, "white", linewidth=0.3, alpha=0.45)
    axes.apply_aspect()
    cell_points = axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi * 72 * up[1] / height
    wrong = section.votes * section.expected < 0
    for cells, marker, colour in (
        ((section.votes > 0) & ~wrong, "o", ONE),
        ((section.votes < 0) & ~wrong, "s", ZERO),
        (wrong, "X", DISAGREE),
    ):
        i, j = np.nonzero(cells)
        size = min(0.55 * cell_points, 5.0) ** 2
        edge = "white" if marker == "X" else "black"
        axes.scatter(
            across[i] + across[1] / 2,
            up[j] + up[1] / 2,
            size,
            colour,
            marker=marker,
            linewidths=0.25,
            edgecolors=edge,
        )


def _legend(figure: Figure, handles: Sequence[Line2D | Patch]) -> None:
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), fontsize=7, frameon=False)


def _cell_legend(figure: Figure) -> None:
    entries = (("o", ONE, "read as 1"), ("s", ZERO, "read as 0"), ("X", DISAGREE, "disagrees with the code"))
    _legend(
        figure,
        [Line2D([], [], ls="", marker=mark, color=colour, label=name) for mark, colour, name in entries],
    )


def png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=DPI, metadata={"Software": None})
    return picture.getvalue()


def sections_png(view: View) -> bytes:
    """Cuts through the piece, with the cells drawn over them if a grid was found."""
    shapes = [section.size[0] / section.size[1] for section in view.sections]
    height = min(max(WIDTH_INCHES * 0.85 / sum(shapes), 1.2), 4.0) + 0.8
    figure = Figure((WIDTH_INCHES, height), layout="constrained")
    panels = figure.subplots(1, len(shapes), width_ratios=shapes, squeeze=False)[0]
    for axes, section in zip(panels, view.sections, strict=True):
        _draw_section(axes, section)
    if view.votes is not None:
        _cell_legend(figure)
    return png(figure)


def page_png(page: Page, marks: Sequence[tuple[int, str, NDArray[np.floating]]]) -> bytes:
    """A whole picture. marks : each piece's number, verdict and outline"""
    width, height = page.size
    figure = Figure(
        (WIDTH_INCHES, min(max(WIDTH_INCHES * height / width, 1.2), 5.5) + 0.5), layout="constrained"
    )
    axes = figure.subplots()
    axes.imshow(np.nan_to_num(page.grey[::-1]), "gray", extent=(0, width, height, 0))
    for number, verdict, outline in marks:
        colour, style, _ = MARKS[verdict]
        axes.add_patch(Polygon(outline, fill=False, edgecolor="white", linewidth=2.6))
        axes.add_patch(Polygon(outline, fill=False, edgecolor=colour, linewidth=1.4, linestyle=style))
        column, row = (outline.min(axis=0) + outline.max(axis=0)) / 2
        badge = {"boxstyle": "circle", "facecolor": colour, "edgecolor": "white"}
        axes.text(column, row, str(number), color="white", size=9, ha="center", va="center", bbox=badge)
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_xlabel("pixels", fontsize=7, labelpad=1)
    axes.tick_params(labelsize=6, length=2)
    shown = [MARKS[verdict] for verdict in MARKS if any(verdict == mark[1] for mark in marks)]
    _legend(figure, [Line2D([], [], color=colour, ls=style, label=name) for colour, style, name in shown])
    return png(figure)


def agreement_png(votes: NDArray[np.int8], expected: NDArray[np.int8]) -> bytes:
    """Each plane of cells (ni, nj, nk), side by side from the lowest up."""
    states = np.select([votes * expected > 0, votes * expected < 0, votes != 0], [1, 2, 3])[
        :, :, :MAX_MAP_PLANES
    ]
    ni, nj, nk = states.shape
    columns = min(max(MAP_CELLS_ACROSS // (ni + 1), 1), nk)
    rows = math.ceil(nk / columns)
    tiles = np.pad(states, ((0, 1), (0, 1), (0, rows * columns - nk))).T[:, ::-1]
    sheet = tiles.reshape(rows, columns, nj + 1, ni + 1).swapaxes(1, 2).reshape(rows * (nj + 1), -1)
    figure = Figure(
        (WIDTH_INCHES, min(WIDTH_INCHES * sheet.shape[0] / sheet.shape[1], 3.5) + 0.4), layout="constrained"
    )
    axes = figure.subplots()
    axes.imshow(
        sheet, ListedColormap(["white", AGREE, DISAGREE, UNKNOWN]), vmin=0, vmax=3, interpolation="nearest"
    )
    axes.set_axis_off()
    entries = ((AGREE, "agrees"), (DISAGREE, "disagrees"), (UNKNOWN, "seen, but not predicted without an ID"))
    _legend(
        figure,
        [Patch(color=colour, label=name) for colour, name in entries[: 3 if (states == 3).any() else 2]],
    )
    return png(figure)


def _rendering(view: View) -> NDArray[np.floating]:
    """(rows, columns, 3): the piece seen from above and to one side, its cells tinted by their bits."""
    assert view.body is not None and view.to_scan is not None and view.votes is not None
    body = view.body
    x, y, z = (step / np.linalg.norm(step) for step in view.to_scan[:3, :3].T)
    towards = 0.35 * x - 0.5 * y + 0.8 * z
    towards /= np.linalg.norm(towards)
    right = np.cross(z, towards) / np.linalg.norm(np.cross(z, towards))
    turn = np.column_stack([-towards, -np.cross(towards, right), right])[
        ::-1
    ]  # (depth, row, column) to (z, y, x)
    solid = ndimage.gaussian_filter(body.values, 0.6)
    reach = np.argwhere(solid > SURFACE) @ turn
    low = reach.min(axis=0) - 3
    shape = tuple(np.ceil(reach.max(axis=0) + 3 - low).astype(int))
    turned = ndimage.affine_transform(solid, turn, turn @ low, shape, order=1)
    depth = (turned > SURFACE).argmax(axis=0)
    rows, columns = np.indices(depth.shape)
    outward = -np.array([slope[depth, rows, columns] for slope in np.gradient(turned)])
    light = np.tensordot([-0.8, -0.45, -0.4], outward, 1) / (np.linalg.norm(outward, axis=0) + 1e-9)
    shade = (0.45 + 0.7 * light.clip(0, 1)) * (1 - 0.4 * depth / shape[0])
    voxels = (np.stack([depth + 0.5, rows, columns], axis=-1) + low) @ turn.T
    places_mm = (body.corner_mm + (voxels + 0.5) * body.voxel_mm)[..., ::-1]
    cells = (places_mm - view.to_scan[:3, 3]) @ np.linalg.inv(view.to_scan[:3, :3]).T
    bits = ndimage.map_coordinates(view.votes, np.moveaxis(np.floor(cells), -1, 0), order=0)
    tints = np.array([to_rgb(UNKNOWN), to_rgb(ONE), to_rgb(ZERO)])[bits]
    return np.where((depth > 0)[..., None], tints * shade[..., None], 1.0).clip(0, 1)


def save_piece_picture(view: View, file: BinaryIO, title: str = "") -> None:
    """A PNG of the piece, painted with its cells, beside a cut through it."""
    painted = view.body is not None and view.votes is not None and view.body.values.max() > SURFACE
    figure = Figure((WIDTH_INCHES, WIDTH_INCHES * 0.6), layout="constrained")
    panels = figure.subplots(1, 1 + painted, squeeze=False)[0]
    if painted:
        panels[0].imshow(_rendering(view), interpolation="bicubic")
        panels[0].set_title("The piece, painted with the bits that were read", fontsize=8)
        panels[0].set_axis_off()
    _draw_section(panels[-1], view.sections[0])
    if view.votes is not None:
        _cell_legend(figure)
    figure.suptitle(title, fontsize=11, parse_math=False)
    file.write(png(figure))
