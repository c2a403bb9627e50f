"""Wall time of the whole `fragmark read` process on 300³ scans, tagged and untagged.

python -m benchmarks.speed.read_speed [--scans 3]

The scans are kept in the cache as read-speed-*.tif. Delete them after a change to the tagger or simulator.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.support.slicing import CACHE
from benchmarks.support.tagged_piece import tagged_job
from fragmark.api.simulate import save_volume
from print_sim.ct import scan_piece

SIDE = 300
FIRST_SEED = 5000
TAG_ID = "00c0ffee12345678"
PIECES_CM3 = {"cube": 5.0, "block": 5.0, "bracket": 3.0}
"""Solid, 20 % grid and a two-wall part, each about large enough to fill the scan at 0.08 mm."""


def scan_file(sample: str, tag_id: str | None, seed: int) -> Path:
    path = CACHE / f"read-speed-{sample}-{tag_id or 'untagged'}-{seed}.tif"
    if not path.exists():
        scan = scan_piece(tagged_job(sample, tag_id), seed, PIECES_CM3[sample])
        padded = np.pad(scan.volume, [((max(SIDE - n, 0) + 1) // 2,) * 2 for n in scan.volume.shape])
        middle = padded[tuple(slice((n - SIDE) // 2, (n - SIDE) // 2 + SIDE) for n in padded.shape)]
        CACHE.mkdir(exist_ok=True)
        with (unfinished := path.with_suffix(".part")).open("wb") as file:
            save_volume(file, replace(scan, volume=middle), path.suffix)
        unfinished.replace(path)
    return path


def _cpu_seconds() -> float:
    return os.times().children_user + os.times().children_system


def seconds(path: Path) -> tuple[float, float]:
    """By the clock, and of CPU."""
    start, spent = time.perf_counter(), _cpu_seconds()
    done = subprocess.run([sys.executable, "-m", "fragmark", "read", path], capture_output=True, text=True)
    clock, cpu = time.perf_counter() - start, _cpu_seconds() - spent
    summary = done.stdout.splitlines()[0].rpartition(": ")[2]
    print(f"  {path.stem}: {clock:.2f} s, {cpu:.2f} s of CPU, {summary}", flush=True)
    return clock, cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=3, help="of each sample")
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().scans)
    scans = {
        name: [scan_file(sample, tag_id, seed) for sample in PIECES_CM3 for seed in seeds]
        for name, tag_id in (("tagged", TAG_ID), ("untagged", None))
    }
    print("first runs, which may compile")
    for paths in scans.values():
        seconds(paths[0])
    for name, paths in scans.items():
        print(name)
        clock, cpu = zip(*map(seconds, paths), strict=True)
        print(
            f"{name}: median {statistics.median(clock):.1f} s, longest {max(clock):.1f} s; "
            f"median {statistics.median(cpu):.1f} s of CPU"
        )


if __name__ == "__main__":
    main()
