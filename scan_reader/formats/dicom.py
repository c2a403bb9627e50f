"""DICOM, through pydicom: a series of files in position order, or one file of many frames."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from codec.errors import InputError
from scan_reader.formats.dicom_pixels import decoding_dicom, read_frames, read_header
from scan_reader.formats.picture import to_grey
from scan_reader.formats.scan import Plane, Volume, checked_shape, mixed_sizes
from scan_reader.formats.text import millimetres, spacing_of

STEP_TOLERANCE = 0.25
"""Share of the usual step by which one may differ: positions are rounded decimal strings."""


@dataclass(frozen=True)
class _Frame:
    """`position` is in mm along the slices' normal when `placed`, and otherwise only gives their order."""

    path: Path
    index: int
    size: tuple[int, int]
    position: float
    placed: bool
    pixel_mm: tuple[float | None, ...]
    thickness_mm: float | None
    slope: float
    intercept: float


def _frames(path: Path, header: Any) -> Iterator[_Frame]:
    count, rows, columns = checked_shape(
        path, (header.get("NumberOfFrames") or 1, header.Rows, header.Columns)
    )
    shared, own = (header.get(f"{kind}FunctionalGroupsSequence") or [] for kind in ("Shared", "PerFrame"))
    for index in range(count):
        # An enhanced file keeps these attributes one level down, in a sequence for each topic.
        groups = [*own[index : index + 1], *shared]
        places = [topic[0] for group in groups for topic in group if topic.VR == "SQ" and topic.value]

        def value(name: str, places: Sequence[Any] = (*places, header)) -> Any:
            return next((place.get(name) for place in places if place.get(name) not in (None, "")), None)

        corner, axes = value("ImagePositionPatient"), value("ImageOrientationPatient") or [1, 0, 0, 0, 1, 0]
        placed = corner is not None and (count == 1 or bool(own))
        normal = np.cross(*np.array(axes, dtype=float).reshape(2, 3))
        yield _Frame(
            path,
            index,
            (rows, columns),
            float(normal @ np.array(corner, dtype=float))
            if placed
            else (value("InstanceNumber") or 0) + index,
            placed,
            tuple(millimetres(step) for step in value("PixelSpacing") or (None, None)),  # rows, then columns
            millimetres(value("SpacingBetweenSlices") or value("SliceThickness")),
            float(value("RescaleSlope") or 1),
            float(value("RescaleIntercept") or 0),
        )


def _step(frames: list[_Frame]) -> float:
    """The distance between sorted frames, which must be even."""
    steps = np.diff([frame.position for frame in frames])
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    for step, before, after in zip(steps, frames, frames[1:], strict=False):
        pair = f"{before.path.name} and {after.path.name} in {after.path.parent}"
        if step <= STEP_TOLERANCE * usual:
            raise InputError(
                f"{pair} lie at one position: they are copies or projections, not slices of a volume"
            )
        if step > (1 + STEP_TOLERANCE) * usual:
            raise InputError(
                f"a slice is missing between {pair}: they lie {step:.4g} apart and the others {usual:.4g}. "
                "Copy the series again"
            )
    return float(steps.mean())


def open_dicom(paths: Sequence[Path]) -> Volume:
    """The longest series among the files."""
    series: defaultdict[str, list[_Frame]] = defaultdict(list)
    for path in paths:
        with path.open("rb") as file, decoding_dicom(path):
            header = read_header(path, file)
            if "Rows" in header and "LOCALIZER" not in header.get("ImageType", ()):
                series[header.get("SeriesInstanceUID", "")] += _frames(path, header)
    if not series:
        raise InputError(f"{paths[0]} is truncated or holds no image: give the folder of the DICOM slices")
    frames = max(series.values(), key=len)
    frames.sort(key=lambda frame: frame.position)
    first = frames[0]
    usual = Counter(frame.size for frame in frames).most_common(1)[0][0]
    if odd := next((frame for frame in frames if frame.size != usual), None):
        raise mixed_sizes(str(odd.path), odd.size, usual)
    if len(frames) == 1:
        raise InputError(f"{first.path} is a single DICOM slice: give the folder of the whole series")
    step = _step(frames)
    spacing_mm = spacing_of([*first.pixel_mm[::-1], step if first.placed else first.thickness_mm])

    def planes(start: int, stop: int) -> Iterator[Plane]:
        for path, run in groupby(frames[start:stop], key=lambda frame: frame.path):
            wanted = list(run)
            decoded = read_frames(path, [frame.index for frame in wanted])
            for frame in wanted:
                with decoding_dicom(path):
                    pixels = to_grey(next(decoded))
                yield pixels.astype(np.float32) * frame.slope + frame.intercept

    files = tuple(dict.fromkeys(frame.path for frame in frames))
    notes = (f"The longest of {len(series)} DICOM series was read.",) if len(series) > 1 else ()
    return Volume("DICOM", files, (len(frames), *usual), planes, spacing_mm, "the DICOM headers", notes)
