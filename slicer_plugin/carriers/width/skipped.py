"""Counts the plastic that should carry the tag and does not, by cause."""

from collections import Counter

import numpy as np

from codec.cells import CELL_HEIGHT_MM
from codec.errors import InputError
from slicer_plugin.carriers.width.modulate import Modulation
from slicer_plugin.carriers.width.selection import eligible, obstacles
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.features import Feature

CAUSES = {
    "unknown_feature": "its paths have no feature name that Fragmark knows, and may show",
    "unusual_words": "its moves have other words than X, Y, Z, E, F, I, J and R, as for a mixing extruder, "
    "a further axis or stray checksums. Take them out, or set the mix with M163 to M165",
    "unknown_e_mode": "it is unclear whether E is relative. Put M82 or M83 after each G90 and G91",
    "unknown_start": "it follows a command that may move the head{command}. Put that before the travels",
    "sloped": "its moves climb or fall, as in scarf seams and non-planar layers",
    "thick_layers": f"its layers are too thick for cells of {CELL_HEIGHT_MM} mm. Slice with layers of "
    f"{CELL_HEIGHT_MM / 2} mm or less",
    "no_feed_rate": "its moves have no feed rate, or one under 0.5 mm/s",
    "tiny_moves": "its moves are too short to scale. Slice with a coarser resolution",
    "huge_beads": "its beads are over 4 mm² in cross-section. Check the filament's diameter",
    "command_in_bead": "a command that may use the absolute E position{command} comes in the middle of its "
    "beads. Slice with relative E",
    "no_object": "it belongs to no labelled object. Tag without --per-object",
    "cross_section_limit": "wider beads would pass the printer's limit. Raise its max_cross_section",
    "mid_cell_layers": "its layers lie across the middle of a cell, where the tag changes sign. For a "
    "stronger tag, make the first layer's height plus any Z offset a multiple of a layer height that divides "
    f"{CELL_HEIGHT_MM / 2} mm",
}
"""Each with its reason and, where there is one, its remedy."""

_HARMLESS_MID_CELL = 1 / 3
"""Up to this share, layers across a cell's middle are counted but are no fault: its others carry the bit.

Cura's defaults do that to one layer in four, which in simulated scans costs about a tenth of the bits.
"""

_MOST_OF_A_CELL = 0.6  # in a thicker layer, it is the thickness that makes the tag's two signs cancel
_NOTABLE = 0.1
_DECISIVE = 0.5
_ROOM_FOR_A_TAG_MM3 = 100.0  # with less, the part is too small whatever else is wrong


class Skipped:
    """`eligible_mm3` is the plastic, as sliced, that should carry the tag, and `mm3` what does not."""

    def __init__(self, walls: str, per_object: bool) -> None:
        self._walls, self._per_object = walls, per_object
        self._unfamiliar: Counter[str] = Counter()
        self.eligible_mm3 = 0.0
        self.mm3: dict[str, float] = {}

    def add(self, block: Block, written: Modulation) -> None:
        moves, self._unfamiliar = block.moves, block.unfamiliar
        unnamed = moves.printing & (moves.feature == np.uint8(Feature.OTHER)) & ~moves.first_layer
        left = eligible(block, self._walls) | unnamed
        taken, varied = np.zeros((2, len(moves)), dtype=bool)
        taken[written.taken] = varied[written.varied] = True
        self.eligible_mm3 += float(moves.volume_mm3 @ left)
        left &= ~varied
        causes = {
            "unknown_feature": unnamed,
            **obstacles(block),
            "no_object": (moves.label < 0) & self._per_object,
            "cross_section_limit": ~taken,
            "mid_cell_layers": taken,
        }
        causes["thick_layers"] |= taken & (moves.layer_height_mm > _MOST_OF_A_CELL * CELL_HEIGHT_MM)
        for cause, applies in causes.items():
            if (lost := left & applies).any():
                self.mm3[cause] = self.mm3.get(cause, 0.0) + float(moves.volume_mm3 @ lost)
                left &= ~applies

    def _faults(self) -> list[tuple[str, float]]:
        """The causes with their shares, largest first."""
        shares = [(cause, mm3 / self.eligible_mm3) for cause, mm3 in Counter(self.mm3).most_common()]
        return [each for each in shares if each[0] != "mid_cell_layers" or each[1] > _HARMLESS_MID_CELL]

    def _describe(self, cause: str, share: float) -> str:
        commonest = [f" (most often {name})" for name, _ in self._unfamiliar.most_common(1)]
        reason = CAUSES[cause].format(command="".join(commonest))
        return f"{100 * share:.0f} % of the plastic that should carry the tag does not ({cause}): {reason}"

    def warnings(self) -> list[str]:
        """One for each notable cause, or one for several small ones that are notable together."""
        faults = self._faults()
        if notable := [self._describe(cause, share) for cause, share in faults if share > _NOTABLE]:
            return notable
        if (total := sum(share for _, share in faults)) > 2 * _NOTABLE:
            causes = ", ".join(f"{cause} {100 * share:.0f} %" for cause, share in faults)
            return [f"{100 * total:.0f} % of the plastic that should carry the tag does not ({causes})"]
        return []

    def refuse_if_to_blame(self) -> None:
        """For a part whose tag cannot be read back: raises InputError if its size is not the cause."""
        faults = self._faults()
        share = sum(share for _, share in faults)
        if share > _DECISIVE and share * self.eligible_mm3 > _ROOM_FOR_A_TAG_MM3:
            raise InputError(f"the file cannot be tagged, because {self._describe(*faults[0])}")
