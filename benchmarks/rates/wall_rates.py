"""How often a phone photo of a wall reads: real slicer output, a simulated photo file, a blind `read`.

python -m benchmarks.rates.wall_rates [--table walls|harder|limits|untagged|large] [--only WORD] [--pieces N]
python -m benchmarks.rates.wall_rates --pictures FILE...    real pictures, none of which may give an ID

`limits` also draws docs/images/wall-limits.png.
"""

import argparse
import statistics
import tempfile
import time
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import fragmark
from benchmarks.figures.draw_wall_limits import draw_limits
from benchmarks.support.walls import WallCase

FIRST_SEED = 7000
"""The reader was tuned on seeds below 1000."""
INSIDE = WallCase(area_cm2=12, walls="inner", effects={"inside": True})
USUAL = WallCase()
SWEEPS = {
    "lamp's height, °": {
        n: USUAL if n == 30 else WallCase(effects={"light_elevation_deg": n}) for n in (10, 30, 60, 85)
    },
    "lamp's turn to the layers, °": {
        n: WallCase(effects={"light_bearing_deg": n, "light_aim_deg": 5}) if n else USUAL for n in (0, 60, 90)
    },
    "pixels a mm": {
        n: USUAL if n == 20 else WallCase(effects={"pixels_per_mm": n, "scale_spread": 0})
        for n in (6, 8, 12, 20)
    },
    "slope, ° (12 cm²)": {n: WallCase(area_cm2=12, slope_deg=n) for n in (15, 25, 35, 45)},
    "layer, mm": {n: WallCase(layer_mm=n) for n in (0.1, 0.15, 0.2, 0.3)},
}
TABLES = {
    "walls": {
        "outside, flat, 6 cm²": USUAL,
        "outside, radius 20 mm, 6 cm²": WallCase("round"),
        "outside, slope 15°, 12 cm²": WallCase(area_cm2=12, slope_deg=15),
        "outside, vase, 12 cm²": WallCase("vase", 12),
        "outside, faint, 12 cm²": WallCase(area_cm2=12, walls="faint"),
        "inside, default tag, 12 cm²": INSIDE,
        "inside, neutral profile, 12 cm²": replace(INSIDE, profile="neutral"),
    },
    "harder": {
        "inside, radius 20 mm, 12 cm²": replace(INSIDE, shape="round"),
        "faint, 4 cm², one photo": WallCase(area_cm2=4, walls="faint"),
        "faint, 4 cm², three photos": WallCase(area_cm2=4, walls="faint", shots=3),
    },
    "limits": {f"{name}: {at:g}": case for name, cases in SWEEPS.items() for at, case in cases.items()},
    "untagged": {
        "flat": WallCase(walls=None),
        "round": WallCase("round", walls=None),
        "vase": WallCase("vase", walls=None),
        "inside": WallCase(walls=None, effects={"inside": True}),
    },
    "large": {"12 megapixels, 12 cm²": WallCase(area_cm2=12, effects={"megapixels": 12})},
}
PIECES = {"limits": 8, "untagged": 50, "harder": 10, "large": 8}


@cache
def _outcome(files: tuple[Path, ...], tag_id: str | None) -> tuple[str, float]:
    """What came of reading the files as one piece, and the CPU seconds that it took."""
    start = time.process_time()
    finding = fragmark.read(
        list(files) if len(files) > 1 else files[0], layers=len(files) > 1, key_files="public"
    )
    outcome = "read" if finding.ids == [tag_id] else "WRONG ID" if finding.ids else finding.verdict
    return outcome, time.process_time() - start


def _row(label: str, case: WallCase, seeds: range, folder: Path) -> Counter[str]:
    outcomes = {}
    for seed in sorted(seeds, key=case.part):
        files = [folder / f"{case.name}-{seed}-{shot}.jpg" for shot in range(case.shots)]
        for shot, file in enumerate(files):
            if not file.exists():
                case.photo(seed, shot=shot).save(file, file.suffix)
        outcomes[seed] = _outcome(tuple(files), case.tag_id(seed))
    count = Counter(outcome for outcome, _ in outcomes.values())
    missed = [seed for seed in seeds if case.walls and outcomes[seed][0] != "read"]
    seconds = statistics.median(seconds for _, seconds in outcomes.values())
    print(f"{label:45} {dict(count)}  median {seconds:.1f} s  missed seeds {missed}", flush=True)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--table", choices=TABLES, default="walls")
    parser.add_argument("--only", default="", help="the rows with this word")
    parser.add_argument("--pieces", type=int)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the photos for another run")
    parser.add_argument("--pictures", type=Path, nargs="+")
    args = parser.parse_args()
    if args.pictures:
        for file in args.pictures:
            print("{:45} {}  {:.1f} s".format(file.name, *_outcome((file,), None)), flush=True)
        return
    seeds = range(args.first_seed, args.first_seed + (args.pieces or PIECES.get(args.table, 20)))
    with tempfile.TemporaryDirectory() as folder:
        counts = {
            label: _row(label, case, seeds, args.keep or Path(folder))
            for label, case in TABLES[args.table].items()
            if args.only in label
        }
    if args.table == "limits" and not args.only:
        draw_limits({name: {at: counts[f"{name}: {at:g}"] for at in cases} for name, cases in SWEEPS.items()})


if __name__ == "__main__":
    main()
