"""Where the planes of cells lie in the evidence: their exact tilt, spacing and height."""

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_HEIGHT_MM
from scan_reader.volume.evidence import ACROSS_MM, ALONG_MM, Evidence
from scan_reader.volume.filters import blur
from scan_reader.volume.tone import SCALE_ERROR, zoom
from scan_reader.volume.upright import Field, frame

_STEPS_MM = np.array([ALONG_MM, ACROSS_MM, ACROSS_MM])
_SLICES = round(CELL_HEIGHT_MM / ALONG_MM)
_COLUMNS = 2
"""The evidence is summed in blocks of one cell's height and this many columns a side."""

_POINTS = 12
"""Frequencies tried on each side of the guess, along each axis."""

_USUAL_SCALE_ERROR = 0.01
_ASIDE_PER_MM = np.array([-0.2, -0.16, -0.12, -0.09, 0.09, 0.12, 0.16, 0.2])
"""Frequencies beside a line, along the axis, where its background is measured."""


def _baseband(field: Field, harmonic: int) -> NDArray[np.complexfloating]:
    """The field's band round a harmonic of the tone, in blocks."""
    depth, height, width = (
        n // step for n, step in zip(field.shape, (_SLICES, _COLUMNS, _COLUMNS), strict=True)
    )
    blocks = field[: depth * _SLICES, : height * _COLUMNS, : width * _COLUMNS].reshape(depth, _SLICES, -1)
    angle = 2 * np.pi * harmonic * np.arange(_SLICES) / _SLICES
    parts = np.array([np.cos(angle), -np.sin(angle)], dtype=np.float32) @ blocks
    band = (parts[:, 0] + 1j * parts[:, 1]).reshape(depth, height, _COLUMNS, width, _COLUMNS)
    return band.sum(axis=(2, 4))


def find_planes(evidence: Evidence, tilt_error: float) -> NDArray[np.floating]:
    """(4, 4): from printed mm, with a plane's middle at z = 0, to an index (x, y, z) of the evidence.

    `tilt_error` is the standard deviation, in radians, of the axis that the evidence was made for.
    """
    smooth = blur(evidence.signal, 0.5 / ACROSS_MM, 0)
    bands = _baseband(evidence.signal, 1), _baseband(np.abs(smooth), 2)
    block = np.array([_SLICES, _COLUMNS, _COLUMNS])
    places = [
        (np.arange(n) * b + (b - 1) / 2) * s for n, b, s in zip(bands[0].shape, block, _STEPS_MM, strict=True)
    ]

    def lines(offsets: list[NDArray]) -> list[NDArray]:
        return [
            zoom(band, [n * np.outer(f, p) for f, p in zip(offsets, places, strict=True)])
            for n, band in enumerate(bands, 1)
        ]

    wide = np.linspace(-0.12, 0.12, 7)
    floors = [np.mean(np.abs(line) ** 2) + 1e-20 for line in lines([_ASIDE_PER_MM, wide, wide])]
    unit = np.linspace(-1, 1, 2 * _POINTS + 1)
    scale, tilt = unit * SCALE_ERROR, unit * 2.5 * tilt_error
    offsets = [scale / CELL_HEIGHT_MM, tilt / CELL_HEIGHT_MM, tilt / CELL_HEIGHT_MM]
    found = lines(offsets)
    power = sum(np.abs(line) ** 2 / floor for line, floor in zip(found, floors, strict=True))
    doubt = np.log1p((scale / _USUAL_SCALE_ERROR) ** 2)[:, None, None] + (tilt[:, None] ** 2 + tilt**2) / (
        2 * tilt_error**2
    )
    best = np.unravel_index(np.argmax(power - doubt), doubt.shape)
    offset = [f[n] for f, n in zip(offsets, best, strict=True)]
    tone, overtone = (line[best] / np.sqrt(floor) for line, floor in zip(found, floors, strict=True))

    # At a plane's middle the tone is at its highest, and so is the overtone.
    phases = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    fit = abs(tone) * np.real(tone * np.exp(1j * phases)) + abs(overtone) * np.real(
        overtone * np.exp(2j * phases)
    )
    frequency = np.add(offset, (1 / CELL_HEIGHT_MM, 0, 0))[::-1]
    middle = (np.array(evidence.signal.shape) * _STEPS_MM / 2)[::-1]
    turns, length = frequency @ middle, np.linalg.norm(frequency)
    middle += frequency / length**2 * ((phases[fit.argmax()] / (2 * np.pi) - turns + 0.5) % 1 - 0.5)
    to_mm = np.eye(4)
    to_mm[:3, :3], to_mm[:3, 3] = frame(frequency) / (length * CELL_HEIGHT_MM), middle
    return np.diag([*1 / _STEPS_MM[::-1], 1]) @ to_mm
