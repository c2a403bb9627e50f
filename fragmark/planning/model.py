"""The plastic of a model that has not been sliced yet, from one section through each plane of cells."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
import trimesh
from shapely.geometry.base import BaseGeometry

from codec.cells import CELL_HEIGHT_MM
from codec.errors import InputError, UsageError
from codec.progress import Progress
from fragmark.planning.plastic import SAMPLE_MM, Kind, Plastic, Sums, Traits, count, merge

BEAD_MM = 0.41
"""The usual spacing of beads from a 0.4 mm nozzle."""

SKIN_CARRYING = {"top": 0.5, "bottom": 0.75}
"""A skin is one cell of four layers. The outermost does not carry, nor does a top skin's bridge."""

SKIN_MARGIN_MM = 1.25
"""Slicers anchor a skin in the infill around it, which on slopes is most of the skin."""

LAYER_MM, SPEED_MM_S = 0.2, 60.0
BRIDGED = 0.3
"""Of a skin over infill or air: one thick layer in four."""

SURPLUS, BRIDGE_SURPLUS = (0.006, 0.002, 0.001), 0.1
"""As in `Traits`, and of a bridge. These are about PrusaSlicer's, which overlaps its beads more than Cura."""

SIZES_MM = (1.0, 1000.0)
SNAP_MM = 1e-4
DETAIL_MM = 0.05
MOST_SAMPLES = 100_000
"""In one section. A wide one is sampled at 1 or 2 mm, which is still once a cell."""


@dataclass(frozen=True)
class Slicing:
    walls: int = 2
    infill_percent: float = 15

    def __post_init__(self) -> None:
        if self.walls < 1 or not 0 <= self.infill_percent <= 100:
            raise UsageError("--wall-count must be 1 or more, and --infill from 0 to 100")


def load_sections(path: Path, progress: Progress) -> list[BaseGeometry]:
    """The model's outline in the middle of each plane of cells, standing as it is in the file."""
    with path.open("rb") as file:
        try:
            mesh = trimesh.load_mesh(file, path.suffix[1:].lower())
        except Exception:  # trimesh passes on whatever its parsers raise
            mesh = trimesh.Trimesh()
    if not len(mesh.faces):
        raise InputError(f"{path} is not a readable model: export it again as STL, 3MF, OBJ or PLY")
    if mesh.units and path.suffix.lower() == ".3mf":
        mesh.convert_units("millimeters")
    if not SIZES_MM[0] <= mesh.extents.max() <= SIZES_MM[1]:
        raise InputError(f"{path} is {mesh.extents.max():g} units long: export it in millimetres")
    mesh.apply_translation(-mesh.bounds[0])
    heights = mesh.vertices[:, 2][mesh.faces]
    lowest, highest = heights.min(axis=1), heights.max(axis=1)
    sections = []
    for z in np.arange(CELL_HEIGHT_MM / 2 + SNAP_MM, mesh.extents[2], CELL_HEIGHT_MM):
        progress("cutting the model", z / mesh.extents[2])
        crossing = np.flatnonzero((lowest <= z) & (highest >= z))
        lines = trimesh.intersections.mesh_plane(mesh, (0, 0, 1), (0, 0, z), local_faces=crossing)
        edges = shapely.union_all(shapely.linestrings(lines[:, :, :2]), grid_size=SNAP_MM)
        sections.append(shapely.build_area(edges).simplify(DETAIL_MM).buffer(0))
    if not any(section.area for section in sections):
        raise InputError(f"{path} encloses no volume: repair the mesh, or give its G-code")
    return sections


def model_plastic(sections: list[BaseGeometry], slicing: Slicing) -> Plastic:
    """About what a slicer would make of the sections, with 0.8 mm skins."""
    parts: list[Sums] = []
    nothing = shapely.Polygon()
    for k, (below, section, above) in enumerate(
        zip([nothing, *sections[:-1]], sections, [*sections[1:], nothing], strict=True)
    ):
        z_mm = (k + 0.5) * CELL_HEIGHT_MM
        for wall in range(slicing.walls):
            if not (bead := _wall(section, wall, z_mm, below, above)):
                break
            parts += bead
        parts += _infill(section, z_mm, below, above, slicing)
    if not parts:
        raise InputError("the model is thinner than a bead everywhere: check that it is in millimetres")
    return merge(parts, sections[0].buffer(-slicing.walls * BEAD_MM).area / 100)


