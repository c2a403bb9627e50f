"""PNG, JPEG, WebP, AVIF, JPEG 2000, BMP, GIF and PNM files, through Pillow."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.errors import InputError
from scan_reader.formats.limits import check_pages, check_picture
from scan_reader.formats.scan import Pictures, Plane, decoding, one_picture
from scan_reader.formats.text import MM_PER_INCH, millimetres

_PLUGINS = ("Jpeg", "Png", "Bmp", "WebP", "Avif", "Jpeg2K", "Gif", "Ppm")
LUMINANCE = np.array([0.299, 0.587, 0.114], dtype=np.float32)
SCREEN_DPI = 100
"""Programs write 72 or 96 dpi when they know no scale."""

# EXIF orientation: whether to mirror left to right, then the quarter turns anticlockwise that set it upright.
_UPRIGHT = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}
_EXIF_MAKE, _EXIF_ORIENTATION = 271, 274


def to_grey(pixels: NDArray[np.number]) -> Plane:
    """(rows, columns[, channels]) as grey. What an alpha channel hides becomes the mean of the rest."""
    if pixels.ndim == 2:
        return pixels.view(np.uint8) if pixels.dtype == bool else pixels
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


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Not through `Image.open`, whose limit on pixels is global, and lower than a phone's photo."""
    from PIL import Image

    with path.open("rb") as file, decoding(path, "a picture"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of odd EXIF blocks
        head = file.read(16)
        file.seek(0)
        for plugin in _PLUGINS:
            import_module(f"PIL.{plugin}ImagePlugin")
            factory, accepts = Image.OPEN.get(plugin.upper().replace("2K", "2000"), (None, None))
            if factory and accepts and accepts(head) is True:
                yield factory(file, "")
                return
    raise InputError(f"{path} is truncated, damaged or not a picture: copy or export it again")


def _pixel_bytes(image: Any) -> int:
    """Of memory, while it is decoded."""
    size = 1 if image.mode in ("1", "L", "P") else 4
    if image.info.get("progressive"):  # all coefficients are held, of two bytes each
        samples = [across * down for _, across, down, _ in image.layer]
        return size + round(2 * sum(samples) / max(samples))
    return size + {"JPEG2000": 4 * len(image.getbands()), "WEBP": 4, "AVIF": 4}.get(image.format, 0)


def _grey(path: Path, image: Any) -> Plane:
    image.draft("L", None)  # a JPEG holds its brightness apart, so the colours need no decoding
    check_picture(path, image.width, image.height, _pixel_bytes(image))
    if image.mode in ("L", "I", "F") or image.mode.startswith("I;16"):
        grey = np.asarray(image)
    elif "A" in image.getbands():
        grey = to_grey(np.asarray(image.convert("LA")))
    else:
        grey = np.asarray(image.convert("L"))
    return upright(grey, image.getexif().get(_EXIF_ORIENTATION, 1))


def read_picture(path: Path, frame: int = 0) -> Plane:
    """Upright and grey."""
    with _opened(path) as image:
        image.seek(frame)
        return _grey(path, image)


def is_from_camera(path: Path) -> bool:
    with _opened(path) as image:
        return image.format in ("JPEG", "MPO") and _EXIF_MAKE in image.getexif()


def open_picture(path: Path) -> Pictures:
    with _opened(path) as image:
        pixel_mm = pixel_from_dpi(float(image.info.get("dpi", (0,))[0]))
        # The further frames of a phone's JPEG are previews, and maps of depth or brightness.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        if count == 1:
            return one_picture(path, _grey(path, image), pixel_mm)
        check_pages(path, count, count * image.width * image.height)
    return Pictures("pictures", (path,), count, lambda index: read_picture(path, index), pixel_mm)
