"""Writes a calibration print, and measures the photo of the one that is made for a phone."""

import io
from pathlib import Path
from typing import Any, NamedTuple

from codec.errors import UsageError, naming
from fragmark.coupon import photo
from fragmark.coupon.banding import write_bands
from fragmark.coupon.block import Machine, block_gcode
from fragmark.coupon.design import PHONE as PHONE
from fragmark.coupon.design import Design
from fragmark.store.atomic import atomic_write
from fragmark.store.guard import check_output
from fragmark.store.kinds import Kind
from fragmark.store.settings import load_settings
from print_sim.ct import PLASTIC_G_PER_MM3
from profiles import DEFAULT_PROFILE, Profile, load_profile
from scan_reader.report.wording import LIGHTING as LIGHTING
from slicer_plugin.gcode.containers import open_plates
from slicer_plugin.totals import Totals

OWN_START = ("bambu", "prusa-mk4", "ultimaker")
"""These printers must be started by their own slicer's G-code."""

LEVELLED = ("prusa-mini",)


class Coupon(NamedTuple):
    """G-code that was written. `machine` is None where the user's slicer set all that."""

    grams: int
    minutes: int
    warnings: list[str]
    machine: Machine | None = None


def _coupon(totals: Totals, warnings: list[str], machine: Machine | None = None) -> Coupon:
    return Coupon(round(totals.plastic_mm3 * PLASTIC_G_PER_MM3), round(totals.time_s / 60), warnings, machine)


def _profile(name: str | None) -> Profile:
    return load_profile(name or load_settings().profile or DEFAULT_PROFILE)


def how_to_slice(design: Design) -> str:
    return f"slice it with {100 if design.solid else 0} % infill, then run: {design.command} SLICED -o OUT"


def write_model(design: Design, output: Path) -> None:
    """The plain block, as STL."""
    import trimesh

    block = trimesh.creation.box(bounds=[(0, 0, 0), design.size_mm])
    with atomic_write(output, Kind.BLOCK) as file:
        file.write(trimesh.exchange.stl.export_stl(block))


def write_own(design: Design, output: Path, profile: str | None, given: dict[str, Any]) -> Coupon:
    """Without a slicer. `given` holds fields of `Machine`."""
    chosen = _profile(profile)
    if chosen.name in OWN_START:
        raise UsageError(
            f"a {chosen.name} printer needs its own start G-code: "
            f"run '{design.command} -o coupon.stl', {how_to_slice(design)}"
        )
    if output.suffix.lower() in (".bgcode", ".3mf", ".ufp", ".gz"):
        raise UsageError("this coupon is plain G-code: name it .gcode")
    given = {"level": chosen.name in LEVELLED} | given
    machine = Machine(**given)
    with atomic_write(output, Kind.GCODE) as file:
        totals = write_bands(design, io.BytesIO(block_gcode(design, machine)), file, chosen)
    x, y = machine.centre_mm
    probing = " and probes with G29" if machine.level else ""
    check = (
        f"Check before printing: nozzle {machine.nozzle_c:g} °C, bed {machine.bed_c:g} °C, "
        f"{machine.filament_mm:g} mm filament, {machine.nozzle_mm:g} mm nozzle, centred on X{x:g} Y{y:g}.\n"
        f"It homes with G28{probing}. If your printer needs more than that to "
        f"start, use '{design.command} -o coupon.stl' and your slicer."
    )
    return _coupon(totals, [check], machine)


def band_sliced(design: Design, sliced: Path, output: Path, profile: str | None) -> Coupon:
    """Writes the bands into the user's own slicing of the block."""
    chosen = _profile(profile)
    totals: list[Totals] = []
    with open_plates(sliced) as job, atomic_write(output, Kind.GCODE, inputs=[sliced]) as file:
        job.fit_to_name(output.name)
        with naming(sliced):
            job.rewrite(
                lambda plate, sink: totals.append(write_bands(design, plate.stream, sink, chosen)), file
            )
    return _coupon(totals[0], job.warnings)


def measure_photo(scan: Path, summary: Path) -> photo.PhotoResult:
    """Also writes the summary, which the owner may choose to share."""
    check_output(summary, Kind.SUMMARY, [scan])
    result = photo.measure_photo(scan)
    with atomic_write(summary, Kind.SUMMARY) as file:
        file.write(result.summary().encode())
    return result
