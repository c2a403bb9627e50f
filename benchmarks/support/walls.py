"""Parts with large walls, sliced and tagged, and simulated photos of them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pathlib import Path

import numpy as np
import trimesh

import fragmark
from benchmarks.support.slicing import CACHE, sliced
from print_sim.effects import PrinterEffects
from print_sim.job import Job, load_job
from print_sim.optical import Picture
from print_sim.wall import Lamp, Phone, Wall, photograph_wall

HEIGHT_MM = 42
SHAPES = {
    "flat": (("box", "prusa"), ("pentagon", "cura"), ("box", "cura"), ("pentagon", "prusa")),
    "round": (("cylinder", "prusa"), ("cylinder", "cura")),
    "vase": (("vase", "prusa"), ("vase", "cura")),
}
"""The box's walls run along the printer's axes, and the pentagon's at 9°, 27° and 45° to them."""


@dataclass(frozen=True)
class WallCase:
    """Pieces take the shape's parts in turn, and are matte and glossy in turn. No `walls` is untagged."""

    shape: str = "flat"
    area_cm2: float = 6
    walls: str | None = "all"
    profile: str | None = None
    slope_deg: float = 0
    layer_mm: float = 0.2
    pattern: str = "grid"
    effects: Mapping[str, float | bool] = field(default_factory=dict)
    shots: int = 1

    @property
    def name(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()[:10]

    def part(self, seed: int) -> tuple[str, str]:
        parts = SHAPES[self.shape]
        return parts[seed // 2 % len(parts)]

    def tag_id(self, seed: int) -> str | None:
        return self.walls and hashlib.sha256(repr((self.part(seed), self.walls)).encode()).hexdigest()[:16]

    def photo(self, seed: int, **effects: float) -> Picture:
        model, slicer = self.part(seed)
        plain = sliced(
            _model(model, self.slope_deg),
            slicer,
            layer_mm=self.layer_mm,
            pattern=self.pattern,
            vase=model == "vase",
        )
        job = _job(plain, self.walls, self.profile, self.tag_id(seed))
        chosen = {"glossy_share": seed % 2, **self.effects, **effects}
        printer, wall, lamp, phone = (
            group(**{each.name: chosen.pop(each.name) for each in fields(group) if each.name in chosen})
            for group in (PrinterEffects, Wall, Lamp, Phone)
        )
        assert not chosen, f"unknown effects: {chosen}"
        return photograph_wall(job, seed, self.area_cm2, printer, wall, lamp, phone).picture


def _model(name: str, slope_deg: float) -> Path:
    """The box narrows upward by the slope, and the pentagon widens. The vase leans by up to 15° each way."""
    path = CACHE / f"{name}-{slope_deg:g}.stl"
    if path.exists():
        return path
    lean = HEIGHT_MM * np.tan(np.radians(slope_deg))
    z = np.linspace(0, HEIGHT_MM, 43 if name == "vase" else 2)
    sides, reach_mm = {
        "box": (4, 22 + lean * (0.75 - z / HEIGHT_MM)),
        "pentagon": (5, 30 + lean * (z / HEIGHT_MM - 0.25)),
        "cylinder": (120, 20 - lean * (z / HEIGHT_MM - 0.5)),
        "vase": (120, 27 + 3.5 * np.sin(2 * np.pi * z / (2 * HEIGHT_MM))),
    }[name]
    outline = [(0, 0), *zip(reach_mm / np.cos(np.pi / sides), z, strict=True), (0, HEIGHT_MM)]
    mesh = trimesh.creation.revolve(outline, sections=sides)
    mesh.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 4, (0, 0, 1)))
    CACHE.mkdir(exist_ok=True)
    mesh.export(path)
    return path


@lru_cache(maxsize=4)
def _job(plain: Path, walls: str | None, profile: str | None, tag_id: str | None) -> Job:
    if walls is None:
        return load_job(plain.read_bytes())
    tagged = plain.with_suffix(".tagged.gcode")
    fragmark.tag(
        plain, tagged, tag_id=tag_id, walls=walls, profile=profile, key_file="public", register=False
    )
    try:
        return load_job(tagged.read_bytes())
    finally:
        tagged.unlink()
