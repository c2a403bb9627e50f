"""`fragmark read`: the ID in the scan of a piece, with a report on request."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from codec.catalog import CODE_NAMES, DEFAULT_CODE
from codec.errors import DecodeError, FragmarkError, UsageError
from fragmark import __version__
from fragmark.api.read import read
from fragmark.cli import explain
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.store.atomic import atomic_write
from scan_reader.formats.text import millimetres
from scan_reader.pieces.view import View
from scan_reader.reading import Verdict
from scan_reader.report import rows, wording

LABEL_WIDTH = 16
DOCTYPE = b"<!doctype html"


def voxel_sizes(text: str) -> tuple[float, ...]:
    numbers, unit = re.split(r"(?=[^\d\W]*$)", text.strip(), maxsplit=1)
    parts = re.split(r"[x×]" if numbers.count(",") == 1 else r"[x×,]", numbers)  # one comma is a decimal one
    sizes = [millimetres(part, unit or "mm") for part in parts]
    if None in sizes or numbers.startswith("-"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size: write 0.08, 80um or 0.08,0.08,0.12")
    return tuple(filter(None, sizes))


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
    add("--layers", action="store_true", help="the files, or a folder's, are pictures of one piece's layers")
    add("--shape", type=_shape, metavar="X,Y,Z", help="columns, rows and slices of a raw file with no header")
    add("--dtype", metavar="TYPE", help="number type of such a file: uint16, float32, '>u2' for big-endian")


def _check_report_path(report: Path, scans: list[Path]) -> None:
    """Before the work starts. Only an earlier report may be replaced, so no evidence or key can be."""
    if report.is_dir() or not report.absolute().parent.is_dir():
        raise UsageError(f"--report {report} cannot be written: name a file in a folder that exists")
    if report.is_file():
        with report.open("rb") as file:
            start = file.read(len(DOCTYPE)).lower()
        if start not in (b"", DOCTYPE) or any(scan.exists() and scan.samefile(report) for scan in scans):
            raise UsageError(
                f"--report {report} would overwrite a file that is not a report: choose another name"
            )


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
    options = {name: getattr(args, name) for name in ("dpi", "code", "shape", "dtype", "layers")}
    findings: list[dict[str, Any]] = []
    views: list[list[View]] = []
    failures = []
    one_series = args.layers and len(args.scans) > 1 and not any(map(Path.is_dir, args.scans))
    scans = [args.scans] if one_series else args.scans
    for scan in scans:
        try:
            with progress_bar() as progress:
                finding = read(
                    scan, voxel_mm=args.voxel, key_files=args.key_file, progress=progress, **options
                )
        except (FragmarkError, OSError, MemoryError) as caught:
            if len(scans) == 1:
                raise
            error = explain(caught)  # one bad scan does not stop the others
            failures.append(error.exit_code)
            findings.append({"id": None, "error": str(error), "scan": {"path": str(scan)}})
            views.append([])
        else:
            findings.append(finding.to_dict())
            views.append([piece.view for piece in finding.pieces] if args.report else [])
    ids = list(dict.fromkeys(tag_id for each in findings for tag_id in each.get("ids", ())))
    verdicts = {each.get("verdict") for each in findings}
    facts = {
        "id": ids[0] if ids else None,
        "ids": ids,
        "verdict": next((verdict.value for verdict in Verdict if verdict in verdicts), None),
        "false_match_bound": sum(each.get("false_match_bound", 0.0) for each in findings),
        "scans": findings,
        "report": args.report and str(args.report),
        "version": __version__,
        "method": wording.METHOD,
        "limits": wording.LIMITS,
    }
    lines = [line for each in findings for line in _lines(each)]
    if len(ids) > 1:
        lines.append(f"The pieces carry {len(ids)} different IDs.")
    if args.report:
        from scan_reader.report.page import render

        with atomic_write(args.report) as file:
            file.write(render(facts, views))
        lines.append(f"Report: {args.report}")
    return Outcome(facts, "\n".join(lines), max(failures, default=0 if ids else DecodeError.exit_code))
