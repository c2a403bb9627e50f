"""`fragmark tag FILE`"""

import argparse

from fragmark.commands.common.options import add_one_file_options, tag_options
from fragmark.commands.common.startup import quick_imports
from fragmark.commands.common.terminal import Outcome, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    add_one_file_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    with quick_imports():
        from fragmark.api.tag import tag
        from fragmark.commands.common.summary import summary

    with progress_bar() as progress:
        result = tag(args.source, args.output, tag_id=args.id, progress=progress, **tag_options(args))
    return Outcome(result.to_dict(), f"Wrote {result.output}\n{summary(result)}")
