"""Wall time of the whole `fragmark read` process on 300³ scans, tagged and untagged.

python -m benchmarks.speed.read_speed [--scans 3]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.support.tagged_piece import tagged_job
from fragmark.api.simulate import save_volume
from print_sim.ct import scan_piece

SIDE = 300
FIRST_SEED = 5000
TAG_ID = "00c0ffee12345678"
PIECES_CM3 = {"cube": 5.0, "block": 5.0, "bracket": 3.0}
"""Solid, 20 % grid and a two-wall part, each about large enough to fill the scan at 0.08 mm."""


def seconds(sample: str, tag_id: str | None, seed: int, path: Path) -> float:
    scan = scan_piece(tagged_job(sample, tag_id), seed, PIECES_CM3[sample])
    padded = np.pad(scan.volume, [((max(SIDE - n, 0) + 1) // 2,) * 2 for n in scan.volume.shape])
    middle = padded[tuple(slice((n - SIDE) // 2, (n - SIDE) // 2 + SIDE) for n in padded.shape)]
    with path.open("wb") as file:
        save_volume(file, replace(scan, volume=middle), path.suffix)
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "fragmark", "read", path], capture_output=True, text=True)
    taken = time.perf_counter() - start
    print(f"  {sample}: {taken:.1f} s, {done.stdout.splitlines()[0].rpartition(': ')[2]}", flush=True)
    return taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=3, help="of each sample")
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().scans)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.tif")
        print("first run, which may compile")
        seconds("cube", TAG_ID, 0, path)
        for name, tag_id in (("tagged", TAG_ID), ("untagged", None)):
            print(name)
            times = [seconds(sample, tag_id, seed, path) for sample in PIECES_CM3 for seed in seeds]
            print(f"{name}: median {statistics.median(times):.1f} s, longest {max(times):.1f} s")


if __name__ == "__main__":
    main()
