"""One part's estimate, what other settings would make of it, and the advice that follows."""

import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codec.cells import CELL_MM
from codec.errors import UsageError, naming
from codec.progress import Progress, silent
from fragmark.planning.estimate import Estimate, estimate
from fragmark.planning.gcode import gcode_plastic
from fragmark.planning.model import Slicing, load_sections, model_plastic
from fragmark.planning.phone import phone_advice
from fragmark.planning.plastic import Kind, Plastic
from profiles import Width, load_profile
from slicer_plugin.carriers.orientation.rehatch import CELL_CM2, FEWEST_CELLS
from slicer_plugin.gcode.containers import open_gcode

MODEL_SUFFIXES = (".stl", ".3mf", ".obj", ".ply", ".off")
MOST, HALF = 0.9, 0.5
WORTH_SAYING = 0.85
"""A change is advised if it brings the piece needed down to this share."""

AMPLE_BASE_CM2 = 1.25 * FEWEST_CELLS * CELL_CM2
"""A quarter over the least that the orientation carrier takes, since cells on the rim do not count."""

MOSTLY_SOLID = 0.5
"""With over this share of the bits in solid infill, the printer's flow matters."""


class Change(NamedTuple):
    """Another setting. `name` is for the picture, which the local page shows too, so it names no flag."""

    name: str
    advice: str


ONE_MORE_WALL = Change("One more wall", "With one more wall, where there is room for it")
ALL_WALLS = Change("All walls", "With --walls all, which faintly marks the surface")
DENSE = Change("The dense profile", "With --profile dense, which lightens solid regions")


@dataclass(frozen=True, eq=False)
class Outlook:
    plastic: Plastic
    walls: str
    chosen: Estimate
    options: dict[Change, Estimate]
    carrying_share: float
    needs_gaps: bool
    slicing: Slicing | None

    @property
    def readable_share(self) -> float:
        """Of the plastic: in objects that hold enough as a whole."""
        return float(np.isfinite(self.chosen.needed_g).mean())

    def advice(self) -> list[str]:
        now = self.chosen.grams_for(MOST) or np.inf
        lines = [
            f"{change.advice}, nine pieces in ten read from {grams:g} g."
            for change, option in self.options.items()
            if (grams := option.grams_for(MOST)) and grams <= WORTH_SAYING * now
        ]
        if now == np.inf and not lines:
            lines.append("Make the part larger or thicker, or give it more infill.")
        if self.needs_gaps and self.readable_share:
            lines.append(
                "Much of the tag is in solid infill, where over-extrusion hides it. "
                "Print 'fragmark coupon' to see whether you need --profile dense."
            )
        if self.plastic.base_cm2 >= AMPLE_BASE_CM2:
            lines.append(
                f"The base has {self.plastic.base_cm2:.0f} cm² of solid infill: "
                f"with --carrier {'both' if self.readable_share else 'orientation'}, "
                "an office scanner can read the ID from the underside."
            )
        lines.append(phone_advice(self.plastic, self.walls))
        if self.slicing:
            lines.append(
                "Plan the G-code too: a slicer may fill narrow regions solid, which weakens the tag there."
            )
        return lines

    def facts(self) -> dict[str, Any]:
        return {
            "part_g": round(float(self.plastic.grams.sum()), 1),
            "walls": self.walls,
            "carrying_share": round(self.carrying_share, 3),
            "readable_share": self.readable_share,
            "piece_g": self.chosen.grams_for(MOST),
            "median_piece_g": self.chosen.grams_for(HALF),
            "base_cm2": round(self.plastic.base_cm2, 1),
            "advice": self.advice(),
        }


def _is_model(path: Path) -> bool:
    """A 3MF may hold a model, or sliced plates beside it."""
    if path.suffix.lower() == ".3mf" and zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return not any(name.lower().endswith(".gcode") for name in archive.namelist())
    return path.suffix.lower() in MODEL_SUFFIXES


def make_outlook(
    path: Path,
    width: Width,
    walls: str,
    slicing: Slicing | None = None,
    plate: int | None = None,
    progress: Progress = silent,
) -> Outlook:
    """For G-code in any container, or for a model as it would be sliced with `slicing`."""
    if _is_model(path):
        slicing = slicing or Slicing()
        sections = load_sections(path, progress)
        progress("estimating", 0.0)
        plastic = model_plastic(sections, slicing)
        thicker = model_plastic(sections, replace(slicing, walls=slicing.walls + 1))
        more_walls = ONE_MORE_WALL._replace(advice=f"With {slicing.walls + 1} walls")
    elif slicing:
        raise UsageError("--wall-count and --infill are for models: G-code has its own")
    else:
        with open_gcode(path, plate) as stream, naming(path):
            plastic = gcode_plastic(stream, progress)
        thicker, more_walls = _one_more_wall(plastic), ONE_MORE_WALL

    progress("estimating", 0.5)
    chosen = estimate(plastic, width, walls)
    options = {more_walls: estimate(thicker, width, walls)}
    if walls != "all":
        options[ALL_WALLS] = estimate(plastic, width, "all")
    dense = load_profile("dense").width
    if dense.solid_flow < width.solid_flow:
        options[DENSE] = estimate(plastic, dense, walls)

    volume = plastic.volume_mm3
    idle = [Kind.PLAIN] if walls != "inner" else [Kind.PLAIN, Kind.OUTER_WALL]
    carrying_share = float(1 - volume[:, idle].sum() / volume.sum())
    in_solid = chosen.bits[volume.argmax(axis=1) == Kind.SOLID_INFILL].sum()
    needs_gaps = width.solid_flow == 1 and bool(in_solid > MOSTLY_SOLID * chosen.bits.sum())
    return Outlook(plastic, walls, chosen, options, carrying_share, needs_gaps, slicing)


def _one_more_wall(plastic: Plastic) -> Plastic:
    """A copy of the outer wall as an inner one, in each cell as far as that has air left."""
    volume = plastic.volume_mm3.copy()
    air = np.maximum(CELL_MM.prod() - volume.sum(axis=1), 0)
    volume[:, Kind.INNER_WALL] += np.minimum(volume[:, Kind.OUTER_WALL], air)
    return replace(plastic, volume_mm3=volume)
