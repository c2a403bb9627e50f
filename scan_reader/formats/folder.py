"""A folder of numbered TIFF, PNG, BMP or JPEG files: slices of a volume, or pictures of layers."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from codec.errors import InputError
from scan_reader.formats.picture import read_picture
from scan_reader.formats.scan import SLICE_FOLDER, Pictures, Plane, Volume, checked_shape, mixed_sizes
from scan_reader.formats.tiff import read_tiff_picture, slice_spacing

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
PICTURE_SUFFIXES = (*TIFF_SUFFIXES, ".png", ".bmp", ".jpg", ".jpeg")
MIN_SLICES = 8
"""Fewer files than this cannot span a cell's height, so they are not a volume."""
MAX_LAYERS = 40
"""Up to this many files may be pictures of layers. CT scans have hundreds of slices."""
_NUMBER = re.compile(r"[0-9]+")


def _numbers(path: Path) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(path.stem)]


def _read(path: Path) -> tuple[Plane, float | None]:
    return read_tiff_picture(path) if path.suffix.lower() in TIFF_SUFFIXES else read_picture(path)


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
    size = Counter(_read(path)[0].shape for path in samples).most_common(1)[0][0]

    def planes(start: int, stop: int) -> Iterator[Plane]:
        for path in paths[start:stop]:
            plane = _read(path)[0]
            if plane.shape != size:
                raise mixed_sizes(str(path), plane.shape, size)
            yield plane

    spacing_mm, source = slice_spacing(paths[0]) if paths[0].suffix.lower() in TIFF_SUFFIXES else (None, "")
    shape = checked_shape(folder, (len(paths), *size))
    return Volume(SLICE_FOLDER, tuple(paths), shape, planes, spacing_mm, source, tuple(notes))


def open_layers(pictures: Sequence[Path]) -> Pictures:
    paths = tuple(sorted(pictures, key=lambda path: (_numbers(path), path.name)))
    return Pictures("layer pictures", paths, len(paths), lambda at: _read(paths[at])[0], _read(paths[0])[1])
