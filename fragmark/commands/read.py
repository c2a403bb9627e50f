"""`fragmark read`: the ID in the scan of a piece, with a report on request."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fragmark.commands.common.startup import quick_imports, quick_kernels
from fragmark.commands.common.terminal import Outcome, progress_bar

with quick_imports():
    import scan_reader.matching  # noqa: F401  # every search needs it, and it brings the compiler
    from fragmark.api.findings import Case, read_all
    from fragmark.commands.common.scan_options import add_reading_options, check_report_path, labelled_line
    from scan_reader.report import rows


def configure(parser: argparse.ArgumentParser) -> None:
    add_reading_options(parser)
    parser.add_argument(
        "--registry", type=Path, metavar="FILE", help="look IDs up in this registry, not in your own"
    )


def _lines(finding: dict[str, Any]) -> Iterator[str]:
    if "error" in finding:
        yield f"not read: {finding['error']}"
        return
    for subject, piece in rows.subjects(finding):
        yield f"{subject}: {piece['summary']}"
        yield from (labelled_line(*row) for row in rows.match_rows(finding, piece))
        if finding["pieces"]:
            yield from (labelled_line(*row) for row in rows.piece_rows(finding, piece))
        for entry in piece.get("registry", ()):
            yield "  Registry"
            yield from ("  " + labelled_line(*row) for row in rows.registry_rows(entry))
        yield from (labelled_line("Next", step) for step in piece["next_steps"])
    yield from (labelled_line("Note", note) for note in finding["notes"])


def run(args: argparse.Namespace) -> Outcome:
    if args.report:
        check_report_path(args.report, args.scans)
    quick_kernels()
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
