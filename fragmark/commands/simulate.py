"""`fragmark simulate GCODE -o SCAN`"""

import argparse
from dataclasses import fields
from pathlib import Path

from codec.errors import UsageError
from fragmark.api.simulate import DEFAULT_GRAMS, EFFECTS, Simulation, simulate
from fragmark.commands.common.terminal import Outcome, progress_bar

SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("gcode", nargs="?", type=Path, metavar="GCODE", help="tagged or not, in any container")
    add(
        "-o", "--output", type=Path, metavar="SCAN", help=".tif or .npy for CT; .png, .jpg or .tif for images"
    )
    add(
        "--kind",
        choices=EFFECTS,
        help="photo shows a layer, and wall a wall (default: flatbed for .png and .jpg, otherwise ct)",
    )
    add(
        "--seed", type=int, default=0, metavar="N", help="picks the piece, its pose and all noise (default 0)"
    )
    add("--plate", type=int, metavar="N", help="which plate of a .gcode.3mf")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="EFFECT=VALUE",
        help="change an effect, such as flow=1.05; may be repeated",
    )
    add(
        "--inside",
        action="store_const",
        const=True,
        help="CT: keep the piece away from walls and skins; wall: show its inner face",
    )
    add("--list-effects", action="store_true", help="show the effects of this kind of scan, and stop")

    add = parser.add_argument_group("CT").add_argument
    add("--fragment-cm3", type=float, metavar="V", help="the volume that the piece encloses, with its air")
    add("--fragment-g", type=float, metavar="M", help=f"or its mass (default {DEFAULT_GRAMS:g})")
    add("--voxel", type=float, dest="voxel_mm", metavar="MM", help="voxel size (default 0.08)")

    add = parser.add_argument_group("flatbed, photo and wall").add_argument
    add("--fragment-cm2", type=float, metavar="A", help="the shard's area (default: the whole face)")
    add(
        "--layer", type=int, metavar="N", help="0 for the underside (default), -1 for the top, or any between"
    )
    add("--dpi", type=float, metavar="N", help="of the flatbed scanner (default 600)")


def _setting(text: str) -> tuple[str, float | bool]:
    name, _, value = (word.strip().lower() for word in text.partition("="))
    try:
        return name.replace("-", "_"), SWITCH_WORDS[value] if value in SWITCH_WORDS else float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not EFFECT=NUMBER or EFFECT=true|false") from None


def run(args: argparse.Namespace) -> Outcome:
    if args.list_effects:
        return _list_effects(args.kind or "ct")
    if args.gcode is None or args.output is None:
        raise UsageError("give the G-code and a name for the scan: fragmark simulate GCODE -o SCAN.tif")
    flags = {name: getattr(args, name) for name in ("inside", "voxel_mm", "dpi")}
    with progress_bar() as progress:
        made = simulate(
            args.gcode,
            args.output,
            kind=args.kind,
            fragment_cm3=args.fragment_cm3,
            fragment_g=args.fragment_g,
            fragment_cm2=args.fragment_cm2,
            layer=args.layer,
            seed=args.seed,
            effects=dict(args.set) | {name: value for name, value in flags.items() if value is not None},
            plate=args.plate,
            progress=progress,
        )
    return Outcome(made.to_dict(), _describe(made))


def _describe(made: Simulation) -> str:
    size = " × ".join(str(n) for n in reversed(made.shape))
    if made.kind == "ct":
        what = "the whole object, which is no larger than asked:" if made.whole else "a piece of"
        piece = f"{what} {made.fragment_cm3:.2f} cm³ and {made.fragment_g:.2f} g"
        scan = f"CT scan ({size} voxels of {made.voxel_mm:g} mm)"
    else:
        piece = f"{'the whole face,' if made.whole else 'a shard of'} {made.fragment_cm2:.1f} cm²"
        scan = f"flatbed scan ({size} pixels at {made.dpi:g} dpi)" if made.dpi else f"photo ({size} pixels)"
    return f"Wrote {made.output}, a simulated {scan}\nof {piece} (seed {made.seed})."


def _list_effects(kind: str) -> Outcome:
    settings = [setting for group in EFFECTS[kind] for setting in fields(group)]
    width = max(len(setting.name) for setting in settings)
    lines = []
    for setting in settings:
        default = "auto" if setting.default is None else str(setting.default).lower()
        lines.append(f"{setting.name:{width}}  {default:6}  {setting.metadata['meaning']}")
    facts = {setting.name: {"default": setting.default, **setting.metadata} for setting in settings}
    return Outcome({"kind": kind, "effects": facts}, "\n".join(lines))
