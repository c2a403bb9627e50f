"""Breaks a shard out of a layer, and gives the relief of its face."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from print_sim.beads import LaidBeads
from print_sim.effects import SimulationError
from print_sim.optical.effects import Surface

Map = NDArray[np.floating]

STEP_MM = 0.04
"""Of a relief map: a little finer than 600 dpi, and a fifth of a groove's width."""

OUTLINE_STEP_MM = 0.4
_MARGIN_MM = 2.0
_CLOSED_GAP_MM = 1.2
"""Narrower gaps between beads count as part of the face."""
_BREAKS = (4, 8)
_BREAK_DISTANCE = (0.65, 1.35)
_PLACES_TRIED = 200
_EDGE_GRAIN_MM = 1.2
_MAX_SIDE_MM = 250
_SQUASH_PATCH_MM = 8.0
_TEXTURED_RELIEF_MM, _TEXTURED_GROOVES = 0.008, (1.0, 3.2)
"""The peaks of a textured sheet hold a print up, more or less. Set by `benchmarks.fitting.bed_texture`."""
_SCRATCH_MM = ((3.0, 25.0), (0.04, 0.2))
"""Lengths, and widths."""
_SCRATCH_DEPTH_MM = 0.04


@dataclass(frozen=True, eq=False)
class Shard:
    """Maps indexed [y, x], STEP_MM apart, of the face as seen from above the printer.

    depth_mm : how far the surface lies below the face's plane
    groove_mm : the part of that which is the gap between beads
    cover : 1 on the shard and 0 beside it
    scuffed : 1 where a scratch has whitened the plastic
    """

    depth_mm: Map
    groove_mm: Map
    cover: Map
    scuffed: Map
    area_cm2: float


def break_shard(
    beads: LaidBeads,
    area_cm2: float | None,
    surface: Surface,
    breaking: np.random.Generator,
    rng: np.random.Generator,
) -> Shard:
    """A shard of `area_cm2` from anywhere in one layer's beads, or the whole layer.

    `breaking` decides the outline alone, so that other layers can be given the same one.
    """
    outline, corner_mm = _outline(beads, area_cm2, surface, breaking)
    zoom = round(OUTLINE_STEP_MM / STEP_MM)
    shape = (zoom * outline.shape[0], zoom * outline.shape[1])
    cover = np.clip((stretched(outline.astype(np.float32), shape) - 0.5) * zoom / 2 + 0.5, 0, 1)

    # A bead is a slab with half-round sides.
    radius = float(np.median(beads.height)) / 2
    flat = np.maximum(beads.area / beads.height - math.pi / 2 * radius, 0) / 2
    beyond = _distance(shape, beads.start - corner_mm, beads.end - corner_mm, flat, radius)
    depth = radius - np.sqrt(np.maximum(radius**2 - np.maximum(beyond, 0) ** 2, 0))
    squash = surface.squash + surface.uneven_squash * blotches(shape, _SQUASH_PATCH_MM / STEP_MM, rng)
    groove, relief_mm = depth * np.clip(1 - squash, 0, 1), surface.bed_texture_mm
    if surface.textured_bed:
        groove *= rng.uniform(*_TEXTURED_GROOVES)
        relief_mm = math.hypot(relief_mm, _TEXTURED_RELIEF_MM)
    depth = groove + relief_mm * blotches(shape, surface.bed_grain_mm / STEP_MM, rng)
    scuffed = scratches(shape, surface.scratches_per_cm2, rng)
    depth += _SCRATCH_DEPTH_MM * scuffed
    return Shard(depth, groove, cover, scuffed, float(outline.sum()) * OUTLINE_STEP_MM**2 / 100)


def blotches(shape: tuple[int, ...], sigma: float, rng: np.random.Generator) -> Map:
    """Noise of unit variance, blurred by `sigma` pixels."""
    step = max(1.0, sigma / 1.5)
    white = rng.standard_normal([math.ceil(n / step) + 1 for n in shape], np.float32)
    coarse = ndimage.gaussian_filter(white, sigma / step, mode="wrap")
    return stretched(coarse * np.float32(max(1, 2 * math.sqrt(math.pi) * sigma / step)), shape)


def stretched(values: Map, shape: tuple[int, ...]) -> Map:
    return np.array(Image.fromarray(values).resize((shape[1], shape[0]), Image.Resampling.BICUBIC))


