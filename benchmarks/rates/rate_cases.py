"""The parts, slicings and scans whose read rates are measured. All of it is simulated."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from benchmarks.support.slicing import sliced


@dataclass(frozen=True)
class Case:
    """`sizes` are in `unit`; the last is the one aimed for. A `model` with a folder is in the corpus."""

    name: str
    group: str
    model: str
    sizes: tuple[float, ...]
    unit: str
    slicing: dict[str, Any] = field(default_factory=dict)
    tagging: dict[str, Any] = field(default_factory=dict)
    effects: dict[str, Any] = field(default_factory=dict)

    @property
    def needs_corpus(self) -> bool:
        return "/" in self.model

    def gcode(self, corpus: Path | None) -> Path:
        if not self.needs_corpus:
            return sliced(self.model, **self.slicing)
        assert corpus, f"{self.name} needs the corpus"
        path = corpus / self.model
        return path if path.suffix == ".gcode" else sliced(path, **self.slicing)


def _block(name: str, group: str, sizes: tuple[float, ...], voxel_mm: float = 0.08, **slicing: Any) -> Case:
    return Case(name, group, "block", sizes, "cm³", slicing, effects={"voxel_mm": voxel_mm, "inside": True})


def _part(name: str, model: str, **slicing: Any) -> Case:
    return Case(name, "Real parts", model, (0.75, 1.5, 3), "g", slicing, effects={"voxel_mm": 0.09})


_BRACKET = "models/so101-motor-holder-bracket.stl"
_PARTS = [
    _part("housing", "housing"),
    _part("gripper jaw", "models/so101-gripper-jaw.stl"),
    _part("Benchy, Orca", "gcode/orcaslicer-2.3.1-benchy-klipper.gcode"),
    _part("motor holder, Cura", _BRACKET, slicer="cura"),
    _part("motor holder, Prusa", _BRACKET),
]
_SOLID = _block("solid", "Blocks", (0.35, 0.5, 0.7), infill=100)
_GRID = _block("20 % grid", "Blocks", (0.7, 1, 2), infill=20)

CASES = [
    *(
        _block(f"{name}, {slicer.title()}", "Both slicers", (size,), slicer=slicer, infill=infill)
        for name, infill, size in (("solid", 100, 1.5), ("20 % grid", 20, 3))
        for slicer in ("prusa", "cura")
    ),
    _SOLID,
    _GRID,
    _block("20 % cubic", "Blocks", (0.7, 1.5, 4), infill=20, pattern="cubic"),
    _block("15 % gyroid", "Blocks", (1, 2, 4), infill=15, pattern="gyroid"),
    _block("20 % honeycomb", "Blocks", (0.7, 1.5, 4), infill=20, pattern="honeycomb"),
    _block("solid, 0.2 mm voxels", "Other settings", (0.5, 0.8, 1.5), 0.2, infill=100),
    _block("20 % grid, 0.2 mm voxels", "Other settings", (0.7, 1.5, 3), 0.2, infill=20),
    Case(
        "solid, dense profile, 105 % flow",
        "Other settings",
        "block",
        (0.35, 0.7, 2),
        "cm³",
        {"infill": 100},
        {"profile": "dense"},
        {"voxel_mm": 0.08, "inside": True, "flow": 1.05},
    ),
    _block("solid, 0.3 mm layers", "Other settings", (0.5, 0.7, 1.5), infill=100, layer_mm=0.3),
    _block("20 % grid, 0.1 mm layers", "Other settings", (0.7, 1, 2), infill=20, layer_mm=0.1),
    _block("20 % grid, 0.6 mm nozzle", "Other settings", (1, 2, 3), infill=20, layer_mm=0.3, nozzle_mm=0.6),
    *_PARTS,
    replace(_PARTS[-1], name="motor holder, Prusa, dense profile", tagging={"profile": "dense"}),
    replace(
        _PARTS[-1],
        name="motor holder, Prusa, little heaping",
        sizes=(3,),
        effects=_PARTS[-1].effects | {"heap_layers": 0.15},
    ),
    _part("Benchy, five walls", "gcode/prusaslicer-2.9.0-benchy-5walls-classic.gcode"),
    *(
        replace(part, group="Real parts, --walls all", sizes=(0.5, 1, 1.5), tagging={"walls": "all"})
        for part in _PARTS
    ),
]

STRAINED = [
    replace(
        _SOLID, name="1.5 cm³ solid", group="Limits", sizes=(1.5,), effects={"voxel_mm": 0.12, "inside": True}
    ),
    replace(
        _GRID,
        name="3 cm³ of 20 % grid",
        group="Limits",
        sizes=(3,),
        effects={"voxel_mm": 0.12, "inside": True},
    ),
]
STRAINS = {
    "noise": (0.1, 0.2, 0.35, 0.6, 1.0),
    "melt_lag_s": (0.02, 0.05, 0.1, 0.25),
    "flow": (0.94, 0.97, 0.99, 1.0, 1.02, 1.05),
    "voxel_mm": (0.12, 0.2, 0.25, 0.3, 0.35, 0.4),
}
"""Each effect is raised alone, on the STRAINED cases, until reading stops."""
