"""One pass of the width carrier over a file, with its refusals and warnings."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from codec.carriers import Carrier
from codec.catalog import DEFAULT_CODE
from codec.errors import InputError, TooSmallError
from profiles import Printer, Width
from slicer_plugin.carriers.objects import NEEDS_LABELS, name_objects
from slicer_plugin.carriers.width.capacity import Capacity
from slicer_plugin.carriers.width.modulate import Modulation, Modulator
from slicer_plugin.carriers.width.room import Room
from slicer_plugin.carriers.width.skipped import Skipped
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.survey import survey
from slicer_plugin.gcode.writer import MoveWriter
from slicer_plugin.request import TagRequest

_ROOM_USED = 0.97  # the rest is for the tag itself, which does not quite cancel
_SPIRAL_IN_A_VASE = 0.25  # of the outer wall; much of a spiral rounds to level moves
_MOSTLY_OUTER = 3.0  # times the plastic that carries
_MOSTLY_SOLID = 0.6  # of the plastic that carries


class WidthPass:
    """Writes the width carrier block by block, and keeps what the summary and the refusals need."""

    def __init__(
        self, request: TagRequest, width: Width, printer: Printer, widening: float, earlier: Room | None
    ) -> None:
        self.request = request
        self.labels: list[str] = []
        tile_of = cache(
            lambda label: request.tile_for(self.labels[label] if label >= 0 else None, Carrier.WIDTH)
        )
        self.room = Room(width.room * _ROOM_USED, earlier) if width.room else None
        self.modulator = Modulator(
            width, printer, request.walls, request.per_object, tile_of, self.room, widening
        )
        self.plastic_mm3 = self.widening_mm3 = self.left_out_mm3 = 0.0
        self.capacity = Capacity(request.code, request.id_bits, tile_of)
        self.carrying_mm3 = self.solid_mm3 = self.surplus_mm3 = self.outer_mm3 = self.spiral_mm3 = 0.0
        self.printed_labels: set[int] = set()
        self.skipped, self._writer = Skipped(request.walls, request.per_object), MoveWriter()

    def surveyed(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The blocks as `run` needs them."""
        watched = self.room.watch(blocks) if self.room else blocks
        return survey(watched, find_solid=self.modulator.width.solid_flow != 1)

    def run(self, block: Block) -> tuple[bytes, Modulation]:
        self.labels, moves = block.labels, block.moves
        written = self.modulator.modulate(block)
        self.capacity.add(written)
        self.skipped.add(block, written)
        self.carrying_mm3 += written.carrying_mm3
        self.solid_mm3 += float(
            written.segments.volume_mm3 @ is_any(written.segments.feature, Feature.SOLID_INFILL)
        )
        self.surplus_mm3 += written.surplus_mm3
        self.plastic_mm3 += float(moves.volume_mm3 @ moves.printing)
        self.widening_mm3 += written.widening_mm3
        self.left_out_mm3 += written.left_out_mm3
        outer = moves.printing & is_any(moves.feature, Feature.OUTER_WALL)
        self.outer_mm3 += float(moves.volume_mm3 @ outer)
        self.spiral_mm3 += float(moves.volume_mm3 @ (outer & ~moves.ramp & (moves.start[2] != moves.end[2])))
        if self.request.per_object:
            self.printed_labels.update(
                np.unique(moves.label[moves.printing & is_any(moves.feature, *PART)]).tolist()
            )
        return self._writer.replace(block, written.segments, written.origin), written

    def objects(self) -> list[int]:
        if not self.request.per_object:
            return [-1]
        if not (objects := sorted(self.printed_labels - {-1})):
            raise InputError(NEEDS_LABELS)
        return objects

    def _named(self, objects: list[int]) -> str:
        return "the part" if objects == [-1] else name_objects([self.labels[n] for n in objects])

    def _remedies(self, spared_mm3: float) -> list[str]:
        """What would give a part that is too small more cells, or need fewer."""
        applies = {
            "--walls all": spared_mm3 > 0,
            "no --per-object": self.request.per_object,
            f"--code {DEFAULT_CODE}": self.request.code != DEFAULT_CODE,
            "--carrier orientation": Carrier.ORIENTATION not in self.request.carriers,
            "more walls or infill": True,
        }
        return [remedy for remedy, helps in applies.items() if helps]

    def finish(self) -> list[str]:
        """Raises TooSmallError unless every tag can be read back. Gives the warnings."""
        request, objects = self.request, self.objects()
        spared_mm3 = self.outer_mm3 if request.walls == "inner" else 0.0
        if spared_mm3 and self.spiral_mm3 > _SPIRAL_IN_A_VASE * spared_mm3:
            raise TooSmallError("a vase has only an outer wall, which is left alone: tag it with --walls all")
        if small := [n for n in objects if not self.capacity.is_readable(n)]:
            self.skipped.refuse_if_to_blame()
            remedies = ", or ".join(self._remedies(spared_mm3))
            raise TooSmallError(
                f"{self._named(small)} is too small or thin to carry a tag "
                f"({self.capacity.colours(small[0])} distinct cells): try {remedies}"
            )
        scant = [n for n in objects if not self.capacity.is_ample(n) and request.code == DEFAULT_CODE]
        warnings = [f"{self._named(scant)} barely holds the tag: reading may need all of it"] if scant else []
        warnings += self.skipped.warnings()
        if self.room and self.room.incomplete:
            warnings.append(
                "some layers are too large to make room in, so solid regions may hide the tag: "
                "print fewer parts at a time, or use --profile dense"
            )
        if spared_mm3 > _MOSTLY_OUTER * self.carrying_mm3:
            warnings.append("the part is mostly outer wall, so many pieces will hold no tag: try --walls all")
        if (
            spared_mm3
            and not self.room
            and self.modulator.width.solid_flow == 1
            and self.solid_mm3 > _MOSTLY_SOLID * self.carrying_mm3
        ):
            warnings.append(
                "most of the tag is in solid infill, where surplus plastic can hide it: "
                "see 'fragmark plan', or try --walls all or the default profile"
            )
        return warnings
