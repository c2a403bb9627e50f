"""The relief of a piece of wall: how far out the plastic stands at each point."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import ndimage

from print_sim.beads import LaidBeads
from print_sim.optical.shard import OUTLINE_STEP_MM, STEP_MM, Map, blotches, scratches, stretched
from print_sim.wall.effects import Wall
from print_sim.wall.piece import Mask, Piece

ALONG_STEP_MM = 0.06
_ROWS_PER_LAYER = 10
_MOST_SAMPLES = 12e6
_WALL_MM = 0.65
"""From the outer bead's centre line to the far side of a second bead."""
_SIDE_RADIUS = 0.56
"""Of a bead's side ÷ its height. Layers fuse, so a groove is a third of a layer deep, not a half."""
_RINGING_WAVE_MM, _RINGING_FADE_MM = 1.4, 4.0
"""A gantry of 45 Hz at 60 mm/s."""
_TOOTH_MM = 2.0
_SEAM_LENGTH_MM = 0.5
_GHOST_DEPTH_MM, _GHOST_BLUR_MM = 1.1, 0.5
_STUB_GRAIN_MM = 1.5
_GRAIN_MM = 0.06
_SCRATCH_DEPTH_MM = 0.02
_AIR = np.float32(-1e6)


@dataclass(frozen=True, eq=False)
class Relief:
    """Maps indexed [up, along], `step_mm` apart, as the viewer sees them.

    height_mm : towards the viewer; it means nothing where `solid` is False
    scuffed : 1 where a scratch or dust has whitened the plastic
    normal : (along, up, out) of the plane that fits the wall best
    """

    height_mm: Map
    solid: Mask
    scuffed: Map
    step_mm: tuple[float, float]
    normal: NDArray[np.floating]


def depth_mm(wall: Wall) -> float:
    """How far behind its face a piece may reach."""
    return _WALL_MM + wall.stub_mm + 3 * wall.edge_roughness_mm + 1


def wall_relief(beads: LaidBeads, piece: Piece, wall: Wall, rng: np.random.Generator) -> Relief:
    """`beads` are in print order. Those behind the break are left out."""
    start, end, bulge = _shaken(beads.start, beads.end, wall.ringing_mm, wall.ripple_mm)
    start, end = start @ piece.axes.T, end @ piece.axes.T
    up = beads.z_top - beads.height / 2 - piece.corner_mm[1]
    for points in (start, end):
        points[:, 0] -= piece.corner_mm[0]
    row, column = (np.floor(at / OUTLINE_STEP_MM).astype(np.intp) for at in (up, start[:, 0]))
    shape = piece.outline.shape
    near = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    row, column = row * near, column * near
    behind = piece.front_mm[row, column] - start[:, 1]
    stubs = wall.stub_mm + wall.edge_roughness_mm * blotches(shape, _STUB_GRAIN_MM / OUTLINE_STEP_MM, rng)
    near &= ndimage.binary_dilation(piece.outline, iterations=2)[row, column]
    kept = near & (behind < _WALL_MM + np.maximum(stubs, 0)[row, column])

    size_mm = OUTLINE_STEP_MM * np.array(shape)
    layer_mm = float(np.median(beads.height))
    up_step = max(layer_mm / _ROWS_PER_LAYER, float(size_mm.prod()) / ALONG_STEP_MM / _MOST_SAMPLES)
    height = np.full((int(size_mm[0] / up_step), int(size_mm[1] / ALONG_STEP_MM)), _AIR)
    facing = np.array([1, -1 if wall.inside else 1], np.float32)
    half_width = beads.area / beads.height / 2 + wall.seam_mm * bulge
    _raise(
        height,
        start[kept] * facing,
        end[kept] * facing,
        up[kept],
        beads.height[kept],
        half_width[kept],
        up_step,
    )
    solid = (height > _AIR) & (stretched(piece.outline.astype(np.float32), height.shape) > 0.5)

    if not wall.inside:
        close = near & (behind < _GHOST_DEPTH_MM)
        paths = np.hypot(*(end - start)[close].T)
        height += wall.ghosting_mm * stretched(
            _crowding(row[close], column[close], paths, piece, layer_mm), height.shape
        )
    even = (int(size_mm[0] / STEP_MM), int(size_mm[1] / STEP_MM))
    scratched = scratches(even, wall.scratches_per_cm2, rng)
    height += stretched(
        wall.grain_mm * blotches(even, _GRAIN_MM / STEP_MM, rng) - _SCRATCH_DEPTH_MM * scratched, height.shape
    )
    scuffed = stretched(np.maximum(scratched, _specks(even, wall.specks_per_cm2, rng)), height.shape).clip(
        0, 1
    )
    normal = _normal(piece, wall.inside)
    turn = slice(None, None, -1 if wall.inside else 1)  # from behind, `along` runs the other way
    height, solid, scuffed = (np.ascontiguousarray(each[:, turn]) for each in (height, solid, scuffed))
    return Relief(height, solid, scuffed, (up_step, ALONG_STEP_MM), normal)


