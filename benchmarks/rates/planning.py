"""Checks `fragmark plan` against blind reads: `python -m benchmarks.rates.planning`.

For each part, pieces are broken off at the mass where the plan promises nine reads in ten, and at half of
that, to show how much room the promise leaves.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import fragmark
from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from benchmarks.support.slicing import sliced
from fragmark.planning.outlook import MOST, make_outlook
from profiles import load_profile

VOXEL_MM = 0.09
SHARES = (1.0, 0.5)


def parts() -> Iterator[tuple[str, Path, str]]:
    """A name, the G-code, and the walls that carry."""
    yield "bracket, PrusaSlicer", sliced("bracket"), "inner"
    yield "housing, Cura", sliced("housing", "cura"), "inner"
    yield "gear, gyroid, all walls", sliced("gear", pattern="gyroid"), "all"
    yield "solid cube, Cura", sliced("cube", "cura", infill=100), "inner"
    if corpus := corpus_folder():
        yield "Benchy, OrcaSlicer", corpus / "gcode" / "orcaslicer-2.3.1-benchy-klipper.gcode", "inner"
        models = corpus / "models"
        yield "motor holder, PrusaSlicer", sliced(models / "so101-motor-holder-bracket.stl"), "inner"
        yield "held out: X idler, PrusaSlicer", sliced(models / "mk3-x-end-idler.stl", infill=20), "inner"
        yield "held out: upper arm, Cura", sliced(models / "so101-upper-arm.stl", "cura"), "inner"
    else:
        print(f"Other people's parts are left out: {NO_CORPUS}")


def reads(tagged: fragmark.TagResult, grams: float, seed: int) -> bool:
    scan = Path(tagged.output).with_suffix(".tif")
    fragmark.simulate(tagged.output, scan, fragment_g=grams, seed=seed, effects={"voxel_mm": VOXEL_MM})
    return fragmark.read(scan, key_files=["public"]).id == tagged.id


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pieces", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=7300)
    args = parser.parse_args()
    print("| Part | Plan: nine in ten from | Read at that mass | Read at half of it |\n|---|---|---|---|")
    for number, (name, gcode, walls) in enumerate(parts()):
        grams = make_outlook(gcode, load_profile().width, walls).chosen.grams_for(MOST)
        assert grams, f"the plan says that {name} cannot be read"
        first = args.first_seed + number * args.pieces
        with tempfile.TemporaryDirectory() as folder:
            options = {"tag_id": f"{first:016x}", "key_file": "public", "walls": walls, "register": False}
            tagged = fragmark.tag(gcode, Path(folder, "part.gcode"), **options)
            seeds = range(first, first + args.pieces)
            counts = [sum(reads(tagged, share * grams, seed) for seed in seeds) for share in SHARES]
        print(f"| {name} | {grams:g} g |", *(f"{count} of {args.pieces} |" for count in counts), flush=True)


if __name__ == "__main__":
    main()
