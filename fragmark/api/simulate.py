"""Print, break and scan a G-code file virtually, and save the scan as a lab would."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from codec.errors import UsageError, naming
from codec.progress import Progress, silent
from fragmark.api.arguments import AnyPath, as_path, public
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind
from print_sim.ct import CtScan, scan_piece
from print_sim.effects import Effects, Fracture, Gantry, PrinterEffects, Scanner, SimulationError
from print_sim.job import Job, load_job
from print_sim.optical import Camera, Flatbed, Surface, scan_face
from print_sim.optical.picture import FORMATS as IMAGE_FORMATS
from print_sim.wall import Lamp, Phone, Wall, photograph_wall
from slicer_plugin.gcode.containers import open_gcode

EFFECTS: dict[str, tuple[type[Effects], ...]] = {
    "ct": (Gantry, PrinterEffects, Fracture, Scanner),
    "flatbed": (Gantry, PrinterEffects, Surface, Flatbed),
    "photo": (Gantry, PrinterEffects, Surface, Camera),
    "wall": (Gantry, PrinterEffects, Wall, Lamp, Phone),
}
VOLUME_FORMATS = (".tif", ".tiff", ".npy")
DEFAULT_GRAMS = 3.0

# 16-bit grey values, with room below air and above plastic for over four σ of the usual noise.
AIR_GREY = 12_000
PLASTIC_GREY = 40_000


@dataclass(frozen=True)
class Simulation:
    """The scan that was written. Figures that do not apply to its kind are None.

    shape : (slices, rows, columns) of a CT scan; (rows, columns) of an image
    whole : the piece is a whole object or face, not a fragment
    effects : the value of every effect, so that the scan can be made again
    """

    output: Path
    kind: str
    seed: int
    shape: tuple[int, ...]
    whole: bool
    effects: dict[str, float | bool | None]
    voxel_mm: float | None = None
    fragment_cm3: float | None = None
    fragment_g: float | None = None
    dpi: float | None = None
    fragment_cm2: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark simulate --json` prints."""
        return {**asdict(self), "output": str(self.output), "shape": list(self.shape)}


