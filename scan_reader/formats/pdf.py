"""The pages of a PDF, drawn by pypdfium2 at the resolution of the pictures on them.

An office scanner may save a page as strips, or as a background and masks, so no one picture need be the scan.
"""

import math
import mmap
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2

from codec.errors import InputError
from scan_reader.formats.limits import MAX_SIDE, check_decoded, check_pages, check_picture, check_unpacked
from scan_reader.formats.scan import Pictures, Plane, decoding
from scan_reader.formats.stream import inflated_sizes
from scan_reader.formats.text import MM_PER_INCH

_POINTS_PER_INCH = 72
_MAX_PAGE_PIXELS = 150e6
"""A4 at 1200 dpi."""
_PIXEL_BYTES = 4
_PACKED_STREAM = re.compile(rb"stream\r?\n(?=[\x08\x18\x28\x38\x48\x58\x68\x78])")
_PACKED_TWICE = re.compile(rb"/Fl(ateDecode)?\s*/Fl")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with decoding(path, "a PDF without a password"), closing(pypdfium2.PdfDocument(path)) as document:
        yield document


def _check_streams(path: Path) -> None:
    """The library unpacks a page's streams whole, and has no limit to set."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if _PACKED_TWICE.search(data):
            raise InputError(f"{path} is packed twice over, as no scanner does: export its pages as PNG")
        total = 0
        for start in [match.end() for match in _PACKED_STREAM.finditer(data)]:
            file.seek(start)
            before = total
            for size in inflated_sizes(file):
                total += size
                check_unpacked(path, total)
                check_decoded(path, total - before)


def _native_scale(path: Path, page: Any) -> float:
    """Pixels a point in the page's sharpest picture, or 0 if it has none."""
    scale = 0.0
    for image in page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]):
        columns, rows = image.get_px_size()
        check_picture(path, columns, rows, _PIXEL_BYTES)
        matrix, holder = image.get_matrix(), image.container
        while holder is not None:
            matrix, holder = matrix.multiply(holder.get_matrix()), holder.container
        if area := abs(matrix.a * matrix.d - matrix.b * matrix.c):
            scale = max(scale, math.sqrt(columns * rows / area))
    return scale


def open_pdf(path: Path) -> Pictures:
    _check_streams(path)
    scales, notes, pixels = {}, [], 0.0
    with _opened(path) as document:
        check_pages(path, len(document), 0)
        for index in range(len(document)):
            with closing(document[index]) as page:
                native, (width, height) = _native_scale(path, page), page.get_size()
            if not native:
                notes.append(f"Page {index + 1} holds no picture, and was skipped.")
                continue
            most = min(math.sqrt(_MAX_PAGE_PIXELS / (width * height)), MAX_SIDE / max(width, height))
            if native > most:
                notes.append(f"Page {index + 1} was searched at {most / native:.0%} of its resolution.")
            scales[index] = min(native, most)
            pixels += width * height * scales[index] ** 2
    if not scales:
        raise InputError(f"{path} holds no scanned picture: give the scan or the photo itself")
    check_pages(path, len(scales), round(pixels))
    pages = list(scales)

    def load(at: int) -> Plane:
        with _opened(path) as document:
            # Sides are rounded up, and one pixel too many would blur the whole picture.
            bitmap = document[pages[at]].render(scales[pages[at]] * (1 - 1e-6), grayscale=True)
            return np.array(bitmap.to_numpy()).reshape(bitmap.height, bitmap.width)

    pixel_mm = MM_PER_INCH / _POINTS_PER_INCH / scales[pages[0]]
    names = tuple(f"page {index + 1}" for index in pages)
    return Pictures("PDF", (path,), len(pages), load, pixel_mm, tuple(notes), names=names)
