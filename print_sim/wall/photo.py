"""Prints a job, breaks a piece from one of its walls, and photographs it."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from print_sim.beads import lay_beads
from print_sim.effects import PrinterEffects, SimulationError
from print_sim.job import Job
from print_sim.optical.capture import MAX_PIXELS, defocused, developed, ground
from print_sim.optical.picture import Picture
from print_sim.optical.shard import Map, blotches, stretched
from print_sim.wall.effects import Lamp, Phone, Wall
from print_sim.wall.light import Vector, choose_plastic, in_view, leaning, light_wall, middle_mm
from print_sim.wall.piece import Mask, Piece, choose_piece
from print_sim.wall.relief import Relief, depth_mm, wall_relief

_BORDER = (0.05, 0.2)
"""Of the frame on each side of the piece, as a share of the piece's size."""
_FRAME_SHAPE = 4 / 3
_EXPOSURE = (0.12, 0.35)
"""A phone that is focused on the piece brings it to about this brightness, if it can."""
_MOST_GAIN = 4.0
_WOOD_SHARE, _WOOD_GRAIN_PIXELS, _WOOD_STRETCH, _WOOD_CONTRAST = 0.5, 3.0, 30, 0.15
"""Half of all tables have a grain, which a reader may take for layer lines."""


@dataclass(frozen=True, eq=False)
class View:
    """How a relief falls on the pixels. The fields are those of `_project`; `size` is columns and rows."""

    relief: Relief
    seen: Mask
    eye: Vector
    camera: NDArray[np.floating]
    low: Vector
    size: NDArray[np.integer]
    barrel: float

    def of(self, values: Map) -> tuple[Map, Map, Map]:
        """For each pixel: the mean of a map of the relief, the share that is covered, and the distance."""
        relief, sums = self.relief, np.zeros((self.size[1], self.size[0], 3), np.float32)
        lens = self.eye, self.camera, self.low, self.barrel
        _project(sums, relief.height_mm, relief.solid, self.seen, values, relief.step_mm, *lens)
        total, distance, weight = np.moveaxis(sums, 2, 0)
        cover = np.minimum(2 * weight, 1)  # where the piece is whole, the weight wavers about 1
        weight = np.maximum(weight, 1e-6)
        return total / weight, cover, distance / weight


@dataclass(frozen=True, eq=False)
class WallPhoto:
    """A picture, and the truth about it, which no reader may see."""

    picture: Picture
    piece: Piece
    view: View


def photograph_wall(
    job: Job,
    seed: int,
    area_cm2: float | None = None,
    printer: PrinterEffects = PrinterEffects(),
    wall: Wall = Wall(),
    lamp: Lamp = Lamp(),
    phone: Phone = Phone(),
) -> WallPhoto:
    """A piece of `area_cm2`, or a whole face, at any angle. One seed gives one piece, for every `shot`."""
    making, rng = np.random.default_rng(seed), np.random.default_rng([seed, round(phone.shot) + 1])
    piece = choose_piece(job, area_cm2, wall.edge_roughness_mm, making)
    plastic = choose_plastic(wall, making)
    relief = wall_relief(lay_beads(job, printer, making, *piece.box_mm(depth_mm(wall))), piece, wall, making)
    if not relief.solid[::4, ::4].any():
        raise SimulationError("the piece is too small to photograph: ask for a larger one")

    tilt = np.radians(phone.tilt_deg * rng.uniform(0.5, 1))
    sight = leaning(relief.normal, tilt, rng.uniform(0, 2 * np.pi))
    eye = middle_mm(relief) + phone.distance_mm * sight
    brightness = light_wall(relief, plastic, lamp, eye, rng)
    view = _view(relief, eye, sight, phone, rng)
    scene, cover, depth = view.of(brightness)
    scene *= cover
    gain = min(rng.uniform(*_EXPOSURE) * float(cover.sum() / scene.sum()), _MOST_GAIN)
    scene = gain * scene + (1 - cover) * _table(scene.shape, rng)
    box = ndimage.find_objects(ndimage.maximum_filter(cover > 0, 9).view(np.uint8))[0]
    blur = np.abs(depth[box] - phone.distance_mm) * phone.defocus_pixels_per_mm * (cover[box] > 0)
    scene[box] = defocused(scene[box], blur, cover[box])
    scene = ndimage.gaussian_filter(scene, phone.blur_pixels, truncate=3)
    picture = Picture(developed(scene, phone.pixel_noise, phone.jpeg_quality, rng), None, piece.area_cm2)
    return WallPhoto(picture, piece, view)


