"""Refuses files whose coordinates are not places in the part, since nothing could read their cells."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from codec.errors import InputError
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import PART, is_any
from slicer_plugin.gcode.moves import median, run_starts
from slicer_plugin.gcode.text import Floats

_BELT = (
    "this file is for a belt printer ({}), whose slanted axes would shear the tag so that nothing could read "
    "it: print it untagged, or slice it for a flat bed"
)
_GANTRY_DEGREES = (45, 35, 30, 25, 15, 60)
_MIN_LAYERS, _MAX_LAYERS = 8, 2000
_SAME_STEP_MM = 0.0015  # Z and Y are rounded to 1 µm
_HEIGHTS_COME_IN_MM, _ROUND_WITHIN_MM = 0.005, 0.0002
_MOST, _SOME = 0.7, 0.2  # of the layers
_ON_THE_BELT_MM = 1.0
_MAX_REBASED_LAYERS = 8  # a few, as between the objects of a sequence, move whole parts


def _is_round(height_mm: float) -> bool:
    return abs(math.remainder(height_mm, _HEIGHTS_COME_IN_MM)) < _ROUND_WITHIN_MM


def _gantry_degrees(z_mm: Floats, edges_mm: Floats) -> int | None:
    """The slant that layers at (n,) heights show, if any. `edges_mm` is (2, 2, n): low and high, of x and y.

    On a belt, Z rises by the layer height ÷ sin(slant). A layer's edge lies on the belt, or drifts by
    cos(slant) for each millimetre of Z where it follows a straight side.
    """
    steps_mm = np.diff(z_mm)
    steady = np.abs(steps_mm - median(steps_mm)) < _SAME_STEP_MM
    if steady.mean() < _MOST:
        return None
    step_mm, drift_mm = float(steps_mm[steady].mean()), np.abs(np.diff(edges_mm))[..., steady]
    for degrees in _GANTRY_DEGREES:
        slant = math.radians(degrees)
        if not _is_round(step_mm * math.sin(slant)):
            continue
        drifts = (np.abs(drift_mm - step_mm * math.cos(slant)) < 2 * _SAME_STEP_MM).mean(axis=-1)
        on_belt = ((np.abs(edges_mm[..., 1:][..., steady]) < _ON_THE_BELT_MM) & (drift_mm < 0.1)).mean(
            axis=-1
        )
        # Where the step is round too, as at 30°, a part that merely leans must not be taken for one.
        if _is_round(step_mm):
            if (drifts > _MOST).all(axis=0).any():
                return degrees
        elif (drifts > _SOME).any() or (on_belt[0] > _MOST).any():
            return degrees
    return None


def upright(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same blocks. Raises InputError, at the latest after the last of them."""
    layers: dict[int, Floats] = {}  # z, the lowest x and y, and the highest negated
    rebased = 0
    for block in blocks:
        if block.dialect.belt:
            raise InputError(_BELT.format("its settings say so"))
        moves = block.moves
        rows = np.flatnonzero(moves.printing & is_any(moves.feature, *PART))
        if rows.size and len(layers) < _MAX_LAYERS:
            first = run_starts(moves.layer.take(rows))
            xy = moves.end[:2].take(rows, axis=1)
            low, high = np.minimum.reduceat(xy, first, axis=1), np.maximum.reduceat(xy, first, axis=1)
            found = np.vstack([moves.layer_z_mm[rows[first]], low, -high]).T
            for layer, facts in zip(moves.layer[rows[first]].tolist(), found, strict=True):
                layers[layer] = np.minimum(layers[layer], facts) if layer in layers else facts
        if rows.size:
            jumps = (moves.start[:, 1:] != moves.end[:, :-1]).any(axis=0)
            rebased += run_starts(np.searchsorted(rows, np.flatnonzero(jumps))).size
        yield block
    if len(layers) >= _MIN_LAYERS:
        facts = np.array(list(layers.values())).T
        if degrees := _gantry_degrees(facts[0], facts[1:].reshape(2, 2, -1)):
            raise InputError(_BELT.format(f"its layers lean by {degrees}°"))
    if rebased > _MAX_REBASED_LAYERS:
        raise InputError(
            "the file keeps shifting its coordinates with G92 X, Y or Z, which would scatter the tag so that "
            "nothing could read it: take those commands out of the layer G-code"
        )
