"""Tags a stream of G-code, in one pass unless the filament needs correcting."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, cycle, repeat
from typing import BinaryIO

from codec.carriers import CARRIER_CHOICES, WALLS, Carrier
from codec.catalog import id_code
from codec.errors import InputError, UsageError
from profiles import DEFAULT_PROFILE, Printer, Profile, Width, load_profile, printer_for
from profiles.schema import MAX_ROOM
from slicer_plugin.carriers.width.room import Room
from slicer_plugin.carriers.width.width_pass import WidthPass
from slicer_plugin.gcode.block import Block
from slicer_plugin.gcode.claims import claims_kept
from slicer_plugin.gcode.dialect import Dialect, sniff
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.frame import upright
from slicer_plugin.gcode.marker import MARKER, find_marker, insert_marker, marker_line
from slicer_plugin.gcode.numbering import Renumberer
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.gcode.survey import survey
from slicer_plugin.request import TagRequest
from slicer_plugin.totals import Totals

_MAX_SURPLUS, _SURPLUS_AIMED_AT = 0.008, 0.003  # the audit allows 1 %
_SPARE = 2e-4  # of the plastic: a correction overshoots by this, to allow for rounding
_MOST_PASSES = 4
_LEAST_WIDENING = 0.5
_ALL_TIMED, _SAMPLE = 12, (0, 0, 5, 0, 0)  # blocks of about 0.5 MB


@dataclass(frozen=True)
class TagStats:
    """Shares and changes are fractions, `carrying_share` of the part's own plastic.

    time_s : the estimate for the untagged file
    width : the strengths that were written, or None without the width carrier
    left_out : the share of the filament that was left out on purpose
    eligible_mm3, skipped_mm3 : the plastic that should carry the width carrier, and what does not, by cause
    """

    profile: str
    printer: str
    slicer: str
    objects: tuple[str, ...]
    carrying_share: float
    filament_change: float
    time_change: float
    time_s: float
    warnings: tuple[str, ...]
    width: Width | None
    left_out: float
    eligible_mm3: float
    skipped_mm3: dict[str, float]


def printer_of(profile: Profile, dialect: Dialect) -> Printer:
    """The profile's own printer, or the one that the file's header points to."""
    return profile.printer or printer_for(dialect.printer, dialect.slicer, dialect.flavour, dialect.firmware)


class Output:
    """Adds the marker and redoes line numbers on the way to the sink."""

    def __init__(self, sink: BinaryIO, dialect: Dialect, settings: dict[str, object]) -> None:
        self._sink = sink
        self._marker: bytes | None = marker_line(settings)
        self._amount_at: int | None = None
        self._renumber = Renumberer(dialect) if dialect.numbered else None

    def write(self, text: bytes) -> None:
        if self._marker and (marked := insert_marker(text, self._marker)):
            text, self._marker = marked, None
        text = self._renumber(text) if self._renumber else text
        if self._amount_at is None and not self._marker:
            self._amount_at = self._sink.tell() + text.find(b"left_out=", text.find(MARKER))
        self._sink.write(text)

    def state_left_out(self, share: float) -> None:
        """Fills in the marker's `left_out`, which is known only at the end."""
        assert self._amount_at is not None
        end = self._sink.tell()
        self._sink.seek(self._amount_at)
        self._sink.write(b"left_out=%.4f" % share)
        self._sink.seek(end)


@dataclass
class _Result:
    """What the carriers did, together."""

    objects: tuple[str, ...] = ()
    carrying_mm3: float = 0.0
    warnings: tuple[str, ...] = ()

    def add(self, objects: list[str], carrying_mm3: float, warnings: list[str]) -> None:
        self.objects = tuple(objects)
        self.carrying_mm3 += carrying_mm3
        self.warnings += tuple(warnings)


def _time_weights(sampled: bool) -> Iterator[int]:
    """How often each block counts in the time estimate, which for a long file rests on a sample."""
    return chain([1] * _ALL_TIMED, cycle(_SAMPLE)) if sampled else repeat(1)


def _counted(blocks: Iterable[Block], totals: Totals, weights: Iterator[int]) -> Iterator[Block]:
    for block, weight in zip(blocks, weights, strict=False):
        totals.add(block.moves, block.stated, weight)
        yield block


def _rehatched(
    blocks: Iterable[Block], request: TagRequest, profile: Profile, dialect: Dialect, result: _Result
) -> Iterator[Block]:
    """The blocks of the file with the orientation carrier written, read back from a temporary copy."""
    # Imported here, so that tagging by width alone starts without shapely and scipy.
    from tempfile import TemporaryFile

    from slicer_plugin.carriers.orientation.rehatch import rehatch

    code, faces = id_code(request.code, Carrier.ORIENTATION, request.id_bits), profile.orientation_faces
    with TemporaryFile() as copy:
        surveyed = survey(blocks, find_solid="inner" in faces)
        stats = rehatch(
            surveyed,
            copy,
            lambda label: request.tile_for(label, Carrier.ORIENTATION),
            code,
            request.per_object,
            faces,
        )
        result.add(stats.objects if request.per_object else [], stats.volume_mm3, stats.warnings)
        copy.seek(0)
        yield from read_blocks(copy, dialect, _stage(request, "tagging"))


def _stage(request: TagRequest, name: str) -> Callable[[float], None] | None:
    return partial(request.progress, name) if request.progress else None


