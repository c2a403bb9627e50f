"""Blind read rates of simulated CT scans against piece size, and where reading stops.

python -m benchmarks.rates.read_rates [--group Blocks]
python -m benchmarks.rates.read_rates --limits --pieces 8 --draw docs/images
python -m benchmarks.rates.read_rates --group "Tags of 1.0" --reader PATH    # for another fragmark too

Every piece has its own seed, and the reader gets its TIFF file alone. Only after a miss is the true pose
used, to name the stage that failed. With --resume, finished pieces are kept in the cache and reused.
"""

import argparse
import json
import subprocess
import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import fragmark
from benchmarks.figures.draw_rates import draw_limits, interval
from benchmarks.rates.rate_cases import CASES, STRAINED, STRAINS, Case
from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from benchmarks.support.slicing import CACHE
from fragmark.api.simulate import save_volume
from print_sim.ct import CtScan, scan_piece
from print_sim.effects import Fracture, PrinterEffects, Scanner
from print_sim.job import Job, load_job
from scan_reader.volume import reader
from scan_reader.volume.evidence import Evidence

FIRST_SEED = 6000
"""The reader was tuned, and its networks fitted, on seeds below 1000."""

PLANES_DEGREES = 2.5
POSE_DEGREES = 5.0
OUTCOMES = ("read", "planes", "pose", "decoding", "wrong ID")
Row = tuple[Case, float]


def _label(case: Case, size: float) -> str:
    return f"{case.group} | {case.name} | {size:g} {case.unit} | {json.dumps(case.effects)}"


@lru_cache(maxsize=1)
def _job(gcode: Path, tag_id: str, options: str) -> Job:
    with tempfile.TemporaryDirectory() as folder:
        tagged = Path(folder, "tagged.gcode")
        fragmark.tag(gcode, tagged, tag_id=tag_id, key_file="public", register=False, **json.loads(options))
        return load_job(tagged.read_bytes())


@contextmanager
def _watching() -> Iterator[tuple[list[NDArray], list[NDArray]]]:
    """Notes the planes that the reader searches and the poses that it decodes, and changes neither."""
    planes, poses = [], []
    search, read = reader.search_poses, reader.Lead.read

    def noted_search(evidence: Evidence, *others: Any) -> Any:
        planes.append(evidence.to_scan[:3, 2] / np.linalg.norm(evidence.to_scan[:3, 2]))
        return search(evidence, *others)

    def noted_read(lead: reader.Lead, *others: Any) -> Any:
        poses.append(lead.to_scan[:3, :3])
        return read(lead, *others)

    with patch.object(reader, "search_poses", noted_search), patch.object(reader.Lead, "read", noted_read):
        yield planes, poses


def _failed_stage(scan: CtScan, ups: list[NDArray], poses: list[NDArray]) -> str:
    true = scan.truth.to_voxel[:3, :3] / np.linalg.norm(scan.truth.to_voxel[:3, :3], axis=0)
    for pose in poses:
        if (pose / np.linalg.norm(pose, axis=0) * true).sum(axis=0).min() > np.cos(np.radians(POSE_DEGREES)):
            return "decoding"
    return "pose" if any(up @ true[:, 2] > np.cos(np.radians(PLANES_DEGREES)) for up in ups) else "planes"


def _read_by(program: str, path: Path) -> str | None:
    done = subprocess.run([program, "read", "--json", path.name], capture_output=True, cwd=path.parent)
    return json.loads(done.stdout)["id"]


