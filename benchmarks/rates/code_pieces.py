"""The piece that each printable code needs for a 64-bit ID.

python -m benchmarks.rates.code_pieces                                # plain cells, every code
python -m benchmarks.rates.code_pieces --scan width lattice 2 4       # simulated CT of pieces of 2 and 4 cm³
python -m benchmarks.rates.code_pieces --scan orientation vdc2d 16 25 # simulated flatbed scans, in cm²
"""

import argparse
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

import fragmark
import sample_models
from codec.carriers import Carrier
from codec.catalog import PRINTABLE, id_code
from codec.cells import CELL_MM
from codec.check import PUBLIC_KEY, Checker, IdCode

FIRST_SEED = 5000
ID_BITS = 64
NOISES = {"clean": 0.0, "3 % wrong": 0.53}
"""The standard deviation added to cells of ±1, by the share of signs that it turns."""

LIST_LENGTH = 64
MOST_STRETCH = 1.3
"""Each axis of a piece is up to this much longer or shorter than a ball's."""

READ_SHARE = 0.95
GROWTH = 1.1
VOXEL_MM, DPI = 0.2, 300


def cells_read(printed: IdCode, dims: int, cells: int, noise: float, seed: int, flipped: float = 0.0) -> bool:
    """Whether a random ellipse or ellipsoid of this many cells gives its ID, from an unknown position."""
    rng = np.random.default_rng(seed)
    tag_id = rng.bytes(ID_BITS // 8)
    across_mm = 2 * MOST_STRETCH * (cells * CELL_MM[:dims].prod()) ** (1 / dims)
    shape = tuple(int(across_mm / size) for size in CELL_MM[:dims])
    offsets_mm = (np.moveaxis(np.indices(shape), 0, -1) - np.divide(shape, 2) + rng.random(dims)) * CELL_MM[
        :dims
    ]
    squash = np.linalg.qr(rng.normal(size=(dims, dims))).Q * MOST_STRETCH ** rng.uniform(-1, 1, dims)
    radius = np.linalg.norm(offsets_mm @ squash, axis=-1)
    symbols = printed.tile(tag_id, PUBLIC_KEY).block(shape, tuple(rng.integers(1000, size=dims)))
    soft = (2.0 * symbols - 1 + rng.normal(0, noise, shape)) * (radius < np.sort(radius, axis=None)[cells])
    soft.flat[rng.choice(np.flatnonzero(soft), round(flipped * cells), replace=False)] *= -1
    checker = Checker([PUBLIC_KEY])
    matches = (checker.open(message, ID_BITS) for message in printed.code.candidates(soft, LIST_LENGTH))
    match = next(filter(None, matches), None)
    return match is not None and match.tag_id == tag_id


def cells_needed(printed: IdCode, dims: int, noise: float, pieces: int) -> int:
    """The first size, growing by a tenth, at which nearly all pieces read."""
    allowed = round((1 - READ_SHARE) * pieces)

    def is_enough(cells: int) -> bool:
        seeds = range(FIRST_SEED, FIRST_SEED + pieces)
        failures = (seed for seed in seeds if not cells_read(printed, dims, cells, noise, seed))
        return not any(failed > allowed for failed, _ in enumerate(failures, start=1))

    return next(filter(is_enough, (round(printed.code.k * GROWTH**step) for step in count(3))))


def print_cells(pieces: int) -> None:
    print("| Code | Carrier |" + "".join(f" {label} |" for label in NOISES) + "\n|---|---|---|---|")
    for carrier in Carrier:
        dims, unit = carrier.dims, "cm³" if carrier is Carrier.WIDTH else "cm²"
        for name in PRINTABLE[carrier]:
            needs = [cells_needed(id_code(name, carrier, ID_BITS), dims, n, pieces) for n in NOISES.values()]
            row = "".join(f" {n} cells, {n * (CELL_MM[:dims] / 10).prod():.1f} {unit} |" for n in needs)
            print(f"| `{name}` | {carrier} |{row}", flush=True)


def scans_read(carrier: str, name: str, size: float, seeds: range, folder: Path) -> int:
    """Tags a sample, then breaks, scans and reads it blind for each seed. `size` is in cm³ or cm²."""
    is_ct = carrier == "width"
    part, scan = folder / "part.gcode", folder / ("scan.tif" if is_ct else "scan.png")
    part.write_bytes(sample_models.gcode("cube" if is_ct else "bracket", "prusa"))
    tag_id = np.random.default_rng(seeds[0]).bytes(ID_BITS // 8).hex()
    fragmark.tag(part, tag_id=tag_id, key_file="public", carrier=carrier, code=name, register=False)

    def is_read(seed: int) -> bool:
        if is_ct:
            fragmark.simulate(part, scan, fragment_cm3=size, seed=seed, effects={"voxel_mm": VOXEL_MM})
        else:
            fragmark.simulate(part, scan, fragment_cm2=size, seed=seed, effects={"dpi": DPI})
        return fragmark.read(scan, code=name).id == tag_id

    return sum(map(is_read, seeds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scan", nargs="+", metavar="WORD", help="a carrier, a code and some piece sizes")
    parser.add_argument("--pieces", type=int, help="for each size (default: 40 of cells, 5 scans)")
    args = parser.parse_args()
    if not args.scan:
        print_cells(args.pieces or 40)
        return
    carrier, name, *sizes = args.scan
    seeds = range(FIRST_SEED, FIRST_SEED + (args.pieces or 5))
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            read = scans_read(carrier, name, float(size), seeds, Path(folder))
            print(f"{name} by {carrier}, size {size}: {read} of {len(seeds)} read", flush=True)


if __name__ == "__main__":
    main()
