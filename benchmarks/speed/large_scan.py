"""Peak memory and time of `fragmark read` on a 1500³ 16-bit BigTIFF (6.75 GB). Needs Linux or macOS.

python -m benchmarks.speed.large_scan [--side 1500] [--enlarge 4] [--folder DIR]

A piece is simulated at 0.08 mm and each voxel repeated `enlarge` times a side, in noisy air: 4 gives a 30 mm
field that the piece fills, 1 a 120 mm field that is mostly air. The file is deleted afterwards.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.support.exports import Voxels, as_counts
from benchmarks.support.tagged_piece import inner_piece, tagged_job

TAG_ID = "0b5e55edf00dcafe"
VOXEL_MM = 0.08
PIECE_CM3 = 4.0
SEED = 5000


def _planes(density: Voxels, side: int, enlarge: int) -> Iterator[Voxels]:
    rng = np.random.default_rng(SEED)
    small = -(-side // enlarge)
    density = density[:small, :small, :small]
    z, y, x = ((small - size) // 2 for size in density.shape)
    noise = as_counts(rng.normal(0, density[:3].std(), (2 * small, 2 * small)))
    for index in range(small):
        top, left = rng.integers(small, size=2)
        plane = noise[top : top + small, left : left + small].copy()
        if 0 <= index - z < len(density):
            plane[y : y + density.shape[1], x : x + density.shape[2]] = as_counts(density[index - z])
        plane = plane.repeat(enlarge, 0).repeat(enlarge, 1)[:side, :side]
        yield from [plane] * min(enlarge, side - index * enlarge)


def write_scan(path: Path, side: int, enlarge: int) -> None:
    density = inner_piece(tagged_job("block", TAG_ID), SEED, PIECE_CM3, VOXEL_MM).volume
    metadata = {"axes": "ZYX"} | {f"PhysicalSize{axis}": 1000 * VOXEL_MM / enlarge for axis in "XYZ"}
    planes = _planes(density, side, enlarge)
    tifffile.imwrite(path, planes, shape=(side,) * 3, dtype="u2", bigtiff=True, ome=True, metadata=metadata)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1500)
    parser.add_argument("--enlarge", type=int, default=4)
    parser.add_argument("--folder", help="where the file is put (default: the temporary folder)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        path = Path(folder) / "large.ome.tif"
        # In a process of its own: a child's peak memory starts from that of its parent.
        writer = multiprocessing.Process(target=write_scan, args=(path, args.side, args.enlarge))
        writer.start()
        writer.join()
        if hasattr(os, "posix_fadvise"):  # have the reader fetch it from the disk, not from the cache
            with path.open("rb") as file:
                os.fsync(file.fileno())
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        size_gb, started = path.stat().st_size / 1e9, time.perf_counter()
        command = [sys.executable, "-m", "fragmark", "read", str(path), "--key-file", "public", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as reader:
            tag_id = json.load(reader.stdout)["id"]
            usage = os.wait4(reader.pid, 0)[2]
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"{args.side}³ voxels of {VOXEL_MM / args.enlarge:g} mm, {size_gb:.2f} GB: ID {tag_id}, "
        f"peak memory {peak_gb:.2f} GB, {time.perf_counter() - started:.0f} s "
        f"({usage.ru_utime + usage.ru_stime:.0f} s of CPU)"
    )
    return 0 if tag_id == TAG_ID else 1


if __name__ == "__main__":
    sys.exit(main())
