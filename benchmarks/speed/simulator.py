"""CPU time of one simulated CT scan: `python -m benchmarks.speed.simulator`."""

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.support.slicing import sliced
from print_sim.ct import scan_piece
from print_sim.effects import Fracture, Scanner
from print_sim.job import load_job

INSIDE = Fracture(inside=True)
ROWS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "1.5 cm³ of 100 % infill, 0.08 mm": ("block", 100, {"cm3": 1.5, "fracture": INSIDE}),
    "3 cm³ of 20 % grid, 0.08 mm": ("block", 20, {"cm3": 3, "fracture": INSIDE}),
    "3 g of the housing, 0.09 mm": ("housing", 15, {"grams": 3, "scanner": Scanner(voxel_mm=0.09)}),
}
SEEDS = range(5000, 5005)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", metavar="FILE", help="save a slice of each kind of piece")
    picture = parser.parse_args().picture
    figure = Figure(figsize=(10, 3.7), layout="constrained")
    for axes, (name, (model, infill, piece)) in zip(figure.subplots(1, 3), ROWS.items(), strict=True):
        job = load_job(sliced(model, infill=infill).read_bytes())
        seconds = []
        for seed in SEEDS:
            began = time.process_time()
            volume = scan_piece(job, seed, **piece).volume
            seconds.append(time.process_time() - began)
        print(f"{name}: median {np.median(seconds):.1f} s")
        axes.imshow(volume[len(volume) // 2], cmap="gray", vmin=-0.2, vmax=1.3)
        axes.set_title(name, fontsize=10)
        axes.set_axis_off()
    if picture:
        figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main()