def _outline(
    beads: LaidBeads, area_cm2: float | None, surface: Surface, rng: np.random.Generator
) -> tuple[NDArray[np.bool_], NDArray[np.floating]]:
    """The shard as a coarse mask, indexed [y, x], and the (x, y) of that mask's corner."""
    corner = beads.start.min(axis=0) - 2 * _MARGIN_MM
    x, y = ((beads.start - corner) / OUTLINE_STEP_MM).astype(int).T
    margin = round(_MARGIN_MM / OUTLINE_STEP_MM)
    face = np.zeros((y.max() + 2 * margin, x.max() + 2 * margin), dtype=bool)
    face[y, x] = True
    face = ndimage.binary_closing(face, np.ones(2 * [round(_CLOSED_GAP_MM / OUTLINE_STEP_MM)]))
    if area_cm2 is not None:
        wanted = round(100 * area_cm2 / OUTLINE_STEP_MM**2)
        if not 0 < wanted <= face.sum():
            most = face.sum() * OUTLINE_STEP_MM**2 / 100
            raise SimulationError(f"no shard of {area_cm2:g} cm² fits: this layer has {most:.1f} cm²")
        face = broken(face, wanted, surface.edge_roughness_mm, rng)
    rows, columns = (slice(max(0, at.min() - margin), at.max() + margin) for at in np.nonzero(face))
    if max(face[rows, columns].shape) * OUTLINE_STEP_MM > _MAX_SIDE_MM:
        raise SimulationError(f"the face is over {_MAX_SIDE_MM} mm across: ask for a smaller shard")
    return face[rows, columns], corner + OUTLINE_STEP_MM * np.array([columns.start, rows.start])


def broken(face: NDArray[np.bool_], wanted: int, roughness_mm: float, rng: np.random.Generator) -> NDArray:
    """A rough polygon about a random point of the face, grown until it holds `wanted` pixels of it."""
    points = np.argwhere(face)
    count = rng.integers(*_BREAKS, endpoint=True)
    angles = 2 * np.pi * (rng.random() + (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count)
    normals = np.array([np.cos(angles), np.sin(angles)]) / rng.uniform(*_BREAK_DISTANCE, count)
    places = (rng.random((_PLACES_TRIED, 2)) * face.shape).astype(int)
    size = ((points - places[face[*places.T].argmax()]) @ normals).max(axis=1)
    size += roughness_mm / OUTLINE_STEP_MM * blotches(face.shape, _EDGE_GRAIN_MM / OUTLINE_STEP_MM, rng)[face]
    shard = np.zeros_like(face)
    shard[*points[np.argsort(size)[:wanted]].T] = True
    return shard


def scratches(shape: tuple[int, int], per_cm2: float, rng: np.random.Generator) -> Map:
    """1 in a scratch and 0 beside it, on a map of STEP_MM."""
    size_mm = STEP_MM * np.array(shape[::-1])
    count = rng.poisson(per_cm2 * size_mm.prod() / 100)
    length, width = (rng.uniform(*span, count) for span in _SCRATCH_MM)
    start, angle = rng.random((count, 2)) * size_mm, rng.uniform(0, 2 * np.pi, count)
    end = start + length[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    return np.clip(1 - _distance(shape, start, end, (width - STEP_MM) / 2, STEP_MM) / STEP_MM, 0, 1)


@njit(cache=True, fastmath=True)
def _distance(shape: tuple[int, int], start: Map, end: Map, half_width: Map, most: float) -> Map:
    """How far each pixel lies outside the nearest of some thick lines, up to `most`. All in mm."""
    nearest = np.full(shape, most, dtype=np.float32)
    for line in range(len(start)):
        (x0, y0), (x1, y1), reach = start[line], end[line], half_width[line] + most
        dx, dy = x1 - x0, y1 - y0
        inverse = 1 / (dx * dx + dy * dy + 1e-12)
        left = max(0, int((min(x0, x1) - reach) / STEP_MM))
        right = min(shape[1], int((max(x0, x1) + reach) / STEP_MM) + 1)
        top = max(0, int((min(y0, y1) - reach) / STEP_MM))
        for row in range(top, min(shape[0], int((max(y0, y1) + reach) / STEP_MM) + 1)):
            y = (row + 0.5) * STEP_MM - y0
            for column in range(left, right):
                x = (column + 0.5) * STEP_MM - x0
                along = min(1.0, max(0.0, (x * dx + y * dy) * inverse))
                gap = math.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2) - half_width[line]
                nearest[row, column] = min(nearest[row, column], gap)
    return nearest
