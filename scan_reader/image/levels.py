"""An image at ever coarser sizes, each cleaned of shading so that only its fine texture is left."""

from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

Grey = NDArray[np.float32]
Matrix = NDArray[np.floating]

_SHADING_PX = 7
"""Wider than the strokes that a level is searched for, so that taking its mean away keeps them."""
_CONTRAST_PX = 9
_FAINTEST_SHARE = 1 / 1000
"""Texture below this share of the grey range is rounding, and is not amplified."""
_SPARKLE_SIGMA = 2.5
_SMALLEST_PX = 64
MAX_PIXELS = 80e6
"""A larger image is read at half its size, to bound time and memory."""
_MAX_SIDE = 32_000
"""OpenCV counts the pixels that it samples in 16 bits."""
_TAPS = (np.arange(12) - 5.5) / 2
_HALVING = (np.sinc(_TAPS) * np.sinc(_TAPS / 3)).astype(np.float32)
_HALVING /= _HALVING.sum()
"""Lanczos's filter, which keeps the finest strokes that half the size can show."""
_HORIZON = 1e-3
"""Our homographies are scaled to give a depth of about 1 on the face."""


class Level:
    """The image reduced by a power of two. `to_image` takes its (column, row, 1) to the full image's."""

    def __init__(self, grey: Grey, step: int) -> None:
        self.grey = grey
        self.step = step
        self.to_image = np.array([[step, 0, (step - 1) / 2], [0, step, (step - 1) / 2], [0, 0, 1]])

    @cached_property
    def texture(self) -> Grey:
        """Zero mean and unit variance everywhere, whatever the light, glare and colour of the plastic."""
        detail = self.grey - cv2.blur(self.grey, (_SHADING_PX, _SHADING_PX))
        power = np.asarray(cv2.blur(detail * detail, (_CONTRAST_PX, _CONTRAST_PX)), np.float32)
        detail /= np.sqrt(np.maximum(power, _FAINTEST_SHARE**2, out=power), out=power)
        return np.clip(detail, -_SPARKLE_SIGMA, _SPARKLE_SIGMA, out=detail)

    def sample(self, to_image: Matrix, x: NDArray[np.floating], y: NDArray[np.floating]) -> Grey:
        """The texture, indexed [x, y], on an even grid in a plane that `to_image` maps into the image."""
        to_plane = np.array([[0, x[1] - x[0], x[0]], [y[1] - y[0], 0, y[0]], [0, 0, 1]])
        to_level = np.linalg.solve(self.to_image, to_image @ to_plane)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.asarray(
            cv2.warpPerspective(self.texture, to_level, (len(y), len(x)), flags=flags), np.float32
        )


def pyramid(grey: NDArray[np.number]) -> list[Level]:
    """Levels from the largest that is allowed down. grey : (rows, columns), any real type and range."""
    step = 1
    while grey.size > MAX_PIXELS * step**2 or max(grey.shape) > _MAX_SIDE * step:
        step *= 2
    pixels = np.zeros([max(n // step, 1) for n in grey.shape], np.float32)
    for row, column in np.ndindex(min(step, grey.shape[0]), min(step, grey.shape[1])):
        np.add(pixels, grey[row::step, column::step][: len(pixels), : pixels.shape[1]], out=pixels)
    if grey.dtype.kind == "f":
        np.nan_to_num(pixels, copy=False, posinf=0, neginf=0)
    pixels -= pixels.min()
    pixels /= float(pixels.max()) or 1.0
    levels = [Level(pixels, step)]
    while min(pixels.shape) >= 2 * _SMALLEST_PX:
        pixels = np.array(
            cv2.sepFilter2D(pixels, -1, _HALVING, _HALVING, anchor=(5, 5))[::2, ::2], np.float32
        )
        levels.append(Level(pixels, 2 * levels[-1].step))
    return levels


def project(matrix: Matrix, x: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
    """Points (x, y), which broadcast, through a (3, 3) homography. Those past the horizon land far away."""
    across, down, depth = (a * x + (b * y + c) for a, b, c in matrix)
    depth = np.maximum(depth, _HORIZON)
    return across / depth, down / depth