def tag_stream(source: BinaryIO, sink: BinaryIO, request: TagRequest) -> TagStats:
    """Writes the tagged G-code of `source` to `sink`, both seekable. Throw `sink` away if this raises."""
    if request.carrier not in CARRIER_CHOICES or request.walls not in WALLS:
        raise UsageError(
            f"the carrier must be one of {', '.join(CARRIER_CHOICES)}, and walls one of {', '.join(WALLS)}"
        )
    if find_marker(source) is not None:
        raise InputError("the file is tagged already: tag the slicer's own output")
    warnings: list[str] = []
    with claims_kept(source, sink, warnings) as draft:
        stats = _tag_in_passes(source, draft, replace(request, tile_for=cache(request.tile_for)))
    return replace(stats, warnings=(*warnings, *stats.warnings))


def _tag_in_passes(source: BinaryIO, sink: BinaryIO, request: TagRequest) -> TagStats:
    profile = request.profile or load_profile()
    start, widening, room = sink.tell(), 1.0, None
    for number in range(_MOST_PASSES):
        sink.seek(start)
        sink.truncate()
        stats, written = _tag_once(source, sink, request, profile, widening, room)
        if not written or not (correction := _correction(written, stats, number == 0)):
            break
        profile, widening, room = replace(profile, width=correction[0]), correction[1], written.room
    return stats


def _correction(written: WidthPass, stats: TagStats, tone_is_whole: bool) -> tuple[Width, float] | None:
    """The strengths and the widening for another pass, if this one changed the filament more than it may."""
    width, widening = written.modulator.width, written.modulator.widening
    surplus = written.surplus_mm3 / written.plastic_mm3
    if abs(surplus) > _MAX_SURPLUS and tone_is_whole:
        # In a plate of a few layers the tone finds no opposite half to cancel it, so it has to be weaker.
        return replace(width, tone=width.tone * _SURPLUS_AIMED_AT / abs(surplus)), widening
    if width.room and stats.filament_change > 0:
        added = written.widening_mm3 / written.plastic_mm3
        return width, widening * max(1 - (stats.filament_change + _SPARE) / added, _LEAST_WIDENING)
    if written.room and written.room.overspent:
        return width, widening
    if width.room and width.solid_flow == 1 and (excess := -stats.filament_change - MAX_ROOM) > 0:
        return replace(width, room=width.room * (1 - (excess + _SPARE) / stats.left_out)), widening
    return None


def _tag_once(
    source: BinaryIO,
    sink: BinaryIO,
    request: TagRequest,
    profile: Profile,
    widening: float,
    room: Room | None,
) -> tuple[TagStats, WidthPass | None]:
    dialect = sniff(source)
    printer = printer_of(profile, dialect)
    name = printer.name if profile.name == DEFAULT_PROFILE else profile.name
    settings: dict[str, object] = {"carrier": request.carrier, "code": request.code, "walls": request.walls}
    by_width, by_hatch = Carrier.WIDTH in request.carriers, Carrier.ORIENTATION in request.carriers
    if by_width and profile.width.solid_flow != 1:
        settings["solid_flow"] = profile.width.solid_flow
    if leaves_out := by_width and bool(profile.width.room or profile.width.solid_flow != 1):
        settings["left_out"] = f"{0:.4f}"
    output = Output(sink, dialect, settings)

    width = WidthPass(request, profile.width, printer, widening, room) if by_width else None
    before, after, part_mm3, result = Totals(printer), Totals(printer), 0.0, _Result()
    first_stage = _stage(request, "hatching" if by_hatch else "tagging")
    blocks = _counted(upright(read_blocks(source, dialect, first_stage)), before, _time_weights(not by_hatch))
    if by_hatch:
        blocks = _rehatched(blocks, request, profile, dialect, result)
    weights = _time_weights(not by_hatch)
    for block, weight in zip(width.surveyed(blocks) if width else blocks, weights, strict=False):
        text, written = width.run(block) if width else (block.text, None)
        output.write(text)
        moves = written.tagged if written and weight else block.moves
        after.add(moves, block.stated, weight)
        change_mm3 = written.surplus_mm3 - written.left_out_mm3 if written and not weight else 0.0
        of_part = moves.printing & is_any(moves.feature, *PART, Feature.OTHER)
        part_mm3 += float(moves.volume_mm3 @ of_part) + change_mm3
        after.plastic_mm3 += change_mm3
    if width:
        result.add([width.labels[n] for n in width.objects() if n >= 0], width.carrying_mm3, width.finish())
    left_out = width.left_out_mm3 / before.plastic_mm3 if width else 0.0
    if leaves_out:
        output.state_left_out(left_out)
    stats = TagStats(
        profile=name,
        printer=dialect.printer,
        slicer=dialect.slicer,
        objects=result.objects,
        carrying_share=float(result.carrying_mm3 / part_mm3),
        filament_change=after.plastic_mm3 / before.plastic_mm3 - 1,
        time_change=after.time_s / before.time_s - 1,
        time_s=before.time_s,
        warnings=result.warnings,
        width=profile.width if by_width else None,
        left_out=left_out,
        eligible_mm3=width.skipped.eligible_mm3 if width else 0.0,
        skipped_mm3=width.skipped.mm3 if width else {},
    )
    return stats, width
