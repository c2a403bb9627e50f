"""HEIC and HEIF, as phones save them, through pi-heif."""

from pathlib import Path

import numpy as np
import pi_heif

from scan_reader.formats.limits import check_pages, check_picture
from scan_reader.formats.picture import to_grey
from scan_reader.formats.scan import Pictures, Plane, decoding

_PIXEL_BYTES = 5
"""The decoded planes, and the colours made from them."""
_STRIP_ROWS = 256


def open_heif(path: Path) -> Pictures:
    """Every picture of a burst. The library sets them upright, and leaves out thumbnails and depth maps."""
    with decoding(path, "a HEIF picture"):
        sizes = [image.size for image in pi_heif.open_heif(path)]
    for columns, rows in sizes:
        check_picture(path, columns, rows, _PIXEL_BYTES)
    check_pages(path, len(sizes), sum(columns * rows for columns, rows in sizes))

    def load(index: int) -> Plane:
        with decoding(path, "a HEIF picture"):
            image = pi_heif.open_heif(path)[index]  # it owns the pixels, and must outlive their use
            pixels = np.asarray(image)
        strips = (pixels[top : top + _STRIP_ROWS] for top in range(0, len(pixels), _STRIP_ROWS))
        return np.concatenate([np.rint(to_grey(strip)).astype(pixels.dtype) for strip in strips])

    return Pictures("picture" if len(sizes) == 1 else "pictures", (path,), len(sizes), load)
