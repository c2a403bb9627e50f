"""The tagging stage: copies a file a layer at a time, with its solid faces re-hatched."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import BinaryIO

import numpy as np
import shapely

from codec.cells import CELL_PITCH_MM
from codec.check import IdCode
from codec.errors import InputError, TooSmallError
from codec.tile import Tile
from slicer_plugin.carriers.evidence import Cells
from slicer_plugin.carriers.objects import NEEDS_LABELS, name_objects
from slicer_plugin.carriers.orientation import fit
from slicer_plugin.carriers.orientation.maze import Indices, label_components
from slicer_plugin.carriers.orientation.patches import HATCHED, Patch, find_patches, solid_runs
from slicer_plugin.carriers.orientation.recovery import plane_of
from slicer_plugin.carriers.orientation.region import beads_of
from slicer_plugin.carriers.orientation.span import END, START, write_span
from slicer_plugin.carriers.width.skipped import CAUSES
from slicer_plugin.gcode.block import Block, Doubt, Source
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.layers import MIN_STEP_MM
from slicer_plugin.gcode.moves import Moves

FEWEST_CELLS = 200
"""On a smaller face a reader cannot find the grid, even where the bits alone would be enough."""

SPARE_CELLS = 400
"""A face with fewer is read only if nearly all of it survives."""

CELL_CM2 = CELL_PITCH_MM**2 / 100

LEAST_SUPPORT = 0.95
"""The share of a region that must lie on plastic. The maze turns everywhere, so it cannot bridge."""

SAME_PART_MM = 1.0
"""Regions of two parts lie farther apart than this, because each has its walls."""

MOST_LAYER_BYTES = 1 << 23
"""A longer layer is taken in parts, which bounds memory."""

REMEDY = "use --carrier width"

Edit = tuple[int, int, list[bytes]]
"""The lines that replace the bytes between two offsets of a layer's text."""


@dataclass
class HatchStats:
    """objects: the labels that carry the tag; volume_mm3: plastic re-hatched; cells: on the largest face."""

    objects: list[str] = field(default_factory=list)
    volume_mm3: float = 0.0
    cells: int = 0
    warnings: list[str] = field(default_factory=list)


def rehatch(
    blocks: Iterable[Block],
    sink: BinaryIO,
    tile_for: Callable[[str | None], Tile],
    code: IdCode,
    per_object: bool,
    faces: Collection[str],
) -> HatchStats:
    """Write surveyed blocks with their `faces` ("bottom", "top", "inner") re-hatched.

    `tile_for` is asked once for each object's label, or without `per_object` for None.
    Raises TooSmallError, after writing, if some tag has no face that holds all of it.
    """
    hatcher = _Hatcher(cache(tile_for), code, per_object, faces)
    lines_done = 0
    for layer in _layers(blocks):
        done = 0
        for begin, end, lines in sorted(hatcher.edits(layer)):
            first = lines_done + len(layer.text[done:begin].splitlines()) + 1
            lines_done = first + len(layer.text[begin:end].splitlines()) - 1
            line_break = (
                layer.line_breaks(np.searchsorted(layer.source.line_start, [begin])).tobytes().strip(b"\0")
            )
            sink.write(layer.text[done:begin])
            sink.write(line_break.join([START + b"%d-%d" % (first, lines_done), *lines, END, b""]))
            done = end
        sink.write(layer.text[done:])
        lines_done += len(layer.text[done:].splitlines())
    return hatcher.finish()


