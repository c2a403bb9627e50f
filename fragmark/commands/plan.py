"""`fragmark plan MODEL|GCODE`"""

import argparse
from pathlib import Path

from codec.errors import TooSmallError
from fragmark.api.plan import Plan, plan
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.planning.model import Slicing
from fragmark.store.settings import CHOICES


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("part", type=Path, metavar="MODEL|GCODE", help="STL, 3MF, OBJ or PLY, or G-code in any container")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="PICTURE",
        help=".png, .svg or .pdf (default: NAME-plan.png here)",
    )
    add("--profile", metavar="NAME|FILE", help="as for 'tag'")
    add("--walls", choices=CHOICES["walls"], help="as for 'tag'")
    add("--plate", type=int, metavar="N", help="which plate of a .gcode.3mf")
    add = parser.add_argument_group("how a model will be sliced").add_argument
    add("--wall-count", type=int, metavar="N", help=f"default {Slicing.walls}")
    add("--infill", type=percent, metavar="PERCENT", help=f"default {Slicing.infill_percent}")


def percent(text: str) -> float:
    return float(text.removesuffix("%"))


def run(args: argparse.Namespace) -> Outcome:
    with progress_bar() as progress:
        result = plan(
            args.part,
            args.output or f"{args.part.stem.removesuffix('.gcode')}-plan.png",
            profile=args.profile,
            walls=args.walls,
            plate=args.plate,
            wall_count=args.wall_count,
            infill_percent=args.infill,
            progress=progress,
        )
    return Outcome(
        result.to_dict(), _describe(result), 0 if result.readable_share else TooSmallError.exit_code
    )


def _describe(result: Plan) -> str:
    sliced = ""
    if result.wall_count:
        sliced = f"With {result.wall_count} walls and {result.infill_percent:g} % infill: "
    if result.piece_g:
        verdict = f"Nine pieces in ten should read from {result.piece_g:g} g, "
        verdict += f"half from {result.median_piece_g:g} g."
    elif result.readable_share:
        verdict = (
            f"Objects with {1 - result.readable_share:.0%} of the plastic are too small to read, even whole."
        )
    else:
        verdict = "Too small or thin: even the whole part may not read."
    return "\n".join(
        [
            f"{sliced}{result.part_g:g} g of plastic, of which {result.carrying_share:.0%} carries the tag.",
            verdict,
            *(f"- {line}" for line in result.advice),
            "Estimated from simulated CT scans with 0.09 mm voxels; no real print has been read yet.",
            f"Picture: {result.picture}",
        ]
    )
