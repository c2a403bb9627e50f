"""Pieces against IDs that they do not carry: no match, and at 10⁻³ no more than the bound allows.

python -m benchmarks.rates.false_matches [--keys 500] [--keep FOLDER]

Each piece is searched afresh for each list of IDs. That search never sees a key, so it is made once and then
judged under many keys, exactly as `compare` would under each.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from benchmarks.support.crumbs import FIRST_SEED, Crumb, ct_crumbs, undersides, walls
from codec.check import PUBLIC_KEY, check_value
from codec.progress import silent
from fragmark.api.opening import open_for_search
from scan_reader.compare.known import KnownIds
from scan_reader.compare.search import find_exhibits
from scan_reader.compare.weighing import MATCH_BOUND, judge
from scan_reader.formats import Hints

LOOSE_BOUND = 1e-3
REGISTRY_SIZE = 100_000


def _lowest_bounds(crumb: Crumb, ids: list[bytes], keys: list[bytes]) -> list[float]:
    """Under each key."""
    known = KnownIds(ids)
    exhibits = find_exhibits(open_for_search(crumb.scan, Hints())[1], known, silent, [])
    lowest = []
    for key in keys:
        checks = [[check_value(each, key)] for each in ids]
        scores = [
            score for each in exhibits for score in judge(each.sources, known, checks, 1 / len(exhibits))
        ]
        lowest.append(min((score.bound for score in scores), default=1.0))
    return lowest


def _trials(crumb: Crumb, keys: int, rng: np.random.Generator) -> dict[str, tuple[list[bytes], list[bytes]]]:
    """Lists of wrong IDs, each with its keys. The first key is the one that the piece was tagged under."""
    own = int(crumb.tag_id, 16) if crumb.tag_id else int.from_bytes(rng.bytes(8))
    near = [(own + step).to_bytes(8) for step in range(-REGISTRY_SIZE // 4, REGISTRY_SIZE // 4 + 1) if step]
    others = [PUBLIC_KEY, *(rng.bytes(32) for _ in range(keys - 1))]
    return {
        "one ID, its last bit changed": ([(own ^ 1).to_bytes(8)], others),
        "the 15 IDs with another last digit": (
            [(own ^ n).to_bytes(8) for n in range(1, 16)],
            others[: keys // 4],
        ),
        "a registry, half of it near": (near + [rng.bytes(8) for _ in near], others[:1]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keys", type=int, default=500)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the scans for another run")
    args = parser.parse_args()
    rng = np.random.default_rng(FIRST_SEED)
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    least = 1.0
    with tempfile.TemporaryDirectory() as temporary:
        folder, seeds = args.keep or Path(temporary), range(FIRST_SEED, FIRST_SEED + 5)
        kinds = {
            "untagged, 0.8 g": ct_crumbs(folder, seeds[:2], 0.8, tagged=False),
            "0.6 g": ct_crumbs(folder, seeds, 0.6),
            "3 g": ct_crumbs(folder, seeds[:2], 3),
            "underside, 4 cm²": undersides(folder, seeds[:2], 4),
            "wall, 3 cm²": walls(folder, seeds[:1], 3),
        }
        for kind, crumb in ((kind, crumb) for kind, crumbs in kinds.items() for crumb in crumbs):
            for name, (ids, keys) in _trials(crumb, args.keys, rng).items():
                bounds = np.array(_lowest_bounds(crumb, ids, keys))
                least = min(least, bounds.min())
                for row in (kind, name, "all"):
                    counts[row].update(comparisons=len(keys), pairs=len(keys) * len(ids))
                    counts[row].update(false=int((bounds <= MATCH_BOUND).sum()))
                    counts[row].update(loose=int((bounds <= LOOSE_BOUND).sum()))
    for row, count in sorted(counts.items(), key=lambda each: each[0] == "all"):
        print(f"{row:36} {dict(count)}, allowed on average {count['comparisons'] * LOOSE_BOUND:.1f}")
    print(f"The lowest bound of any wrong ID: {least:.1e}")


if __name__ == "__main__":
    main()
