"""Searches pictures: each object in one has its own search, and its own share of the checks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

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
from scan_reader.wall import WallReader

_SUMMED = "No picture gave the ID alone. Their cells were summed, as of one piece."
_NO_WALLS = "Only hatch was searched. On a wall, this code can be read from a CT scan but not from a photo."


@dataclass(frozen=True)
class _Job:
    """What the searches of all pictures in a scan share. `notes` is added to."""

    codes: Codes
    walls: WallReader
    notes: list[str]


def _read_object(
    pictures: Pictures,
    index: int,
    thing: PictureObject,
    job: _Job,
    checker: CappedChecker,
    progress: Progress,
) -> list[Reading]:
    """One reading for each face of the object that shows a tag, or else one of nothing.

    Their cells are placed in the whole picture. An object that is no tagged underside is tried as a wall.
    """
    # A picture without a scale is a photo, and a clear wall in it reads sooner than hatch is ruled out.
    if pictures.pixel_mm is None and (clear := job.walls.read_quickly(thing, checker)):
        return [clear]
    faces = read_shards(
        thing, pictures.pixel_mm, job.codes[Carrier.ORIENTATION], checker, progress, job.notes
    )
    wall = None if faces[0].is_final else job.walls.read(index, thing, checker)
    return [wall] if wall and wall.rank > faces[0].rank else faces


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
    pictures: Pictures, index: int, job: _Job, checker: CappedChecker, progress: Progress
) -> Iterator[Result]:
    grey = pictures.load(index)
    things = cut_objects(grey)
    if len(things) > MAX_OBJECTS:
        job.notes.append(
            f"The largest {MAX_OBJECTS} objects were searched one by one, and the rest together."
        )
    found = []
    for done, thing in enumerate(things):
        step = labelled(progress, "object", done, len(things))
        with checker.share(len(things) - done) as share:
            readings = _read_object(pictures, index, thing, job, share, step)
        found += [(thing, reading) for reading in readings]
    page = page_of(grey)
    for thing, reading in _distinct(found):
        yield Result(reading, picture_view(grey, reading.grid, page, thing.outline), picture=index)


def _result(pictures: Pictures, index: int, reading: Reading) -> Result:
    grey = pictures.load(index)
    view = picture_view(grey, reading.grid, page_of(grey), PictureObject.whole(grey).outline)
    return Result(reading, view, picture=index)


def _search_series(pictures: Pictures, job: _Job, checker: CappedChecker, progress: Progress) -> Result:
    series = map(pictures.load, range(pictures.count))
    codes = job.codes[Carrier.ORIENTATION]
    return _result(pictures, *read_series(series, pictures.pixel_mm, codes, checker, progress, job.notes))


def _search_walls(pictures: Pictures, job: _Job, checker: CappedChecker, best: Result) -> Result:
    """`best`, unless a wall in a series says more."""
    for index in range(pictures.count):
        for thing in cut_objects(pictures.load(index)):
            wall = job.walls.read(index, thing, checker)
            if wall and wall.rank > best.reading.rank:
                best = _result(pictures, index, wall)
            if best.reading.is_final:
                return best
    return best


def _search_each(pictures: Pictures, job: _Job, checker: CappedChecker, progress: Progress) -> list[Result]:
    """A picture that is damaged or too small costs the others nothing."""
    results: list[Result] = []
    for index in range(pictures.count):
        name = pictures.names[index] if pictures.names else f"picture {index + 1}"
        step = labelled(progress, "picture", index, pictures.count)
        try:
            if is_too_small(pictures.load(index).shape):
                job.notes.append(f"Not searched: {name} has too few pixels to show a tag.")
                continue
        except InputError as error:
            job.notes.append(f"Not searched: {error}.")
            continue
        with checker.share(pictures.count - index) as share:
            results += _search_picture(pictures, index, job, share, step)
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
    job = _Job(codes, WallReader(codes[Carrier.WIDTH]), notes)
    if pictures.series and pictures.count > 1:
        results = [_search_series(pictures, job, checker, progress)]
        if not results[0].reading.is_final:
            results = [_search_walls(pictures, job, checker, results[0])]
        if results[0].reading.match:
            notes.append("The pictures were taken to show one piece, so the search ended at the first ID.")
    else:
        results = _search_each(pictures, job, checker, progress)
        if _may_add_up(results):
            with suppress(InputError):  # it is in the notes already
                if (summed := _search_series(pictures, job, checker, progress)).reading.match:
                    notes.append(_SUMMED)
                    results = [summed]
    if not any(result.reading.is_final for result in results) and (walls := job.walls.summed(checker)):
        notes.append(_SUMMED)
        results = [_result(pictures, *walls)]
    if not codes[Carrier.WIDTH] and not any(result.reading.match for result in results):
        notes.append(_NO_WALLS)
    return tuple(results), tuple(dict.fromkeys(notes))
