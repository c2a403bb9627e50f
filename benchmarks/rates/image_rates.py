"""How often the orientation carrier reads: real slicer output, a simulated image file, a blind `read`.

python -m benchmarks.rates.image_rates [--table shards|limits|textured|codes|layers|untagged] [--pieces 20]
"""

import argparse
import hashlib
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any

import trimesh

import fragmark
from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from benchmarks.support.slicing import CACHE, sliced

FIRST_SEED = 5000
"""The reader was tuned on seeds below 1000."""
PLATE_MM = (140, 140, 1.6)
PARTS = (("plate", "prusa"), ("bracket", "cura"), ("plate", "cura"), ("bracket", "prusa"))
PLATES = PARTS[::2]
BRACKETS = PARTS[1::2]
EVERY_FACE = 'version = 1\n[orientation]\nfaces = ["bottom", "inner", "top"]\n'


@dataclass(frozen=True)
class Row:
    """Pieces take the parts in turn. `size` is in cm², or cm³ for CT. Several layers make a series."""

    label: str
    kind: str
    size: float
    effects: Mapping[str, float] = field(default_factory=dict)
    code: str | None = "mosaic"
    parts: tuple[tuple[str, str], ...] = PARTS
    nozzle_mm: float = 0.4
    infill: int = 15
    every_face: bool = False
    layers: tuple[int, ...] = (0,)


TABLES = {
    "shards": [
        Row("flatbed, 600 dpi", "flatbed", 16),
        Row("flatbed, 300 dpi", "flatbed", 16, {"dpi": 300}),
        Row("photo, 25° tilt", "photo", 25),
    ],
    "limits": [
        Row("flatbed, 200 dpi", "flatbed", 25, {"dpi": 200}),
        Row("photo, 25° tilt", "photo", 16),
        Row("photo, 40° tilt", "photo", 25, {"tilt_deg": 40}),
        Row("300 dpi, 0.6 mm nozzle", "flatbed", 16, {"dpi": 300}, nozzle_mm=0.6),
        Row("600 dpi, 0.25 mm nozzle", "flatbed", 16, nozzle_mm=0.25, parts=BRACKETS),
        Row("600 dpi, rough bed", "flatbed", 25, {"bed_texture_mm": 0.025}),
        Row("600 dpi, 105 % flow", "flatbed", 16, {"flow": 1.05}),
    ],
    "textured": [
        Row("textured bed, flatbed, 600 dpi", "flatbed", 16, {"textured_bed": True}),
        Row("textured bed, photo, 25° tilt", "photo", 16, {"textured_bed": True}),
        Row("textured bed, pressed hard, 600 dpi", "flatbed", 16, {"textured_bed": True, "squash": 0.8}),
    ],
    "codes": [
        Row(code, "flatbed", size, code=code, parts=PLATES)
        for sizes in (
            {"mosaic": (8, 11), "lattice": (11, 16, 25), "vdc2d": (25, 40, 60)},
            {"mosaic": (6,), "lattice": (8,), "vdc2d": (16, 11)},
        )
        for code in sizes
        for size in sizes[code]
    ],
    "layers": [
        Row(
            "series of 4 layers, 600 dpi",
            "flatbed",
            5,
            parts=BRACKETS,
            infill=100,
            every_face=True,
            layers=(0, 4, 8, 12),
        ),
        Row("CT, every solid layer", "ct", 4, {"voxel_mm": 0.1}, parts=BRACKETS, every_face=True),
        Row("CT, first layer only", "ct", 6, {"voxel_mm": 0.1}, parts=BRACKETS),
    ],
    "untagged": [
        Row("flatbed, 300 dpi", "flatbed", 16, {"dpi": 300}, code=None),
        Row("photo, 25° tilt", "photo", 25, code=None),
    ],
}


