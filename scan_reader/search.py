"""Runs the readers over everything in one scan, under one budget of checks."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from codec.carriers import Carrier
from codec.check import CHECK_BITS, Checker
from codec.progress import Progress, labelled
from scan_reader.budget import MAX_CHECKS, CappedChecker
from scan_reader.formats.scan import Pictures, Volume
from scan_reader.pieces.scene import Piece, overview, segmentations
from scan_reader.pieces.view import volume_view
from scan_reader.pieces.windows import cut_out, windows, working_voxel_mm
from scan_reader.reading import Reading, Verdict
from scan_reader.result import Codes, Result, Search

MAX_PIECES = 24
MAX_SEGMENTATIONS = 5


def _attempts(
    volume: Volume, piece: Piece, codes: Codes, checker: Checker, progress: Progress
) -> Iterator[Result]:
    """Each window of a piece in turn: by width, then by re-hatched layers."""
    for window in windows(piece, working_voxel_mm(volume)):
        voxels = cut_out(volume, piece, window, lambda done: progress("loading", done))
        if not np.ptp(voxels.values):
            name = next(code.code.name for each in codes.values() for code in each)
            yield Result(Reading(Verdict.NOTHING, Carrier.WIDTH, name), volume_view(voxels, None), piece)
            continue
        if codes[Carrier.WIDTH]:
            from scan_reader.volume import read_volume

            reading = read_volume(voxels.values, voxels.voxel_mm, codes[Carrier.WIDTH], checker, progress)
            yield Result(reading, volume_view(voxels, reading.grid), piece)
        if codes[Carrier.ORIENTATION]:
            from scan_reader.image import read_layers

            reading = read_layers(
                voxels.values, voxels.voxel_mm, codes[Carrier.ORIENTATION], checker, progress
            )
            yield Result(reading, volume_view(voxels, reading.grid), piece)
        del voxels  # before the next one is loaded


def _best(attempts: Iterator[Result]) -> Result:
    best = next(attempts)
    while not best.reading.is_final and (result := next(attempts, None)):
        if result.reading.rank > best.reading.rank:
            best = result
    return best


def _search_volume(
    volume: Volume, codes: Codes, checker: Checker, progress: Progress
) -> tuple[tuple[Result, ...], tuple[str, ...]]:
    coarse = overview(volume, lambda done: progress("surveying the scan", done))
    tried = []
    for segmentation in islice(segmentations(coarse), MAX_SEGMENTATIONS):
        pieces, notes = segmentation.pieces[:MAX_PIECES], segmentation.notes
        if len(segmentation.pieces) > MAX_PIECES:
            notes += (f"Only the largest {MAX_PIECES} of {len(segmentation.pieces)} pieces were searched.",)
        results = []
        for done, piece in enumerate(pieces):
            step = labelled(progress, "piece", done, len(pieces))
            results.append(_best(_attempts(volume, piece, codes, checker, step)))
        tried.append((tuple(results), notes))
        if any(result.reading.is_final for result in results):
            break
    return max(tried, key=lambda each: max(result.reading.rank for result in each[0]))


def search(
    scan: Volume | Pictures,
    codes: Codes,
    keys: Sequence[bytes],
    progress: Progress,
    check_bits: int = CHECK_BITS,
) -> Search:
    """A result for each piece. `check_bits` below 48 is for measuring the bound, never for reading."""
    checker = CappedChecker(keys, check_bits)
    if isinstance(scan, Volume):
        results, notes = _search_volume(scan, codes, checker, progress)
    else:
        from scan_reader.picture_search import search_pictures

        results, notes = search_pictures(scan, codes, checker, progress)
    if checker.cut_short:
        notes += (
            f"The limit of {MAX_CHECKS:,} checks a key cut the search short. Scan each piece on its own.",
        )
    return Search(results, notes, checker.checks, checker.false_match_bound)
