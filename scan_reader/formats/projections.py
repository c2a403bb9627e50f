"""Telling a scanner's projections from the slices that are reconstructed from them."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from codec.errors import InputError
from scan_reader.formats.scan import HDF5, SLICE_FOLDER, TIFF_STACK, Volume
from scan_reader.formats.sidecars import sidecars_in

FRAMES = 25
SIDE = 48
"""Frames are averaged down to about this many pixels a side, which also removes their noise."""
MAX_ROW_CHANGE = 0.15
MIN_FRAME_CHANGE = 0.05
MAX_CLOSURE = 0.5


def _shadow(volume: Volume, index: int) -> NDArray[np.floating]:
    """How far each pixel of a frame lies from the level of its edges."""
    frame = np.nan_to_num(next(volume.planes(index, index + 1)).astype(np.float32))
    for axis in (0, 1):
        starts = np.linspace(0, frame.shape[axis], min(SIDE, frame.shape[axis]) + 1).astype(int)
        frame = np.add.reduceat(frame, starts[:-1], axis) / np.expand_dims(np.diff(starts), 1 - axis)
    return np.abs(frame - np.median(np.concatenate([frame[0], frame[-1], frame[:, 0], frame[:, -1]])))


def _turns(frames: NDArray[np.floating]) -> bool:
    """Whether frames (n, rows, columns) show one object turning about the columns' direction.

    Then each row keeps its mass while the picture changes, and after half a turn the picture is mirrored.
    """

    def distance(one: NDArray[np.floating], others: NDArray[np.floating]) -> NDArray[np.floating]:
        return np.abs(others - one).reshape(len(others), -1).sum(axis=1) / max(float(one.sum()), 1e-30)

    masses = frames.sum(axis=2)
    row_change = distance(masses.mean(axis=0), masses).max()
    change = np.median(distance(frames[0], frames[1:]))
    mirrored = distance(frames[0, :, ::-1], frames[FRAMES // 3 :]).min()
    closure = min(mirrored, distance(frames[0], frames[-1:])[0])
    keeps_mass = row_change < min(MAX_ROW_CHANGE, change)
    return bool(keeps_mass and change > MIN_FRAME_CHANGE and closure < MAX_CLOSURE * change)


def _look_like_projections(volume: Volume) -> bool:
    if volume.shape[0] < FRAMES:
        return False
    frames = np.stack([_shadow(volume, round(at)) for at in np.linspace(0, volume.shape[0] - 1, FRAMES)])
    return _turns(frames) or _turns(frames.transpose(0, 2, 1))


def logged_as_projections(volume: Volume) -> bool:
    """The frames number a log's projections, perhaps with a closing view, and not its slices."""
    count, logs = volume.shape[0], sidecars_in(volume.files[0].parent)
    taken = any(log.projections in (count, count - 1) for log in logs)
    return taken and not any(log.shape[0] == count and log.fits(volume) for log in logs)


def refuse_projections(path: Path, volume: Volume) -> None:
    """Raises InputError for projections. The frames' look may mislead: ask once a scan has failed."""
    if volume.kind in (TIFF_STACK, SLICE_FOLDER, HDF5) and (
        logged_as_projections(volume) or _look_like_projections(volume)
    ):
        raise InputError(
            f"{path} holds projections (X-ray pictures of the turning piece), not slices: "
            "reconstruct them in the scanner's software and give the slices"
        )
