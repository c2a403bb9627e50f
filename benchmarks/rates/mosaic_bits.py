"""How many random compact pieces of plain bits give their 64-bit ID under `mosaic`, from an unknown position.

python -m benchmarks.rates.mosaic_bits [--pieces 500]
"""

import argparse

from benchmarks.rates.code_pieces import FIRST_SEED, ID_BITS, cells_read
from codec.carriers import Carrier
from codec.catalog import id_code

ROWS = ((180, 0.0), (224, 0.0), (320, 0.0), (320, 0.05), (512, 0.05), (512, 0.1))
"""Cells in a piece, and the share of them that is flipped."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pieces", type=int, default=500)
    pieces = parser.parse_args().pieces
    code = id_code("mosaic", Carrier.WIDTH, ID_BITS)
    for cells, flipped in ROWS:
        read = sum(cells_read(code, 3, cells, 0.0, FIRST_SEED + n, flipped) for n in range(pieces))
        print(f"{cells} cells, {flipped:.0%} flipped: {read} of {pieces}", flush=True)


if __name__ == "__main__":
    main()
