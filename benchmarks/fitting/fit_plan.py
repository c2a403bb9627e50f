"""Fits the weights of `fragmark plan` to the bits that the reader draws from each cell of simulated pieces.

python -m benchmarks.fitting.fit_plan        rewrites fragmark/planning/weights.json, in about 10 minutes

The pieces are of random parts and of our own samples. It also prints two constants of
fragmark/planning/estimate.py. With --resume, the pieces of the last run are reused.
"""

import argparse
import io
import json
import pickle
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, minimize
from tqdm import tqdm

from benchmarks.fitting.plan_pieces import Measured, measured_pieces
from benchmarks.fitting.shapes import SQUARE_FROM, random_gcode
from benchmarks.support.slicing import CACHE, sliced
from codec.progress import silent
from fragmark.planning.cell_bits import WEIGHTS_PATH, Cells, Weights, describe
from fragmark.planning.gcode import gcode_plastic
from profiles import Profile, load_profile

USUAL_PARTS, UNUSUAL_PARTS = 48, 18
"""Of each: tilted shapes, and square ones."""

TAGS = [("default", "inner")] * 5 + [("default", "all"), ("neutral", "inner"), ("dense", "inner")]
FEW_BITS = 30
"""Added to a piece's bits before they are compared, since one with next to none is lost either way."""

SUM_WEIGHT = 20
"""Of the error in a piece's sum, against that in a cell."""


class Sample(NamedTuple):
    """A piece, and what the plan knows of its cells."""

    piece: Measured
    cells: Cells


def _shapes(first: int, count: int) -> Iterator[tuple[int, bytes]]:
    for start in (first, SQUARE_FROM + first):
        for seed in range(start, start + count):
            yield seed, random_gcode(seed, np.random.default_rng(seed))


def _hastened(gcode: bytes, factor: float) -> bytes:
    """As for a faster printer than the slicers' defaults assume."""
    gcode = re.sub(rb"(?m)^(G[01] [^;\n]*F)([\d.]+)", lambda f: b"%s%d" % (f[1], float(f[2]) * factor), gcode)
    return b"M204 S%d\n" % (2000 * factor) + re.sub(rb"(?m)^M20[1-5] .*\n", b"", gcode)


def parts() -> Iterator[tuple[bytes, Profile, str]]:
    """G-code, the profile to tag it with, and the walls that carry."""
    for seed, gcode in _shapes(0, USUAL_PARTS):
        name, walls = TAGS[seed % len(TAGS)]
        yield gcode, load_profile(name), walls
    for slicer in ("prusa", "cura"):
        for name, infill in (("housing", 15), ("bracket", 15), ("gear", 15), ("block", 20)):
            yield sliced(name, slicer, infill=infill).read_bytes(), load_profile(), "inner"
        for name in ("default", "neutral", "dense"):
            yield sliced("cube", slicer, infill=100).read_bytes(), load_profile(name), "inner"
    for seed, gcode in _shapes(USUAL_PARTS // 2, UNUSUAL_PARTS):
        rng = np.random.default_rng(seed)
        if seed % 3:
            yield (
                _hastened(gcode, rng.uniform(2, 4)),
                load_profile(("klipper", "bambu")[seed % 3 - 1]),
                "inner",
            )
        else:
            profile, chip = load_profile(), float(rng.choice([0.07, 0.1, 0.21]))
            walls = str(rng.choice(["inner", "faint"]))
            yield gcode, replace(profile, width=replace(profile.width, chip=chip)), walls


def samples_of(seed: int, gcode: bytes, profile: Profile, walls: str, resume: bool) -> Iterator[Sample]:
    kept = CACHE / f"plan-{seed}.pickle"
    if not (resume and kept.exists()):
        kept.write_bytes(pickle.dumps(list(measured_pieces(seed, gcode, profile, walls))))
    plastic = gcode_plastic(io.BytesIO(gcode), silent)
    described = describe(plastic, profile.width, walls)
    row_of = {cell: row for row, cell in enumerate(map(tuple, plastic.cells.tolist()))}
    for piece in pickle.loads(kept.read_bytes()):
        rows = np.array([row_of.get(tuple(cell), -1) for cell in piece.cells.tolist()])
        cells = Cells(*({name: column[rows] for name, column in each.items()} for each in described))
        yield Sample(piece._replace(share=piece.share * (rows >= 0)), cells)


def fit(samples: list[Sample]) -> tuple[Weights, NDArray[np.float64]]:
    """Both the cells and the pieces' sums are to come out right. Gives each sum's error too."""
    groups = zip(*(each.cells for each in samples), strict=True)
    cells = Cells(
        *({name: np.hstack([each[name] for each in group]) for name in group[0]} for group in groups)
    )
    bits, share = (np.hstack([getattr(each.piece, name) for each in samples]) for name in ("bits", "share"))
    piece = np.repeat(np.arange(len(samples)), [len(each.piece.bits) for each in samples])
    drawn = np.bincount(piece, bits).clip(0)
    # Sparse infill sets the scale for the other kinds.
    factors = [*(kind for kind in cells.moved_mm3 if kind != "sparse"), "bend", "cut"]
    names = [*factors, *cells.circumstances]

    def weights_of(values: NDArray) -> Weights:
        return {"sparse": 1.0} | dict(zip(names, values.tolist(), strict=True))

    def errors(values: NDArray) -> NDArray:
        estimated = cells.bits(weights_of(values), share)
        sums = np.log((np.bincount(piece, estimated) + FEW_BITS) / (drawn + FEW_BITS))
        return np.concatenate([estimated - bits, SUM_WEIGHT * sums])

    is_factor = np.isin(names, factors)
    bounds = np.where(is_factor, 0.01, -np.inf), np.inf
    values = least_squares(errors, is_factor.astype(float), bounds=bounds, ftol=1e-5).x.round(3)
    return weights_of(values), errors(values)[len(bits) :] / SUM_WEIGHT


def even_odds_bits(pieces: list[Measured]) -> float:
    """Where half of the blind reads succeed, by logistic regression."""
    bits, sign = np.transpose(
        [(each.bits.sum(), 2 * each.reads - 1) for each in pieces if each.reads is not None]
    )
    found = minimize(lambda x: np.logaddexp(0, -sign * (bits - x[0]) / x[1]).sum(), (bits.mean(), bits.std()))
    return float(found.x[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--resume", action="store_true")
    resume = parser.parse_args().resume
    chosen = enumerate(tqdm(parts(), "parts", disable=None))
    samples = [sample for seed, part in chosen for sample in samples_of(seed, *part, resume)]
    weights, errors = fit(samples)
    WEIGHTS_PATH.write_text(json.dumps(weights, indent=1) + "\n", encoding="utf-8")
    even_odds = even_odds_bits([each.piece for each in samples])
    print(f"{len(samples)} pieces: EVEN_ODDS_BITS = {even_odds:.0f}, ERROR = {errors.std():.2f}")


if __name__ == "__main__":
    main()
