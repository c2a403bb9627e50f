"""Writes the coupon's bands into the G-code of its block, with the tagger's own width carrier."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np

from codec.cells import CELL_HEIGHT_MM
from codec.errors import InputError
from fragmark.coupon import design
from fragmark.store.keys import PUBLIC
from profiles import Profile
from slicer_plugin.carriers.width.modulate import Modulator
from slicer_plugin.gcode.claims import claims_kept
from slicer_plugin.gcode.dialect import Dialect, sniff
from slicer_plugin.gcode.features import PART, is_any
from slicer_plugin.gcode.marker import find_marker
from slicer_plugin.gcode.moves import Moves
from slicer_plugin.gcode.reader import Block, read_blocks
from slicer_plugin.gcode.survey import survey
from slicer_plugin.gcode.writer import MoveWriter
from slicer_plugin.tagger import Output, printer_of
from slicer_plugin.totals import Totals

SIDE_SLACK_MM = 1.5
HEIGHT_SLACK_MM = 0.35
LEAST_FILL = 0.9


def write_bands(source: BinaryIO, sink: BinaryIO, profile: Profile) -> Totals:
    """`profile` gives the printer's limits only. Throw `sink` away if this raises."""
    if find_marker(source) is not None:
        raise InputError("the file is tagged already: export the block again with Fragmark switched off")
    dialect = sniff(source)
    _check_shape(source, dialect)
    printer = printer_of(profile, dialect)
    tile = design.coupon_code().tile(design.COUPON_ID, PUBLIC.secret)
    widths = [replace(profile.width, chip=b.chip, tone=b.tone, solid_flow=b.solid_flow) for b in design.BANDS]
    carriers = [Modulator(width, printer, "inner", False, lambda label: tile) for width in widths]
    settings = {"carrier": "width", "code": design.coupon_code().code.name, "coupon": 1}
    totals, writer = Totals(printer), MoveWriter()
    with claims_kept(source, sink, []) as draft:
        output = Output(draft, dialect, settings)
        for block in survey(read_blocks(source, dialect), find_solid=True):
            output.write(_banded(block, carriers, writer))
            totals.add(block.moves, block.stated)
    return totals


def _banded(block: Block, carriers: list[Modulator], writer: MoveWriter) -> bytes:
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


def _check_shape(source: BinaryIO, dialect: Dialect) -> None:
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
    sides_fit = (np.abs(high[:2] - low[:2] - design.SIDE_MM) <= SIDE_SLACK_MM).all()
    if not sides_fit or abs(high[2] - design.HEIGHT_MM) > HEIGHT_SLACK_MM:
        raise InputError(
            "this is not the coupon's block: write it with 'fragmark coupon -o coupon.stl', "
            "and slice it alone, unturned, unscaled and without a raft"
        )
    if plastic_mm3 < LEAST_FILL * design.VOLUME_MM3:
        raise InputError("the block is not solid: slice it with 100 % infill")
