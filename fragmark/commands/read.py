"""`fragmark read`: the ID in the scan of a piece, with a report on request."""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from codec.catalog import CODE_NAMES, DEFAULT_CODE
from codec.errors import UsageError
from fragmark.api.findings import Case, read_all
from fragmark.commands.common.scan_options import voxel_sizes
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.store.guard import check_output
from fragmark.store.kinds import Kind
from scan_reader.report import rows

LABEL_WIDTH = 16


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+[x×,]\d+[x×,]\d+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a shape: write 512x512x300, slices last")
    return tuple(map(int, re.findall(r"\d+", text)))


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "scans",
        nargs="+",
        type=Path,
        metavar="SCAN",
        help="a CT volume, a folder of slices, a mesh or a picture",
    )
    add(
        "--voxel", type=voxel_sizes, metavar="MM", help="voxel size, or X,Y,Z; overrides what the file states"
    )
    add("--dpi", type=float, metavar="N", help="a picture's resolution; overrides what the file states")
    add(
        "--key-file",
        action="append",
        default=[],
        metavar="F",
        help="try only this key; may be repeated (default: your own keys and 'public')",
    )
    add("--code", choices=CODE_NAMES, default=DEFAULT_CODE, help="the code that the part was tagged with")
    add("--report", type=Path, metavar="F.html", help="write the findings as one HTML page")
    add("--layers", "--one-piece", action="store_true", help="the files, or a folder's, all show one piece")
    add("--shape", type=_shape, metavar="X,Y,Z", help="columns, rows and slices of a raw file")
    add("--dtype", metavar="TYPE", help="number type of such a file: uint16, float32, '>u2' for big-endian")
    add("--offset", type=int, metavar="BYTES", help="length of such a file's header, which is skipped")
    add("--registry", type=Path, metavar="FILE", help="look IDs up in this registry, not in your own")
    add("--case", metavar="TEXT", help="case number, for the report")
    add("--exhibit", metavar="TEXT", help="exhibit, for the report")
    add("--examiner", metavar="NAME", help="examiner, for the report")
    add("--date", metavar="TEXT", help="date of the examination, for the report")


def _check_report_path(report: Path, scans: list[Path]) -> None:
    """Before the work starts. Only an earlier report may be replaced, so no evidence or key can be."""
    if report.is_dir() or not report.absolute().parent.is_dir():
        raise UsageError(f"--report {report} cannot be written: name a file in a folder that exists")
    check_output(report, Kind.REPORT, scans)


def _lines(finding: dict[str, Any]) -> Iterator[str]:
    def line(label: str, value: str) -> str:
        return f"  {label:<{LABEL_WIDTH}} {value}"

    if "error" in finding:
        yield f"not read: {finding['error']}"
        return
    for subject, piece in rows.subjects(finding):
        yield f"{subject}: {piece['summary']}"
        yield from (line(*row) for row in rows.match_rows(finding, piece))
        if finding["pieces"]:
            yield from (line(*row) for row in rows.piece_rows(finding, piece))
        for entry in piece.get("registry", ()):
            yield "  Registry"
            yield from ("  " + line(*row) for row in rows.registry_rows(entry))
        yield from (line("Next", step) for step in piece["next_steps"])
    yield from (line("Note", note) for note in finding["notes"])


def run(args: argparse.Namespace) -> Outcome:
    if args.report:
        _check_report_path(args.report, args.scans)
    names = ("dpi", "code", "shape", "dtype", "offset", "layers", "registry")
    options = {name: getattr(args, name) for name in names}
    with progress_bar() as progress:
        findings = read_all(
            args.scans,
            case=Case(args.case, args.exhibit, args.examiner, args.date),
            keep_unread=bool(args.report),
            voxel_mm=args.voxel,
            key_files=args.key_file,
            progress=progress,
            **options,
        )
    facts = findings.to_dict(args.report)
    lines = [line for each in facts["scans"] for line in _lines(each)]
    if len(facts["scans"]) == 1 and (error := facts["scans"][0].get("error")):
        print(f"fragmark: {error}", file=sys.stderr)  # as it is without a report
        facts["error"], lines = error, []
    lines += rows.differing_ids(facts)
    if args.report:
        findings.write_report(args.report)
        lines.append(f"Report: {args.report}")
    return Outcome(facts, "\n".join(lines), findings.exit_code)
