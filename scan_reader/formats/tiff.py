"""TIFF and BigTIFF, with ImageJ or OME spacing, through tifffile."""

import logging
import math
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from codec.errors import InputError
from scan_reader.formats.limits import check_decoded, check_pages
from scan_reader.formats.picture import pixel_from_dpi, upright
from scan_reader.formats.scale import is_too_small
from scan_reader.formats.scan import (
    ASSUMED_CUBIC,
    MAX_LAYERS,
    MIN_SLICES,
    TIFF_STACK,
    Pictures,
    Plane,
    Spacing,
    Volume,
    checked_shape,
    decoding,
    mixed_sizes,
    one_picture,
    truncated,
)
from scan_reader.formats.stream import Stream
from scan_reader.formats.text import millimetres, spacing_of
from scan_reader.formats.tiff_page import camera_raw, picture_grey, slice_grey

_INCH = 2
_METRIC_UNITS = {3: "cm", 4: "mm", 5: "um"}
"""Values of ResolutionUnit. Inches are the default, which says nothing of a volume."""

# tifffile logs damage and carries on. The checks here refuse such a file with one message instead.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with decoding(path, "a TIFF"), tifffile.TiffFile(path) as tiff:
        yield tiff


def _size(page: Any) -> tuple[int, int]:
    return page.imagelength, page.imagewidth


def _fullest(page: Any) -> Any:
    """A camera puts a thumbnail first, and hangs the picture below it."""
    return max([page, *(page.pages or ())], key=lambda each: math.prod(_size(each))) if page.subifds else page


def _per_unit(page: Any, tag: str) -> float:
    """Pixels in one unit of length, or 0."""
    numerator, denominator = page.tags.valueof(tag, (0, 1))[:2]
    return numerator / denominator if denominator else 0.0


