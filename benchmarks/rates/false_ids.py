"""Counts the IDs that come from scans which must give none, and tests the bound's formula.

python -m benchmarks.rates.false_ids [--untagged 200] [--other-key 20] [--shortened 20] [--jobs N]

The last part reads tagged pieces under many wrong keys with the check cut to a few bits, so that false IDs
do happen. Their number must stay within the sum of the bounds, checks × 2^−bits, that the reader states.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import fragmark
from benchmarks.support import exports
from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from benchmarks.support.slicing import sliced
from benchmarks.support.tagged_piece import inner_piece, tagged_job
from codec.catalog import DEFAULT_CODE
from fragmark.api.read import codes_named
from fragmark.store.keys import create_key
from print_sim.ct import CtScan, scan_piece
from print_sim.effects import Scanner
from print_sim.job import load_job
from scan_reader.formats import Hints, open_scan
from scan_reader.search import search

FIRST_SEED = 5000
PRINTS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("cube", {"infill": 100}),
    ("cube", {"infill": 100, "slicer": "cura"}),
    ("block", {"infill": 20}),
    ("block", {"infill": 20, "slicer": "cura"}),
    ("block", {"infill": 20, "pattern": "cubic"}),
    ("block", {"infill": 15, "pattern": "gyroid"}),
    ("block", {"infill": 40, "pattern": "honeycomb", "layer_mm": 0.3}),
    ("bracket", {}),
    ("gear", {"layer_mm": 0.1}),
    ("housing", {"nozzle_mm": 0.6, "layer_mm": 0.4}),
)
PIECE_CM3 = (0.5, 3.0)
VOXELS_MM = (0.08, 0.1, 0.15, 0.2)
CORPUS_SCANS: dict[str, dict[str, Any]] = {
    "printed-cube-ct": {"voxel_mm": 0.030074},
    "cement.tif": {"voxel_mm": 0.1},  # its true size is not known; this one makes it as large as a piece
    "layer-photo-1.jpg": {},
    "layer-photo-4.jpg": {},
}
SHORT_BITS = 13
SHORT_KEYS = 8
SIGNIFICANCE = 0.001


@contextmanager
def _saved(scan: CtScan) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield exports.imagej(exports.as_counts(scan.volume), (scan.voxel_mm,) * 3, Path(folder))[0]


def _outcome(path: Path, **options: Any) -> tuple[str, float]:
    finding = fragmark.read(path, key_files=["public"], **options)
    return "FALSE ID" if finding.id else finding.summary, finding.false_match_bound


def _untagged(seed: int) -> tuple[str, float]:
    rng = np.random.default_rng(seed)
    model, settings = PRINTS[seed % len(PRINTS)]
    job = load_job(sliced(model, **settings).read_bytes())
    scanner = Scanner(voxel_mm=float(rng.choice(VOXELS_MM)))
    with _saved(scan_piece(job, seed, rng.uniform(*PIECE_CM3), scanner=scanner)) as path:
        return _outcome(path)


def _tagged_piece(seed: int, key_file: str) -> CtScan:
    sample, cm3 = (("cube", 1.5), ("block", 3.0))[seed % 2]
    return inner_piece(tagged_job(sample, f"{seed:016x}", key_file), seed, cm3, 0.1)


def _other_key(seed: int) -> tuple[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        create_key(Path(folder) / "other.key")
        with _saved(_tagged_piece(seed, str(Path(folder) / "other.key"))) as path:
            return _outcome(path)


def _shortened(seed: int, bits: int) -> tuple[str, float]:
    keys = [np.random.default_rng([seed, index]).bytes(32) for index in range(SHORT_KEYS)]
    with _saved(_tagged_piece(seed, "public")) as path:
        found = search(
            open_scan(path, Hints()), codes_named(DEFAULT_CODE, False), keys, lambda *_: None, bits
        )
    false = any(result.reading.match for result in found.results)
    return "FALSE ID" if false else "no ID", found.checks * 2.0**-bits


def _report(name: str, outcomes: Sequence[tuple[str, float]]) -> int:
    counts = Counter(summary for summary, _ in outcomes)
    largest = max((bound for _, bound in outcomes), default=0.0)
    print(f"{name}: {counts['FALSE ID']} false IDs in {len(outcomes)} scans; largest bound {largest:.1e}")
    print("".join(f"  {count:4} {summary}\n" for summary, count in counts.most_common()), end="", flush=True)
    return counts["FALSE ID"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (
        ("untagged", 200),
        ("other-key", 20),
        ("shortened", 20),
        ("bits", SHORT_BITS),
        ("jobs", 1),
    ):
        parser.add_argument(f"--{flag}", type=int, default=default)
    args = parser.parse_args()
    for model, settings in PRINTS[: args.untagged]:
        sliced(model, **settings)
    with ProcessPoolExecutor(args.jobs) as pool:

        def run(trial: Callable[[int], tuple[str, float]], count: int) -> list[tuple[str, float]]:
            return list(pool.map(trial, range(FIRST_SEED, FIRST_SEED + count)))

        false = _report("untagged", run(_untagged, args.untagged))
        false += _report("under another key", run(_other_key, args.other_key))
        if corpus := corpus_folder():
            real = [_outcome(corpus / "scans" / name, **options) for name, options in CORPUS_SCANS.items()]
            false += _report("real scans", real)
        else:
            print(f"The real scans are left out: {NO_CORPUS}")
        short = run(partial(_shortened, bits=args.bits), args.shortened)
    seen, allowed = sum(summary == "FALSE ID" for summary, _ in short), sum(bound for _, bound in short)
    print(f"{args.bits}-bit check: {seen} false IDs in {len(short)} scans; the formula gives {allowed:.1f}")
    return int(false > 0 or seen > stats.poisson.isf(SIGNIFICANCE, allowed))


if __name__ == "__main__":
    sys.exit(main())
