"""Tags every G-code file of the corpus and our own samples, audits it, and prints what the tag costs.

python -m benchmarks.rates.tagging_corpus [--profile dense] [--walls all] [--samples]

With --unlabelled it takes the comments out instead, and shows how well geometry alone finds the features.
"""

import argparse
import io
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

import fragmark
import sample_models
from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from slicer_plugin.carriers.width.selection import carrying
from slicer_plugin.gcode.containers import open_gcode
from slicer_plugin.gcode.features import Feature, is_any
from slicer_plugin.gcode.reader import read_blocks, read_toolpath
from slicer_plugin.gcode.survey import survey

TAG_ID = "00c0ffee12345678"
SAMPLES = ("bracket", "block", "cube")
COSTS = (
    "Profile",
    "Carrying, %",
    "Filament, %",
    "Time, %",
    "Melt flow, %",
    "Path, µm",
    "Size, ×",
    "Audit",
    "Bare ID",
)
KINDS = {
    "Outer wall": (Feature.OUTER_WALL,),
    "Support": (Feature.SUPPORT,),
    "Inner wall": (Feature.INNER_WALL,),
    "Infill": (Feature.SPARSE_INFILL, Feature.SOLID_INFILL),
}


def _text(path: Path) -> bytes:
    with open_gcode(path) as stream:
        return stream.read()


def _bare(text: bytes) -> bytes:
    return re.sub(rb";[^\r\n]*", b"", text)


def costs(path: Path, profile: str | None, walls: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        tagged, bare = Path(folder, path.name), Path(folder, "bare")
        options = {"key_file": "public", "profile": profile, "walls": walls, "register": False}
        result = fragmark.tag(path, tagged, tag_id=TAG_ID, **options)
        (audit,) = fragmark.verify(tagged, path, key_files=["public"]).audits.values()
        bare.write_bytes(_bare(_text(tagged)))
        changes = (audit.filament_change, audit.time_change, audit.flow_rise)
        return [
            str(result.profile),
            f"{100 * result.carrying_share:.0f}",
            *(f"{100 * change:+.1f}" for change in changes),
            f"{1000 * audit.path_error_mm:.1f}",
            f"{tagged.stat().st_size / path.stat().st_size:.1f}",
            f"FAILED: {audit.problems}" if audit.problems else "passed",
            "found" if fragmark.verify(bare, key_files=["public"]).id == TAG_ID else "FAILED",
        ]


def unlabelled(path: Path) -> list[str]:
    """The share of each kind of path, by the slicer's own labels, that would carry the tag without them."""
    text = _text(path)
    named = read_toolpath(io.BytesIO(text))
    carries = np.concatenate(
        [carrying(block, "inner") for block in survey(read_blocks(io.BytesIO(_bare(text))))]
    )
    lengths = [named.length_mm * named.printing * is_any(named.feature, *kinds) for kinds in KINDS.values()]
    return [f"{100 * (mm @ carries) / mm.sum():.1f}" if mm.any() else "–" for mm in lengths]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--profile")
    parser.add_argument("--walls", default="inner")
    parser.add_argument("--unlabelled", action="store_true")
    parser.add_argument("--samples", action="store_true", help="only our own")
    args = parser.parse_args()
    heads = ["File", *((f"{kind}, %" for kind in KINDS) if args.unlabelled else COSTS)]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    failed = False
    samples = [sample_models.gcode_path(name, slicer) for name in SAMPLES for slicer in ("prusa", "cura")]
    paths = [] if args.samples else sorted(((corpus_folder() or sys.exit(NO_CORPUS)) / "gcode").iterdir())
    for path in paths if args.unlabelled else paths + samples:
        try:
            row = unlabelled(path) if args.unlabelled else costs(path, args.profile, args.walls)
        except fragmark.TooSmallError:
            row = ["too small"]
        failed |= any("FAILED" in cell for cell in row)
        print(f"| {' | '.join([path.name, *row])} |", flush=True)
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
