"""Scan files of small pieces for the benchmarks of `compare`. A file that is in the folder is used again."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import fragmark
from benchmarks.rates import image_rates
from benchmarks.rates.rate_cases import PARTS
from benchmarks.support.corpus import NO_CORPUS, corpus_folder
from benchmarks.support.walls import WallCase
from fragmark.api.simulate import save_volume
from print_sim.ct import scan_piece
from print_sim.effects import Scanner
from print_sim.job import Job, load_job

FIRST_SEED = 5000
"""The comparison was tuned on seeds below 1000."""


@dataclass(frozen=True, eq=False)
class Crumb:
    """`tag_id` is None if the print is untagged. `centre_mm` is where the piece truly lay on the printer."""

    scan: Path
    part: str
    tag_id: str | None
    gcode: Path | None = None
    centre_mm: NDArray | None = None


@lru_cache(maxsize=1)
def _job(gcode: Path) -> Job:
    return load_job(gcode.read_bytes())


def ct_crumbs(
    folder: Path, seeds: range, grams: float, only: str | None = None, tagged: bool = True
) -> list[Crumb]:
    """Of the five real prints, at 100 % flow. Each print has a new ID every 25 seeds."""
    parts = [part for part in PARTS if only in (None, part.name)]
    crumbs = []
    for seed in sorted(seeds, key=lambda seed: seed % len(parts)):
        part = parts[seed % len(parts)]
        if not (gcode := part.gcode(corpus_folder())):
            raise SystemExit(NO_CORPUS)
        tag_id = hashlib.sha256(repr((part.name, seed // 25)).encode()).hexdigest()[:16] if tagged else None
        if tag_id:
            plain, gcode = gcode, folder / f"{tag_id}.gcode"
            if not gcode.exists():
                fragmark.tag(plain, gcode, tag_id=tag_id, key_file="public", register=False)
        path = folder / f"{tag_id or 'untagged'}-{grams:g}g-{seed}.tif"
        if not path.with_suffix(".txt").exists():
            scan = scan_piece(_job(gcode), seed, None, grams, scanner=Scanner(**part.effects))
            with path.open("wb") as file:
                save_volume(file, scan, path.suffix)
            middle = np.argwhere(scan.volume[::2, ::2, ::2] > 0.5).mean(axis=0)[::-1] * 2
            np.savetxt(path.with_suffix(".txt"), np.linalg.solve(scan.truth.to_voxel, [*middle, 1])[:3])
        crumbs.append(Crumb(path, part.name, tag_id, gcode, np.loadtxt(path.with_suffix(".txt"))))
    return crumbs


def undersides(folder: Path, seeds: range, cm2: float) -> list[Crumb]:
    """On a flatbed at 600 dpi."""
    row, crumbs = image_rates.Row("undersides", "flatbed", cm2), []
    for turn, part in enumerate(row.parts):
        gcode, tag_id = image_rates.part_gcode(row, part, folder)
        for seed in seeds[turn :: len(row.parts)]:
            if not (path := folder / f"{tag_id}-{seed}.png").exists():
                fragmark.simulate(gcode, path, fragment_cm2=cm2, seed=seed)
            crumbs.append(Crumb(path, ", ".join(part), tag_id, gcode))
    return crumbs


def walls(folder: Path, seeds: range, cm2: float) -> list[Crumb]:
    """Outer walls tagged with `--walls all`, matte and glossy in turn."""
    case, crumbs = WallCase(area_cm2=cm2), []
    for seed in sorted(seeds, key=case.part):
        if not (path := folder / f"{case.name}-{seed}.jpg").exists():
            case.photo(seed).save(path, path.suffix)
        crumbs.append(Crumb(path, ", ".join(case.part(seed)), case.tag_id(seed)))
    return crumbs
