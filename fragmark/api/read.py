"""Reads the ID from the scan of a piece."""

import hashlib
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from codec.carriers import Carrier
from codec.catalog import CODE_NAMES, DEFAULT_CODE, PRINTABLE, id_code
from codec.check import CHECK_BITS, ID_BITS
from codec.errors import InputError, UsageError
from codec.progress import Progress, silent
from codec.tables import FORMAT_VERSION
from fragmark.api.arguments import AnyPath, as_keys, as_paths, is_several, public
from fragmark.api.lookup import lookup
from fragmark.coupon.design import COUPON_ID
from fragmark.store.hashing import file_sha256
from fragmark.store.keys import Key, reading_keys
from fragmark.version import __version__
from scan_reader.formats import Hints, open_scan, open_series
from scan_reader.formats.projections import refuse_projections
from scan_reader.formats.scan import Pictures, Volume
from scan_reader.pieces.view import View
from scan_reader.reading import Verdict
from scan_reader.report import facts, wording
from scan_reader.result import Codes, Result
from scan_reader.search import search


@dataclass(frozen=True)
class PieceFinding:
    """What one piece showed. docs/reading.md describes each field under the same name in the JSON."""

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

    def to_dict(self) -> dict[str, Any]:
        """The finding as `fragmark read --json` prints it."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return values | {"pieces": [piece.to_dict() for piece in self.pieces]}


def codes_named(name: str, pictures: bool) -> Codes:
    """The code in each form that the scan can show."""
    shown = [Carrier.ORIENTATION] if pictures else list(Carrier)
    usable = [carrier for carrier in shown if name in PRINTABLE[carrier]]
    if not usable:
        kind, names = ("a picture", PRINTABLE[Carrier.ORIENTATION]) if pictures else ("a volume", CODE_NAMES)
        raise UsageError(f"{kind} cannot show the code {name!r}: use one of {', '.join(names)}")
    return {each: [id_code(name, each, bits) for bits in ID_BITS if each in usable] for each in Carrier}


def scan_hints(
    voxel_mm: float | Sequence[float] | None, dpi: float | None, shape: Sequence[int] | None, **others: Any
) -> Hints:
    """What the user says of a scan, checked."""
    sizes = None if voxel_mm is None else tuple(map(float, np.ravel(voxel_mm)))
    if sizes is not None and (len(sizes) not in (1, 3) or not all(0 < size < math.inf for size in sizes)):
        raise UsageError("--voxel takes one positive size in mm, or three as X,Y,Z")
    if dpi is not None and not 0 < dpi < math.inf:
        raise UsageError("--dpi takes a positive number, such as 600")
    if shape is not None and (len(shape) != 3 or min(shape) < 1):
        raise UsageError("--shape takes three positive whole numbers, as X,Y,Z")
    voxels = None if sizes is None else (sizes[0], sizes[len(sizes) // 2], sizes[-1])
    return Hints(voxels, dpi, None if shape is None else (shape[0], shape[1], shape[2]), **others)


def _inputs(paths: Sequence[Path], progress: Progress) -> dict[str, Any]:
    """Each file's hash, and one for all: that of their lines as `sha256sum` prints them."""
    total, done = sum(path.stat().st_size for path in paths), 0

    def count(size: int) -> None:
        nonlocal done
        done += size
        progress("hashing", done / total)

    files = [
        {"name": path.name, "bytes": path.stat().st_size, "sha256": file_sha256(path, count)}
        for path in sorted(paths, key=lambda path: path.name)
    ]
    listing = os.fsencode("".join(f"{each['sha256']}  {each['name']}\n" for each in files))
    return {
        "sha256": files[0]["sha256"] if len(files) == 1 else hashlib.sha256(listing).hexdigest(),
        "files": files,
    }


def _registered(tag_id: str) -> tuple[list[dict[str, Any]], list[str]]:
    """The registry's entries for an ID, and what to do next. A damaged registry must not cost the finding."""
    if tag_id == COUPON_ID.hex():
        return [], ["This is the calibration coupon's ID: measure the scan with 'fragmark coupon --scan'."]
    try:
        entries = [entry.to_dict() for entry in lookup(tag_id)]
    except InputError as error:
        return [], [f"The registry could not be consulted: {error}."]
    if entries:
        return entries, ["Compare the piece with the file that the registry names."]
    return [], [
        f"This computer's registry has no such ID. Ask the printer's owner to run: fragmark lookup {tag_id}"
    ]


def _piece_finding(scan: Volume | Pictures, result: Result, keys: Sequence[Key]) -> PieceFinding:
    reading, piece = result.reading, result.piece
    tag_id = reading.match.tag_id.hex() if reading.match else None
    entries, steps = _registered(tag_id) if tag_id else ([], wording.next_steps(scan, result))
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
    progress: Progress | None = None,
) -> Finding:
    """Reads every piece in one scan: a file, or a folder of slices. Nothing is written anywhere.

    voxel_mm : one size or (x, y, z); like `dpi` for a picture, it overrides what the file states
    key_files : exactly the keys to try; by default the user's own and the public key
    shape, dtype : (x, y, z) and the number type of a raw file that has no header
    layers : the folder, TIFF or list of files holds pictures of one piece's layers, not aligned slices

    Finding no ID is a verdict, not an error. Raises InputError or UsageError if the scan cannot be opened.
    """
    name, step = code or DEFAULT_CODE, progress or silent
    hints = scan_hints(voxel_mm, dpi, shape, dtype=dtype, layers=layers)
    key_notes: list[str] = []
    keys, paths = reading_keys(as_keys(key_files, "key_files"), key_notes), as_paths(scan, "scan")
    opened = open_series(paths, hints) if is_several(scan) else open_scan(paths[0], hints)
    path = opened.files[0] if is_several(scan) else paths[0]
    codes = codes_named(name, isinstance(opened, Pictures))
    found = search(opened, codes, [key.secret for key in keys], step)
    pieces = tuple(_piece_finding(opened, result, keys) for result in found.results)
    ranks = [result.reading.rank for result in found.results]
    best = pieces[ranks.index(max(ranks))] if pieces else None
    verdict = best.verdict if best else Verdict.NOTHING.value
    if verdict == Verdict.NOTHING and isinstance(opened, Volume):
        refuse_projections(path, opened)
    settings = {"code": name, "keys": [key.facts() for key in keys], "check_bits": CHECK_BITS}
    return Finding(
        id=best.id if best else None,
        ids=list(dict.fromkeys(piece.id for piece in pieces if piece.id)),
        verdict=verdict,
        summary=best.summary if best else wording.headline(None, verdict, False),
        next_steps=best.next_steps if best else wording.next_steps(opened, None),
        false_match_bound=found.false_match_bound,
        checks=found.checks,
        pieces=pieces,
        notes=[*key_notes, *opened.notes, *found.notes],
        scan={"path": str(path)} | facts.scan_facts(opened) | _inputs(opened.files, step),
        settings=settings | {"tag_format": FORMAT_VERSION} | asdict(hints),
    )
