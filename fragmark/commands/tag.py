"""`fragmark tag FILE`"""

import argparse

from fragmark.options import add_one_file_options, tag_options
from fragmark.recipe import Recipe, make_recipe
from fragmark.tagging import TagResult, tag_file
from fragmark.terminal import Outcome, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    add_one_file_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    recipe = make_recipe(args.id, **tag_options(args))
    with progress_bar() as progress:
        result, _ = tag_file(args.source, args.output, recipe, progress)
    return Outcome(result.to_dict(), f"Wrote {result.output}\n{summary(result, recipe)}")


def summary(result: TagResult, recipe: Recipe) -> str:
    """The IDs, how much plastic carries them and what that costs, then any warnings."""
    several_plates = len({each.plate for each in result.ids}) > 1
    lines = [
        f"ID {each.id}" + f"  plate {each.plate}" * several_plates + f"  {each.object!r}" * bool(each.object)
        for each in result.ids
    ]
    if result.ids:
        lines += [
            f"{100 * result.carrying_share:.0f} % of the plastic carries it. "
            f"Filament {100 * result.filament_change:+.1f} %, print time {100 * result.time_change:+.1f} %.",
            f"Carrier {result.carrier}, profile {result.profile}, under {recipe.key.describe()}.",
        ]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in result.warnings)])
