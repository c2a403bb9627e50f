"""Simulated pieces for fitting the reader's learned filter: random shapes, slicings, printers and scanners.

None of the parts that read rates are measured on is among them.
"""

import io
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import trimesh
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from benchmarks.support.slicing import CACHE, sliced
from codec.carriers import Carrier
from codec.catalog import id_code
from codec.errors import TooSmallError
from codec.tile import Tile
from print_sim.ct import scan_piece
from print_sim.effects import PrinterEffects, Scanner
from print_sim.job import load_job
from profiles import load_profile
from scan_reader.volume.upright import coarsen
from slicer_plugin.tagger import TagRequest, tag_stream

PIECES_A_PART = 4


@dataclass(frozen=True)
class Piece:
    """density : (z, y, x); to_voxel : (4, 4) from printer mm"""

    density: NDArray[np.float16]
    voxel_mm: float
    to_voxel: NDArray[np.floating]
    tile: Tile


def _shape(rng: np.random.Generator) -> trimesh.Trimesh:
    """A few solid or hollow boxes, balls and rods, upright or tilted, cut flat at the bottom."""
    solids = []
    for _ in range(rng.integers(2, 4)):
        unit = (
            trimesh.creation.box((2, 2, 2)),
            trimesh.creation.icosphere(3),
            trimesh.creation.cylinder(1, 2),
        )
        outer = unit[rng.choice(3, p=[0.45, 0.3, 0.25])]
        half = rng.uniform(7, 15, 3)
        kind = rng.random()
        if kind < 0.25:
            half[rng.integers(3)] = rng.uniform(1, 3)
        solid = outer.copy().apply_scale(half)
        if kind > 0.55:
            solid = solid.difference(outer.apply_scale(half - rng.uniform(1, 4)).apply_translation([0, 0, 2]))
        pose = np.eye(4)
        turn = (
            Rotation.random(rng=rng) if rng.random() < 0.45 else Rotation.from_euler("z", rng.uniform(0, 7))
        )
        pose[:3, :3], pose[:3, 3] = turn.as_matrix(), rng.uniform(-6, 6, 3)
        solids.append(solid.apply_transform(pose))
    body = trimesh.boolean.union(solids)
    return body.intersection(trimesh.creation.box(bounds=[(-50, -50, body.bounds[0, 2] + 4), (50, 50, 50)]))


def _pieces_of(seed: int) -> Iterator[Piece]:
    rng = np.random.default_rng(seed)
    model = CACHE / f"shape-{seed}.stl"
    _shape(rng).export(model)
    gcode = sliced(
        model,
        str(rng.choice(["prusa", "cura"])),
        infill=int(rng.choice([10, 15, 15, 20, 30, 100])),
        pattern=str(rng.choice(["grid", "grid", "cubic", "gyroid", "rectilinear", "honeycomb"])),
        walls=int(rng.choice([2, 2, 2, 3])),
        layer_mm=float(rng.choice([0.12, 0.15, 0.2, 0.2, 0.2, 0.25, 0.3])),
        nozzle_mm=float(rng.choice([0.4, 0.4, 0.4, 0.6])),
    )
    tile = id_code("mosaic", Carrier.WIDTH, 64).tile(rng.bytes(8), b"")
    profile = load_profile("dense" if rng.random() < 0.1 else "default")
    profile = replace(profile, width=replace(profile.width, chip=rng.uniform(0.11, 0.17)))
    request = TagRequest(lambda *_: tile, profile=profile, walls="all" if rng.random() < 0.3 else "inner")
    tagged = io.BytesIO()
    with gcode.open("rb") as source:
        try:
            tag_stream(source, tagged, request)
        except TooSmallError:
            return
    job = load_job(tagged.getvalue())
    for _ in range(PIECES_A_PART):
        printer = PrinterEffects(
            melt_lag_s=rng.uniform(0, 0.06),
            flow=rng.uniform(0.93, 1.02),
            layer_shift_mm=rng.uniform(0, 0.03),
            bead_rounding=rng.uniform(0.3, 1),
            spread_mm=rng.uniform(0.1, 0.5),
            heap_layers=float(rng.choice([0, 0.1, 0.3, 1])),
        )
        voxel_mm = float(rng.choice([0.1, 0.16, 0.18, 0.2, 0.22]))
        noise = rng.uniform(0.2, 1.2) * Scanner(voxel_mm).noise_level
        scanner = Scanner(voxel_mm, blur_voxels=rng.uniform(0.5, 1.0), noise=noise)
        scan = scan_piece(job, int(rng.integers(1000)), grams=1.6, printer=printer, scanner=scanner)
        density, voxel_mm, back = coarsen(scan.volume * np.float32(rng.uniform(0.8, 1.3)), voxel_mm)
        yield Piece(density.astype(np.float16), voxel_mm, np.linalg.solve(back, scan.truth.to_voxel), tile)


def pieces(parts: int) -> Iterator[Piece]:
    """The pieces of the first `parts` random parts. They are kept in the cache."""
    CACHE.mkdir(exist_ok=True)
    for seed in range(parts):
        kept = CACHE / f"training-{seed}.pickle"
        if not kept.exists():
            kept.write_bytes(pickle.dumps(list(_pieces_of(seed))))
        yield from pickle.loads(kept.read_bytes())
