"""Decides from the geometry what the comments leave open: which paths are walls, and which plastic shows."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from slicer_plugin.gcode import walls
from slicer_plugin.gcode.beads import Beads, covered
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.layers import MIN_STEP_MM
from slicer_plugin.gcode.moves import Moves, run_starts
from slicer_plugin.gcode.text import Floats, Index, Mask

_NEIGHBOURS = 3  # layers on each side: objects with different layer heights take turns
_MAX_LAYER_MOVES = 60_000  # a larger layer is judged in parts, which can only leave more of it alone
_LARGE_LAYER_MOVES = 20_000
_MAX_LAYER_PATH_MM = 150_000.0
_MAX_HELD_BLOCKS = 20
_SAMPLE_SPACING_MM = 0.5
_MAX_BARE_SHARE = 0.5
_MAX_SHOWING_MM = 0.6  # of one move, with nothing above it
_MAX_SPAN_MM = 2.0  # with nothing below it


class _Layer:
    """The part's printing moves at one height, which may lie in several blocks.

    is_open : its comments name a top or a skin, or leave a path unnamed. Most layers have none of these.
    """

    def __init__(self, number: int, z_mm: float, height_mm: float) -> None:
        self.number, self.z_mm, self.height_mm = number, z_mm, height_mm
        self.parts: list[tuple[Block, Index]] = []
        self.size, self.path_mm, self.is_open = 0, 0.0, False

    def add(self, block: Block, rows: Index, path_mm: float, is_open: bool) -> None:
        self.parts.append((block, rows))
        self.size += rows.size
        self.path_mm += path_mm
        self.is_open |= is_open

    def column(self, name: str) -> np.ndarray:
        parts = [getattr(block.moves, name).take(rows) for block, rows in self.parts]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def set_features(self, feature: np.ndarray) -> None:
        for block, rows in self.parts:
            block.moves.feature[rows], feature = feature[: rows.size], feature[rows.size :]

    @cached_property
    def beads(self) -> Beads:
        """Their `move` counts the layer's own moves."""
        beads = Beads.join([Beads.of(block.moves, rows) for block, rows in self.parts])
        beads.move[:] = np.cumsum(np.diff(beads.move, prepend=-1) != 0) - 1
        return beads

    def name_paths(self, find_solid: bool, has_inner_walls: bool) -> bool:
        """Gives whether the print has shown inner walls yet. A first layer's brim looks like them."""
        if has_inner_walls and not (self.is_open or find_solid):
            return True
        feature = self.column("feature")
        if (unknown := is_any(feature, Feature.UNKNOWN)).any():
            found = np.full(self.size, Feature.OTHER, dtype=np.uint8)
            found[self.beads.move] = walls.classify(self.beads, has_inner_walls)
            self.set_features(np.where(unknown, found, feature))
        elif find_solid and (feature == Feature.SPARSE_INFILL).any():
            solid = self.beads.move[walls.is_solid(self.beads)]
            feature[solid[feature[solid] == Feature.SPARSE_INFILL]] = Feature.SOLID_INFILL
            self.set_features(feature)
        return has_inner_walls or bool(
            ((self.column("feature") == Feature.INNER_WALL) & ~self.column("first_layer")).any()
        )

    def _bare(self, asked: Mask, others: list["_Layer"], limit_mm: float) -> Mask:
        """Which of the `asked` moves the other layers leave uncovered."""
        if not others or not asked.any():
            return asked
        beads = self.beads.take(asked[self.beads.move])
        line, points, length_mm = beads.samples(_SAMPLE_SPACING_MM)
        bare = ~covered(points, Beads.join([other.beads for other in others]))
        bare_mm: Floats = np.bincount(beads.move[line], bare * length_mm, self.size).astype(float)
        return asked & (bare_mm > np.minimum(limit_mm, _MAX_BARE_SHARE * self.column("length_mm")))

    def find_faces(self, earlier: Iterable["_Layer"], later: Iterable["_Layer"]) -> None:
        """Turns SKIN into BOTTOM, BRIDGE, TOP or SOLID_INFILL, and exposed inner walls into TOP or BRIDGE."""
        above = [other for other in later if other.z_mm > self.z_mm]
        if above and not self.is_open:
            return
        feature = self.column("feature")
        skin = is_any(feature, Feature.SKIN)
        if above and not skin.any() and not is_any(feature, Feature.TOP).any():
            return
        first_layer = self.column("first_layer")
        feature[skin & first_layer] = Feature.BOTTOM
        asked = (skin | (feature == Feature.INNER_WALL)) & ~first_layer
        feature[skin & asked] = Feature.SOLID_INFILL
        if skin.any():
            below = [other for other in earlier if other.z_mm < self.z_mm]
            bearing = [other for other in below if other is below[-1] or self.rests_on(other)]
            feature[self._bare(asked, bearing, _MAX_SPAN_MM)] = Feature.BRIDGE
        resting = [other for other in above if other is above[0] or other.rests_on(self)]
        feature[self._bare(asked, resting, _MAX_SHOWING_MM)] = Feature.TOP
        self.set_features(feature)

    def shrunk(self) -> "_Layer":
        """Later layers need only its beads, which take a quarter of the memory of its blocks."""
        if self.size > _LARGE_LAYER_MOVES and len(self.beads):
            self.parts = []
        return self

    def rests_on(self, lower: "_Layer") -> bool:
        return self.z_mm - self.height_mm < lower.z_mm + MIN_STEP_MM


