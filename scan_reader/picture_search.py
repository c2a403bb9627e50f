"""Searches pictures: each object in one has its own search, and its own share of the checks."""

from collections.abc import Iterator
from contextlib import suppress

from codec.carriers import Carrier
from codec.errors import InputError
from codec.progress import Progress, labelled
from scan_reader.budget import CappedChecker
from scan_reader.formats.scale import is_too_small
from scan_reader.formats.scan import Pictures
from scan_reader.image import read_series, read_shards
from scan_reader.image.objects import MAX_OBJECTS, PictureObject, cut_objects
from scan_reader.image.pool import MIN_POOLED_SIGMA
from scan_reader.image.shards import same_face
from scan_reader.pieces.view import page_of, picture_view
from scan_reader.reading import Reading
from scan_reader.result import Codes, Result


def _read_object(
    thing: PictureObject,
    pixel_mm: float | None,
    codes: Codes,
    checker: CappedChecker,
    progress: Progress,
    notes: list[str],
) -> list[Reading]:
    """One reading for each face of the object that shows a tag, or else one of nothing.

    Their cells are placed in the whole picture: `thing.in_picture` does that for a reading of `thing.grey`.
    """
    return read_shards(thing, pixel_mm, codes[Carrier.ORIENTATION], checker, progress, notes)


def _distinct(found: list[tuple[PictureObject, Reading]]) -> Iterator[tuple[PictureObject, Reading]]:
    """Best first, and each face once, though the searches of two objects may both have come upon it."""
    kept: list[Reading] = []
    for thing, reading in sorted(found, key=lambda each: each[1].rank, reverse=True):
        if reading.grid is None and thing.rest:
            continue
        if not any(same_face(other, reading) for other in kept):
            kept.append(reading)
            yield thing, reading


def _search_picture(
    pictures: Pictures, index: int, codes: Codes, checker: CappedChecker, progress: Progress, notes: list[str]
) -> Iterator[Result]:
    grey = pictures.load(index)
    things = cut_objects(grey)
    if len(things) > MAX_OBJECTS:
        notes.append(f"The largest {MAX_OBJECTS} objects were searched one by one, and the rest together.")
    found = []
    for done, thing in enumerate(things):
        step = labelled(progress, "object", done, len(things))
        with checker.share(len(things) - done) as share:
            readings = _read_object(thing, pictures.pixel_mm, codes, share, step, notes)
        found += [(thing, reading) for reading in readings]
    page = page_of(grey)
    for thing, reading in _distinct(found):
        yield Result(reading, picture_view(grey, reading.grid, page, thing.outline), picture=index)


def _search_series(
    pictures: Pictures, codes: Codes, checker: CappedChecker, progress: Progress, notes: list[str]
) -> Result:
    series = map(pictures.load, range(pictures.count))
    index, reading = read_series(
        series, pictures.pixel_mm, codes[Carrier.ORIENTATION], checker, progress, notes
    )
    grey = pictures.load(index)
    view = picture_view(grey, reading.grid, page_of(grey), PictureObject.whole(grey).outline)
    return Result(reading, view, picture=index)


def _search_each(
    pictures: Pictures, codes: Codes, checker: CappedChecker, progress: Progress, notes: list[str]
) -> list[Result]:
    """A picture that is damaged or too small costs the others nothing."""
    results: list[Result] = []
    for index in range(pictures.count):
        name = pictures.names[index] if pictures.names else f"picture {index + 1}"
        step = labelled(progress, "picture", index, pictures.count)
        try:
            if is_too_small(pictures.load(index).shape):
                notes.append(f"Not searched: {name} has too few pixels to show a tag.")
                continue
        except InputError as error:
            notes.append(f"Not searched: {error}.")
            continue
        with checker.share(pictures.count - index) as share:
            results += _search_picture(pictures, index, codes, share, step, notes)
    return results


def _may_add_up(results: list[Result]) -> bool:
    """Whether several pictures hint at a tag that none of them gives."""
    hinting = {result.picture for result in results if result.reading.pilot_sigma > MIN_POOLED_SIGMA}
    return len(hinting) > 1 and not any(result.reading.is_final for result in results)


def search_pictures(
    pictures: Pictures, codes: Codes, checker: CappedChecker, progress: Progress
) -> tuple[tuple[Result, ...], tuple[str, ...]]:
    """The results, and notes of what was cut short. A series shows one piece; other pictures, any number."""
    notes: list[str] = []
    if pictures.series and pictures.count > 1:
        results = [_search_series(pictures, codes, checker, progress, notes)]
        if results[0].reading.match:
            notes.append("The pictures were taken to show one piece, so the search ended at the first ID.")
    else:
        results = _search_each(pictures, codes, checker, progress, notes)
        if _may_add_up(results):
            with suppress(InputError):  # it is in the notes already
                if (summed := _search_series(pictures, codes, checker, progress, notes)).reading.match:
                    notes.append("No picture gave the ID alone. Their cells were summed, as of one piece.")
                    results = [summed]
    return tuple(results), tuple(dict.fromkeys(notes))
