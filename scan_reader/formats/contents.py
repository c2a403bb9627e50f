"""Finds the scan in a folder, or below it as on a disc, and says what else is there."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from codec.errors import InputError
from scan_reader.formats.folder import longest_run
from scan_reader.formats.limits import MAX_FILES
from scan_reader.formats.picture import is_from_camera
from scan_reader.formats.scan import MAX_LAYERS, MIN_SLICES, Pictures, Volume
from scan_reader.formats.table import (
    HEADER_SUFFIXES,
    MESH_FILE,
    PICTURE_SUFFIXES,
    RAW_SUFFIXES,
    SLICE_SUFFIXES,
    TIFF_SUFFIXES,
    VOLUME_SUFFIXES,
    is_dicom,
    named_format,
)
from scan_reader.formats.tiff import is_stack
from scan_reader.formats.tree import folders_below

_CAMERA_NAME = re.compile(r"(IMG|_?DSC[NF]?|PXL|_MG|photo)[-_ ]?\d.*\.jpe?g", re.IGNORECASE)
_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".7z", ".rar", ".iso")
_LARGE_DICOM_BYTES = 8 << 20
"""A lone file of this size is a volume, and no scout view."""


@dataclass(frozen=True)
class Contents:
    """One folder's own files. run : the longest series of pictures that may be slices, by number"""

    folder: Path
    files: list[Path]
    pictures: list[Path]
    run: dict[int, Path]
    dicom: list[Path]
    volumes: list[Path]

    @property
    def has_volume(self) -> bool:
        """Beyond doubt."""
        large = sum(path.stat().st_size for path in self.dicom[:MIN_SLICES]) > _LARGE_DICOM_BYTES
        slices = len(self.run) > MAX_LAYERS and not self.from_camera
        return bool(self.volumes or slices or large or len(self.dicom) >= MIN_SLICES)

    @property
    def from_camera(self) -> bool:
        first = next(iter(self.run.values()), None)
        with suppress(InputError):
            is_jpeg = first is not None and first.suffix.lower() in (".jpg", ".jpeg")
            return bool(first and is_jpeg and (_CAMERA_NAME.fullmatch(first.name) or is_from_camera(first)))
        return False

    def skipped(self, scan: Volume | Pictures) -> list[Path]:
        """The files that may be other scans. DICOM has a note of its own on the series that it leaves."""
        used = set(scan.files)
        known = {*self.volumes, *(self.dicom if used.isdisjoint(self.dicom) else ())}
        return [
            path
            for path in self.files
            if path not in used
            and (
                path in known
                or path.suffix.lower() in (*RAW_SUFFIXES, *_ARCHIVE_SUFFIXES)
                or named_format(path) == MESH_FILE
            )
        ]


def _is_stack(path: Path) -> bool:
    with suppress(InputError):  # a damaged one is reported when it is read
        return path.suffix.lower() in TIFF_SUFFIXES and is_stack(path)
    return False


def contents_of(folder: Path, files: list[Path]) -> Contents:
    pictures = [path for path in files if path.suffix.lower() in PICTURE_SUFFIXES]
    slices = [path for path in pictures if path.suffix.lower() in SLICE_SUFFIXES]
    run = longest_run(slices) if slices else {}
    dicom = [
        path for path in sorted(set(files) - set(pictures)) if path.name != "DICOMDIR" and is_dicom(path)
    ]
    volumes = [path for path in files if path.name.lower().endswith(VOLUME_SUFFIXES)]
    headers = {path.stem for path in volumes if path.suffix.lower() in set(HEADER_SUFFIXES) - {".pcr"}}
    volumes = [path for path in volumes if path.suffix.lower() != ".pcr" or path.stem not in headers]
    if len(run) < MIN_SLICES and not volumes:
        volumes = list(filter(_is_stack, slices))
    return Contents(folder, files, pictures, run, dicom, volumes)


def _rank(contents: Contents) -> tuple[bool, bool, bool, int]:
    """Reconstructed data comes before a folder of numbered pictures, which may be projections."""
    named = any(word in contents.folder.name.lower() for word in ("rec", "slice"))
    size = sum(path.stat().st_size for path in (*contents.volumes, *contents.dicom, *contents.run.values()))
    return contents.has_volume, bool(contents.volumes or contents.dicom), named, size


def find_scan(top: Path) -> tuple[Contents, list[Contents]]:
    """The folder to read, and those below `top` that also hold something and are left out."""
    folders = folders_below(top)
    own = contents_of(*next(folders, (top, [])))
    if own.has_volume or len(own.run) >= MIN_SLICES:
        below = [contents_of(*each) for each in islice(folders, MAX_LAYERS)]
        return own, [each for each in below if each.pictures or each.dicom or each.volumes]
    found, count = [own], 0
    for folder, files in folders:
        if (count := count + len(files)) > MAX_FILES:
            raise InputError(
                f"{top} holds more than the limit of {MAX_FILES:,} files: give the scan's folder"
            )
        found.append(contents_of(folder, files))
    if not (held := [each for each in found if each.pictures or each.dicom or each.volumes]):
        return next((each for each in found if each.files), own), []
    best = max(held, key=_rank)
    if best.has_volume or best.dicom or (not own.pictures and len(best.run) >= MIN_SLICES and len(held) == 1):
        return best, [each for each in held if each is not best]
    if own.pictures:
        return own, held[1:]
    return replace(own, pictures=[path for each in held for path in each.pictures]), []