def _layers_in(moves: Moves) -> Iterator[tuple[Index, int, float, float, float, bool]]:
    """For each layer: the rows of the part, its number, Z, height and path, and whether it is open."""
    rows = np.flatnonzero(moves.printing & is_any(moves.feature, *PART))
    starts = run_starts(moves.layer.take(rows))
    is_open = is_any(moves.feature, Feature.UNKNOWN, Feature.SKIN, Feature.TOP)
    facts = (
        *(column.take(rows[starts]) for column in (moves.layer, moves.layer_z_mm, moves.layer_height_mm)),
        np.add.reduceat(moves.length_mm.take(rows), starts),
        np.logical_or.reduceat(is_open.take(rows), starts),
    )
    spans = pairwise([*starts.tolist(), rows.size])
    return zip((rows[begin:end] for begin, end in spans), *(each.tolist() for each in facts), strict=True)


def survey(blocks: Iterable[Block], find_solid: bool = False) -> Iterator[Block]:
    """The same blocks, a few layers late, with no UNKNOWN or SKIN left among their printing moves.

    With `find_solid`, infill that is called sparse but is printed solid becomes SOLID_INFILL.
    """
    held: deque[Block] = deque()
    waiting: deque[_Layer] = deque()
    done: deque[_Layer] = deque(maxlen=_NEIGHBOURS)

    has_inner_walls = False

    def settle(keep: int) -> None:
        nonlocal has_inner_walls
        while len(waiting) > keep:
            layer = waiting.popleft()
            has_inner_walls = layer.name_paths(find_solid, has_inner_walls)
            layer.find_faces(done, list(waiting)[:_NEIGHBOURS])
            done.append(layer.shrunk())

    for block in blocks:
        held.append(block)
        for rows, number, z_mm, height_mm, path_mm, is_open in _layers_in(block.moves):
            last = waiting[-1] if waiting else None
            is_full = last and (last.size > _MAX_LAYER_MOVES or last.path_mm > _MAX_LAYER_PATH_MM)
            if not last or is_full or last.number != number:
                waiting.append(_Layer(number, z_mm, height_mm))
            waiting[-1].add(block, rows, path_mm, is_open)
            settle(keep=_NEIGHBOURS + 1)
        while waiting and len(held) > _MAX_HELD_BLOCKS and held[0] is waiting[0].parts[0][0]:
            settle(keep=len(waiting) - 1)
        while held and not (waiting and held[0] is waiting[0].parts[0][0]):
            yield held.popleft()
    settle(keep=0)
    yield from held
