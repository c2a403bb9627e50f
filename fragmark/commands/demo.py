"""`fragmark demo`"""

import argparse
import secrets
from pathlib import Path
from typing import Any

import fragmark
from codec.errors import DecodeError
from fragmark.api.samples import SCANNED_MODEL, scan_sample, write_sample
from fragmark.commands.common.terminal import Outcome, progress_bar
from fragmark.store.atomic import atomic_write
from fragmark.store.guard import check_output
from fragmark.store.kinds import Kind

# Every option is given, so that the user's own settings and keys play no part.
TAGGING: dict[str, Any] = {
    "profile": "default",
    "carrier": "width",
    "code": "mosaic",
    "walls": "inner",
    "key_file": "public",
    "per_object": False,
    "register": False,
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("fragmark-demo"), metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=0, help="another number breaks off another piece")


def run(args: argparse.Namespace) -> Outcome:
    from scan_reader.report.figures import save_piece_picture

    args.output.mkdir(parents=True, exist_ok=True)
    gcode, scan, picture = (args.output / name for name in ("tagged.gcode", "piece.tif", "piece.png"))
    written = secrets.token_hex(8)
    for path in (scan, picture):
        check_output(path, Kind.SCAN)
    write_sample(SCANNED_MODEL, gcode)
    with progress_bar() as progress:
        tagged = fragmark.tag(gcode, tag_id=written, progress=progress, **TAGGING)
        piece = scan_sample(gcode, scan, args.seed, progress)
        finding = fragmark.read(scan, key_files=["public"], progress=progress)
        progress("drawing", 0.0)
        with atomic_write(picture, Kind.SCAN) as file:
            save_piece_picture(finding.pieces[0].view, file, f"Simulated piece: {finding.summary}")
    lines = (
        f"1. Tagged a 30 mm block with ID {written}, in {tagged.carrying_share:.0%} of its plastic: {gcode}",
        f"2. Printed it, broke off {piece.fragment_g:.1f} g and CT-scanned that, all in simulation: {scan}",
        f"3. Read the scan file alone: {finding.summary}",
        f"   The chance of a match by luck is at most {finding.false_match_bound:.0e}.",
        f"4. Drew the piece with its cells: {picture}",
        f"Next: fragmark read {scan} --report report.html",
    )
    facts = {
        "id": finding.id,
        "written_id": written,
        "gcode": str(gcode),
        "scan": str(scan),
        "picture": str(picture),
    }
    return Outcome(facts, "\n".join(lines), 0 if finding.id == written else DecodeError.exit_code)
