"""Times `fragmark tag` as a whole process beside another post-processor, and measures its peak memory.

python -m benchmarks.speed.tagging_speed [FILE.gcode] [--peer "PROGRAM {in} {out}"]

By default the file is the five-wall Benchy and the peer is BrickLayers, both from the corpus.
Larger inputs are the file several times over. Two full 300 mm plates follow. It runs on Linux and macOS.
"""

import argparse
import math
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from benchmarks.support.corpus import NO_CORPUS, corpus_folder

TAG = [sys.executable, "-m", "fragmark", "tag", "{in}", "-o", "{out}"]
BENCHY = "gcode/prusaslicer-2.9.0-benchy-5walls-classic.gcode"
BRICKLAYERS = "peers/bricklayers.py"
BRICKLAYERS_OPTIONS = "{in} -outputFile {out} -extrusionMultiplier 1.05 -verbosity 0 -noLogging"
PLATE_MM, PLATE_LAYERS, SPACING_MM, E_PER_MM = 300, 16, 0.42, 0.035
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def run(command: list[str], source: Path) -> Cost:
    output = source.with_name("out.gcode")
    words = [word.replace("{in}", str(source)).replace("{out}", str(output)) for word in command]
    environment = os.environ | {"FRAGMARK_HOME": str(source.parent)}
    began = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, env=environment) as process:
        _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - began
    if status or not output.exists():
        sys.exit(f"this failed or wrote nothing: {shlex.join(words)}")
    output.unlink()
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * BYTES_PER_RSS_UNIT / 1e6)


def compare(source: Path, commands: dict[str, list[str]], repeats: int) -> None:
    """The programs take turns, so that a busy spell falls on both."""
    rounds = [[run(command, source) for command in commands.values()] for _ in range(repeats)]
    medians = [Cost(*map(statistics.median, zip(*costs, strict=True))) for costs in zip(*rounds, strict=True)]
    for name, cost in zip(commands, medians, strict=True):
        ratios = f"{cost.wall_s / medians[0].wall_s:.1f} | {cost.cpu_s / medians[0].cpu_s:.1f}"
        figures = f"{cost.wall_s:.2f} | {cost.cpu_s:.2f} | {cost.peak_mb:.0f}"
        print(f"| {source.stat().st_size / 1e6:.1f} | {name} | {figures} | {ratios} |", flush=True)


def _beads(feature: str, points: list[complex]) -> str:
    lines = [f";TYPE:{feature}", f"G1 X{points[0].real:.3f} Y{points[0].imag:.3f} F9000", "G1 F3600"]
    lines += [f"G1 X{b.real:.3f} Y{b.imag:.3f} E{abs(b - a) * E_PER_MM:.5f}" for a, b in pairwise(points)]
    return "\n".join([*lines, ""])


def _slab(upright: bool) -> str:
    steps = range(int(PLATE_MM / SPACING_MM))
    points = [complex(n * SPACING_MM, PLATE_MM * ((n + end) % 2)) for n in steps for end in (0, 1)]
    return _beads("Solid infill", [1j * point.conjugate() for point in points] if upright else points)


def _discs(_: bool) -> str:
    centres = [complex(x, y) for x in range(10, PLATE_MM, 20) for y in range(10, PLATE_MM, 20)]
    circle = [complex(math.cos(n * math.pi / 24), math.sin(n * math.pi / 24)) for n in range(49)]
    return "".join(
        _beads(
            "Perimeter" if ring < 21 else "External perimeter",
            [centre + ring * SPACING_MM * p for p in circle],
        )
        for centre in centres
        for ring in range(10, 22)
    )


PLATES = {"one solid slab": _slab, "225 rings of 12 walls": _discs}


def plate(name: str) -> Iterator[str]:
    layers = [PLATES[name](upright) for upright in (False, True)]
    yield "G90\nM83\n"
    for n in range(PLATE_LAYERS):
        yield f"G1 Z{0.2 * (n + 1):.1f} F600\n{layers[n % 2]}"
    yield "M84\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--peer", help="its command line, with {in} and {out} for the files")
    parser.add_argument("--copies", type=int, nargs="*", default=[1, 10], help="sizes to time both at")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--large-mb", type=float, default=500, help="one more run, of ours alone; 0 for none")
    parser.add_argument("--no-plates", action="store_true")
    args = parser.parse_args()
    corpus = corpus_folder()
    text = (args.file or (corpus or sys.exit(f"name a file, or {NO_CORPUS}")) / BENCHY).read_bytes()
    both = {"fragmark": TAG}
    if args.peer:
        both["peer"] = shlex.split(args.peer)
    elif corpus and (corpus / BRICKLAYERS).is_file():
        both["BrickLayers"] = [sys.executable, str(corpus / BRICKLAYERS), *BRICKLAYERS_OPTIONS.split()]
    else:
        print(f"BrickLayers is left out: {NO_CORPUS}, with {BRICKLAYERS}")
    runs = [(copies, both, args.repeats) for copies in args.copies]
    if args.large_mb:
        runs.append((int(args.large_mb * 1e6 / len(text)) + 1, {"fragmark": TAG}, 1))
    print(
        "| Input, MB | Program | Wall, s | CPU, s | Peak, MB | Wall ÷ ours | CPU ÷ ours |\n"
        + "|---" * 7
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.gcode")
        for copies, commands, repeats in runs:
            with source.open("wb") as file:
                file.writelines([text] * copies)
            compare(source, commands, repeats)
        for name in () if args.no_plates else PLATES:
            with source.open("w") as lines:
                lines.writelines(plate(name))
            compare(source, {f"fragmark, {name}": TAG}, 1)


if __name__ == "__main__":
    main()