def _wall(
    section: BaseGeometry, wall: int, z_mm: float, below: BaseGeometry, above: BaseGeometry
) -> list[Sums]:
    band = section.buffer(-wall * BEAD_MM).area - section.buffer(-(wall + 1) * BEAD_MM).area
    line = section.buffer(-(wall + 0.5) * BEAD_MM).boundary
    if line is None or line.is_empty:
        return []
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(line.segmentize(SAMPLE_MM))]
    xy = np.concatenate([(ring[1:] + ring[:-1]) / 2 for ring in rings])
    length = np.concatenate([np.hypot(*np.diff(ring, axis=0).T) for ring in rings])
    mm3 = length / length.sum() * band * CELL_HEIGHT_MM
    kind = np.full(len(xy), Kind.INNER_WALL if wall else Kind.OUTER_WALL)
    return [_counted(xy, z_mm, kind, mm3, _carrying_share(xy, below, above), 0.0)]


def _infill(
    section: BaseGeometry, z_mm: float, below: BaseGeometry, above: BaseGeometry, slicing: Slicing
) -> list[Sums]:
    region = section.buffer(-slicing.walls * BEAD_MM)
    if region.is_empty:
        return []
    left, front, right, back = region.bounds
    step = SAMPLE_MM * next(
        (n for n in (1, 2) if shapely.envelope(region).area < MOST_SAMPLES * (n * SAMPLE_MM) ** 2), 4
    )
    axes = (np.arange(low // step + 0.5, high / step) * step for low, high in ((left, right), (front, back)))
    xy = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    xy = xy[shapely.contains_xy(region, xy)]
    share = _carrying_share(xy, *(_short_of_skin(section, each) for each in (below, above)))
    solid = (share < 1) | (slicing.infill_percent == 100)
    mm3 = np.where(solid, 1, slicing.infill_percent / 100) * step**2 * CELL_HEIGHT_MM
    is_underside = share == SKIN_CARRYING["bottom"]
    bridge = BRIDGED * np.where(
        is_underside, z_mm > CELL_HEIGHT_MM, (share < 1) & (slicing.infill_percent < 100)
    )
    return [_counted(xy, z_mm, np.where(solid, Kind.SOLID_INFILL, Kind.SPARSE_INFILL), mm3, share, bridge)]


def _short_of_skin(section: BaseGeometry, neighbour: BaseGeometry) -> BaseGeometry:
    """The neighbouring section, less the margin by which a skin reaches on under it."""
    bare = section.difference(neighbour.buffer(BEAD_MM))
    return neighbour.difference(bare.buffer(2 * BEAD_MM + SKIN_MARGIN_MM, quad_segs=2))


def _carrying_share(xy: np.ndarray, below: BaseGeometry, above: BaseGeometry) -> np.ndarray:
    share = np.ones(len(xy))
    for neighbour, skin in ((below, "bottom"), (above, "top")):
        share -= (1 - SKIN_CARRYING[skin]) * ~shapely.contains_xy(neighbour.buffer(BEAD_MM), xy)
    return share


def _counted(
    xy: np.ndarray,
    z_mm: float,
    kind: np.ndarray,
    mm3: np.ndarray,
    share: np.ndarray,
    bridge: np.ndarray | float,
) -> Sums:
    surplus = (each * (kind != Kind.SPARSE_INFILL) + BRIDGE_SURPLUS * bridge for each in SURPLUS)
    traits = Traits(LAYER_MM, BEAD_MM, SPEED_MM_S, bridge, *surplus)
    return count(np.column_stack([xy, np.full(len(xy), z_mm)]), kind, mm3, share, traits)
