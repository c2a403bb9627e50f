"""Writes the coupon's bands into the G-code of its block, with the tagger's own width carrier."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np

from codec.cells import CELL_HEIGHT_MM
from codec.errors import InputError
from fragmark.coupon.design import Design, coupon_code
from fragmark.store.keys import PUBLIC
from profiles import Profile
from slicer_plugin.carriers.width.modulate import Modulator
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.claims import claims_kept
from slicer_plugin.gcode.dialect import Dialect, sniff
from slicer_plugin.gcode.features import PART, is_any
from slicer_plugin.gcode.marker import find_marker
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.gcode.survey import survey
from slicer_plugin.gcode.writer import MoveWriter
from slicer_plugin.tagger import Output, printer_of
from slicer_plugin.totals import Totals

SIDE_SLACK_MM = 1.5
HEIGHT_SLACK_MM = 0.35
LEAST_FILL = 0.9


def write_bands(design: Design, source: BinaryIO, sink: BinaryIO, profile: Profile) -> Totals:
    """`profile` gives the printer's limits only. Throw `sink` away if this raises."""
    if find_marker(source) is not None:
        raise InputError("the file is tagged already: export the block again with Fragmark switched off")
    dialect = sniff(source)
    _check_shape(design, source, dialect)
    printer = printer_of(profile, dialect)
    tile = coupon_code().tile(design.tag_id, PUBLIC.secret)
    even = replace(profile.width, sparse_boost=1)  # slicers call 100 % infill sparse too
    widths = [replace(even, chip=b.chip, tone=b.tone, solid_flow=b.solid_flow) for b in design.bands]
    walls = "inner" if design.solid else "all"
    carriers = [Modulator(width, printer, walls, False, lambda label: tile) for width in widths]
    settings = {"carrier": "width", "code": coupon_code().code.name, "coupon": design.tag_id[-1]}
    totals, writer = Totals(printer), MoveWriter()
    with claims_kept(source, sink, []) as draft:
        output = Output(draft, dialect, settings)
        for block in survey(read_blocks(source, dialect), find_solid=True):
            output.write(_banded(design, block, carriers, writer))
            totals.add(block.moves, block.stated)
    return totals


def _banded(design: Design, block: Block, carriers: list[Modulator], writer: MoveWriter) -> bytes:
    plane = (block.moves.layer_z_mm - block.moves.layer_height_mm / 2) // CELL_HEIGHT_MM
    segments, origins = [], []
    for band, carrier in enumerate(carriers):
        written = carrier.modulate(block)
        own = np.isin(plane[written.origin], design.planes_of(band))
        segments.append(written.segments.take(own))
        origins.append(written.origin[own])
    origin = np.concatenate(origins)
    order = np.argsort(origin, kind="stable")
    return writer.replace(block, Moves.join(segments).take(order), origin[order])


def _check_shape(design: Design, source: BinaryIO, dialect: Dialect) -> None:
    """The scan is measured by place, so the block must be the coupon's. Rewinds the stream."""
    low, high, plastic_mm3 = np.full(3, np.inf), np.full(3, -np.inf), 0.0
    for block in read_blocks(source, dialect):
        moves = block.moves
        part = moves.printing & is_any(moves.feature, *PART)
        plastic_mm3 += float(moves.volume_mm3 @ part)
        points = moves.end[:, part & ~moves.first_layer]  # an unnamed skirt or brim is in the first layer
        low = np.minimum(low, points.min(axis=1, initial=np.inf))
        high = np.maximum(high, points.max(axis=1, initial=-np.inf))
    source.seek(0)
    sides_fit = (np.abs(high[:2] - low[:2] - design.sides_mm) <= SIDE_SLACK_MM).all()
    if not sides_fit or abs(high[2] - design.size_mm[2]) > HEIGHT_SLACK_MM:
        raise InputError(
            f"this is not the coupon's block: write it with '{design.command} -o coupon.stl', "
            "and slice it alone, unturned, unscaled and without a raft"
        )
    if design.solid and plastic_mm3 < LEAST_FILL * design.volume_mm3:
        raise InputError("the block is not solid: slice it with 100 % infill")
