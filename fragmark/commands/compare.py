"""`fragmark compare`: whether a piece carries one of some known IDs, with a report on request."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from codec.errors import DecodeError
from fragmark.api.compare import compare
from fragmark.api.findings import Case
from fragmark.commands.common.scan_options import add_reading_options, check_report_path, labelled_line
from fragmark.commands.common.terminal import Outcome, progress_bar
from scan_reader.report import comparing, rows


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--id", action="append", default=[], metavar="HEX", help="an ID to compare with; may be repeated")
    add(
        "--gcode",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a tagged file, whose key is not needed; may be repeated. The report shows where the piece lay",
    )
    add(
        "--registry",
        nargs="?",
        const=True,
        type=Path,
        metavar="FILE",
        help="compare with every ID in your registry, or in this one. Put it after the scans",
    )
    add("--together", action="store_true", help="all pieces are of one object: add their evidence")
    add_reading_options(parser)


def _labelled(pairs: Iterable[tuple[str, str]]) -> Iterator[str]:
    return (labelled_line(*pair) for pair in pairs)


def _registry(match: dict[str, Any] | None) -> Iterator[str]:
    for entry in match["registry"] if match else ():
        yield "  Registry"
        yield from ("  " + line for line in _labelled(rows.registry_rows(entry)))


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    yield from (f"not read: {each['error']}" for each in facts["unread"])
    for piece in facts["pieces"]:
        yield f"{comparing.subject(facts, piece)}: {piece['summary']}"
        yield from _labelled(comparing.piece_rows(piece))
        yield from _registry(piece["match"])
    if len(facts["pieces"]) != 1:
        yield f"In all: {facts['summary']}"
    if together := facts["together"]:
        yield from _labelled([*comparing.match_rows(together), ("Together", comparing.TOGETHER)])
        yield from _registry(together)
    yield from _labelled(comparing.candidate_rows(facts["candidates"]))
    yield from _labelled(("Next", step) for step in facts["next_steps"])
    yield from _labelled(("Note", note) for note in facts["notes"])


def run(args: argparse.Namespace) -> Outcome:
    if args.report:
        registry = [args.registry] if isinstance(args.registry, Path) else []
        check_report_path(args.report, [*args.scans, *args.gcode, *registry])
    names = ("gcode", "registry", "together", "dpi", "code", "shape", "dtype", "offset", "layers")
    with progress_bar() as progress:
        found = compare(
            args.scans,
            ids=args.id,
            voxel_mm=args.voxel,
            key_files=args.key_file,
            progress=progress,
            **{name: getattr(args, name) for name in names},
        )
    case = Case(args.case, args.exhibit, args.examiner, args.date)
    facts = found.to_dict(case, args.report)
    lines = list(_lines(facts))
    if args.report:
        found.write_report(args.report, case)
        lines.append(f"Report: {args.report}")
    failures = (each["exit_code"] for each in found.unread)
    return Outcome(facts, "\n".join(lines), max(failures, default=0 if found.id else DecodeError.exit_code))
