"""Tagging one file: unpack it, tag each plate, pack it, record the IDs, and only then release it."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from codec.carriers import CARRIER_CHOICES, Carrier
from codec.catalog import id_code
from codec.errors import AlreadyTaggedError, InputError, TooSmallError
from codec.progress import Progress
from codec.tile import Tile
from fragmark.api.arguments import AnyId, AnyPath, as_path, public
from fragmark.api.recipe import Recipe, make_recipe
from fragmark.store import registry
from fragmark.store.atomic import atomic_write
from fragmark.store.entry import TIME_FORMAT
from fragmark.store.hashing import stream_sha256
from fragmark.store.kinds import Kind
from fragmark.version import __version__
from slicer_plugin.gcode.containers import Container, Plate, open_plates
from slicer_plugin.gcode.containers.limits import chunks
from slicer_plugin.gcode.marker import find_marker
from slicer_plugin.tagger import TagRequest, TagStats, tag_stream


class Placement(NamedTuple):
    """Where an ID went. `object` is the slicer's label, or None for the whole plate."""

    id: str
    plate: int
    object: str | None


@dataclass(frozen=True)
class TagResult:
    """What `tag` did. Shares and changes are fractions: 0.012 is 1.2 %.

    `id` is the first of `ids`, in lower-case hex. It is None only when `too_small="pass"` let a file through.
    `left_out` is the part of `filament_change` that was left out on purpose, to make room in full layers.
    `eligible_mm3` of plastic should carry the tag by width; `skipped_mm3` is what does not, by cause.
    """

    id: str | None
    ids: tuple[Placement, ...]
    output: Path
    carrier: str
    code: str
    profile: str | None
    key: Mapping[str, Any]
    carrying_share: float
    filament_change: float
    time_change: float
    registered: bool
    warnings: tuple[str, ...]
    left_out: float = 0.0
    eligible_mm3: float = 0.0
    skipped_mm3: Mapping[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark tag --json` prints."""
        return asdict(self) | {"ids": [each._asdict() for each in self.ids], "output": str(self.output)}


@public
def tag(
    source: AnyPath,
    output: AnyPath | None = None,
    *,
    tag_id: "AnyId | None" = None,
    key_file: AnyPath | None = None,
    profile: AnyPath | None = None,
    carrier: str | None = None,
    code: str | None = None,
    walls: str | None = None,
    id_bits: int | None = None,
    per_object: bool | None = None,
    too_small: str | None = None,
    register: bool | None = None,
    printer: str | None = None,
    fields: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> TagResult:
    """Writes an ID into a G-code file: in place without `output`, and a new random ID without `tag_id`.

    carrier : "width", "orientation" or "both"
    walls : "inner"; or "all" to vary the outer wall too, or "faint" to do so at a third of the strength
    profile : a shipped profile's name or a TOML file; by default the file's header chooses one
    id_bits : 64 or 128, for a random ID
    per_object : give each labelled object its own ID
    too_small : "stop" raises TooSmallError for a part that cannot carry a tag; "pass" warns, and writes
        what the part can carry: one carrier of two, one ID for all objects, or nothing
    register, printer, fields : whether to record the ID in the registry, and what to record beside it

    A keyword that is None takes its value from the settings file.
    Raises UsageError, InputError, AlreadyTaggedError, TooSmallError, or OSError if the output
    cannot be written. After any error, both files are as they were.
    """
    recipe = make_recipe(
        tag_id,
        printer,
        fields,
        key_file=key_file,
        profile=profile,
        carrier=carrier,
        code=code,
        walls=walls,
        id_bits=id_bits,
        per_object=per_object,
        too_small=too_small,
        register=register,
    )
    target = None if output is None else as_path(output, "output")
    return tag_file(as_path(source, "source"), target, recipe, progress)[0]


def tag_file(
    source: Path,
    output: Path | None,
    recipe: Recipe,
    progress: Progress | None = None,
    known_as: str | None = None,
    before_release: Callable[[], None] | None = None,
    output_known_as: str | None = None,
) -> tuple[TagResult, list[registry.Entry]]:
    """As `tag`, and gives the registry's entries too. `known_as` is the real name of a temporary file.

    before_release : may raise once the output is made, to keep it from being recorded and released
    output_known_as : the name under which the output is handed on, if that is not `known_as`
    """
    target = output or source
    with ExitStack() as reading:
        container = reading.enter_context(open_plates(source))
        tagger = _PlateTagger(container, recipe, known_as or os.fspath(source), progress)
        if not (known_as or output is None):
            container.fit_to_name(target.name)
        in_place = target.exists() and target.samefile(source)
        with atomic_write(target, None if in_place else Kind.GCODE) as out:
            container.rewrite(tagger.tag_plate, out)
            common = {
                "source": known_as or os.path.abspath(source),
                "output": output_known_as or known_as or os.path.abspath(target),
                "source_sha256": stream_sha256(container.file),
                "output_sha256": stream_sha256(out),
            }
            reading.close()  # Windows cannot replace an open file
            if before_release:
                before_release()
            entries = tagger.entries(common)
            if entries and recipe.settings.register:
                entries = _record(entries, recipe, container.warnings)
    return tagger.result(target), entries


def _record(entries: list[registry.Entry], recipe: Recipe, warnings: list[str]) -> list[registry.Entry]:
    """Gives the entries that are on record: those of a killed batch, if it got as far with this very file."""
    first = entries[0]
    if recipe.id_for:
        same = [
            each for each in registry.search(output_sha256=first.output_sha256) if each.output == first.output
        ]
        if [replace(each, time=first.time) for each in same] == entries:
            return same
    if recipe.tag_id and (earlier := list(registry.search(tag_id=first.id))):
        warnings.append(f"this ID was used before, for {earlier[-1].output}")
    registry.record(entries)
    return entries


def _start_over(plate: Plate, sink: BinaryIO) -> None:
    plate.stream.seek(0)
    sink.seek(0)
    sink.truncate()


def _pass_on(plate: Plate, sink: BinaryIO, warning: str) -> tuple[str, ...]:
    """Writes a plate unchanged. Gives the warnings."""
    sink.writelines(chunks(plate.stream))
    return (warning,)


class _PlateTagger:
    """Tags the plates of one file, hands out their IDs, and gathers what was done."""

    def __init__(self, container: Container, recipe: Recipe, name: str, progress: Progress | None) -> None:
        self.container, self.recipe, self.name, self.progress = container, recipe, name, progress
        self.placements: list[Placement] = []
        self.stats: dict[int, TagStats] = {}
        self.carriers: dict[int, str] = {}
        self.marked = {plate.number for plate in container.plates if find_marker(plate.stream) is not None}
        if len(self.marked) == len(container.plates):
            raise AlreadyTaggedError(
                f"{name} has a tag already, and a second would spoil both: "
                "'fragmark verify' shows its ID; for a new ID, start from the untagged file"
            )

    def tag_plate(self, plate: Plate, sink: BinaryIO) -> None:
        which = f"plate {plate.number}: " if len(self.container.plates) > 1 else ""
        try:
            if plate.number in self.marked:
                notes = _pass_on(plate, sink, "it has a tag already, and keeps it")
            else:
                notes = self._tag_or_pass(plate, sink)
        except (InputError, TooSmallError) as error:
            raise type(error)(f"{self.name}: {which}{error}") from None
        self.container.warnings += [which + note for note in notes]

    def _tag_or_pass(self, plate: Plate, sink: BinaryIO) -> tuple[str, ...]:
        """Gives the warnings. With too_small="pass", a plate carries as much as it can of what was asked."""
        settings = self.recipe.settings
        carriers = dict.fromkeys(
            [settings.carrier, *(each.value for each in CARRIER_CHOICES[settings.carrier])]
        )
        causes: dict[tuple[str, bool], str] = {}
        for carrier, per_object in product(carriers, dict.fromkeys([settings.per_object, False])):
            try:
                notes = self._write_tag(plate, sink, carrier, per_object)
            except TooSmallError as error:
                if settings.too_small == "stop":
                    raise
                causes[carrier, per_object] = str(error)
                _start_over(plate, sink)
                continue
            if per_object != settings.per_object:
                notes = (f"no ID for each object, because {causes[carrier, True]}", *notes)
            if carrier != settings.carrier:
                notes = (f"tagged by {carrier} alone, because {causes[settings.carrier, False]}", *notes)
            return notes
        reasons = dict.fromkeys(causes[carrier, False] for carrier in carriers)
        return _pass_on(plate, sink, f"NOT TAGGED: {'; '.join(reasons)}")

    def _write_tag(self, plate: Plate, sink: BinaryIO, carrier: str, per_object: bool) -> tuple[str, ...]:
        settings = self.recipe.settings
        ids: dict[str | None, bytes] = {}

        def tile_for(label: str | None, of: Carrier) -> Tile:
            if label not in ids:
                ids[label] = self._new_id(plate.number, label, len(self.placements) + len(ids))
            return id_code(settings.code, of, settings.id_bits).tile(ids[label], self.recipe.key.secret)

        request = TagRequest(
            tile_for=tile_for,
            code=settings.code,
            id_bits=settings.id_bits,
            profile=self.recipe.profile,
            carrier=carrier,
            walls=settings.walls,
            per_object=per_object,
            progress=self.progress,
        )
        self.stats[plate.number] = tag_stream(plate.stream, sink, request)
        self.carriers[plate.number] = carrier
        self.placements += [Placement(each.hex(), plate.number, label) for label, each in ids.items()]
        return self.stats[plate.number].warnings

    def _new_id(self, plate: int, label: str | None, ids_so_far: int) -> bytes:
        """Random, or the ID that was given. With `per_object`, the objects count up from it."""
        settings, given = self.recipe.settings, self.recipe.tag_id
        if given is None:
            size = settings.id_bits // 8
            return self.recipe.id_for(plate, label, size) if self.recipe.id_for else os.urandom(size)
        number = int.from_bytes(given) + (ids_so_far if settings.per_object else 0)
        return (number % 2**settings.id_bits).to_bytes(len(given))

    def entries(self, common: Mapping[str, Any]) -> list[registry.Entry]:
        now = time.strftime(TIME_FORMAT, time.gmtime())
        return [
            registry.Entry(
                **placement._asdict(),
                **common,
                time=now,
                printer=self.recipe.printer or self.stats[placement.plate].printer or None,
                profile=self.stats[placement.plate].profile,
                options=self.recipe.options_with(self.carriers[placement.plate]),
                key=self.recipe.key.name,
                key_fingerprint=self.recipe.key.fingerprint,
                fragmark_version=__version__,
                fields=self.recipe.settings.fields,
                strengths=asdict(width) if (width := self.stats[placement.plate].width) else {},
                left_out=round(self.stats[placement.plate].left_out, 4),
                profile_digest=self.recipe.profile_digest,
            )
            for placement in self.placements
        ]

    def result(self, output: Path) -> TagResult:
        plates, settings = list(self.stats.values()), self.recipe.settings
        carriers = set(self.carriers.values())
        total_s = sum(plate.time_s for plate in plates) or 1.0

        def mean(name: str) -> float:
            """Over the tagged plates, by their print time."""
            return float(sum(getattr(plate, name) * plate.time_s for plate in plates) / total_s)

        return TagResult(
            id=self.placements[0].id if self.placements else None,
            ids=tuple(self.placements),
            output=output,
            carrier=carriers.pop() if len(carriers) == 1 else settings.carrier,
            code=settings.code,
            profile=plates[0].profile if plates else None,
            key=self.recipe.key.facts(),
            carrying_share=mean("carrying_share"),
            filament_change=mean("filament_change"),
            time_change=mean("time_change"),
            registered=bool(self.placements) and settings.register,
            left_out=mean("left_out"),
            eligible_mm3=sum((plate.eligible_mm3 for plate in plates), 0.0),
            skipped_mm3={
                cause: sum(plate.skipped_mm3.get(cause, 0.0) for plate in plates)
                for cause in sorted({cause for plate in plates for cause in plate.skipped_mm3})
            },
            warnings=tuple(self.container.warnings),
        )
