"""`fragmark coupon`: writes the calibration print, or measures its scan."""

import argparse
from dataclasses import asdict, fields
from pathlib import Path

from codec.errors import DecodeError, UsageError
from fragmark.api.coupon import Coupon, band_sliced, how_to_slice, measure_photo, write_model, write_own
from fragmark.api.opening import scan_hints
from fragmark.commands.common.scan_options import voxel_sizes
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.coupon import photo
from fragmark.coupon.block import Machine
from fragmark.coupon.design import CT, PHONE, Design
from fragmark.coupon.measuring import CLEAR_BITS, best_band, measure_coupon
from scan_reader.report.wording import LIGHTING

SUMMARY = Path("coupon-summary.txt")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sliced", nargs="?", type=Path, metavar="SLICED", help="your own slicer's G-code of coupon.stl")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help=f"default coupon.gcode; a .stl gives the block to slice; for a photo, {SUMMARY}",
    )
    add("--phone", action="store_true", help="the coupon that a phone photo measures, in place of a CT scan")
    add("--profile", metavar="NAME|FILE", help="the printer's profile")

    add = parser.add_argument_group("without a slicer").add_argument
    add("--nozzle-c", type=float, metavar="C", help=f"default {Machine.nozzle_c}")
    add("--bed-c", type=float, metavar="C", help=f"default {Machine.bed_c}; 0 for no heated bed")
    add(
        "--speed-mm-s",
        type=float,
        metavar="V",
        help=f"your usual infill speed (default {Machine.speed_mm_s})",
    )
    add("--nozzle-mm", type=float, metavar="D", help=f"default {Machine.nozzle_mm}")
    add("--filament-mm", type=float, metavar="D", help=f"default {Machine.filament_mm}")
    add("--centre-mm", type=float, nargs=2, metavar=("X", "Y"), help="default 90 90; 0 0 on a delta printer")
    add("--level", action="store_const", const=True, help="probe the bed with G29 after homing")

    add = parser.add_argument_group("once it is printed").add_argument
    add("--scan", type=Path, metavar="SCAN", help="measure a CT scan of the whole coupon, or the photo")
    add("--voxel", type=voxel_sizes, metavar="MM", help="as for 'read'")


def run(args: argparse.Namespace) -> Outcome:
    given = {each.name: getattr(args, each.name) for each in fields(Machine)}
    given = {name: value for name, value in given.items() if value is not None}
    if args.scan:
        if args.sliced or given or (args.output and not args.phone):
            raise UsageError("--scan measures a printed coupon: leave out the options for writing one")
        return (
            _measure_photo(args.scan, args.output or SUMMARY)
            if args.phone
            else _measure(args.scan, args.voxel)
        )
    design = PHONE if args.phone else CT
    wants_model = args.output is not None and args.output.suffix.lower() == ".stl"
    if given and (args.sliced or wants_model):
        raise UsageError(f"--{next(iter(given)).replace('_', '-')} is your slicer's to set: leave it out")
    if wants_model:
        if args.sliced:
            raise UsageError("the output is G-code: give it a name of the same kind as the sliced file's")
        return _write_model(design, args.output)
    if args.sliced:
        output = args.output or Path(f"banded-{args.sliced.name}")
        return _written(design, output, band_sliced(design, args.sliced, output, args.profile))
    output = args.output or Path("coupon.gcode")
    return _written(design, output, write_own(design, output, args.profile, given))


def _size(design: Design) -> str:
    return f"{' × '.join(f'{side:g}' for side in design.size_mm)} mm"


def _write_model(design: Design, output: Path) -> Outcome:
    write_model(design, output)
    text = f"Wrote {output}, a plain block of {_size(design)}.\n"
    text += f"With Fragmark switched off in the slicer, {how_to_slice(design)}"
    return Outcome({"output": str(output)}, text)


def _written(design: Design, output: Path, coupon: Coupon) -> Outcome:
    grams, minutes, notes, machine = coupon
    lines = [
        f"Wrote {output}: {_size(design)}, {len(design.bands)} bands, about {grams} g and {minutes} minutes.",
        *notes,
        "Print it, CT-scan it whole, then run: fragmark coupon --scan SCAN"
        if design.solid
        else f"Print it, and lay it on a broad side. {LIGHTING}\nThen run: {design.command} --scan PHOTO",
    ]
    facts = {"id": design.tag_id.hex(), "output": str(output), "grams": grams, "minutes": minutes}
    return Outcome(facts | (asdict(machine) if machine else {}), "\n".join(lines))


def _measure_photo(scan: Path, summary: Path) -> Outcome:
    result = measure_photo(scan, summary)
    best, facts = result.best, result.to_dict()
    number = facts["band"]
    lines = result.table()
    if not result.is_clear:
        lines.append(
            f"No band is clear ({photo.CLEAR_BITS:g} bits a cell or more); band {number} comes nearest."
        )
    if best.walls:
        lines.append(f"To read whole parts by phone, tag with --walls {best.walls} (band {number}).")
    else:
        lines.append(
            f"To read whole parts by phone, use band {number}: save these lines as mine.toml, "
            f"and tag with --profile mine.toml --walls all\n\n{best.toml}"
        )
    lines.append(f"Wrote {summary}, with these figures and nothing personal. Share it only if you wish.")
    return Outcome(facts | {"summary": str(summary)}, "\n".join(lines))


def _measure(scan: Path, voxel_mm: tuple[float, ...] | None) -> Outcome:
    with progress_bar() as progress:
        results = measure_coupon(scan, scan_hints(voxel_mm, None, None), progress)
    best = best_band(results)
    lines = ["Band  Chip  Solid flow  Bits a cell  Solid piece needed"]
    bands = []
    for number, result in enumerate(results, 1):
        chip, tone, solid_flow, _ = result.band
        needed = f"{result.piece_cm3:.1f} cm³" if result.piece_cm3 else "no signal"
        row = f"{number:4}  {chip:4.2f}  {solid_flow:10.2f}  {result.bits:11.2f}  {needed:18}"
        lines.append(f"{row}  {result.profile or ''}".rstrip())
        settings = {"band": number, "chip": chip, "tone": tone, "solid_flow": solid_flow}
        bands.append(
            settings | {"bits": result.bits, "piece_cm3": result.piece_cm3, "profile": result.profile}
        )
    facts = {"id": CT.tag_id.hex(), "bands": bands, "band": None, "profile": None, "toml": None}
    if best is None:
        lines.append(
            "No band shows in solid plastic: calibrate the flow, or use sparse infill for tagged parts."
        )
        return Outcome(facts, "\n".join(lines), DecodeError.exit_code)
    number, toml = results.index(best) + 1, best.toml
    if best.bits < CLEAR_BITS:
        lines.append(f"No band is clear ({CLEAR_BITS:g} bits a cell or more); band {number} comes nearest.")
    if best.advised != best.profile:
        lines.append(
            f"Use the profile '{best.advised}', or '{best.profile}' to leave no plastic out (band {number})."
        )
    elif best.profile:
        lines.append(f"Use the profile '{best.profile}' (band {number}).")
    else:
        lines.append(
            f"Use band {number}: save these lines as mine.toml, and tag with --profile mine.toml\n\n{toml}"
        )
    return Outcome(facts | {"band": number, "profile": best.advised, "toml": toml}, "\n".join(lines).rstrip())
