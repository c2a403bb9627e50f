"""PNG, JPEG and BMP files, through Pillow."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scan_reader.formats.limits import MAX_PLANE_PIXELS, absurd
from scan_reader.formats.scan import Pictures, Plane, decoding
from scan_reader.formats.text import MM_PER_INCH, millimetres

FORMATS = ("PNG", "JPEG", "BMP")
LUMINANCE = np.array([0.299, 0.587, 0.114], dtype=np.float32)
SCREEN_DPI = 100
"""Programs write 72 or 96 dpi when they know no scale."""

# EXIF orientation: whether to mirror left to right, then the quarter turns anticlockwise that set it upright.
_UPRIGHT = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}
_EXIF_ORIENTATION = 274


def to_grey(pixels: NDArray[np.number]) -> Plane:
    """(rows, columns[, channels]) as grey. What an alpha channel hides becomes the mean of the rest."""
    if pixels.ndim == 2:
        return pixels
    channels = pixels.shape[2]
    grey = pixels[..., 0].astype(np.float32)
    if channels >= 3:
        grey *= LUMINANCE[0]
        for channel in (1, 2):
            grey += LUMINANCE[channel] * pixels[..., channel]
    if channels in (2, 4):
        hidden = pixels[..., -1] == 0
        if hidden.any() and not hidden.all():
            grey[hidden] = grey[~hidden].mean()
    return grey


def upright(plane: Plane, orientation: int) -> Plane:
    mirror, turns = _UPRIGHT.get(orientation, (0, 0))
    return np.rot90(plane[:, ::-1] if mirror else plane, turns)


def pixel_from_dpi(dpi: float) -> float | None:
    return millimetres(MM_PER_INCH / dpi) if dpi > SCREEN_DPI else None


def read_picture(path: Path) -> tuple[Plane, float | None]:
    """The upright grey picture, and the size of its pixels in mm if the file states one."""
    from PIL import Image

    with path.open("rb") as file, decoding(path, "a PNG, JPEG or BMP picture"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of size, which is checked here, and of odd EXIF blocks
        try:
            image = Image.open(file, formats=FORMATS)
        except Image.DecompressionBombError as error:
            raise absurd(path, f"over {2 * (Image.MAX_IMAGE_PIXELS or 0):,} pixels") from error
        if image.width * image.height > MAX_PLANE_PIXELS:
            raise absurd(path, f"{image.width} × {image.height}")
        plain = image.mode in ("L", "LA", "RGB", "RGBA", "I", "F") or image.mode.startswith("I;16")
        grey = to_grey(np.asarray(image if plain else image.convert("RGBA")))
        grey = upright(grey, image.getexif().get(_EXIF_ORIENTATION, 1))
        return grey, pixel_from_dpi(float(image.info.get("dpi", (0,))[0]))


def open_picture(path: Path) -> Pictures:
    grey, pixel_mm = read_picture(path)
    return Pictures("picture", (path,), 1, lambda index: grey, pixel_mm)
