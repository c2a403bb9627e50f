"""Recovering the IDs from tagged G-code, and auditing it against its original."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, BinaryIO

from codec.carriers import WALLS, Carrier
from codec.catalog import PRINTABLE, id_code
from codec.check import ID_BITS, Checker
from codec.errors import InputError, UsageError, naming
from codec.progress import Progress
from fragmark.api.arguments import AnyPath, as_keys, as_name, as_path, public
from fragmark.store.keys import Key, reading_keys
from profiles import DEFAULT_PROFILE, Profile, load_profile
from profiles.schema import MAX_ROOM, RULES
from slicer_plugin.audit import Audit, audit
from slicer_plugin.carriers.evidence import Cells, CellVotes, Found, find_ids
from slicer_plugin.carriers.orientation.recovery import observe_hatch
from slicer_plugin.carriers.width.recovery import observe_width
from slicer_plugin.gcode.containers import Plate, open_plates
from slicer_plugin.gcode.dialect import sniff
from slicer_plugin.gcode.marker import find_marker
from slicer_plugin.gcode.reader import read_blocks
from slicer_plugin.tagger import printer_of


@dataclass(frozen=True)
class Recovered:
    """An ID in one carrier of one plate. `objects` are the labels, if any, of those that hold it."""

    id: str
    plate: int
    objects: tuple[str, ...]
    carrier: str
    code: str
    key: Mapping[str, Any]
    cells: int


@dataclass(frozen=True)
class Verification:
    """What `verify` found. `id` is the first of `ids`, in lower-case hex, or None.

    marked : a comment says that the file is tagged, which proves nothing
    audits : by plate; empty without an original
    """

    id: str | None
    ids: tuple[Recovered, ...]
    marked: bool
    audits: Mapping[int, Audit]
    warnings: tuple[str, ...] = ()

    @property
    def audit_passed(self) -> bool | None:
        """None without an original."""
        return not any(each.problems for each in self.audits.values()) if self.audits else None

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark verify --json` prints."""
        audits = [{"plate": plate, **asdict(each)} for plate, each in self.audits.items()]
        ids = [asdict(each) for each in self.ids]
        return {
            "id": self.id,
            "ids": ids,
            "marked": self.marked,
            "audit_passed": self.audit_passed,
            "audits": audits,
            "warnings": list(self.warnings),
        }


@public
def verify(
    tagged: AnyPath,
    original: AnyPath | None = None,
    *,
    key_files: AnyPath | Iterable[AnyPath] = (),
    walls: str | None = None,
    profile: AnyPath | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Recovers every ID from the moves of a G-code file. With `original`, also audits what tagging changed.

    `key_files` defaults to your own keys and the public one. `walls` and `profile` say how the file was meant
    to be tagged; without them the audit goes by its marker comment. Raises UsageError or InputError.
    """
    if walls not in (None, *WALLS):
        raise UsageError(f"walls must be one of {', '.join(WALLS)}, not {walls!r}")
    warnings: list[str] = []
    tagged, keys = as_path(tagged, "tagged"), reading_keys(as_keys(key_files, "key_files"), warnings)
    original = None if original is None else as_path(original, "original")
    chosen = load_profile(as_name(profile, "profile")) if profile else None

    def stage(name: str) -> Callable[[float], None] | None:
        return (lambda done: progress(name, done)) if progress else None

    audits = {}
    with open_plates(tagged) as job:
        with naming(tagged):
            marked = any(find_marker(plate.stream) is not None for plate in job.plates)
            ids = [each for plate in job.plates for each in _recover(plate, keys, stage("recovering"))]
        if original is not None:
            with open_plates(original) as before, naming(original):
                if [plate.number for plate in before.plates] != [plate.number for plate in job.plates]:
                    raise InputError(
                        "it has other plates than the tagged file: give the file that was tagged"
                    )
                for old, new in zip(before.plates, job.plates, strict=True):
                    audits[new.number] = _audit(old.stream, new.stream, walls, chosen, stage("auditing"))
    return Verification(ids[0].id if ids else None, tuple(ids), marked, audits, tuple(warnings))


def search_cells(
    cells: Cells, carrier: Carrier, checker: Checker, keyless: list[tuple[bytes, bytes]] | None = None
) -> list[Found]:
    """As `find_ids`. Tries the default code first, because the others take a while to set up."""
    for name in PRINTABLE[carrier] if len(cells) else ():
        found = find_ids(cells, [id_code(name, carrier, bits) for bits in ID_BITS], checker, keyless)
        if found or keyless:
            return found
    return []


def carried_cells(
    plate: Plate, progress: Callable[[float], None] | None
) -> tuple[dict[Carrier, Cells], list[str]]:
    """What the moves say in each carrier, and the labels of the objects."""
    evidence = {carrier: CellVotes() for carrier in Carrier}
    labels: list[str] = []
    for block in read_blocks(plate.stream, progress=progress):
        labels = block.labels
        observe_width(block.moves, evidence[Carrier.WIDTH])
        observe_hatch(block.moves, evidence[Carrier.ORIENTATION])
    return {carrier: votes.cells() for carrier, votes in evidence.items()}, labels


def _recover(plate: Plate, keys: list[Key], progress: Callable[[float], None] | None) -> list[Recovered]:
    cells, labels = carried_cells(plate, progress)
    checker = Checker([key.secret for key in keys])
    return [
        Recovered(
            id=found.match.tag_id.hex(),
            plate=plate.number,
            objects=tuple(labels[index] for index in found.labels),
            carrier=carrier.value,
            code=found.code,
            key=keys[found.match.key_index].facts(),
            cells=found.cells,
        )
        for carrier in Carrier
        for found in search_cells(cells[carrier], carrier, checker)
    ]


def _marked_solid_flow(marker: Mapping[str, str]) -> float:
    try:
        solid_flow = float(marker.get("solid_flow", 1))
    except ValueError:
        return 1.0
    return solid_flow if float(RULES["width"]["solid_flow"][0]) <= solid_flow < 1 else 1.0


def _audit(
    original: BinaryIO,
    tagged: BinaryIO,
    walls: str | None,
    profile: Profile | None,
    progress: Callable[[float], None] | None,
) -> Audit:
    marker = find_marker(tagged) or {}
    walls = walls or (marker["walls"] if marker.get("walls") in WALLS else "inner")
    solid_flow = profile.width.solid_flow if profile else _marked_solid_flow(marker)
    printer = printer_of(profile or load_profile(DEFAULT_PROFILE), sniff(original))
    room = profile.width.room if profile else MAX_ROOM
    ordinary = partial(
        audit, room=room, printer=printer, walls=walls, solid_flow=solid_flow, progress=progress
    )
    if marker.get("carrier") == "width":
        return ordinary(original, tagged)
    from slicer_plugin.carriers.orientation.audit import audit_hatched  # needs shapely and scipy

    return audit_hatched(original, tagged, printer, ordinary)