def _spacing(tiff: Any) -> tuple[Spacing | None, str]:
    """The spacing in mm, (z, y, x), and where it stood."""
    page = tiff.pages.first
    sizes: list[tuple[object, object]]
    if tiff.is_ome and (pixels := ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")) is not None:
        sizes = [(pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "XYZ"]
        source = "the OME metadata"
    else:
        stated = tiff.imagej_metadata or (tiff.shaped_metadata or [{}])[0]
        unit = stated.get("unit", _METRIC_UNITS.get(page.resolutionunit))
        across, down = (_per_unit(page, f"{axis}Resolution") for axis in "XY")
        sizes = [
            (across and 1 / across, unit),
            (down and 1 / down, stated.get("yunit", unit)),
            (stated.get("spacing"), stated.get("zunit", unit)),
        ]
        source = "the ImageJ metadata"
    x, y, z = (millimetres(*size) for size in sizes)
    return spacing_of([x, y, z or x]), source if z else ASSUMED_CUBIC


def _pixel_mm(tiff: Any) -> float | None:
    if spacing := _spacing(tiff)[0]:
        return spacing[2]
    page = tiff.pages.first
    return pixel_from_dpi(_per_unit(page, "XResolution")) if page.resolutionunit == _INCH else None


def _whole_pages(path: Path, tiff: Any) -> list[Any]:
    """The pages that are not marked as previews, once the file is known to hold all that it promises."""
    pages, handle = list(tiff.pages), tiff.filehandle
    if not pages:
        raise truncated(path, "it has no page")
    if len(pages) < MIN_SLICES:
        pages = [_fullest(page) for page in pages]
    if tiff.is_dng and all(page.is_reduced for page in pages):
        raise camera_raw(path)
    for number, page in enumerate(pages, 1):
        checked_shape(path, (page.imagedepth, *_size(page)))
        check_decoded(path, max(page.nbytes, math.prod(page.chunks) * math.ceil(page.bitspersample / 8)))
        ends = [at + count for at, count in zip(page.dataoffsets, page.databytecounts, strict=False)]
        if max(ends, default=math.inf) > handle.size:
            raise truncated(path, f"page {number} runs past its end")
    handle.seek(tiff.pages.next_page_offset)
    link = handle.read(tiff.tiff.offsetsize)
    if len(link) < tiff.tiff.offsetsize or struct.unpack(tiff.tiff.offsetformat, link)[0]:
        raise truncated(path, f"it breaks off after page {len(pages)}")
    return [page for page in pages if not page.is_reduced] or pages


def _slice_pages(path: Path, pages: list[Any]) -> list[Any]:
    """Drops a smaller first or last page, which is an unmarked preview, and refuses other odd sizes."""
    counts = Counter(_size(page) for page in pages)
    usual = max(counts, key=lambda size: (counts[size], size))
    for page in pages:
        preview = (page is pages[0] or page is pages[-1]) and _size(page) < usual
        if _size(page) != usual and not preview:
            raise mixed_sizes(f"page {page.index + 1} of {path}", _size(page), usual)
    return [page for page in pages if _size(page) == usual]


def _stated_depth(path: Path, tiff: Any) -> int:
    """The slices that the description promises. ImageJ gives a stack over 4 GB only one page header."""
    if stated := tiff.imagej_metadata:
        sizes = [stated.get(name, 1) for name in ("frames", "slices", "channels")]
        depth = stated.get("images", 1)
    elif tiff.is_ome or (tiff.is_shaped and len(tiff.series) == 1):
        sizes = [
            n for axis, n in zip(tiff.series[0].axes, tiff.series[0].shape, strict=True) if axis not in "YXS"
        ]
        depth = math.prod(sizes)
    else:
        return 1
    if sum(n > 1 for n in sizes) > 1:
        raise InputError(f"{path} holds several channels or times: export one stack of grey slices")
    return depth


def _in_one_run(pages: list[Any]) -> bool:
    """Whether the pages are plain grey values that follow each other, and so need no decoding."""
    first = pages[0]
    return all(
        page.is_final
        and page.samplesperpixel == 1
        and page.bitspersample >= 8
        and page.dtype == first.dtype
        and page.dataoffsets[0] == first.dataoffsets[0] + index * first.nbytes
        for index, page in enumerate(pages)
    )


def _picture(path: Path, tiff: Any, page: Any) -> Plane:
    own = page.tags.valueof("Orientation")
    return upright(picture_grey(path, page), own or tiff.pages.first.tags.valueof("Orientation", 1))


def read_tiff_slice(path: Path) -> Plane:
    with _opened(path) as tiff:
        page = _whole_pages(path, tiff)[0]
        return upright(slice_grey(page), page.tags.valueof("Orientation", 1))


def is_stack(path: Path) -> bool:
    with _opened(path) as tiff:
        return max(len(tiff.pages), (tiff.imagej_metadata or {}).get("images", 1)) >= MIN_SLICES


def slice_spacing(path: Path) -> tuple[Spacing | None, str]:
    """The spacing that one slice of a folder states, and where it stood."""
    with _opened(path) as tiff:
        return _spacing(tiff)


def open_tiff_pages(path: Path) -> Pictures:
    """Each page as a picture of its own."""
    with _opened(path) as tiff:
        pages, pixel_mm = _whole_pages(path, tiff), _pixel_mm(tiff)
        check_pages(path, len(pages), sum(math.prod(_size(page)) for page in pages))
        if len(pages) == 1:
            return one_picture(path, _picture(path, tiff, pages[0]), pixel_mm)

    def load(index: int) -> Plane:
        with _opened(path) as tiff:
            return _picture(path, tiff, _whole_pages(path, tiff)[index])

    return Pictures("layer pictures", (path,), len(pages), load, pixel_mm)


def _are_pictures(path: Path, tiff: Any, pages: list[Any]) -> bool:
    """Whether pages are plainly no volume: too few, or of many sizes as a scanner's feeder crops them."""
    if _stated_depth(path, tiff) > len(pages) or pages[0].imagedepth > 1:
        return False
    spacing_mm, source = _spacing(tiff)
    sizes = {_size(page) for page in pages}
    if len(pages) == 1 or is_too_small(max(sizes)) or (spacing_mm and source != ASSUMED_CUBIC):
        return len(pages) == 1
    return len(pages) < MIN_SLICES or (len(pages) <= MAX_LAYERS and len(sizes) > 2)


def open_tiff(path: Path, as_volume: bool = False) -> Volume | Pictures:
    """`as_volume` : the examiner gave a voxel size, so several pages are slices."""
    with _opened(path) as tiff:
        whole = _whole_pages(path, tiff)
        if (len(whole) == 1 or not as_volume) and _are_pictures(path, tiff, whole):
            return open_tiff_pages(path)
        pages = _slice_pages(path, whole)
        first, indices = pages[0], [page.index for page in pages]
        depth = max(len(pages), _stated_depth(path, tiff), first.imagedepth)
        shape = checked_shape(path, (depth, *_size(first)))
        spacing_mm, spacing_from = _spacing(tiff)
        dtype = np.dtype(tiff.byteorder + first.dtype.char)
        in_one_run = _in_one_run(pages)
    if depth == 1:
        return open_tiff_pages(path)

    def paged(start: int, stop: int) -> Iterator[Plane]:
        with _opened(path) as tiff:
            if first.imagedepth > 1:
                yield from tiff.pages[indices[0]].asarray()[start:stop]
            else:
                yield from (slice_grey(tiff.pages[index]) for index in indices[start:stop])

    if depth > len(pages) * first.imagedepth and (len(pages) > 1 or not in_one_run):
        raise InputError(
            f"{path} has {len(pages)} of its {depth} slices: some are missing, so export it again"
        )
    planes = Stream(path, shape, dtype, first.dataoffsets[0]).planes if in_one_run else paged
    return Volume(TIFF_STACK, (path,), shape, planes, spacing_mm, spacing_from)
