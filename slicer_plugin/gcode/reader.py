"""Reads a G-code file, and gives its moves as arrays, a bounded block at a time."""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from codec.errors import InputError
from slicer_plugin.gcode.block import Block, Doubt
from slicer_plugin.gcode.dialect import Dialect, sniff
from slicer_plugin.gcode.machine import Machine
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.text import read_chunks

MAX_BLOCK_PATH_MM = 60_000.0
"""Work on a block grows with its path, not its text, so a chunk of long moves is handed out in parts."""

_MANY_MOVES = 10
_NOTABLE = 0.1  # of the beads


def read_blocks(
    stream: BinaryIO, dialect: Dialect | None = None, progress: Callable[[float], None] | None = None
) -> Iterator[Block]:
    """A seekable stream from its start. `progress` is told the share read.

    Raises InputError for a file that is not G-code, prints nothing or breaks a limit.
    """
    machine = Machine(dialect or sniff(stream))
    size, beads, odd_moves = stream.seek(0, io.SEEK_END), 0, Counter[bool]()
    stream.seek(0)
    for text in read_chunks(stream):
        if progress:
            progress(stream.tell() / size)
        block = machine.run(text)
        beads += int(np.count_nonzero(block.moves.printing))
        is_odd = (block.source.doubt == np.uint8(Doubt.WORDS)) & ~block.moves.printing
        odd_moves.update(block.source.has_e[is_odd].tolist())
        path_mm = np.cumsum(block.moves.length_mm * block.moves.printing)
        if path_mm.size and path_mm[-1] > MAX_BLOCK_PATH_MM:
            cuts = np.flatnonzero(np.diff(path_mm // MAX_BLOCK_PATH_MM)) + 1
            yield from (block.part(*span) for span in pairwise([0, *cuts.tolist(), path_mm.size]))
        else:
            yield block
    _refuse_if_unread(machine, beads, odd_moves)


def _refuse_if_unread(machine: Machine, beads: int, odd_moves: Counter[bool]) -> None:
    """`odd_moves` counts those that print nothing and have unusual words, by whether they have an E."""
    unread, cause = machine.state.unread_beads, ""
    if unread.total() >= max(_MANY_MOVES, _NOTABLE * beads):
        cause = f"much of the file is printed by {unread.most_common(1)[0][0]}. Fragmark reads only G0 to G3"
    elif beads < _MANY_MOVES and odd_moves.total() >= _MANY_MOVES * max(beads, 1):  # a purge line is no print
        cause = (
            "the file's moves use other axes than X and Y, so they are not places in the part"
            if odd_moves[True] > odd_moves[False]
            else "the file's moves have no E: they drive the extruder by another word, such as the A of "
            "Mach3 and Machinekit. Fragmark reads only E"
        )
    elif not beads and machine.state.switches_extruder:
        cause = (
            "the file's moves have no E: it switches the extruder on and off with M101 and M103, so a bead's "
            "width cannot be set"
        )
    if cause:
        raise InputError(f"{cause}: slice with another G-code flavour")
    if not beads:
        problem = "has no moves that print, with X or Y and a rising E" if machine.lines_read else "is empty"
        raise InputError(f"the file {problem}: give the G-code that the slicer wrote")


def read_toolpath(stream: BinaryIO) -> Moves:
    """All moves of a seekable stream."""
    return Moves.join([block.moves for block in read_blocks(stream)])
