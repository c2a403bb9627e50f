"""`fragmark batch PATH... -o DIR`"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from codec.errors import UsageError
from fragmark.api.workers import usable_cores
from fragmark.commands.common.options import add_tag_options, tag_options
from fragmark.commands.common.startup import quick_imports
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.store.manifest import FAILED, MANIFEST_NAME, SKIPPED, TAGGED, UNTAGGED, Done

PHRASES = {TAGGED: "tagged", SKIPPED: "done by an earlier run", UNTAGGED: "passed UNTAGGED", FAILED: "FAILED"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files, and folders to search")
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="the folder for the tagged files"
    )
    parser.add_argument(
        "--jobs", type=int, default=usable_cores(), metavar="N", help="files at a time (default: all cores)"
    )
    parser.add_argument(
        "--copies",
        type=int,
        default=1,
        metavar="N",
        help="write each file N times, with an ID for each print",
    )
    add_tag_options(parser)


def run(args: argparse.Namespace) -> Outcome:
    if min(args.jobs, args.copies) < 1:
        raise UsageError("--jobs and --copies must be 1 or more")
    with quick_imports():
        from fragmark.api.batch import find_sources, run_batch
        from fragmark.api.recipe import make_recipe

    recipe = make_recipe(**tag_options(args))
    sources, ignored = find_sources(args.paths, args.output, args.copies)
    with progress_bar() as progress:
        outcomes = run_batch(sources, args.output, recipe, args.jobs, progress)
    files = [_facts(done) for done in outcomes]
    for file in files:
        if file["message"] and file["status"] != SKIPPED:
            place = "" if file["source"] in file["message"] else f"{file['source']}: "
            print(f"fragmark: {place}{file['message']}", file=sys.stderr)
    found = Counter(done.status for done in outcomes)
    counts = {status: found[status] for status in PHRASES}
    tally = [f"{count} {PHRASES[status]}" for status, count in counts.items() if count or status == TAGGED]
    if ignored:
        tally.append(f"{len(ignored)} left out for their names, such as {ignored[0].name}")
    manifest = args.output / MANIFEST_NAME
    return Outcome(
        {**counts, "manifest": str(manifest), "key": recipe.key.facts(), "files": files}
        | {"ignored": [str(path) for path in ignored]},
        f"Files: {', '.join(tally)}.\nThe IDs are in {manifest}, under {recipe.key.describe()}.",
        min((done.exit_code for done in outcomes if done.exit_code), default=0),
    )


def _facts(done: Done) -> dict[str, Any]:
    ids = [row["id"] for row in done.rows if "id" in row]
    texts = {name: done.rows[0].get(name) or None for name in ("source", "output", "message")}
    return {"id": ids[0] if ids else None, "ids": ids, "status": done.status, **texts}