def _try_piece(task: tuple[Case, float, int, Path, str | None]) -> dict[str, Any]:
    case, size, number, gcode, other_reader = task
    seed = FIRST_SEED + zlib.crc32(_label(case, size).encode()) + number
    tag_id = np.random.default_rng(seed - number % 10).bytes(8).hex()  # a new ID every ten pieces
    printer, fracture, scanner = (
        group(**{f.name: case.effects[f.name] for f in fields(group) if f.name in case.effects})
        for group in (PrinterEffects, Fracture, Scanner)
    )
    cm3, grams = (None, size) if case.unit == "g" else (size, None)
    scan = scan_piece(
        _job(gcode, tag_id, json.dumps(case.tagging)), seed, cm3, grams, printer, fracture, scanner
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.tif")
        with path.open("wb") as file:
            save_volume(file, scan, path.suffix)
        start = time.process_time()
        with _watching() as tried:
            found = fragmark.read(path, key_files=["public"]).id
        seconds = time.process_time() - start
        other_read = other_reader and _read_by(other_reader, path) == tag_id
    outcome = "read" if found == tag_id else "wrong ID" if found else _failed_stage(scan, *tried)
    return {
        "row": _label(case, size),
        "number": number,
        "outcome": outcome,
        "seconds": round(seconds, 2),
        "other_read": other_read,
    }


def measure(
    rows: list[Row],
    pieces: int,
    corpus: Path | None,
    jobs: int,
    resume: bool,
    other_reader: str | None = None,
) -> list[list[dict[str, Any]]]:
    """The results of each row."""
    CACHE.mkdir(exist_ok=True)
    log = CACHE / "read-rates.jsonl"
    done = [json.loads(line) for line in log.read_text().splitlines()] if resume and log.exists() else []
    seen = {(result["row"], result["number"]) for result in done}
    tasks = [
        (case, size, number, gcode, other_reader)
        for case, size in rows
        for gcode in [case.gcode(corpus)]
        for number in range(pieces)
        if (_label(case, size), number) not in seen
    ]
    with ProcessPoolExecutor(jobs) as pool, log.open("a" if resume else "w") as file:
        for result in tqdm(pool.map(_try_piece, tasks, chunksize=5), total=len(tasks), disable=None):
            done.append(result)
            print(json.dumps(result), file=file, flush=True)
    return [[result for result in done if result["row"] == _label(*row)] for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--group", action="append", choices=sorted({case.group for case in CASES}))
    parser.add_argument("--limits", action="store_true", help="raise noise, melt lag, flow and voxel size")
    parser.add_argument("--pieces", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--resume", action="store_true")
    parser.add_argument("--reader", metavar="PATH", help="another fragmark program, which gets each scan too")
    parser.add_argument("--draw", type=Path, metavar="FOLDER", help="for the chart of --limits")
    args = parser.parse_args()
    corpus = corpus_folder()

    if args.limits:
        strains = [(name, value) for name, values in STRAINS.items() for value in values]
        rows = [
            (case.under(case.name, **{name: value}), case.sizes[0])
            for case in STRAINED
            for name, value in strains
        ]
    else:
        cases = [case for case in CASES if case.group in (args.group or [case.group])]
        if missing := [case for case in cases if not case.gcode(corpus)]:
            print(f"Left out: {'; '.join(case.name for case in missing)}. For them, {NO_CORPUS}")
            cases = [case for case in cases if case not in missing]
        rows = [(case, size) for case in cases for size in case.sizes]
    results = measure(rows, args.pieces, corpus, args.jobs, args.resume, args.reader)
    counts = [Counter(result["outcome"] for result in own) for own in results]

    print("Simulated. Group | case | piece | effects | read | 95 % interval |", " | ".join(OUTCOMES[1:]))
    for row, count, own in zip(rows, counts, results, strict=True):
        low, high = interval(count)
        missed = " | ".join(str(count[outcome]) for outcome in OUTCOMES[1:])
        print(f"{_label(*row)} | {count['read']} of {count.total()} | {low:.0%} to {high:.0%} | {missed}")
        if args.reader:
            print(f"  the other reader: {sum(bool(result['other_read']) for result in own)}")
    if args.draw and args.limits:
        draw_limits(rows, strains * len(STRAINED), counts, args.draw / "read-limits.png")


if __name__ == "__main__":
    main()
