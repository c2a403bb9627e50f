"""How often small pieces match known IDs, with blind reading beside it. All of it is simulated.

python -m benchmarks.rates.compare_rates one         0.6 g of the five real prints against their ID
python -m benchmarks.rates.compare_rates registry    0.8 g against a registry of 100,000
python -m benchmarks.rates.compare_rates undersides  4 cm² on a flatbed; likewise `walls`, 3 cm² by phone
python -m benchmarks.rates.compare_rates places      1 g of the gripper jaw against its G-code

`compare` gets the scan file and the candidates alone. Pieces take the parts in turn.
Only every tenth CT scan is timed, since the others share work to save time.
"""

import argparse
import os
import resource
import statistics
import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import tee
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

import fragmark
from benchmarks.support.crumbs import FIRST_SEED, Crumb, ct_crumbs, undersides, walls
from codec.progress import Progress
from fragmark.api.compare.candidates import Candidates
from fragmark.store import registry
from fragmark.store.keys import PUBLIC
from scan_reader.compare import volume
from scan_reader.report.origin_figure import origin_png
from scan_reader.volume import reader
from scan_reader.volume.sightings import Sighting, sightings

REGISTRY_SIZE = 100_000
PLACED_MM = 2.0
TIMED_EVERY = 10
PIECES = {"one": 100, "registry": 100, "undersides": 20, "walls": 20, "places": 20}


def _registry(folder: Path, ids: set[str]) -> Path:
    """Half of the other IDs are drawn at random. Half count up around the true ones, which is harder."""
    rng, each = np.random.default_rng(FIRST_SEED), REGISTRY_SIZE // 2 // len(ids)
    listed = {f"{int(own, 16) + step:016x}" for own in ids for step in range(-each // 2, each // 2)}
    listed |= {rng.bytes(8).hex() for _ in range(REGISTRY_SIZE - len(listed))}
    entry = registry.Entry(
        "", "", "", "", 1, None, None, "", "", PUBLIC.name, PUBLIC.fingerprint, "", "", "", {}
    )
    with patch.dict(os.environ, FRAGMARK_HOME=str(folder)):
        registry.registry_path().unlink(missing_ok=True)
        registry.record([replace(entry, id=tag_id) for tag_id in sorted(listed)])
        return registry.registry_path()


@contextmanager
def _work_shared(listed: dict[Path, dict[str, Any]]) -> Iterator[None]:
    """Loads a registry once for all scans, and finds planes once for both searches. Only the time changes."""
    found: dict[int, Iterator[Sighting]] = {}
    add_registry = Candidates.add_registry

    def shared(density: NDArray, voxel_mm: float, progress: Progress) -> Iterator[Sighting]:
        key = zlib.crc32(np.ascontiguousarray(density))
        found[key], own = tee(found.get(key) or sightings(density, voxel_mm, progress))
        return own

    def add_once(candidates: Candidates, path: Path) -> None:
        if path not in listed:
            add_registry(candidates, path)
        vars(candidates).update(listed.setdefault(path, vars(candidates)))

    with (
        patch.object(reader, "sightings", shared),
        patch.object(volume, "sightings", shared),
        patch.object(Candidates, "add_registry", add_once),
    ):
        yield


def _outcomes(crumb: Crumb, picture: Path | None, **candidates: Any) -> tuple[Counter[str], float]:
    start = time.process_time()
    found = fragmark.compare(crumb.scan, key_files="public", **candidates)
    seconds = time.process_time() - start
    if picture and (origin := found.pieces[0].drawn_origin):
        picture.write_bytes(origin_png(origin))
    compared = found.match is not None and found.match.basis == "comparison"
    count = Counter(pieces=1, match=int(found.ids == [crumb.tag_id] and compared))
    count.update(blind=int(found.scans[0].id == crumb.tag_id), wrong=len(set(found.ids) - {crumb.tag_id}))
    count.update(excluded=int(found.verdict == "another-tag"))
    if origins := [piece.origin["places"] for piece in found.pieces if piece.origin]:
        misses = [float(np.linalg.norm(crumb.centre_mm - each["centre_mm"])) for each in origins[0]]
        count.update(placed=int(bool(misses) and misses[0] <= PLACED_MM), alone=int(len(misses) == 1))
    return count, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=PIECES)
    parser.add_argument("--pieces", type=int)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the scans for another run")
    parser.add_argument("--draw", type=Path, metavar="F.png", help="the place of the first piece")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + (args.pieces or PIECES[args.table]))
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.keep or Path(temporary)
        crumbs = {
            "one": lambda: ct_crumbs(folder, seeds, 0.6),
            "registry": lambda: ct_crumbs(folder, seeds, 0.8),
            "places": lambda: ct_crumbs(folder, seeds, 1, only="gripper jaw"),
            "undersides": lambda: undersides(folder, seeds, 4),
            "walls": lambda: walls(folder, seeds, 3),
        }[args.table]()
        listed = args.table == "registry" and _registry(Path(temporary), {each.tag_id for each in crumbs})
        counts: dict[str, Counter[str]] = {}
        seconds, loaded = [], {}
        for number, crumb in enumerate(crumbs):
            timed = (len(crumbs) - 1 - number) % TIMED_EVERY == 0 or crumb.centre_mm is None
            candidates = {"gcode": crumb.gcode} if args.table == "places" else {"ids": crumb.tag_id}
            candidates = {"registry": listed} if listed else candidates
            with nullcontext() if timed else _work_shared(loaded):
                count, spent = _outcomes(crumb, None if number else args.draw, **candidates)
            print(f"  {crumb.scan.name}: {' '.join(+count)}, {spent:.1f} s", flush=True)
            for name in (crumb.part, "all"):
                counts.setdefault(name, Counter()).update(count)
            seconds += [spent] if timed else []
    for name, count in sorted(counts.items(), key=lambda each: each[0] == "all"):
        print(f"{name:24} {dict(count)}")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"CPU, of {len(seconds)} scans: median {statistics.median(seconds):.1f} s, most {max(seconds):.1f} s"
    )
    print(f"Peak memory, the simulator's included: {peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