class _Hatcher:
    def __init__(
        self, tile_for: Callable[[str | None], Tile], code: IdCode, per_object: bool, faces: Collection[str]
    ) -> None:
        self.tile_for, self.code, self.per_object, self.faces = tile_for, code, per_object, faces
        self.stats = HatchStats()
        self.below: Moves | None = None
        self.printed: dict[str, None] = {}
        self.tagged: set[str | None] = set()
        self.largest_offer = 0
        self.lowest_mm = np.inf
        self.solid_mm3 = self.odd_mm3 = 0.0

    def edits(self, layer: Block) -> Iterator[Edit]:
        moves = layer.moves
        part = moves.take(moves.printing & is_any(moves.feature, *PART))
        self.printed |= {layer.labels[label]: None for label in np.unique(part.label) if label >= 0}
        solid_mm3 = moves.volume_mm3 * (moves.printing & is_any(moves.feature, *HATCHED))
        self.solid_mm3 += solid_mm3.sum()
        self.odd_mm3 += solid_mm3 @ (layer.source.doubt == Doubt.WORDS)
        laid = moves.printing & (moves.feature != Feature.CUSTOM)
        self.lowest_mm = moves.layer_z_mm[laid].min(initial=self.lowest_mm)
        patches, faces = list(self._patches(layer)), defaultdict(list)
        # Without labels, regions that do not touch may belong to two parts, so each must hold a whole tag.
        regions = np.array([patch.region for patch in patches], dtype=object)
        touching = shapely.STRtree(regions).query(regions, "dwithin", distance=SAME_PART_MM)
        for patch, group in zip(patches, label_components(touching.T, len(patches)), strict=True):
            label = moves.label[patch.rows[0]]
            if label >= 0 or not self.per_object:
                faces[label, group if label < 0 else 0].append(patch)
        for (label, _), face in faces.items():
            yield from self._hatch_face(layer, layer.labels[label] if label >= 0 else None, face)
        if len(part):
            self.below = part

    def _patches(self, layer: Block) -> Iterator[Patch]:
        moves = layer.moves
        if not moves.first_layer.any() and set(self.faces) == {"bottom"}:
            return
        ironed = moves.label[moves.printing & (moves.feature == Feature.IRONING)]
        for face, run in solid_runs(layer):
            if face in self.faces and not (face == "top" and moves.label[run[0]] in ironed):
                yield from (p for p in find_patches(moves, face, run) if self._is_supported(moves, p))

    def _is_supported(self, moves: Moves, patch: Patch) -> bool:
        top_mm, height_mm = moves.layer_z_mm[patch.rows[0]], moves.layer_height_mm[patch.rows[0]]
        if patch.face == "bottom":
            return top_mm < self.lowest_mm + MIN_STEP_MM  # on the bed, not on a raft or on supports
        if self.below is None or abs(top_mm - height_mm - self.below.layer_z_mm[-1]) > MIN_STEP_MM:
            return False
        return (
            fit.coverage(patch.region, *beads_of(self.below), self.below.layer_height_mm[-1]) >= LEAST_SUPPORT
        )

    def _hatch_face(self, layer: Block, label: str | None, patches: list[Patch]) -> Iterator[Edit]:
        """One object's regions in one layer: all that can be re-hatched, if together they hold a tag."""
        if sum(patch.cells.shape[1] for patch in patches) < FEWEST_CELLS:
            self.largest_offer = max(self.largest_offer, sum(patch.cells.shape[1] for patch in patches))
            return
        tile = self.tile_for(label if self.per_object else None)
        plane = plane_of(layer.moves)[patches[0].rows[0]]
        spans = [(p, write_span(layer, p, lambda i, j: tile.chips(i, j, plane))) for p in patches]
        written = [(patch, lines) for patch, lines in spans if lines]
        cells = np.hstack([np.empty((2, 0), dtype=np.intp), *(patch.cells for patch, _ in written)])
        self.largest_offer = max(self.largest_offer, cells.shape[1])
        if cells.shape[1] < FEWEST_CELLS or not (label in self.tagged or self._decodes(tile, cells, plane)):
            return
        self.tagged.add(label)
        self.stats.cells = max(self.stats.cells, cells.shape[1])
        for patch, lines in written:
            self.stats.volume_mm3 += layer.moves.volume_mm3[patch.rows].sum()
            yield layer.source.line_start[patch.rows[0]], layer.source.line_end[patch.rows[-1]], lines

    def _decodes(self, tile: Tile, cells: Indices, plane: int) -> bool:
        """Whether a perfect image of cells (2, n) would give the message."""
        index = np.vstack([cells, np.full_like(cells[0], plane)])
        seen = Cells(index, tile.chips(*index).astype(float), label=np.full_like(cells[0], -1))
        return seen.spell(self.code, tile)

    def finish(self) -> HatchStats:
        if self.per_object and not self.printed:
            raise InputError(NEEDS_LABELS)
        where = "flat base" if set(self.faces) == {"bottom"} else "solid flat face"
        lack = f"too little {where} for the orientation carrier"
        if not self.tagged and self.odd_mm3 > self.solid_mm3 / 2:
            raise InputError(f"the file cannot be re-hatched, because {CAUSES['unusual_words']}")
        if not self.tagged:
            need = f"{FEWEST_CELLS * CELL_CM2:.0f} cm²"
            if self.largest_offer >= FEWEST_CELLS:
                need = f"more for this ID in the code {self.code.code.name}"
            found = f"{self.largest_offer * CELL_CM2:.1f} cm²"
            raise TooSmallError(f"the part has {lack} ({found} can be re-hatched; it needs {need}): {REMEDY}")
        stats = self.stats
        stats.objects = [label for label in self.printed if label in self.tagged]
        if missed := [label for label in self.printed if label not in self.tagged]:
            if self.per_object:
                raise TooSmallError(f"{name_objects(missed)} has {lack}: {REMEDY}")
            stats.warnings.append(f"{name_objects(missed)} has {lack}, and is not hatched")
        if stats.cells < SPARE_CELLS:
            stats.warnings.append(
                f"only {stats.cells * CELL_CM2:.0f} cm² is hatched: an image may need all of it"
            )
        return stats


def _layers(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same text and moves, cut where a layer's first bead is laid."""
    waiting: list[Block] = []
    current = -1
    for block in blocks:
        starts = np.flatnonzero(np.diff(block.moves.layer, prepend=current)).tolist()
        for number, span in enumerate(pairwise([0, *starts, len(block.moves)])):
            if waiting and (number or sum(len(part.text) for part in waiting) > MOST_LAYER_BYTES):
                yield _joined(waiting)
                waiting = []
            if span[0] < span[1] or not starts:
                waiting.append(block.part(*span))
        current = block.moves.layer[-1] if len(block.moves) else current
    if waiting:
        yield _joined(waiting)


def _joined(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    source = Source.join([block.source for block in blocks])
    begins = np.cumsum([0, *(len(block.text) for block in blocks[:-1])])
    shift = np.repeat(begins, [len(block.moves) for block in blocks])
    for offsets in (source.line_start, source.code_start, source.code_end, source.line_end):
        offsets += shift
    text, moves = b"".join(block.text for block in blocks), Moves.join([block.moves for block in blocks])
    return replace(blocks[-1], text=text, moves=moves, source=source)
