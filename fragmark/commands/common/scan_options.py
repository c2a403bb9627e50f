"""What the commands that open a scan share: their options, and the form of their lines."""

import argparse
import re
from pathlib import Path

from codec.catalog import CODE_NAMES, DEFAULT_CODE
from codec.errors import UsageError
from fragmark.api.opening import parse_voxel
from fragmark.store.guard import check_output
from fragmark.store.kinds import Kind

LABEL_WIDTH = 16


def voxel_sizes(text: str) -> tuple[float, ...]:
    try:
        return parse_voxel(text)
    except UsageError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+[x×,]\d+[x×,]\d+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a shape: write 512x512x300, slices last")
    return tuple(map(int, re.findall(r"\d+", text)))


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Those that `read` and `compare` share."""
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
    add("--case", metavar="TEXT", help="case number, for the report")
    add("--exhibit", metavar="TEXT", help="exhibit, for the report")
    add("--examiner", metavar="NAME", help="examiner, for the report")
    add("--date", metavar="TEXT", help="date of the examination, for the report")


def labelled_line(label: str, value: str) -> str:
    return f"  {label:<{LABEL_WIDTH}} {value}"


def check_report_path(report: Path, scans: list[Path]) -> None:
    """Before the work starts. Only an earlier report may be replaced, so no evidence or key can be."""
    if report.is_dir() or not report.absolute().parent.is_dir():
        raise UsageError(f"--report {report} cannot be written: name a file in a folder that exists")
    check_output(report, Kind.REPORT, scans)
