"""Finds the looks of every piece in a scan. Like all that it calls, it never sees a check value."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from codec.errors import InputError
from codec.mosaic import Mosaic
from codec.progress import Progress, labelled
from scan_reader.compare.faces import layer_sources, object_source
from scan_reader.compare.known import KnownIds
from scan_reader.compare.looks import CLEAR_NATS, Exhibit, Source, clarity
from scan_reader.compare.volume import width_source
from scan_reader.formats.scale import is_too_small
from scan_reader.formats.scan import Pictures, Volume
from scan_reader.image.objects import cut_objects
from scan_reader.image.shards import same_face
from scan_reader.pieces.scene import Piece, overview, segmentations
from scan_reader.pieces.view import Floats, Page, View, page_of, picture_view, volume_view
from scan_reader.pieces.windows import Window, cut_out, windows, working_voxel_mm
from scan_reader.reading import CellGrid, Reading, Verdict
from scan_reader.report.facts import piece_box
from scan_reader.search import MAX_PIECES, MAX_SEGMENTATIONS


def outline_box(outline: Floats) -> Floats:
    return np.array([outline.min(axis=0), outline.max(axis=0)])


def _clarity(sources: list[Source], known: KnownIds) -> float:
    return clarity([look for source in sources for look in source], known)


def _show_window(volume: Volume, piece: Piece, window: Window, grid: CellGrid | None) -> View:
    """Loads the voxels again, so that those of many pieces need not be held."""
    return volume_view(cut_out(volume, piece, window, lambda _: None), grid)


def _piece(volume: Volume, piece: Piece, known: KnownIds, progress: Progress) -> Exhibit:
    """Each window in turn, by width and then by re-hatched layers, until one is clear."""
    sources: list[Source] = []
    parts = windows(piece, working_voxel_mm(volume))
    for window in parts:
        voxels = cut_out(volume, piece, window, lambda done: progress("loading", done))
        if np.ptp(voxels.values):
            show = partial(_show_window, volume, piece, window)
            sources.append(width_source(voxels.values, voxels.voxel_mm, known, show, progress))
            if _clarity(sources, known) <= CLEAR_NATS:
                sources += layer_sources(voxels.values, voxels.voxel_mm, known, show)
        if _clarity(sources, known) > CLEAR_NATS:
            break
        del voxels  # before the next one is loaded
    return Exhibit(sources, piece_box(piece), partial(_show_window, volume, piece, parts[0]), piece)


def _in_volume(volume: Volume, known: KnownIds, progress: Progress) -> list[Exhibit]:
    """Under the first segmentation that clearly shows a tag, or else the one that comes nearest."""
    coarse = overview(volume, lambda done: progress("surveying the scan", done))
    tried = []
    for segmentation in islice(segmentations(coarse), MAX_SEGMENTATIONS):
        pieces = segmentation.pieces[:MAX_PIECES]
        exhibits = [
            _piece(volume, piece, known, labelled(progress, "piece", done, len(pieces)))
            for done, piece in enumerate(pieces)
        ]
        tried.append((max(0, *(_clarity(each.sources, known) for each in exhibits)), exhibits))
        if tried[-1][0] > CLEAR_NATS:
            break
    return max(tried, key=lambda each: each[0], default=(0, []))[1]


def _show_picture(pictures: Pictures, index: int, page: Page, outline: Floats, grid: CellGrid | None) -> View:
    return picture_view(pictures.load(index), grid, page, outline)


def _face(looks: Source, known: KnownIds) -> Reading | None:
    """Where the best look lies, if it beats chance. The rest of a picture may show an object's face again."""
    best = max(looks, key=lambda look: clarity([look], known), default=None)
    if best is None or clarity([best], known) <= 0:
        return None
    return Reading(Verdict.UNREADABLE, best.carrier, Mosaic.name, grid=best.grid(known.pilot))


def _in_picture(
    pictures: Pictures, index: int, known: KnownIds, progress: Progress, notes: list[str]
) -> Iterator[Exhibit]:
    try:
        grey = pictures.load(index)
    except InputError:  # the blind search has a note on it, as on one that is too small
        return
    if is_too_small(grey.shape):
        return
    things, page = cut_objects(grey), page_of(grey)
    faces: list[Reading] = []
    for done, thing in enumerate(things):
        show = partial(_show_picture, pictures, index, page, thing.outline)
        report = partial(labelled(progress, "object", done, len(things)), "comparing")
        looks = object_source(thing, pictures.pixel_mm, known, show, report, notes)
        face = _face(looks, known)
        if not thing.rest or (face and not any(same_face(other, face) for other in faces)):
            faces += [face] if face else []
            source = [replace(look, picture=index) for look in looks]
            yield Exhibit([source], outline_box(thing.outline), show, picture=index)


def find_exhibits(
    scan: Volume | Pictures, known: KnownIds, progress: Progress, notes: list[str]
) -> list[Exhibit]:
    """A series of pictures shows one piece. `notes` is added to, if anything was cut short."""
    if isinstance(scan, Volume):
        return _in_volume(scan, known, progress)
    exhibits = [
        exhibit
        for index in range(scan.count)
        for exhibit in _in_picture(
            scan, index, known, labelled(progress, "picture", index, scan.count), notes
        )
    ]
    if scan.series and scan.count > 1 and exhibits:
        sources = [source for each in exhibits for source in each.sources]
        return [replace(exhibits[0], sources=sources, series=True)]
    return exhibits
