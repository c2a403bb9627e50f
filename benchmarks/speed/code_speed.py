"""How long the codes take to find a colouring and to decode: `python -m benchmarks.speed.code_speed`."""

import argparse
from time import process_time

import numpy as np

from codec.paper import builders
from codec.paper.cyclic import CyclicCode
from codec.paper.unit_code import UnitCode

SEARCHES = [(209_935, 11, 3), (100_045, 41, 2), (16_384, 11, 2)]
MILLIONS = (0.25, 1, 4)
REPEATS = 3


def decode_seconds(code: UnitCode | CyclicCode, cells: float, rng: np.random.Generator) -> float:
    """The least CPU time to decode a square or cube of about this many cells."""
    message = rng.integers(code.q, size=code.k)
    shape, origin = (round(cells ** (1 / code.dims)),) * code.dims, tuple(rng.integers(1000, size=code.dims))
    fragment = code.encode(message).block(shape, origin)
    times = []
    for _ in range(REPEATS):
        start = process_time()
        decoded = code.decode(fragment)
        times.append(process_time() - start)
        if not np.array_equal(decoded, message):
            raise SystemExit(f"{code.name} gave a wrong message")
    return min(times)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("| M | h | Dims | d | N | Steps | k | Rate | Search |\n" + "|---" * 9 + "|")
    for size, side, dims in SEARCHES:
        start = process_time()
        code = builders.lattice(size, side, dims)
        steps = ", ".join(map(str, code.colouring.basis[0, 1:]))
        print(
            f"| {size:,} | {side} | {dims} | {code.side} | {code.colouring.count} | {steps} | {code.k:,} | "
            f"{code.k / size:.3f} | {process_time() - start:.1f} s |"
        )
    codes: dict[str, UnitCode | CyclicCode] = {
        "`cyclic1d`, M = 100,000": builders.cyclic1d(100_000),
        "`vdc2d`, M = 16,384": builders.vdc2d(16_384, 11),
        "`vdc2d`, M = 100,045": builders.vdc2d(100_045, 41),
        "`lattice` 2D, M = 100,045": builders.lattice(100_045, 41, 2),
        "`hh3d`, M = 209,935": builders.hh3d(209_935, 11),
        "`lattice` 3D, M = 209,935": builders.lattice(209_935, 11, 3),
    }
    rng = np.random.default_rng(5000)
    print("\n| Code |" + "".join(f" {millions} million cells |" for millions in MILLIONS))
    print("|---" * (1 + len(MILLIONS)) + "|")
    for label, timed in codes.items():
        print(f"| {label} |" + "".join(f" {decode_seconds(timed, n * 1e6, rng):.3f} s |" for n in MILLIONS))


if __name__ == "__main__":
    main()
