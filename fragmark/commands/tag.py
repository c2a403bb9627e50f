"""`fragmark tag FILE`"""

import argparse

from fragmark.commands.common.options import add_one_file_options, tag_options
from fragmark.commands.common.startup import quick_imports
from fragmark.commands.common.terminal import Outcome, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    add_one_file_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    with quick_imports():
        from fragmark.api.recipe import make_recipe
        from fragmark.api.tag import summary, tag_file

    recipe = make_recipe(args.id, **tag_options(args))
    with progress_bar() as progress:
        result, _ = tag_file(args.source, args.output, recipe, progress)
    return Outcome(result.to_dict(), f"Wrote {result.output}\n{summary(result, recipe)}")
