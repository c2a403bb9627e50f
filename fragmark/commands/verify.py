"""`fragmark verify TAGGED [--original IN]`"""

import argparse
import sys

from codec.carriers import WALLS
from codec.check import describe_key
from codec.errors import DecodeError, InputError
from fragmark.api.verify import Recovered, Verification, verify
from fragmark.commands.common.terminal import Outcome, progress_bar
from slicer_plugin.audit import CHECKS, Audit


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("tagged", metavar="TAGGED", help="G-code: plain, .bgcode, .gcode.3mf, .ufp, .gx, .g3drem or .gz")
    add("--original", metavar="IN", help="the file before tagging; a failed audit gives exit code 3")
    add(
        "--key-file",
        action="append",
        default=[],
        metavar="FILE",
        help="try only this key; may be repeated (default: your own keys and 'public')",
    )
    add(
        "--walls", choices=WALLS, help="the walls that the audit lets change (default: as the file is marked)"
    )
    add(
        "--profile", metavar="NAME|FILE", help="the profile to audit against (default: as the file is marked)"
    )


def run(args: argparse.Namespace) -> Outcome:
    with progress_bar() as progress:
        result = verify(
            args.tagged,
            args.original,
            key_files=args.key_file,
            walls=args.walls,
            profile=args.profile,
            progress=progress,
        )
    several_plates = len({each.plate for each in result.ids} | set(result.audits)) > 1
    lines = [_describe(each, several_plates) for each in result.ids] or [_nothing_found(result)]
    for plate, audit in result.audits.items():
        lines += _audit_lines(audit, f" of plate {plate}" if several_plates else "")
    for warning in result.warnings:
        print(f"fragmark: warning: {warning}", file=sys.stderr)
    exit_code = (
        InputError.exit_code if result.audit_passed is False else 0 if result.id else DecodeError.exit_code
    )
    return Outcome(result.to_dict(), "\n".join(lines), exit_code)


def _describe(found: Recovered, with_plate: bool) -> str:
    place = [f"plate {found.plate}"] if with_plate else []
    place += map(repr, found.objects)
    how = f"by {found.carrier}, code {found.code}, under {describe_key(found.key)}"
    facts = f"ID {found.id}  in {found.cells:,} cells, {how}"
    return f"{facts}  ({', '.join(place)})" if place else facts


def _nothing_found(result: Verification) -> str:
    if result.marked:
        return "no ID found, though a comment says the file is tagged: give its key with --key-file"
    return "no ID found: the file is not tagged, or it is tagged under a key that was not given (--key-file)"


def _audit_lines(audit: Audit, which: str) -> list[str]:
    lines = [f"Audit{which}: {'FAILED' if audit.problems else 'passed'}"]
    claims = dict(CHECKS)
    if audit.walls != "inner":
        claims["outer_walls"] = f"outer walls carry the tag, as --walls {audit.walls} asks"
    if audit.solid_flow != 1:
        claims["filament"] += f" of what a solid flow of {audit.solid_flow:g} asks"
    elif audit.left_out:
        claims["filament"] += f", apart from the {100 * audit.left_out:.1f} % left out of full layers"
    if hatch := audit.hatch:
        claims["path"] += ", outside the re-hatched regions"
        claims["other_features"] += ", outside those regions"
        claims["hatch"] = (
            f"{hatch['regions']} re-hatched: at least {100 * hatch['coverage']:.1f} % covered, "
            f"nothing outside, filament {100 * hatch['filament_change']:+z.2f} %"
        )
    for check in claims | audit.problems:
        if check in audit.problems:
            lines.append(f"  FAILED  {check.replace('_', ' ')}: {audit.problems[check]}")
        elif audit.complete:
            lines.append(f"  ok      {claims[check]}")
    if not audit.complete:
        return [
            *lines,
            "  The files part ways there, so the rest was not compared. Is this the right original?",
        ]
    return [
        *lines,
        f"  Path within {1000 * audit.path_error_mm:.1f} µm, filament {100 * audit.filament_change:+.2f} %, "
        f"melt flow at most {100 * audit.flow_rise:+.1f} %, print time {100 * audit.time_change:+.1f} %.",
    ]
