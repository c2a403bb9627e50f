"""Opens a scan that is worth searching, and names its files by their hashes."""

import hashlib
import math
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from codec.errors import UsageError
from codec.progress import Progress, silent
from fragmark.api.arguments import AnyPath, as_paths, is_several
from fragmark.store.hashing import file_sha256
from scan_reader.formats import Hints, open_scan, open_series
from scan_reader.formats.limits import MAX_FILES
from scan_reader.formats.projections import refuse_projections
from scan_reader.formats.scale import check_searchable
from scan_reader.formats.scan import Pictures, Volume
from scan_reader.formats.text import millimetres
from scan_reader.formats.tree import files_below


def parse_voxel(text: str) -> tuple[float, ...]:
    """One size or three in mm, from text as people write it."""
    numbers, unit = re.split(r"(?=[^\d\W]*$)", text.strip(), maxsplit=1)
    parts = re.split(r"[x×]" if numbers.count(",") == 1 else r"[x×,]", numbers)  # one comma is a decimal one
    sizes = [millimetres(part, unit or "mm") for part in parts]
    if None in sizes or numbers.startswith("-"):
        raise UsageError(f"{text!r} is not a size: write 0.08, 80um or 0.08,0.08,0.12")
    return tuple(filter(None, sizes))


def scan_hints(
    voxel_mm: float | Sequence[float] | None, dpi: float | None, shape: Sequence[int] | None, **others: Any
) -> Hints:
    """What the user says of a scan, checked."""
    sizes = None if voxel_mm is None else tuple(map(float, np.ravel(voxel_mm)))
    if sizes is not None and (len(sizes) not in (1, 3) or not all(0 < size < math.inf for size in sizes)):
        raise UsageError("--voxel takes one positive size in mm, or three as X,Y,Z")
    if dpi is not None and not 0 < dpi < math.inf:
        raise UsageError("--dpi takes a positive number, such as 600")
    if shape is not None and (len(shape) != 3 or min(shape) < 1):
        raise UsageError("--shape takes three positive whole numbers, as X,Y,Z")
    if (offset := others.get("offset")) is not None and (offset < 0 or shape is None):
        raise UsageError("--offset takes the number of bytes before a raw file's voxels, and needs --shape")
    voxels = None if sizes is None else (sizes[0], sizes[len(sizes) // 2], sizes[-1])
    return Hints(voxels, dpi, None if shape is None else (shape[0], shape[1], shape[2]), **others)


def open_for_search(scan: AnyPath | Iterable[AnyPath], hints: Hints) -> tuple[Path, Volume | Pictures]:
    """A scan's name and content. Refuses one that could not show a tag, at its size and scale."""
    paths = as_paths(scan, "scan")
    opened = open_series(paths, hints) if is_several(scan) else open_scan(paths[0], hints)
    path = opened.files[0] if is_several(scan) else paths[0]
    return path, check_searchable(path, opened)


def refuse_in_doubt(path: Path, opened: Volume | Pictures) -> None:
    """Call when a search has seen no tag. Raises if the scan may not be what it was taken for."""
    if isinstance(opened, Volume):
        refuse_projections(path, opened)
    if opened.doubt:
        raise UsageError(f"{path} {opened.doubt}")


def hashed(paths: Sequence[Path], progress: Progress = silent) -> dict[str, Any]:
    """Each file's hash, and one for all: that of their lines as `sha256sum` prints them.

    Files of one name in several folders are named from the folder that holds them all.
    """
    total, done = sum(path.stat().st_size for path in paths), 0

    def count(size: int) -> None:
        nonlocal done
        done += size
        progress("hashing", done / max(total, done))

    names = [path.name for path in paths]
    if len(set(names)) < len(set(paths)):
        top = os.path.commonpath([os.path.abspath(path) for path in paths])
        names = [Path(os.path.relpath(path, top)).as_posix() for path in paths]
    files = [
        {"name": name, "bytes": path.stat().st_size, "sha256": file_sha256(path, count)}
        for name, path in sorted(zip(names, paths, strict=True))
    ]
    listing = os.fsencode("".join(f"{each['sha256']}  {each['name']}\n" for each in files))
    return {
        "sha256": files[0]["sha256"] if len(files) == 1 else hashlib.sha256(listing).hexdigest(),
        "files": files,
    }


def hashed_unread(paths: Sequence[Path], progress: Progress = silent) -> dict[str, Any]:
    """As `hashed`, for the files or folders of a scan that was not read. No hash if they cannot be had."""
    with suppress(OSError):
        below = (files_below(path) if path.is_dir() else [path] for path in paths)
        files = list(islice((file for group in below for file in group if file.is_file()), MAX_FILES + 1))
        if 0 < len(files) <= MAX_FILES:
            return hashed(files, progress)
    return {"sha256": None, "files": []}
