"""Reads the ID from the scan of a piece."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from codec.carriers import Carrier
from codec.catalog import CODE_NAMES, DEFAULT_CODE, PRINTABLE, id_code
from codec.check import CHECK_BITS, ID_BITS
from codec.errors import UsageError
from codec.progress import Progress, silent
from codec.tables import FORMAT_VERSION
from fragmark.api.arguments import AnyPath, as_keys, as_path, public
from fragmark.api.opening import hashed, open_for_search, refuse_in_doubt, scan_hints
from fragmark.api.records import registered, registry_facts
from fragmark.store.keys import Key, reading_keys
from fragmark.version import __version__
from scan_reader.formats import Hints
from scan_reader.formats.scan import Pictures, Volume
from scan_reader.pieces.view import View
from scan_reader.reading import Verdict
from scan_reader.report import facts, wording
from scan_reader.result import Codes, Result
from scan_reader.search import search


@dataclass(frozen=True)
class PieceFinding:
    """What one piece showed. docs/scans.md describes each field under the same name in the JSON."""

    id: str | None
    verdict: str
    summary: str
    other_key: bool
    key: dict[str, Any] | None
    carrier: str | None
    code: str | None
    pilot_sigma: float
    cells: dict[str, int] | None
    pose: dict[str, Any] | None
    plastic_cm3: float | None
    place: dict[str, Any] | None
    picture: int | None
    registry: list[dict[str, Any]]
    next_steps: list[str]
    view: View = field(repr=False, compare=False)  # for drawing; not part of the public API
    box_px: list[int] | None = None
    file: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}


@dataclass(frozen=True)
class Finding:
    """What one scan showed. `id`, `verdict`, `summary` and `next_steps` are those of its best piece.

    verdict : "id", "tag-unreadable" or "nothing"
    false_match_bound : the most the chance can be that any ID in this scan matched by luck
    """

    id: str | None
    ids: list[str]
    verdict: str
    summary: str
    next_steps: list[str]
    false_match_bound: float
    checks: int
    pieces: tuple[PieceFinding, ...]
    notes: list[str]
    scan: dict[str, Any]
    settings: dict[str, Any]
    version: str = __version__
    registry: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The finding as `fragmark read --json` prints it."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return values | {"pieces": [piece.to_dict() for piece in self.pieces]}


def codes_named(name: str, pictures: bool) -> Codes:
    """The code in each form that the scan can show."""
    on_walls = name == DEFAULT_CODE
    shown = [Carrier.ORIENTATION] if pictures and not on_walls else list(Carrier)
    usable = [carrier for carrier in shown if name in PRINTABLE[carrier]]
    if not usable:
        kind, names = ("a picture", PRINTABLE[Carrier.ORIENTATION]) if pictures else ("a volume", CODE_NAMES)
        raise UsageError(f"{kind} cannot show the code {name!r}: use one of {', '.join(names)}")
    return {each: [id_code(name, each, bits) for bits in ID_BITS if each in usable] for each in Carrier}


def _piece_finding(
    scan: Volume | Pictures, result: Result, keys: Sequence[Key], registry: Path | None
) -> PieceFinding:
    reading, piece = result.reading, result.piece
    tag_id = reading.match.tag_id.hex() if reading.match else None
    entries, steps = registered(tag_id, registry) if tag_id else ([], wording.next_steps(scan, result))
    tagged = reading.verdict is not Verdict.NOTHING
    return PieceFinding(
        id=tag_id,
        verdict=reading.verdict.value,
        summary=wording.headline(tag_id, reading.verdict, reading.other_key),
        other_key=bool(reading.other_key),
        key=keys[reading.match.key_index].facts() if reading.match else None,
        carrier=reading.carrier.value if tagged else None,
        code=reading.code if tagged else None,
        pilot_sigma=round(float(reading.pilot_sigma), 1),
        cells=facts.cell_facts(result.view),
        pose=facts.pose_facts(result.view),
        plastic_cm3=round(piece.plastic_mm3 / 1000, 2) if piece and piece.distinct else None,
        place=facts.place_facts(piece) if piece else None,
        picture=result.picture + 1 if isinstance(scan, Pictures) else None,
        registry=entries,
        next_steps=steps,
        view=result.view,
        box_px=facts.box_facts(result.view),
        file=scan.names[result.picture] if isinstance(scan, Pictures) and scan.names else None,
    )


@public
def read(
    scan: AnyPath | Iterable[AnyPath],
    *,
    voxel_mm: float | Sequence[float] | None = None,
    dpi: float | None = None,
    key_files: AnyPath | Iterable[AnyPath] = (),
    code: str | None = None,
    shape: Sequence[int] | None = None,
    dtype: str | None = None,
    layers: bool = False,
    offset: int | None = None,
    registry: AnyPath | None = None,
    progress: Progress | None = None,
) -> Finding:
    """Reads every piece in one scan: a file, or a folder of slices. Nothing is written anywhere.

    voxel_mm : one size or (x, y, z); like `dpi` for a picture, it overrides what the file states
    key_files : exactly the keys to try; by default the user's own and the public key
    shape, dtype, offset : (x, y, z), the number type and the bytes to skip, for a raw file
    layers : the folder, TIFF or list of files holds pictures of one piece's layers, not aligned slices
    registry : the file in which to look IDs up, in place of the user's own

    Finding no ID is a verdict, not an error. Raises InputError or UsageError if the scan cannot be opened,
    or could not show a tag at its size and scale.
    """
    hints = scan_hints(voxel_mm, dpi, shape, dtype=dtype, layers=layers, offset=offset)
    key_notes: list[str] = []
    keys = reading_keys(as_keys(key_files, "key_files"), key_notes)
    records = None if registry is None else as_path(registry, "registry")
    consulted = registry_facts(records)
    path, opened = open_for_search(scan, hints)
    finding, _ = read_opened(path, opened, hints, keys, code or DEFAULT_CODE, records, progress or silent)
    if finding.verdict == Verdict.NOTHING:
        refuse_in_doubt(path, opened)
    return replace(finding, notes=[*key_notes, *finding.notes], registry=consulted)


def read_opened(
    path: Path,
    opened: Volume | Pictures,
    hints: Hints,
    keys: Sequence[Key],
    code: str,
    records: Path | None,
    progress: Progress,
) -> tuple[Finding, tuple[Result, ...]]:
    """The finding, but for its `registry`, and what lies behind each of its pieces."""
    codes = codes_named(code, isinstance(opened, Pictures))
    found = search(opened, codes, [key.secret for key in keys], progress)
    pieces = tuple(_piece_finding(opened, result, keys, records) for result in found.results)
    ranks = [result.reading.rank for result in found.results]
    best = pieces[ranks.index(max(ranks))] if pieces else None
    verdict = best.verdict if best else Verdict.NOTHING.value
    settings = {"code": code, "keys": [key.facts() for key in keys], "check_bits": CHECK_BITS}
    finding = Finding(
        id=best.id if best else None,
        ids=list(dict.fromkeys(piece.id for piece in pieces if piece.id)),
        verdict=verdict,
        summary=best.summary if best else wording.headline(None, verdict, False),
        next_steps=best.next_steps if best else wording.next_steps(opened, None),
        false_match_bound=found.false_match_bound,
        checks=found.checks,
        pieces=pieces,
        notes=[*opened.notes, *found.notes],
        scan={"path": str(path)} | facts.scan_facts(opened) | hashed(opened.files, progress),
        settings=settings | {"tag_format": FORMAT_VERSION} | asdict(hints),
    )
    return finding, found.results
