"""Writes the report on a simulated page with three shards, and a picture of its head if Chromium is there.

python -m benchmarks.figures.sample_report [-o docs/images/report.png] [--html FILE]
"""

import argparse
import contextlib
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.support.tagged_piece import tagged_job
from fragmark.api.findings import Case, read_all
from print_sim.optical import Flatbed, Surface, scan_face

TAG_IDS = ("00c0ffee12345678", None, "00c0ffee12345678")
SHARD_CM2, DPI, GAP_PX = 14, 300, 60
CASE = Case("Sample (simulated)", "Three shards", date="2026-01-15")
REGISTRY = {"own": False, "path": "farm.sqlite"}
"""In place of this computer's, whose user and name do not belong in a sample."""
WINDOW = (760, 1010)
PALETTE_COLOURS = 48


def _page(path: Path) -> None:
    shards = [
        scan_face(
            tagged_job("bracket", tag_id, carrier="orientation"),
            seed,
            SHARD_CM2,
            device=Flatbed(dpi=DPI),
            surface=Surface(dark_share=1),
        ).pixels
        for seed, tag_id in enumerate(TAG_IDS)
    ]
    lefts = np.cumsum([GAP_PX, *(shard.shape[1] + GAP_PX for shard in shards)]).tolist()
    sheet = Image.new("RGB", (lefts[-1], max(map(len, shards)) + 2 * GAP_PX), "white")
    for left, shard in zip(lefts, shards, strict=False):
        sheet.paste(Image.fromarray(shard), (left, GAP_PX))
    sheet.save(path, dpi=(DPI, DPI))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=Path("docs/images/report.png"))
    parser.add_argument("--html", type=Path, help="keep the report itself")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        report, shot = Path(folder, "report.html"), Path(folder, "shot.png")
        with contextlib.chdir(folder):
            _page(Path("shards.png"))
            findings = read_all([Path("shards.png")], case=CASE, key_files=["public"])
            replace(findings, scans=(replace(findings.scans[0], registry=REGISTRY),)).write_report(report)
        if args.html:
            shutil.copy(report, args.html)
        if browser := shutil.which("chromium") or shutil.which("google-chrome"):
            options = [
                "--headless",
                "--no-sandbox",
                "--hide-scrollbars",
                "--window-size={},{}".format(*WINDOW),
            ]
            subprocess.run(
                [browser, *options, f"--screenshot={shot}", report], check=True, capture_output=True
            )
            Image.open(shot).convert("RGB").quantize(PALETTE_COLOURS).save(args.output, optimize=True)


if __name__ == "__main__":
    main()
