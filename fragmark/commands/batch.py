"""`fragmark batch PATH... -o DIR`"""

import argparse
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from codec.check import describe_key
from codec.errors import UnexpectedError, UsageError
from fragmark.commands.common.options import add_tag_options, tag_options
from fragmark.commands.common.startup import quick_imports
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.store.manifest import FAILED, REPLACED_NAME, SKIPPED, TAGGED, UNTAGGED

if TYPE_CHECKING:
    from fragmark.api.batch import BatchFile, BatchResult

PHRASES = {TAGGED: "tagged", SKIPPED: "done by an earlier run", UNTAGGED: "passed UNTAGGED", FAILED: "FAILED"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="files, and folders to search")
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="the folder for the tagged files"
    )
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--sheet",
        type=Path,
        metavar="FILE",
        help="CSV with a column 'file', and each file's 'id', 'printer' and fields; PATH is then optional",
    )
    how.add_argument("--watch", action="store_true", help="go on, and tag each new file once it is complete")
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
    if not (args.paths or args.sheet):
        raise UsageError("name the files or folders to tag, or a --sheet (see 'fragmark batch --help')")
    if args.watch:
        return _watch(args)
    with quick_imports():
        from fragmark.api.batch import batch

    with progress_bar() as progress:
        result = batch(
            args.paths or None,
            args.output,
            sheet=args.sheet,
            jobs=args.jobs,
            copies=args.copies,
            progress=progress,
            **tag_options(args),
        )
    _print_problems(result)
    codes = {file.exit_code for file in result.files} - {0}
    exit_code = UnexpectedError.exit_code if UnexpectedError.exit_code in codes else min(codes, default=0)
    return Outcome(result.to_dict(), _summary(result), exit_code)


def _watch(args: argparse.Namespace) -> Outcome:
    """Until it is interrupted. Each file is named as it is released, and the summary comes at the end."""
    from fragmark.api.batch import check_counts, result_of
    from fragmark.api.batch.run import Run
    from fragmark.api.batch.watch import Watcher
    from fragmark.api.batch.workers import usable_cores
    from fragmark.api.recipe import make_recipe

    check_counts(args.jobs, args.copies)
    recipe = make_recipe(**tag_options(args))
    watcher = Watcher(args.paths, args.output, recipe, args.copies, args.jobs or usable_cores(), _tell)
    _tell(f"watching {', '.join(map(str, args.paths))}: Ctrl+C stops")
    total = result_of(Run([], 0, []), args.output, recipe)
    files: dict[Path, BatchFile] = {}
    with suppress(KeyboardInterrupt):
        for each in watcher.runs():
            result = result_of(each, args.output, recipe)
            for file in result.files:
                files.pop(file.source, None)  # its failure, if it was tried before
                files[file.output or file.source] = file
                if file.output:
                    _tell(" ".join([f"{file.output}: {PHRASES[file.status]}", *file.ids]))
            news = tuple(warning for warning in result.warnings if warning not in total.warnings)
            _print_problems(replace(result, warnings=news))
            total = replace(total, restored=total.restored + result.restored, warnings=total.warnings + news)
    total = replace(total, files=tuple(files.values()))
    return Outcome(total.to_dict(), _summary(total))


def _tell(text: str) -> None:
    print(f"fragmark: {text}", file=sys.stderr, flush=True)


def _print_problems(result: "BatchResult") -> None:
    for file in result.files:
        if file.message and file.status != SKIPPED:
            _tell(file.message if str(file.source) in file.message else f"{file.source}: {file.message}")
    for warning in result.warnings:
        _tell(f"warning: {warning}")


def _summary(result: "BatchResult") -> str:
    tally = [
        f"{count} {PHRASES[status]}" for status, count in result.counts.items() if count or status == TAGGED
    ]
    if result.ignored:
        tally.append(f"{len(result.ignored)} left out for their names, such as {result.ignored[0].name}")
    lines = [f"Files: {', '.join(tally)}."]
    if replaced := sum(bool(file.replaced) for file in result.files):
        lines.append(
            f"Earlier outputs replaced: {replaced}, as their source, key, ID, profile or options changed. "
            f"Their old IDs stay on record, in {result.manifest.with_name(REPLACED_NAME)}."
        )
    if result.restored:
        lines.append(f"Entries restored to the registry from the manifest: {result.restored}.")
    return "\n".join([*lines, f"The IDs are in {result.manifest}, under {describe_key(result.key)}."])
