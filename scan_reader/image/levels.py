"""An image at ever coarser sizes, each cleaned of shading so that only its fine texture is left."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

Grey = NDArray[np.float32]
Matrix = NDArray[np.floating]

_SHADING_PX = 7
"""Wider than the strokes that a level is searched for, so that taking its mean away keeps them."""
_CONTRAST_PX = 9
_FAINTEST_SHARE = 1 / 1000
"""Texture below this share of the grey range is rounding, and is not amplified."""
_SPARKLE_SIGMA = 2.5
_SMALLEST_PX = 64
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
        detail = self.grey - ndimage.uniform_filter(self.grey, _SHADING_PX)
        power = ndimage.uniform_filter(detail * detail, _CONTRAST_PX)
        detail /= np.sqrt(np.maximum(power, _FAINTEST_SHARE**2, out=power), out=power)
        return np.clip(detail, -_SPARKLE_SIGMA, _SPARKLE_SIGMA, out=detail)

    def sample(self, to_image: Matrix, x: NDArray[np.floating], y: NDArray[np.floating]) -> Grey:
        """The texture, indexed [x, y], on a grid in a plane that `to_image` maps into the full image."""
        to_level = np.linalg.solve(self.to_image, to_image).astype(np.float32)
        column, row = project(to_level, x.astype(np.float32)[:, None], y.astype(np.float32))
        return ndimage.map_coordinates(self.texture, [row, column], order=1)


def pyramid(grey: NDArray[np.number]) -> list[Level]:
    """Levels from full size down. grey : (rows, columns), any real type and range."""
    pixels = np.nan_to_num(np.array(grey, dtype=np.float32), copy=False, posinf=0, neginf=0)
    pixels -= pixels.min()
    pixels /= float(pixels.max()) or 1.0
    levels = [Level(pixels, 1)]
    while min(pixels.shape) >= 2 * _SMALLEST_PX:
        rows, columns = (n // 2 for n in pixels.shape)
        box = (0, 0, 2 * columns, 2 * rows)
        pixels = np.asarray(Image.fromarray(pixels).resize((columns, rows), Image.Resampling.LANCZOS, box))
        levels.append(Level(pixels, 2 * levels[-1].step))
    return levels


def project(matrix: Matrix, x: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
    """Points (x, y), which broadcast, through a (3, 3) homography. Those past the horizon land far away."""
    across, down, depth = (a * x + (b * y + c) for a, b, c in matrix)
    depth = np.maximum(depth, _HORIZON)
    return across / depth, down / depth