def _view(relief: Relief, eye: Vector, sight: Vector, phone: Phone, rng: np.random.Generator) -> View:
    right = leaning(sight, np.pi / 2, rng.uniform(0, 2 * np.pi))
    focal = phone.distance_mm * phone.pixels_per_mm * (1 + phone.scale_spread * rng.uniform(-1, 1))
    camera = np.array([focal * right, focal * np.cross(right, sight), -sight])
    row, column = (8 * at for at in np.nonzero(relief.solid[::8, ::8]))
    points = np.c_[column * relief.step_mm[1], row * relief.step_mm[0], relief.height_mm[row, column]]
    across, down, depth = camera @ (points - eye).T
    if not depth.size or depth.min() < 0.3 * phone.distance_mm:
        raise SimulationError(
            "the piece is too small or too near: ask for another size, or raise distance_mm"
        )
    places = np.array([across, down]) / depth
    border = np.ptp(places, axis=1).max() * rng.uniform(*_BORDER, (2, 2)) + 16
    low, size = places.min(axis=1) - border[0], np.ptp(places, axis=1) + border.sum(axis=0)
    frame = np.sqrt(phone.megapixels * 1e6 * np.array([_FRAME_SHAPE, 1 / _FRAME_SHAPE]))
    spare = np.maximum(frame - size, 0)
    low, size = low - spare * rng.uniform(0.3, 0.7, 2), np.rint(size + spare).astype(int)
    if size.prod() > MAX_PIXELS * 1.01:
        raise SimulationError(
            f"the image would have over {MAX_PIXELS / 1e6:.0f} million pixels: lower the resolution"
        )
    barrel = phone.distortion / float(size @ size / 4)
    return View(relief, in_view(relief, sight), eye, camera, low, size, barrel)


def _table(shape: tuple[int, ...], rng: np.random.Generator) -> Map:
    """Drawn at half the size, as it lies out of focus."""
    small = (shape[0] // 2 + 1, shape[1] // 2 + 1)
    table = ground(small, rng)
    if rng.random() < _WOOD_SHARE:
        side = math.ceil(math.hypot(*small))
        grain = stretched(blotches((side, side // _WOOD_STRETCH + 2), _WOOD_GRAIN_PIXELS, rng), (side, side))
        turned = np.asarray(Image.fromarray(grain).rotate(rng.uniform(0, 180), Image.Resampling.BILINEAR))
        top, left = (side - small[0]) // 2, (side - small[1]) // 2
        table = table * np.exp(_WOOD_CONTRAST * turned[top : top + small[0], left : left + small[1]])
    return stretched(table.astype(np.float32), shape)


@njit(cache=True, fastmath=True)
def _project(
    sums: Map,
    height: Map,
    solid: Mask,
    seen: Mask,
    brightness: Map,
    step_mm: tuple[float, float],
    eye: Vector,
    camera: NDArray[np.floating],
    low: Vector,
    barrel: float,
) -> None:
    """Spreads each visible facet's light, distance and area over the pixels that it falls on."""
    rows, columns = height.shape
    above, here = np.zeros((columns, 3)), np.zeros((columns, 3))
    for row in range(rows):
        above, here = here, above
        for column in range(columns):
            if not solid[row, column]:
                continue
            x, y, z = column * step_mm[1] - eye[0], row * step_mm[0] - eye[1], height[row, column] - eye[2]
            depth = camera[2, 0] * x + camera[2, 1] * y + camera[2, 2] * z
            across = (camera[0, 0] * x + camera[0, 1] * y + camera[0, 2] * z) / depth
            down = (camera[1, 0] * x + camera[1, 1] * y + camera[1, 2] * z) / depth
            squeeze = 1 - barrel * (across**2 + down**2)
            across, down = across * squeeze - low[0], down * squeeze - low[1]
            here[column, 0], here[column, 1] = across, down
            if not (
                row and column and seen[row, column] and solid[row - 1, column] and solid[row, column - 1]
            ):
                continue
            ax, ay = here[column - 1, 0] - across, here[column - 1, 1] - down
            bx, by = above[column, 0] - across, above[column, 1] - down
            area = ay * bx - ax * by
            wide, tall = int(max(abs(ax), abs(ay)) / 1.3) + 1, int(max(abs(bx), abs(by)) / 1.3) + 1
            if area <= 0 or wide * tall > 400:  # it faces away, or spans a gap
                continue
            for a in range(wide):
                for b in range(tall):
                    px = across + ax * (a + 0.5) / wide + bx * (b + 0.5) / tall
                    py = down + ay * (a + 0.5) / wide + by * (b + 0.5) / tall
                    _splat(sums, px, py, brightness[row, column], depth, area / (wide * tall))


@njit(cache=True, fastmath=True, inline="always")
def _splat(sums: Map, x: float, y: float, light: float, depth: float, area: float) -> None:
    if not (0 <= x < sums.shape[1] - 1 and 0 <= y < len(sums) - 1):
        return
    column, row = int(x), int(y)
    for down in range(2):
        for across in range(2):
            weight = area * (1 - abs(x - column - across)) * (1 - abs(y - row - down))
            sums[row + down, column + across, 0] += weight * light
            sums[row + down, column + across, 1] += weight * depth
            sums[row + down, column + across, 2] += weight
