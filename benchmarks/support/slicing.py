"""Slices a model with the real PrusaSlicer or the real CuraEngine 4.13, and keeps the result.

python -m benchmarks.support.slicing MODEL [--slicer cura] [--infill 100] ...   prints the G-code's path
python -m benchmarks.support.slicing --samples                                  renews sample_models/
"""

import argparse
import gzip
import hashlib
import json
import math
import os
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import trimesh

import sample_models

CACHE = Path(__file__).parents[1] / "cache"
CURA_DEFINITIONS = Path(os.environ.get("CURA_DEFINITIONS", "/usr/share/cura/resources/definitions"))
BED_MM = 220
FILAMENT_MM = 1.75

# Cura has no honeycomb; its nearest pattern is tri-hexagon.
CURA_PATTERNS = {"rectilinear": "zigzag", "honeycomb": "trihexagon"}


@dataclass(frozen=True)
class Slicing:
    """What to ask of the slicer. All else is the slicer's own default. Patterns have PrusaSlicer's names."""

    slicer: str = "prusa"
    infill: int = 15
    pattern: str = "grid"
    walls: int = 2
    layer_mm: float = 0.2
    nozzle_mm: float = 0.4
    supports: bool = False
    classic: bool = False  # PrusaSlicer's walls of one width with gap fill, in place of Arachne's
    vase: bool = False


SAMPLES = {
    "cube": Slicing(infill=100),
    "block": Slicing(infill=20),
    "bracket": Slicing(),
}


def sliced(model: str | Path, slicer: str = "prusa", **settings: Any) -> Path:
    """The G-code of a sample model's name or a model file, with any field of `Slicing` as a keyword."""
    slicing = Slicing(slicer, **settings)
    source = Path(model) if Path(model).suffix else sample_models.model_path(str(model))
    digest = hashlib.sha256(source.read_bytes() + repr(slicing).encode()).hexdigest()[:10]
    target = CACHE / f"{source.stem}-{slicer}-{slicing.infill}-{digest}.gcode"
    if not target.exists():
        CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            # The slicer runs beside a copy of the model, so that no path ends up in the G-code.
            mesh = trimesh.load_mesh(source)
            mesh.apply_translation([*-mesh.bounds.mean(axis=0)[:2], -mesh.bounds[0, 2]])
            name = f"{source.stem}.stl"
            mesh.export(Path(folder, name))
            command = {"prusa": _prusa_command, "cura": _cura_command}[slicer](slicing, name)
            done = subprocess.run([*command, "-o", "out.gcode"], cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{command[0]} failed on {source}:\n{done.stderr[-2000:]}")
            Path(folder, "out.gcode").replace(target)
    return target


def _prusa_command(slicing: Slicing, model: str) -> list[str]:
    options = {
        "fill-density": f"{slicing.infill}%",
        "fill-pattern": "rectilinear" if slicing.infill == 100 else slicing.pattern,
        "perimeters": slicing.walls,
        "layer-height": slicing.layer_mm,
        "first-layer-height": max(slicing.layer_mm, 0.2),
        "nozzle-diameter": slicing.nozzle_mm,
        "filament-diameter": FILAMENT_MM,
        "top-solid-layers": math.ceil(0.8 / slicing.layer_mm),
        "bottom-solid-layers": math.ceil(0.8 / slicing.layer_mm),
        "gcode-flavor": "marlin2",
        "machine-limits-usage": "emit_to_gcode",
        "bed-shape": f"0x0,{BED_MM}x0,{BED_MM}x{BED_MM},0x{BED_MM}",
        "center": f"{BED_MM / 2},{BED_MM / 2}",
        "layer-gcode": "G92 E0",
    }
    flags = ["--export-gcode", "--use-relative-e-distances"]
    if slicing.supports:
        flags.append("--support-material")
    if slicing.vase:
        flags.append("--spiral-vase")
        options |= {"perimeters": 1, "top-solid-layers": 0, "fill-density": "0%"}
    if slicing.classic:
        options["perimeter-generator"] = "classic"
    return ["prusa-slicer", *flags, *(f"--{key}={value}" for key, value in options.items()), model]


def _cura_command(slicing: Slicing, model: str) -> list[str]:
    pattern = "lines" if slicing.infill == 100 else CURA_PATTERNS.get(slicing.pattern, slicing.pattern)
    settings = _CuraSettings(
        infill_sparse_density=slicing.infill,
        infill_pattern=pattern,
        wall_line_count=slicing.walls,
        layer_height=slicing.layer_mm,
        machine_nozzle_size=slicing.nozzle_mm,
        material_diameter=FILAMENT_MM,
        support_enable=slicing.supports,
        magic_spiralize=slicing.vase,
        adhesion_type="skirt",
        machine_width=BED_MM,
        machine_depth=BED_MM,
        machine_height=BED_MM,
    )
    words = []
    for key in settings.definitions:
        value = settings[key]
        words += ["-s", f"{key}={value if isinstance(value, str) else json.dumps(value)}"]
    return ["CuraEngine", "slice", "-m1", *words, "-e0", "-l", model]


class _CuraSettings(dict[str, Any]):
    """Cura's settings with their formulas worked out, which Cura's window does and its engine does not."""

    def __init__(self, **chosen: Any) -> None:
        super().__init__(chosen)
        self.definitions: dict[str, dict[str, Any]] = {}
        for name in ("fdmextruder", "fdmprinter"):
            tree = json.loads((CURA_DEFINITIONS / f"{name}.def.json").read_text(encoding="utf-8"))
            self.definitions.update(self._flatten(tree["settings"]))
        self.functions = {
            "math": math,
            "resolveOrValue": self.__getitem__,
            "extruderValue": lambda _, key: self[key],
            "extruderValues": lambda key: [self[key]],
            "defaultExtruderPosition": lambda: "0",
        }

    def _flatten(self, tree: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
        for key, definition in tree.items():
            if "default_value" in definition:
                yield key, definition
            yield from self._flatten(definition.get("children", {}))

    def __missing__(self, key: str) -> Any:
        definition = self.definitions[key]
        formula = definition.get("value")
        value = eval(formula, self.functions, self) if isinstance(formula, str) else formula
        self[key] = definition["default_value"] if value is None else value
        return self[key]


def _renew_samples() -> None:
    for name, slicing in SAMPLES.items():
        for slicer in ("prusa", "cura"):
            text = sliced(name, **{**asdict(slicing), "slicer": slicer}).read_bytes()
            sample_models.gcode_path(name, slicer).write_bytes(gzip.compress(text, mtime=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("model", nargs="?", help="a model file, or the name of a sample")
    what.add_argument("--samples", action="store_true")
    for name, default in asdict(Slicing()).items():
        kind: Any = {"action": "store_true"} if default is False else {"type": type(default)}
        parser.add_argument(f"--{name.replace('_', '-')}", default=default, **kind)
    settings = vars(parser.parse_args())
    if settings.pop("samples"):
        _renew_samples()
    else:
        print(sliced(**settings))


if __name__ == "__main__":
    main()