@public
def simulate(
    gcode: AnyPath,
    output: AnyPath,
    *,
    kind: str | None = None,
    fragment_cm3: float | None = None,
    fragment_g: float | None = None,
    fragment_cm2: float | None = None,
    layer: int | None = None,
    seed: int = 0,
    effects: Mapping[str, float | bool] | None = None,
    plate: int | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Write the scan of one random piece of the print. The file holds no trace of where the piece lay.

    kind : "ct"; "flatbed" or "photo" of a layer; or "wall", a photo of a wall. By default it is "flatbed"
        for a PNG or JPEG `output`, and otherwise "ct".
    fragment_cm3, fragment_g : for CT, the volume that the piece encloses or its mass; 3 g by default
    fragment_cm2, layer : for an image, the shard's area and the layer shown; the whole underside by default
    effects : by name, such as {"voxel_mm": 0.2, "flow": 1.05}; `fragmark simulate --list-effects` has all
    """
    source, target = as_path(gcode, "gcode"), as_path(output, "output")
    suffix = target.suffix.lower()
    kind = kind or ("flatbed" if suffix in IMAGE_FORMATS and suffix not in VOLUME_FORMATS else "ct")
    _check_call(kind, suffix, fragment_cm3, fragment_g, fragment_cm2, layer, seed)
    report = progress or silent
    try:
        chosen = _choose(kind, effects or {})
        gantry, printer, *others = chosen
        values = {name: value for group in chosen for name, value in asdict(group).items()}
        report("Reading", 0.0)
        job = _load(source, plate, gantry)
        with atomic_write(target, Kind.SCAN, inputs=[source]) as file:
            if kind != "ct":
                report("Imaging", 0.0)
                if kind == "wall":
                    picture = photograph_wall(job, seed, fragment_cm2, printer, *others).picture
                else:
                    surface, device = others
                    picture = scan_face(job, seed, fragment_cm2, printer, device, surface, layer or 0)
                picture.save(file, suffix)
                shape, whole = picture.pixels.shape[:2], fragment_cm2 is None
                return Simulation(
                    target, kind, seed, shape, whole, values, dpi=picture.dpi, fragment_cm2=picture.area_cm2
                )
            grams = DEFAULT_GRAMS if fragment_cm3 is None and fragment_g is None else fragment_g
            breakage, device = others
            scan = scan_piece(job, seed, fragment_cm3, grams, printer, breakage, device, report)
            report("Saving", 0.0)
            save_volume(file, scan, suffix)
    except SimulationError as error:
        raise UsageError(str(error)) from None
    truth = scan.truth
    sizes = scan.voxel_mm, round(truth.enclosed_cm3, 3), round(truth.mass_g, 3)
    return Simulation(target, kind, seed, scan.volume.shape, truth.is_whole, values, *sizes)


def _check_call(
    kind: str,
    suffix: str,
    cm3: float | None,
    grams: float | None,
    cm2: float | None,
    layer: int | None,
    seed: int,
) -> None:
    if kind not in EFFECTS:
        raise UsageError(f"there is no kind of scan {kind!r}: choose from {', '.join(EFFECTS)}")
    formats = VOLUME_FORMATS if kind == "ct" else tuple(IMAGE_FORMATS)
    if suffix not in formats:
        raise UsageError(f"the name of a {kind} scan must end in one of {', '.join(formats)}")
    if kind == "ct" and (cm2 is not None or layer is not None):
        raise UsageError("--fragment-cm2 and --layer are for images: add --kind flatbed or --kind photo")
    if kind == "wall" and layer is not None:
        raise UsageError("a wall shows all its layers: leave out --layer, or use --kind photo")
    if kind != "ct" and (cm3 is not None or grams is not None):
        raise UsageError("an image shows an area: use --fragment-cm2, or --kind ct with a .tif output")
    if cm3 is not None and grams is not None:
        raise UsageError("give the piece's volume or its mass, not both")
    if any(size is not None and not 0 < size < math.inf for size in (cm3, grams, cm2)):
        raise UsageError("the piece's size must be a number above 0")
    if seed < 0:
        raise UsageError("the seed must be 0 or more")


def _choose(kind: str, effects: Mapping[str, float | bool]) -> list[Any]:
    """One instance of each of the kind's groups of effects, with the user's values."""
    known = {setting.name: group for group in EFFECTS[kind] for setting in fields(group)}
    for name in effects.keys() - known.keys():
        close = difflib.get_close_matches(name, known, n=1)
        remedy = (
            f"did you mean {close[0]}?" if close else f"see 'fragmark simulate --kind {kind} --list-effects'"
        )
        raise UsageError(f"a {kind} scan has no effect {name!r}: {remedy}")
    return [group(**{k: v for k, v in effects.items() if known[k] is group}) for group in EFFECTS[kind]]


def _load(source: Path, plate: int | None, gantry: Gantry) -> Job:
    with open_gcode(source, plate) as stream, naming(source, SimulationError):
        return load_job(stream, gantry)


def save_volume(file: BinaryIO, scan: CtScan, suffix: str) -> None:
    """16-bit grey values, as an ImageJ TIFF with the voxel size or as a bare .npy array."""
    grey = np.empty(scan.volume.shape, np.uint16)
    for saved, plane in zip(grey, scan.volume, strict=True):
        saved[:] = np.clip(plane * (PLASTIC_GREY - AIR_GREY) + AIR_GREY, 0, np.iinfo(np.uint16).max)
    if suffix == ".npy":
        np.save(file, grey)
        return
    metadata = {"spacing": scan.voxel_mm, "unit": "mm", "axes": "ZYX"}
    tifffile.imwrite(file, grey, imagej=True, resolution=(1 / scan.voxel_mm,) * 2, metadata=metadata)
