"""Simulated photos for fitting the wall reader's network: random walls, printers, lamps and phones."""

import gzip
import io
import pickle
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import trimesh
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from benchmarks.fitting.shapes import random_profile
from benchmarks.support.slicing import CACHE, sliced
from codec.mosaic import BASIS, COLOURS
from codec.tile import Tile
from print_sim.effects import PrinterEffects, SimulationError
from print_sim.job import load_job
from print_sim.wall import Lamp, Phone, Wall, photograph_wall
from print_sim.wall.photo import WallPhoto
from slicer_plugin.tagger import TagRequest, tag_stream

PHOTOS_A_PART = 8
AREA_CM2 = 7
HEIGHT_MM = 32
HALF_BEAD_MM = 0.21
COARSER = 2
"""Than the photo's pixels, the truth is kept."""


@dataclass(frozen=True)
class TrainingWall:
    """places_mm : (3, rows, columns), where the bead that each spot shows was printed; NaN beside the piece

    tile : None if the face carries no tag
    """

    grey: NDArray[np.uint8]
    places_mm: NDArray[np.float32]
    inside: bool
    tile: Tile | None


def printed_at(photo: WallPhoto, inside: bool) -> NDArray[np.float32]:
    """As `TrainingWall.places_mm`. A bead's centre line is taken to lie half a bead behind its side."""
    relief, piece = photo.view.relief, photo.piece
    up, along = (np.indices(relief.solid.shape).T * relief.step_mm + np.divide(relief.step_mm, 2)).T
    solid, box = relief.solid.astype(np.float32), (1, 5) if inside else (40, 15)
    out = ndimage.uniform_filter(np.where(solid, relief.height_mm, 0), box)
    out /= np.maximum(ndimage.uniform_filter(solid, box), 1e-3)
    turn = np.arctan(np.gradient(out, relief.step_mm[1], axis=1))
    along, out = along + HALF_BEAD_MM * np.sin(turn), out - HALF_BEAD_MM * np.cos(turn)
    if inside:
        along, out = along.shape[1] * relief.step_mm[1] - along, -out
    xy = np.tensordot(piece.axes.T, [along + piece.corner_mm[0], out], 1)
    shown = [photo.view.of(np.ascontiguousarray(each, np.float32)) for each in (*xy, up + piece.corner_mm[1])]
    return np.array([np.where(cover > 0.6, at, np.nan)[::COARSER, ::COARSER] for at, cover, _ in shown])


def _random_gcode(seed: int, rng: np.random.Generator) -> tuple[bytes, str]:
    """An upright prism, a pyramid or something round, and which it is."""
    kind = str(rng.choice(["prism", "pyramid", "round", "vase"], p=[0.52, 0.18, 0.2, 0.1]))
    flat = kind in ("prism", "pyramid")
    sides = int(rng.choice([4, 4, 4, 5])) if flat else int(rng.choice([64, 100, 160]))
    z = np.linspace(0, HEIGHT_MM, 2 if flat else 33)
    reach = rng.uniform(17, 22) * (1.3 if sides == 5 else 1) + 0 * z
    if kind == "pyramid":
        reach += rng.choice([-1, 1]) * rng.uniform(0.1, 0.45) * (z - HEIGHT_MM / 2)
    elif kind == "vase" or (kind == "round" and rng.random() < 0.4):
        reach += 3 + rng.uniform(1, 4) * np.sin(z / rng.uniform(10, 16) + rng.uniform(0, 7))
    outline = [(0, 0), *zip(reach / np.cos(np.pi / sides), z, strict=True), (0, HEIGHT_MM)]
    mesh = trimesh.creation.revolve(outline, sections=sides)
    turn = np.pi / 4 if rng.random() < 0.4 else rng.uniform(0, 7)
    mesh.apply_transform(trimesh.transformations.rotation_matrix(turn, (0, 0, 1)))
    CACHE.mkdir(exist_ok=True)
    mesh.export(model := CACHE / f"wall-{seed}.stl")
    path = sliced(
        model,
        str(rng.choice(["prusa", "cura"])),
        infill=int(rng.choice([10, 15, 15, 15, 20])),
        pattern=str(rng.choice(["grid"] * 7 + ["cubic", "gyroid", "rectilinear"])),
        layer_mm=float(rng.choice([0.1, 0.12, 0.15, 0.16, 0.25, 0.3, *[0.2] * 11])),
        vase=kind == "vase",
    )
    return path.read_bytes(), kind


def _conditions(inside: bool, rng: np.random.Generator) -> tuple[PrinterEffects, Wall, Lamp, Phone]:
    """Half are the simulator's defaults. The others differ in every way, as real ones may."""
    if rng.random() < 0.5:
        return PrinterEffects(), Wall(inside), Lamp(), Phone()
    between = rng.uniform
    return (
        PrinterEffects(between(0, 0.06), flow_noise=between(0.01, 0.05), layer_shift_mm=between(0, 0.03)),
        Wall(inside, between(0.3, 2), translucency_mm=between(0, 0.3), grain_mm=between(0, 0.005)),
        Lamp(between(0.4, 0.9), rng.triangular(8, 30, 80), light_aim_deg=50),
        Phone(
            tilt_deg=between(0, 30),
            pixels_per_mm=between(11, 28),
            blur_pixels=between(0.5, 1.2),
            pixel_noise=between(0.004, 0.02),
            jpeg_quality=between(65, 98),
        ),
    )


def _walls_of(seed: int) -> Iterator[TrainingWall]:
    rng = np.random.default_rng(seed)
    gcode, kind = _random_gcode(seed, rng)
    walls = str(
        rng.choice(["inner", "faint", "all"], p=[0.5, 0.25, 0.25] if kind == "prism" else [0, 0.15, 0.85])
    )
    # Without a pilot, which the network must not learn: the evidence for a tag rests on that.
    tile, sink = Tile(rng.integers(2, size=COLOURS), BASIS), io.BytesIO()
    tag_stream(io.BytesIO(gcode), sink, TagRequest(lambda *_: tile, profile=random_profile(rng), walls=walls))
    job = load_job(sink.getvalue())
    for _ in range(PHOTOS_A_PART):
        inside = bool(rng.random() < (0.85 if walls == "inner" else 0.4 if kind == "prism" else 0.1))
        try:
            photo = photograph_wall(job, int(rng.integers(1000)), AREA_CM2, *_conditions(inside, rng))
        except SimulationError:
            continue
        tagged = inside or walls != "inner"
        grey = np.asarray(Image.fromarray(photo.picture.pixels).convert("L"))
        yield TrainingWall(grey, printed_at(photo, inside), inside, tile if tagged else None)


def walls_of(seed: int) -> list[TrainingWall]:
    """The photos of one random part, from a seed below 1000. Clear the cache after changing the simulator."""
    kept = CACHE / f"training-wall-{seed}.pickle.gz"
    if not kept.exists():
        kept.write_bytes(gzip.compress(pickle.dumps(list(_walls_of(seed))), 1))
    return pickle.loads(gzip.decompress(kept.read_bytes()))