def part_gcode(row: Row, part: tuple[str, str], folder: Path) -> tuple[Path, str | None]:
    """A part's G-code file and its ID; untagged, with None, if the row has no code."""
    model: str | Path = part[0]
    if model == "plate":
        CACHE.mkdir(exist_ok=True)
        model = CACHE / "plate.stl"
        trimesh.creation.box(PLATE_MM).export(model)
    plain = sliced(model, part[1], infill=row.infill, nozzle_mm=row.nozzle_mm, layer_mm=row.nozzle_mm / 2)
    if row.code is None:
        return plain, None
    tag_id = hashlib.sha256(repr((row, part)).encode()).hexdigest()[:16]
    profile = folder / "faces.toml"
    profile.write_text(EVERY_FACE, encoding="utf-8")
    tagged = folder / f"{tag_id}.gcode"
    fragmark.tag(
        plain,
        tagged,
        tag_id=tag_id,
        key_file="public",
        carrier="orientation",
        code=row.code,
        register=False,
        profile=profile if row.every_face else None,
    )
    return tagged, tag_id


def _scan(row: Row, gcode: Path, seed: int, folder: Path) -> Path:
    if row.kind == "ct":
        return fragmark.simulate(
            gcode, folder / "piece.tif", fragment_cm3=row.size, seed=seed, effects=row.effects
        ).output
    for layer in row.layers:
        path = folder / f"layer-{layer}.{'jpg' if row.kind == 'photo' else 'png'}"
        fragmark.simulate(
            gcode, path, kind=row.kind, fragment_cm2=row.size, layer=layer, seed=seed, effects=row.effects
        )
    return folder if len(row.layers) > 1 else path


def _read(label: str, scans: Iterable[tuple[Path, str | None]], **options: Any) -> None:
    outcomes: Counter[str] = Counter()
    seconds, sigmas, checks = [], [], []
    for scan, tag_id in scans:
        start = time.process_time()
        finding = fragmark.read(scan, key_files=["public"], **options)
        seconds.append(time.process_time() - start)
        outcomes["wrong" if set(finding.ids) - {tag_id} else finding.verdict] += 1
        sigmas.append(max((piece.pilot_sigma for piece in finding.pieces), default=0))
        checks.append(finding.checks)
    counts = (outcomes[outcome] for outcome in ("id", "tag-unreadable", "nothing", "wrong"))
    cells = [
        label,
        *counts,
        f"{min(sigmas):.1f} to {max(sigmas):.1f}",
        max(checks),
        f"{statistics.median(seconds):.1f}",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _pieces(row: Row, seeds: range) -> Iterator[tuple[Path, str | None]]:
    with tempfile.TemporaryDirectory() as folder:
        files = cycle(part_gcode(row, part, Path(folder)) for part in row.parts)
        for seed, (gcode, tag_id) in zip(seeds, files, strict=False):
            with tempfile.TemporaryDirectory() as scans:
                yield _scan(row, gcode, seed, Path(scans)), tag_id


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--table", choices=TABLES, default="shards")
    parser.add_argument("--only", default="", help="only the rows whose label holds this text")
    parser.add_argument("--pieces", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    args = parser.parse_args()
    print("| Row | Read | Tag seen, unread | Nothing | Wrong ID | Pilot σ | Most checks | Median CPU s |")
    print("|---" * 8 + "|")
    for number, row in enumerate(TABLES[args.table]):
        label = f"{row.label}, {row.size:g} {'cm³' if row.kind == 'ct' else 'cm²'}"
        first = args.first_seed + number * args.pieces
        if args.only in label:
            _read(
                label,
                _pieces(row, range(first, first + args.pieces)),
                code=row.code,
                layers=len(row.layers) > 1,
            )
    if args.table != "untagged":
        return
    if corpus := corpus_folder():
        _read("real untagged photos", ((path, None) for path in sorted(corpus.glob("scans/layer-photo-*"))))
    else:
        print(f"The real photos are left out: {NO_CORPUS}")


if __name__ == "__main__":
    main()
