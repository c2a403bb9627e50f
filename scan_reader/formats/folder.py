"""Picture files that belong together: the numbered slices of a volume, or separate pictures."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from codec.errors import InputError
from scan_reader.formats.limits import MAX_PICTURES
from scan_reader.formats.picture import read_picture
from scan_reader.formats.scan import (
    MIN_SLICES,
    SLICE_FOLDER,
    Pictures,
    Plane,
    Volume,
    checked_shape,
    mixed_sizes,
)
from scan_reader.formats.table import TIFF_SUFFIXES, open_pictures
from scan_reader.formats.tiff import read_tiff_slice, slice_spacing

_NUMBER = re.compile(r"[0-9]+")


def _numbers(path: Path) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(path.stem)]


def read_slice(path: Path) -> Plane:
    return read_tiff_slice(path) if path.suffix.lower() in TIFF_SUFFIXES else read_picture(path)


def _runs(family: list[Path]) -> Iterator[dict[int, Path]]:
    """Files whose names differ only in numbers, by the number that counts them."""
    rows = [_numbers(path) for path in family]
    if not rows[0]:
        yield from ({0: path} for path in family)
        return
    distinct = [len(set(column)) for column in zip(*rows, strict=True)]
    # A second number may rise with the count, as a height does. One that takes few values names a series.
    counter = min(range(len(distinct)), key=lambda column: (-distinct[column], column))
    names = [column for column, count in enumerate(distinct) if count < distinct[counter]]
    repeats = distinct[counter] < len(rows)
    runs: defaultdict[tuple[int, ...], dict[int, Path]] = defaultdict(dict)
    for row, path in zip(rows, family, strict=True):
        runs[tuple(row[column] for column in names if repeats)][row[counter]] = path
    yield from (dict(sorted(run.items())) for run in runs.values())


def longest_run(pictures: Sequence[Path]) -> dict[int, Path]:
    """The series of slices among a folder's pictures, by number. Previews have names of another pattern."""
    families: defaultdict[str, list[Path]] = defaultdict(list)
    for path in pictures:
        families[_NUMBER.sub("/", path.stem) + path.suffix.lower()].append(path)

    def rank(run: dict[int, Path]) -> tuple[bool, int]:
        # SkyScan writes its slices, NAME_rec0001, into the folder of the more numerous projections.
        return len(run) >= MIN_SLICES and "_rec" in next(iter(run.values())).stem.lower(), len(run)

    return max((run for family in families.values() for run in _runs(family)), key=rank)


def _check_complete(folder: Path, run: dict[int, Path]) -> int:
    """The step between the files' numbers, which must be even."""
    steps = Counter(after - before for before, after in pairwise(run))
    step = min(steps, key=lambda size: (-steps[size], size))
    for before, after in pairwise(run):
        if after - before != step:
            raise InputError(
                f"{folder}: a slice is missing, number {before + step}, between {run[before].name} and "
                f"{run[after].name}. Copy the folder again, or read the files on one side of the gap"
            )
    return step


def open_slices(folder: Path, run: dict[int, Path], picture_count: int) -> Volume:
    paths = list(run.values())
    notes = []
    if (step := _check_complete(folder, run)) > 1:
        notes.append(
            f"The files are numbered in steps of {step}. If slices were left out, pass --voxel X,Y,Z."
        )
    if picture_count > len(paths):
        notes.append(f"Pictures not named like {paths[0].name} were skipped: {picture_count - len(paths)}.")
    samples = (paths[0], paths[len(paths) // 2], paths[-1])
    size = Counter(read_slice(path).shape for path in samples).most_common(1)[0][0]

    def planes(start: int, stop: int) -> Iterator[Plane]:
        for path in paths[start:stop]:
            plane = read_slice(path)
            if plane.shape != size:
                raise mixed_sizes(str(path), plane.shape, size)
            yield plane

    spacing_mm, source = slice_spacing(paths[0]) if paths[0].suffix.lower() in TIFF_SUFFIXES else (None, "")
    shape = checked_shape(folder, (len(paths), *size))
    return Volume(SLICE_FOLDER, tuple(paths), shape, planes, spacing_mm, source, tuple(notes))


def open_layers(files: Sequence[Path]) -> Pictures:
    """Every picture in the files. One that cannot be opened is left out with a note, unless all are."""
    paths = tuple(sorted(files, key=lambda path: (path.parent, _numbers(path), path.name)))
    too_many = InputError(f"{paths[0].parent} holds over {MAX_PICTURES} pictures: give fewer at a time")
    if len(paths) > MAX_PICTURES:
        raise too_many
    opened = lru_cache(maxsize=1)(open_pictures)
    pages: list[tuple[Path, int, str]] = []
    notes: list[str] = []
    failures, pixel_mm = [], None
    for path in paths:
        try:
            own = opened(path)
        except InputError as error:
            failures.append(error)
            notes.append(f"Not searched: {str(error).replace(str(path), path.name)}.")
            continue
        pixel_mm = pixel_mm if pages else own.pixel_mm
        notes += [f"{path.name}: {note}" for note in own.notes]
        labels = own.names or [f"page {index + 1}" for index in range(own.count)]
        names = [f"{path.name}, {label}" for label in labels] if own.count > 1 else [path.name]
        pages += [(path, index, name) for index, name in enumerate(names)]
    if not pages or len(pages) > MAX_PICTURES:
        raise too_many if pages else failures[0]

    def load(at: int) -> Plane:
        return opened(pages[at][0]).load(pages[at][1])

    labels = tuple(name for _, _, name in pages)
    return Pictures("layer pictures", paths, len(pages), load, pixel_mm, tuple(notes), names=labels)
