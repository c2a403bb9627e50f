"""Finds the layers from the heights at which plastic is laid, so that no comment is needed."""

import numpy as np

from slicer_plugin.gcode.dialect import Dialect
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.text import Floats

MIN_STEP_MM = 0.02
"""Heights closer than this are one layer."""

_MIN_LEVEL_MM = 8.0  # in a vase, rounding Z to 1 µm makes shorter stretches look level
_TALLEST_LAYER_MM = 1.2
_TALLEST_FIRST_LAYER_MM = 0.5  # or the nozzle's diameter; more is a Z offset that the file does not name
_USUAL_HEIGHT_MM = 0.2
_SPIRAL_AFTER_LAYERS = 1.5  # a scarf seam stays within one layer of the last level; a vase climbs on


class LayerTracker:
    """Fills in the layer columns of each chunk of moves in turn."""

    def __init__(self, dialect: Dialect) -> None:
        self._z_offset_mm = dialect.z_offset_mm
        self._tallest_first_mm = max(dialect.nozzle_mm or 0, _TALLEST_FIRST_LAYER_MM)
        self._bed_mm: float | None = None  # under the first bead; NaN if the file does not give its height
        self._below: list[tuple[float, bool]] = []  # the levels so far, and whether the part had begun
        self._current = (-1, 0.0, _USUAL_HEIGHT_MM, True)  # layer, z, height, first
        self._last_z_mm = np.inf

    def _enter(self, z_mm: float, has_part: bool) -> None:
        layer, current_z_mm, height_mm, _ = self._current
        # Going down, as from a purge line or to the next object of a sequence, forgets what is higher.
        while self._below and self._below[-1][0] > z_mm - MIN_STEP_MM:
            level_mm, had_part = self._below.pop()
            has_part |= had_part and level_mm < z_mm + MIN_STEP_MM
        floor_mm, part_below = self._below[-1] if self._below else (self._z_offset_mm, False)
        if len(self._below) == 1 and z_mm - floor_mm > _TALLEST_LAYER_MM:
            part_below = False  # that was a purge line, to which the slicer's Z offset does not apply
        tallest_mm = _TALLEST_LAYER_MM if self._below else self._tallest_first_mm
        self._below.append((z_mm, has_part or part_below))
        if MIN_STEP_MM <= z_mm - floor_mm <= tallest_mm:
            height_mm = round(z_mm - floor_mm, 6)
        is_new = layer < 0 or abs(z_mm - current_z_mm) >= MIN_STEP_MM
        self._current = (layer + is_new, z_mm, height_mm, not part_below)

    def assign(self, moves: Moves, stated_height_mm: Floats) -> None:
        """`stated_height_mm` is the slicer's own figure for each move, NaN where it gives none."""
        rows = np.flatnonzero(moves.printing & ~is_any(moves.feature, Feature.CUSTOM))
        levels, begins = [self._current], [0]
        if rows.size:
            z_from, z_to = moves.start[2].take(rows), moves.end[2].take(rows)
            flat, before = z_from == z_to, np.append(self._last_z_mm, z_to[:-1])
            self._last_z_mm = z_to[-1]
            run = np.flatnonzero(np.append(True, (z_to != before)[1:] | (flat[1:] != flat[:-1])))
            is_long = np.add.reduceat(moves.length_mm.take(rows), run) >= _MIN_LEVEL_MM
            is_level = flat[run] & (is_long | (np.abs(z_to[run] - before[run]) >= MIN_STEP_MM))
            has_part = np.logical_or.reduceat(is_any(moves.feature.take(rows), *PART), run)
            for first, part in zip(run[is_level].tolist(), has_part[is_level].tolist(), strict=True):
                self._enter(float(z_to[first]), part)
                levels.append(self._current)
                begins.append(rows[first])
        counts = np.diff(begins, append=len(moves))
        columns: tuple[np.ndarray, ...] = (
            moves.layer,
            moves.layer_z_mm,
            moves.layer_height_mm,
            moves.first_layer,
        )
        for column, values in zip(columns, zip(*levels, strict=True), strict=True):
            column[:] = np.repeat(values, counts)
        np.copyto(moves.layer_height_mm, stated_height_mm, where=~np.isnan(stated_height_mm))
        if self._bed_mm is None and rows.size:
            self._bed_mm = float(moves.end[2, rows[0]] - stated_height_mm[rows[0]])
        if self._bed_mm is not None:
            moves.first_layer[moves.layer_z_mm - stated_height_mm < self._bed_mm + MIN_STEP_MM] = True

        level_mm = moves.layer_z_mm
        off = np.flatnonzero(moves.printing & ((moves.start[2] != level_mm) | (moves.end[2] != level_mm)))
        z_mm = (moves.start[2, off] + moves.end[2, off]) / 2
        spiral = z_mm > level_mm[off] + _SPIRAL_AFTER_LAYERS * moves.layer_height_mm[off]
        moves.ramp[off] = ~spiral
        moves.first_layer[off[spiral]] = False
        moves.feature[off[spiral & (moves.feature[off] == Feature.UNKNOWN)]] = Feature.OUTER_WALL
        level_mm[off] = z_mm
