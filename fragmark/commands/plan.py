"""`fragmark plan MODEL|GCODE`"""

import argparse
from pathlib import Path
from typing import Any

from codec.errors import TooSmallError, UsageError
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.planning.model import Slicing
from fragmark.planning.picture import draw_plan
from fragmark.planning.plan import Plan, make_plan
from fragmark.store.atomic import atomic_write
from fragmark.store.settings import CHOICES, load_settings
from profiles import DEFAULT_PROFILE, load_profile

PICTURE_KINDS = ("png", "svg", "pdf")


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
    picture = args.output or Path(f"{args.part.stem.removesuffix('.gcode')}-plan.png")
    if (kind := picture.suffix[1:].lower()) not in PICTURE_KINDS:
        raise UsageError(f"the picture's name must end in .{', .'.join(PICTURE_KINDS)}")
    settings = load_settings()
    width = load_profile(args.profile or settings.profile or DEFAULT_PROFILE).width
    given = {"walls": args.wall_count, "infill_percent": args.infill}
    given = {name: value for name, value in given.items() if value is not None}
    with progress_bar() as progress:
        slicing = Slicing(**given) if given else None
        plan = make_plan(args.part, width, args.walls or settings.walls, slicing, args.plate, progress)
        with atomic_write(picture) as file:
            draw_plan(plan, args.part.name, file, kind)
    facts = plan.facts() | {"picture": str(picture)}
    return Outcome(facts, _describe(plan, facts), 0 if plan.readable_share else TooSmallError.exit_code)


def _describe(plan: Plan, facts: dict[str, Any]) -> str:
    sliced = ""
    if plan.slicing:
        sliced = f"With {plan.slicing.walls} walls and {plan.slicing.infill_percent:g} % infill: "
    if facts["piece_g"]:
        verdict = "Nine pieces in ten should read from {piece_g:g} g, half from {median_piece_g:g} g."
        verdict = verdict.format(**facts)
    elif plan.readable_share:
        verdict = (
            f"Objects with {1 - plan.readable_share:.0%} of the plastic are too small to read, even whole."
        )
    else:
        verdict = "Too small or thin: even the whole part may not read."
    return "\n".join(
        [
            f"{sliced}{facts['part_g']:g} g of plastic, of which {plan.carrying_share:.0%} carries the tag.",
            verdict,
            *(f"- {line}" for line in facts["advice"]),
            "Estimated from simulated CT scans with 0.09 mm voxels; no real print has been read yet.",
            f"Picture: {facts['picture']}",
        ]
    )
