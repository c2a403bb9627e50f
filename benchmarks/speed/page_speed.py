"""The whole command on a real A4 flatbed scan: as it is, and with six simulated shards pasted on it.

python -m benchmarks.speed.page_speed [--keep FOLDER]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from benchmarks.support.tagged_piece import tagged_job
from print_sim.optical import scan_face

FIRST_SEED = 5000
SHARD_CM2 = 16
TILE_PX = 1600
PLACES = [(20 + 1640 * column, top) for top in (20, 4200) for column in range(3)]
"""Above and below the real part that lies on the page."""
IDS = [f"5ca9{number:012x}" for number in range(len(PLACES))]


def with_shards(page: Path, target: Path) -> Path:
    """Each shard comes with the mottled ground of its own picture, which the reader must see past."""
    sheet = Image.open(page)
    for seed, (place, tag_id) in enumerate(zip(PLACES, IDS, strict=True), FIRST_SEED):
        pixels = scan_face(tagged_job("bracket", tag_id, carrier="orientation"), seed, SHARD_CM2).pixels
        top, left = np.maximum(np.subtract(pixels.shape[:2], TILE_PX) // 2, 0)
        sheet.paste(Image.fromarray(pixels[top : top + TILE_PX, left : left + TILE_PX]), place)
    sheet.save(target, quality=92, dpi=(600, 600))
    return target


def _time(label: str, scan: Path, expected: list[str]) -> None:
    command = [sys.executable, "-m", "fragmark", "read", str(scan), "--key-file", "public", "--json"]
    start, before = time.perf_counter(), os.times()
    ids = set(json.loads(subprocess.run(command, capture_output=True, check=False).stdout)["ids"])
    wall, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
    found = f"{len(ids & set(expected))} of {len(expected)}"
    print(f"| {label} | {found} | {len(ids - set(expected))} | {wall:.1f} | {cpu:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keep", type=Path, help="keep the page with shards here, or use the one that is")
    args = parser.parse_args()
    if not (corpus := corpus_folder()):
        sys.exit(NO_CORPUS)
    page = corpus / "scans" / "flatbed-a4-600dpi.jpg"
    with tempfile.TemporaryDirectory() as folder:
        pasted = (args.keep or Path(folder)) / "six-shards.jpg"
        if not pasted.exists():
            with_shards(page, pasted)
        print("| Page | Read | Wrong IDs | Seconds | CPU seconds |\n|---|---|---|---|---|")
        _time("as scanned", page, [])
        _time("with six shards", pasted, IDS)


if __name__ == "__main__":
    main()
