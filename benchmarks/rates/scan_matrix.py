"""Reads one simulated piece in every format and under every condition. All must give its ID.

python -m benchmarks.rates.scan_matrix [--sample block] [--cm3 3] [--voxel 0.08] [--seed 5000] [--only WORD]
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import fragmark
from benchmarks.support import exports
from benchmarks.support.conditions import CONDITIONS
from benchmarks.support.tagged_piece import inner_piece, tagged_job
from print_sim.ct import CtScan

TAG_ID = "5ca1ab1e0ddba115"


def _exports(scan: CtScan, only: str) -> Iterator[tuple[str, exports.Export]]:
    """Each lasts until the next is asked for."""
    counts, spacing = exports.as_counts(scan.volume), (scan.voxel_mm,) * 3
    writers = exports.LOSSLESS | exports.CUBIC | exports.LOSSY
    for name in [name for name in (*writers, *CONDITIONS) if only in name]:
        with tempfile.TemporaryDirectory() as folder:
            if name in writers:
                yield name, writers[name](counts, spacing, Path(folder))
            else:
                yield name, exports.npy(*CONDITIONS[name](scan.volume, scan.voxel_mm), Path(folder))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", default="block")
    parser.add_argument("--cm3", type=float, default=3.0)
    parser.add_argument("--voxel", type=float, default=0.08)
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument("--only", default="", help="only the rows with this in their name")
    args = parser.parse_args()
    scan = inner_piece(tagged_job(args.sample, TAG_ID), args.seed, args.cm3, args.voxel)
    right = []
    for name, (path, options) in _exports(scan, args.only):
        started = time.process_time()
        finding = fragmark.read(path, key_files=["public"], **options)
        right.append(finding.ids == [TAG_ID])
        sigma = max(piece.pilot_sigma for piece in finding.pieces)
        print(
            f"{name:36} {finding.summary:22} {sigma:5.1f} σ {time.process_time() - started:5.1f} s",
            flush=True,
        )
    print(f"{sum(right)} of {len(right)} gave the ID")
    return 0 if all(right) else 1


if __name__ == "__main__":
    sys.exit(main())
