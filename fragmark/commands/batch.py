"""`fragmark batch PATH... -o DIR`"""

import argparse
import sys
from pathlib import Path

from codec.check import describe_key
from fragmark.commands.common.options import add_tag_options, tag_options
from fragmark.commands.common.startup import quick_imports
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.store.manifest import FAILED, SKIPPED, TAGGED, UNTAGGED

PHRASES = {TAGGED: "tagged", SKIPPED: "done by an earlier run", UNTAGGED: "passed UNTAGGED", FAILED: "FAILED"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files, and folders to search")
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="the folder for the tagged files"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="files at a time (default: all cores)")
    parser.add_argument(
        "--copies",
        type=int,
        default=1,
        metavar="N",
        help="write each file N times, with an ID for each print",
    )
    add_tag_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    with quick_imports():
        from fragmark.api.batch import batch

    with progress_bar() as progress:
        result = batch(
            args.paths,
            args.output,
            jobs=args.jobs,
            copies=args.copies,
            progress=progress,
            **tag_options(args),
        )
    for file in result.files:
        if file.message and file.status != SKIPPED:
            place = "" if str(file.source) in file.message else f"{file.source}: "
            print(f"fragmark: {place}{file.message}", file=sys.stderr)
    tally = [
        f"{count} {PHRASES[status]}" for status, count in result.counts.items() if count or status == TAGGED
    ]
    if result.ignored:
        tally.append(f"{len(result.ignored)} left out for their names, such as {result.ignored[0].name}")
    return Outcome(
        result.to_dict(),
        f"Files: {', '.join(tally)}.\nThe IDs are in {result.manifest}, under {describe_key(result.key)}.",
        min((file.exit_code for file in result.files if file.exit_code), default=0),
    )
