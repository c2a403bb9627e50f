"""Tags a stream of G-code, in one pass for all but the thinnest parts."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import BinaryIO

from codec.carriers import CARRIER_CHOICES, Carrier
from codec.catalog import id_code
from codec.errors import InputError, UsageError
from profiles import DEFAULT_PROFILE, Printer, Profile, Width, load_profile, printer_for
from slicer_plugin.carriers.width.selection import WALLS
from slicer_plugin.carriers.width.width_pass import WidthPass
from slicer_plugin.gcode.dialect import Dialect, sniff
from slicer_plugin.gcode.features import PART, Feature, is_any
from slicer_plugin.gcode.marker import find_marker, insert_marker, marker_line
from slicer_plugin.gcode.numbering import Renumberer
from slicer_plugin.gcode.reader import Block, read_blocks
from slicer_plugin.gcode.survey import survey
from slicer_plugin.request import TagRequest
from slicer_plugin.totals import Totals

_MAX_SURPLUS, _SURPLUS_AIMED_AT = 0.008, 0.003  # the audit allows 1 %


@dataclass(frozen=True)
class TagStats:
    """Shares and changes are fractions, `carrying_share` of the part's own plastic. `time_s` is as before."""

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


def printer_of(profile: Profile, dialect: Dialect) -> Printer:
    """The profile's own printer, or the one that the file's header points to."""
    return profile.printer or printer_for(dialect.printer, dialect.slicer, dialect.flavour, dialect.firmware)


class Output:
    """Adds the marker and redoes line numbers on the way to the sink."""

    def __init__(self, sink: BinaryIO, dialect: Dialect, settings: dict[str, object]) -> None:
        self._sink = sink
        self._marker: bytes | None = marker_line(settings, dialect.newline)
        self._renumber = Renumberer(dialect) if dialect.numbered else None

    def write(self, text: bytes) -> None:
        if self._marker and (marked := insert_marker(text, self._marker)):
            text, self._marker = marked, None
        self._sink.write(self._renumber(text) if self._renumber else text)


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


def _counted(blocks: Iterable[Block], totals: Totals) -> Iterator[Block]:
    for block in blocks:
        totals.add(block.moves, block.stated)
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
    """Writes the tagged G-code of a seekable `source` to `sink`, which must be thrown away if this raises."""
    if request.carrier not in CARRIER_CHOICES or request.walls not in WALLS:
        raise UsageError(
            f"the carrier must be one of {', '.join(CARRIER_CHOICES)}, and walls one of {', '.join(WALLS)}"
        )
    if find_marker(source) is not None:
        raise InputError("the file is tagged already: tag the slicer's own output")
    request = replace(request, tile_for=cache(request.tile_for))
    profile = request.profile or load_profile()
    start = sink.tell() if sink.seekable() else None
    stats, surplus = _tag_once(source, sink, request, profile)
    if abs(surplus) > _MAX_SURPLUS and start is not None:
        # In a plate of a few layers the tone finds no opposite half to cancel it, so it has to be weaker.
        sink.seek(start)
        sink.truncate()
        width = replace(profile.width, tone=profile.width.tone * _SURPLUS_AIMED_AT / abs(surplus))
        stats, _ = _tag_once(source, sink, request, replace(profile, width=width))
    return stats


def _tag_once(
    source: BinaryIO, sink: BinaryIO, request: TagRequest, profile: Profile
) -> tuple[TagStats, float]:
    """Also gives the share of plastic that the width carrier added without being asked to."""
    dialect = sniff(source)
    printer = printer_of(profile, dialect)
    name = printer.name if profile.name == DEFAULT_PROFILE else profile.name
    settings: dict[str, object] = {"carrier": request.carrier, "code": request.code, "walls": request.walls}
    by_width, by_hatch = Carrier.WIDTH in request.carriers, Carrier.ORIENTATION in request.carriers
    if by_width and profile.width.solid_flow != 1:
        settings["solid_flow"] = profile.width.solid_flow
    output = Output(sink, dialect, settings)

    width = WidthPass(request, profile, printer) if by_width else None
    before, after, part_mm3, result = Totals(printer), Totals(printer), 0.0, _Result()
    first_stage = _stage(request, "hatching" if by_hatch else "tagging")
    blocks = _counted(read_blocks(source, dialect, first_stage), before)
    if by_hatch:
        blocks = _rehatched(blocks, request, profile, dialect, result)
    for block in survey(blocks, find_solid=profile.width.solid_flow != 1) if width else blocks:
        text, tagged = width.run(block) if width else (block.text, block.moves)
        output.write(text)
        after.add(tagged, block.stated)
        of_part = tagged.printing & is_any(tagged.feature, *PART, Feature.OTHER)
        part_mm3 += float(tagged.volume_mm3 @ of_part)
    if width:
        result.add([width.labels[n] for n in width.objects() if n >= 0], width.carrying_mm3, width.finish())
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
    )
    return stats, width.surplus_mm3 / before.plastic_mm3 if width else 0.0
