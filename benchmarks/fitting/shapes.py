"""Random parts, slicings and tags to fit on. No part whose read rate is reported is among them."""

import io
from dataclasses import replace

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from benchmarks.support.slicing import CACHE, sliced
from codec.carriers import Carrier
from codec.catalog import id_code
from codec.tile import Tile
from profiles import Profile, load_profile
from slicer_plugin.tagger import TagRequest, tag_stream

SQUARE_FROM = 500
"""Parts from this seed on stand square to the bed, as most real ones do: their walls run along the cells."""


def _solid(rng: np.random.Generator, square: bool) -> trimesh.Trimesh:
    """A box, ball or rod: full, hollow or flat, perhaps tapered, and upright or tilted."""
    units = trimesh.creation.box((2, 2, 2)), trimesh.creation.icosphere(3), trimesh.creation.cylinder(1, 2)
    unit = units[rng.choice(3, p=[0.85, 0, 0.15] if square else [0.55, 0.2, 0.25])]
    if rng.random() < (0.15 if square else 0.4):
        unit.vertices[:, :2] *= 1 + rng.uniform(-0.3, 0.3) * unit.vertices[:, 2:]
    half, kind = rng.uniform(7, 14, 3), rng.random()
    if kind < (0.5 if square else 0.3):
        half[rng.integers(3)] = rng.uniform(0.8, 2.5) if square else rng.uniform(1, 3.5)
    solid = unit.copy().apply_scale(half)
    if kind > 0.55:
        hollow = unit.apply_scale(half - rng.uniform(1.2, 4))
        solid = solid.difference(hollow.apply_translation([0, 0, rng.choice([-2, 0, 2])]))
    pose = np.eye(4)
    turn = Rotation.random(rng=rng) if rng.random() < 0.3 else Rotation.from_euler("z", rng.uniform(0, 7))
    pose[:3, :3], pose[:3, 3] = np.eye(3) if square else turn.as_matrix(), rng.uniform(-6, 6, 3)
    return solid.apply_transform(pose)


def _hole(rng: np.random.Generator) -> trimesh.Trimesh:
    middle, along = rng.uniform(-9, 9, 3), 40 * np.eye(3)[rng.integers(3)]
    return trimesh.creation.cylinder(rng.uniform(1, 4), segment=[middle - along, middle + along], sections=24)


def random_shape(rng: np.random.Generator, square: bool) -> trimesh.Trimesh:
    """A few solids with holes through them, cut flat at the bottom."""
    body = trimesh.boolean.union([_solid(rng, square) for _ in range(rng.integers(2, 4))])
    for _ in range(rng.integers(4)):
        body = body.difference(_hole(rng))
    return body.intersection(trimesh.creation.box(bounds=[(-50, -50, body.bounds[0, 2] + 2), (50, 50, 50)]))


def random_gcode(seed: int, rng: np.random.Generator) -> bytes:
    CACHE.mkdir(exist_ok=True)
    model = CACHE / f"shape-{seed}.stl"
    random_shape(rng, seed >= SQUARE_FROM).export(model)
    return sliced(
        model,
        str(rng.choice(["prusa", "prusa", "cura"])),
        infill=int(rng.choice([10, 15, 15, 15, 20, 20, 30, 100])),
        pattern=str(rng.choice(["grid", "grid", "grid", "cubic", "gyroid", "rectilinear", "honeycomb"])),
        walls=int(rng.choice([2, 2, 2, 2, 2, 3, 3, 5])),
        layer_mm=float(rng.choice([0.12, 0.15, 0.16, 0.25, 0.3, *[0.2] * 9])),
        nozzle_mm=float(rng.choice([0.4, 0.6], p=[0.88, 0.12])),
        classic=bool(rng.random() < 0.35),
    ).read_bytes()


def random_profile(rng: np.random.Generator) -> Profile:
    """Mostly the default; also the widths of Fragmark 1.0, and other strengths."""
    profile = load_profile(str(rng.choice(["default", "neutral", "dense"], p=[0.75, 0.18, 0.07])))
    if rng.random() < 0.25:
        width = replace(profile.width, chip=rng.uniform(0.11, 0.21), tone=rng.uniform(0.02, 0.05))
        return replace(profile, width=width)
    return profile


def tagged(
    gcode: bytes, rng: np.random.Generator, profile: Profile, walls: str, key: bytes = b""
) -> tuple[bytes, Tile]:
    """With a random ID. Raises TooSmallError."""
    tile, sink = id_code("mosaic", Carrier.WIDTH, 64).tile(rng.bytes(8), key), io.BytesIO()
    tag_stream(io.BytesIO(gcode), sink, TagRequest(lambda *_: tile, profile=profile, walls=walls))
    return sink.getvalue(), tile
