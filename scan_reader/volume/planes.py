"""Where the planes of cells lie about an axis: their exact tilt, spacing and height, and which way is up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM
from scan_reader.volume.evidence import Waves
from scan_reader.volume.tone import SCALE_ERROR, zoom
from scan_reader.volume.upright import frame

_TILT_STEP = 0.006
_SCALES = np.linspace(-SCALE_ERROR, SCALE_ERROR, 25)
_ASIDE_PER_MM = np.outer([-1, 1], np.linspace(0.2, 0.6, 9)).ravel()
_USUAL_SCALE_ERROR = 0.01
_PHASES = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_SHORTLIST = 200
_SAME_TILT, _SAME_HEIGHT_MM = 0.01, 0.06


@dataclass(frozen=True, eq=False)
class Planes:
    """to_scan : (4, 4) from printed mm, with a plane's middle at z = 0, to a voxel (x, y, z)

    score : roughly the log-likelihood of these planes against none
    """

    to_scan: NDArray[np.floating]
    score: float

    def are(self, other: "Planes") -> bool:
        """Whether both are the same way up, and so near that they would give much the same evidence."""
        between = np.linalg.solve(self.to_scan, other.to_scan)
        height_mm = (between[2, 3] + CELL_HEIGHT_MM / 2) % CELL_HEIGHT_MM - CELL_HEIGHT_MM / 2
        return bool(
            np.abs(between[2, :3] - (0, 0, 1)).max() < _SAME_TILT and abs(height_mm) < _SAME_HEIGHT_MM
        )


def line(waves: Waves, field: NDArray, harmonic: int, offsets: list[NDArray]) -> NDArray[np.complexfloating]:
    """A field's spectrum at a harmonic of the planes' frequency plus (z, y, x) `offsets`, per mm."""
    frequencies = [offsets[0] + 1 / CELL_HEIGHT_MM, *offsets[1:]]
    places = [np.arange(size) * step for size, step in zip(field.shape, waves.step_mm[::-1], strict=True)]
    return zoom(field, [harmonic * np.outer(f, p) for f, p in zip(frequencies, places, strict=True)])


def find_planes(waves: Waves, most_tilt: float) -> list[Planes]:
    """The best planes for each way up, the likelier first, within `most_tilt` radians of the waves' axis."""
    tilt = np.linspace(-most_tilt, most_tilt, 2 * max(round(most_tilt / _TILT_STEP), 8) + 1)
    offsets = [_SCALES / CELL_HEIGHT_MM, tilt / CELL_HEIGHT_MM, tilt / CELL_HEIGHT_MM]
    leaning = np.log1p((tilt[:, None] ** 2 + tilt**2) / (most_tilt / 3) ** 2)
    doubt = np.log1p((_SCALES / _USUAL_SCALE_ERROR) ** 2)[:, None, None] + 2 * leaning
    overtone = line(waves, waves.overtone, 2, offsets)
    found = []
    for way_up, field in ((1, waves.up), (-1, waves.down)):
        best, phase, fit = _best_fit(line(waves, field, 1, offsets), overtone, doubt)
        z, y, x = (f[n] for f, n in zip(offsets, best, strict=True))
        to_mm = _to_mm(waves, np.array([x, y, z + 1 / CELL_HEIGHT_MM]), phase, way_up)
        found.append(Planes(waves.to_scan @ to_mm, fit - _streak(waves, field, y, x)))
    return sorted(found, key=lambda planes: -planes.score)


def _streak(waves: Waves, field: NDArray, y: float, x: float) -> float:
    """The fit to expect at any spacing. A flat wall across the axis gives a large one, and is no plane."""
    beside = (
        line(waves, each, harmonic, [_ASIDE_PER_MM / harmonic, np.array([y]), np.array([x])])
        for harmonic, each in enumerate((field, waves.overtone), 1)
    )
    return float(sum(np.sqrt(np.mean(np.abs(each) ** 2)) for each in beside))


def _best_fit(tone: NDArray, overtone: NDArray, doubt: NDArray) -> tuple[tuple[np.intp, ...], float, float]:
    """The index of the likeliest frequency, the angle θ at the origin, and the score."""
    hopeful = np.argpartition((doubt - abs(tone) - abs(overtone)).ravel(), _SHORTLIST)[:_SHORTLIST]
    back = np.exp(-1j * _PHASES)
    fits = np.real(np.outer(tone.take(hopeful), back) + np.outer(overtone.take(hopeful), back**2))
    fits -= doubt.take(hopeful)[:, None]
    row, column = np.unravel_index(fits.argmax(), fits.shape)
    return np.unravel_index(hopeful.item(int(row)), doubt.shape), _PHASES.item(int(column)), float(fits.max())


def _to_mm(waves: Waves, frequency: NDArray, phase: float, way_up: int) -> NDArray[np.floating]:
    """(4, 4) from printed mm to the waves' mm. Its origin is on the plane nearest to their middle."""
    middle = waves.up.shape[::-1] * waves.step_mm / 2
    turns, length = frequency @ middle + phase / (2 * np.pi), np.linalg.norm(frequency)
    to_mm = np.eye(4)
    to_mm[:3, :3] = frame(way_up * frequency) / (length * CELL_HEIGHT_MM)
    to_mm[:3, 3] = middle - frequency / length**2 * (turns - round(turns))
    return to_mm