def _normal(piece: Piece, inside: bool) -> NDArray[np.floating]:
    row, column = np.nonzero(piece.outline)
    places = np.c_[column * OUTLINE_STEP_MM, row * OUTLINE_STEP_MM, np.ones(len(row))]
    slope, rise, _ = np.linalg.lstsq(places, piece.front_mm[piece.outline])[0]
    normal = np.array([-slope, rise if inside else -rise, 1])
    return normal / np.linalg.norm(normal)


def _crowding(row: NDArray, column: NDArray, paths_mm: Map, piece: Piece, layer_mm: float) -> Map:
    """How many more paths than usual lie close behind the face. Their widths do not count."""
    paths = np.zeros(piece.outline.shape, np.float32)
    np.add.at(paths, (row, column), paths_mm * layer_mm / OUTLINE_STEP_MM**2)
    paths = ndimage.gaussian_filter(paths, _GHOST_BLUR_MM / OUTLINE_STEP_MM)
    return np.clip(paths - np.median(paths[piece.outline]), -1, 2)


def _specks(shape: tuple[int, int], per_cm2: float, rng: np.random.Generator) -> Map:
    specks = np.zeros(shape, np.float32)
    count = rng.poisson(per_cm2 * specks.size * STEP_MM**2 / 100)
    for row, column, size in rng.integers((0, 0, 1), (*shape, 4), (count, 3)):
        specks[row : row + size, column : column + size] = 1
    return specks


@njit(cache=True, fastmath=True)
def _shaken(start: Map, end: Map, ringing_mm: float, ripple_mm: float) -> tuple[Map, Map, Map]:
    """The beads' ends after ringing and belt ripple, and how near each bead is to a seam, from 0 to 1."""
    new_start, new_end, bulge = start.copy(), end.copy(), np.zeros(len(start), np.float32)
    swing, heading = np.zeros(2, np.complex128), np.zeros(2)
    rate = complex(-1 / _RINGING_FADE_MM, 2 * math.pi / _RINGING_WAVE_MM)
    run = 0.0
    for n in range(len(start)):
        length = math.hypot(end[n, 0] - start[n, 0], end[n, 1] - start[n, 1]) + 1e-9
        if n and math.hypot(start[n, 0] - end[n - 1, 0], start[n, 1] - end[n - 1, 1]) > 0.1:
            run = 0.0
        bulge[n] = max(0.0, 1 - run / _SEAM_LENGTH_MM)
        run += length
        decay = np.exp(rate * length)
        for axis in range(2):
            direction = (end[n, axis] - start[n, axis]) / length
            swing[axis] += ringing_mm * (heading[axis] - direction)
            heading[axis] = direction
            new_start[n, axis] += swing[axis].imag + ripple_mm * _teeth(start[n], axis)
            swing[axis] *= decay
            new_end[n, axis] += swing[axis].imag + ripple_mm * _teeth(end[n], axis)
    return new_start, new_end, bulge


@njit(cache=True, fastmath=True)
def _teeth(point: Map, axis: int) -> float:
    """Each belt shakes the nozzle across its own direction."""
    return math.sin(2 * math.pi * point[1 - axis] / _TOOTH_MM + 1)


@njit(cache=True, fastmath=True)
def _raise(
    height: Map, start: Map, end: Map, up: Map, thickness: Map, half_width: Map, up_step: float
) -> None:
    """Lifts `height` to the front of each bead, a capsule whose sides are arcs. Points are (along, out)."""
    for n in range(len(start)):
        (u0, d0), (u1, d1) = (start[n], end[n]) if start[n, 0] <= end[n, 0] else (end[n], start[n])
        length = math.hypot(u1 - u0, d1 - d0) + 1e-9
        cos, sin = (u1 - u0) / length, (d1 - d0) / length
        half, radius = thickness[n] / 2, _SIDE_RADIUS * thickness[n]
        if half_width[n] < half:  # a string is round, and lower than a layer
            half = radius = math.sqrt(half_width[n] * half)
        low, high = (up[n] - half) / up_step - 0.51, (up[n] + half) / up_step - 0.49
        for row in range(max(math.ceil(low), 0), min(int(high) + 1, len(height))):
            rise = (row + 0.5) * up_step - up[n]
            # The arc keeps the bead's volume if its crest is a sixth of its radius beyond a square side.
            reach = half_width[n] + math.sqrt(max(radius**2 - rise**2, 0.0)) - radius * 5 / 6
            first, last = (u0 - reach) / ALONG_STEP_MM - 0.5, (u1 + reach) / ALONG_STEP_MM - 0.5
            for column in range(max(math.ceil(first), 0), min(int(last) + 1, height.shape[1])):
                if height[row, column] >= max(d0, d1) + reach:
                    continue
                u = (column + 0.5) * ALONG_STEP_MM
                if u <= u0 - reach * sin:
                    front = d0 + math.sqrt(max(reach**2 - (u - u0) ** 2, 0.0))
                elif u >= u1 - reach * sin:
                    front = d1 + math.sqrt(max(reach**2 - (u - u1) ** 2, 0.0))
                else:
                    front = d0 + ((u - u0) * sin + reach) / cos
                height[row, column] = max(height[row, column], front)
