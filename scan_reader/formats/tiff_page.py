"""One page of a TIFF as grey values, whatever its colour model. A camera's raw DNG is such a page."""

from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from codec.errors import InputError
from scan_reader.formats.picture import to_grey
from scan_reader.formats.scan import Plane

_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_LIGHTNESS_FIRST = (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
_JPEG = (6, 7)
"""These compressions turn YCbCr into RGB as they are decoded."""


def camera_raw(path: Path) -> InputError:
    return InputError(
        f"{path} is a camera's raw file, which cannot be developed here: export it as a TIFF or JPEG at "
        "full size"
    )


def slice_grey(page: Any) -> Plane:
    """A palette is left out: in a volume it only colours the measured values."""
    pixels = page.asarray(maxworkers=1)
    pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
    if pixels.ndim == 3 and page.photometric in _LIGHTNESS_FIRST and page.compression not in _JPEG:
        return pixels[..., 0]
    if pixels.ndim == 3 and page.photometric == PHOTOMETRIC.SEPARATED and pixels.shape[2] >= 4:
        full = np.float32(np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1)
        return (full - to_grey(pixels[..., :3])) * (1 - pixels[..., 3] / full)
    return to_grey(pixels)


def picture_grey(path: Path, page: Any) -> Plane:
    if page.photometric in _RAW:
        return _developed(path, page)
    grey = slice_grey(page)
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and grey.dtype.kind == "u":
        return to_grey(page.colormap.T[None])[0][grey]
    return grey.max() - grey if page.photometric == PHOTOMETRIC.MINISWHITE else grey


def _developed(path: Path, page: Any) -> Plane:
    """Each colour of the sensor's mosaic is brought to one level, which leaves the brightness of a shard."""
    try:
        grey = slice_grey(page).astype(np.float32)
    except (ValueError, RuntimeError, NotImplementedError) as error:  # each maker packs in its own way
        raise camera_raw(path) from error
    if page.photometric == PHOTOMETRIC.CFA:
        from scipy import ndimage

        rows, columns = page.tags.valueof("CFARepeatPatternDim", (2, 2))
        for row, column in np.ndindex(min(rows, len(grey)), min(columns, grey.shape[1])):
            colour = grey[row::rows, column::columns]
            colour -= colour.min()
            colour /= float(colour.mean()) or 1.0
        grey = ndimage.uniform_filter(grey, (rows, columns))  # what is left of the mosaic would be a grating
    return np.sqrt(np.maximum(grey, 0, out=grey), out=grey)
