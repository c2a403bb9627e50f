"""How much faster `fragmark batch` is on several cores than on one, as whole processes, by the wall clock.

python -m benchmarks.speed.batch_speed [GCODE] [--files 40] [--jobs 2] [--rounds 3]     on an idle machine
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sample_models
from fragmark.store.home import HOME_VARIABLE


def timed_batch(sources: Path, files: int, jobs: int) -> float:
    """Seconds for one batch into a new folder, with a new registry."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fragmark", "batch", str(sources), "-o", os.path.join(folder, "out")]
        start = time.perf_counter()
        printed = subprocess.check_output(
            [*command, f"--jobs={jobs}", "--json"], env=os.environ | {HOME_VARIABLE: folder}
        )
        seconds = time.perf_counter() - start
    if json.loads(printed)["tagged"] != files:
        raise RuntimeError(f"not every file was tagged: {printed.decode()}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("gcode", nargs="?", type=Path, help="the file to copy (default: the sample bracket)")
    parser.add_argument("--files", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    text = args.gcode.read_bytes() if args.gcode else sample_models.gcode("bracket", "prusa")
    with tempfile.TemporaryDirectory() as folder:
        for number in range(args.files):
            Path(folder, f"{number}.gcode").write_bytes(text)
        # The two take turns, so that a change in the machine's load meets both.
        rounds = [
            [timed_batch(Path(folder), args.files, jobs) for jobs in (1, args.jobs)]
            for _ in range(args.rounds)
        ]
    one, several = map(statistics.median, zip(*rounds, strict=True))
    print(f"{args.files} files of {len(text) / 1e6:.1f} MB, median of {args.rounds}")
    print(f"1 job {one:.2f} s, {args.jobs} jobs {several:.2f} s: {one / several:.2f} times as fast")


if __name__ == "__main__":
    main()
