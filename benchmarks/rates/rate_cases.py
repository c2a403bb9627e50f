"""The parts, slicings and scans whose read rates are measured. All of it is simulated."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from benchmarks.support.slicing import sliced


@dataclass(frozen=True)
class Case:
    """`sizes` are in `unit`. A `model` with a folder is in the corpus."""

    name: str
    group: str
    model: str
    sizes: tuple[float, ...]
    unit: str
    slicing: dict[str, Any] = field(default_factory=dict)
    tagging: dict[str, Any] = field(default_factory=dict)
    effects: dict[str, Any] = field(default_factory=dict)

    def gcode(self, corpus: Path | None) -> Path | None:
        """None if the model is in the corpus, and that is missing or lacks it."""
        if "/" not in self.model:
            return sliced(self.model, **self.slicing)
        if not corpus or not (path := corpus / self.model).exists():
            return None
        return path if path.suffix == ".gcode" else sliced(path, **self.slicing)

    def under(self, name: str, **effects: Any) -> "Case":
        return replace(self, name=name, effects=self.effects | effects)


def _block(name: str, sizes: tuple[float, ...], group: str = "Blocks", **slicing: Any) -> Case:
    return Case(name, group, "block", sizes, "cm³", slicing, effects={"voxel_mm": 0.09, "inside": True})


def _part(name: str, model: str, sizes: tuple[float, ...], group: str = "Real parts", **slicing: Any) -> Case:
    return Case(name, group, model, sizes, "g", slicing, effects={"voxel_mm": 0.09})


def _released(case: Case, size: float) -> Case:
    """With the widths of Fragmark 1.0, at the flow for which they were made."""
    tagging = {"profile": "neutral"}
    return replace(case.under(case.name, flow=0.97), group="Tags of 1.0", sizes=(size,), tagging=tagging)


_BRACKET = "models/so101-motor-holder-bracket.stl"
PARTS = [
    _part("housing", "housing", (1, 1.5)),
    _part("gripper jaw", "models/so101-gripper-jaw.stl", (1, 1.5)),
    _part("Benchy, Orca", "gcode/orcaslicer-2.3.1-benchy-klipper.gcode", (1, 1.5)),
    _part("motor holder, Cura", _BRACKET, (1, 1.5), slicer="cura"),
    _part("motor holder, Prusa", _BRACKET, (1, 1.5, 2)),
]
"""The five real prints."""

_SOLID = _block("solid", (0.7,), infill=100)
_GRID = _block("20 % grid", (1,), infill=20)
_OTHER = "Other settings"

CASES = [
    *PARTS,
    _part("X idler, Prusa", "models/mk3-x-end-idler.stl", (2,), "Held out", infill=20),
    _part("upper arm, Cura", "models/so101-upper-arm.stl", (2,), "Held out", slicer="cura"),
    _part(
        "Y motor holder, six walls, solid",
        "models/mk3-y-motor-holder.stl",
        (2,),
        "Held out",
        walls=6,
        infill=100,
    ),
    _SOLID,
    replace(_SOLID.under("solid, 102 % flow", flow=1.02), sizes=(1,)),
    _GRID,
    _block("15 % gyroid", (2,), infill=15, pattern="gyroid"),
    _block("solid, Cura", (0.7,), _OTHER, slicer="cura", infill=100),
    replace(
        _SOLID.under("solid, dense profile, 105 % flow", flow=1.05),
        group=_OTHER,
        sizes=(0.7,),
        tagging={"profile": "dense"},
    ),
    _block("solid, 0.3 mm layers", (0.7,), _OTHER, infill=100, layer_mm=0.3),
    _block("20 % grid, 0.1 mm layers", (1,), _OTHER, infill=20, layer_mm=0.1),
    _block("20 % grid, 0.6 mm nozzle", (1,), _OTHER, infill=20, layer_mm=0.3, nozzle_mm=0.6),
    replace(
        PARTS[-1], name="motor holder, Prusa, all walls", group=_OTHER, sizes=(1,), tagging={"walls": "all"}
    ),
    *(_released(part, 0.75) for part in PARTS[:-1]),
    _released(_SOLID, 0.5),
    _released(_GRID.under("20 % grid, 0.35 mm voxels", voxel_mm=0.35), 3),
    _released(_GRID.under("20 % grid, noise 0.35", voxel_mm=0.12, noise=0.35), 3),
]

STRAINED = [
    replace(case.under(name, voxel_mm=0.12), group="Limits", sizes=(size,))
    for case, name, size in ((_SOLID, "1.5 cm³ of solid", 1.5), (_GRID, "3 cm³ of 20 % grid", 3))
]
STRAINS = {
    "noise": (0.2, 0.35, 0.6),
    "melt_lag_s": (0.1, 0.25),
    "flow": (0.94, 1.02, 1.03, 1.05),
    "voxel_mm": (0.2, 0.3, 0.35, 0.4),
}
"""Each effect is raised alone, on the STRAINED cases, until reading stops."""
