"""Compares the scans of pieces with known IDs, which takes far less plastic than reading them blind."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from codec.catalog import DEFAULT_CODE
from codec.errors import UsageError
from codec.progress import Progress, labelled, silent
from fragmark.api.arguments import AnyId, AnyPath, as_id, as_keys, as_path, as_paths, listed, public
from fragmark.api.compare.candidates import Candidates
from fragmark.api.compare.results import Comparison, Match, PieceComparison
from fragmark.api.compare.verdicts import Judge, Seen, paired
from fragmark.api.findings import UnreadScan, grouped, try_each
from fragmark.api.opening import open_for_search, refuse_in_doubt, scan_hints
from fragmark.api.read import Finding, read_opened
from fragmark.api.records import registry_facts
from fragmark.store.keys import reading_keys
from scan_reader.compare.looks import CLEAR_NATS, clarity
from scan_reader.compare.search import find_exhibits
from scan_reader.reading import Verdict
from scan_reader.report import comparing
from scan_reader.report.comparing import Outcome

__all__ = ["Comparison", "Match", "PieceComparison", "compare"]


@public
def compare(
    scan: AnyPath | Iterable[AnyPath],
    *,
    ids: "AnyId | Iterable[AnyId]" = (),
    gcode: AnyPath | Iterable[AnyPath] = (),
    registry: AnyPath | bool | None = None,
    together: bool = False,
    voxel_mm: float | Sequence[float] | None = None,
    dpi: float | None = None,
    key_files: AnyPath | Iterable[AnyPath] = (),
    code: str | None = None,
    shape: Sequence[int] | None = None,
    dtype: str | None = None,
    layers: bool = False,
    offset: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compares every piece in one or more scans with the candidates. Nothing is written anywhere.

    ids : each is tried under every key
    gcode : tagged files. Their keys are not needed, and a match is placed in the part.
    registry : True for the user's own, or the file of another. Its entries need their keys.
    together : the pieces are declared to be of one object, so their evidence is added

    The other arguments are those of `read`. No match is a verdict, not an error. A scan that cannot be used
    stops no other: see `unread`. Raises InputError or UsageError if none can, or if the candidates cannot.
    """
    step, name = progress or silent, code or DEFAULT_CODE
    hints = scan_hints(voxel_mm, dpi, shape, dtype=dtype, layers=layers, offset=offset)
    groups = grouped(as_paths(scan, "scan"), layers)
    notes: list[str] = []
    candidates = Candidates(reading_keys(as_keys(key_files, "key_files"), notes))
    records = None if registry is None or isinstance(registry, bool) else as_path(registry, "registry")
    consulted = registry_facts(records)
    candidates.add_ids(map(as_id, listed(ids)))
    for file in dict.fromkeys(as_path(each, "gcode") for each in listed(gcode)):
        candidates.add_gcode(file, name, step)
    if records or registry is True:
        candidates.add_registry(records)
    elif not candidates.by_id:
        raise UsageError("say what to compare with: pass --id HEX, --gcode FILE or --registry")
    candidates.require_some()
    notes += candidates.notes
    if name != DEFAULT_CODE:
        notes.append(
            f"Only the {DEFAULT_CODE} can be compared cell by cell, so the {name} code was read blind."
        )

    judge = Judge(candidates, records, step)

    def search(done: int, files: Path | Sequence[Path]) -> tuple[Finding, list[Seen]]:
        own = labelled(step, "scan", done, len(groups))
        path, opened = open_for_search(files, hints)
        finding, results = read_opened(path, opened, hints, candidates.keys, name, records, own)
        exhibits = find_exhibits(opened, judge.known, own, notes) if name == DEFAULT_CODE else []
        looks = [look for exhibit in exhibits for source in exhibit.sources for look in source]
        if finding.verdict == Verdict.NOTHING and clarity(looks, judge.known) < CLEAR_NATS:
            refuse_in_doubt(path, opened)
        notes.extend(finding.notes)
        return replace(finding, registry=consulted), list(paired(finding, exhibits, results))

    findings: list[Finding] = []
    seen: list[Seen] = []
    unread: list[UnreadScan] = []
    for each in try_each(groups, search, step):
        if isinstance(each, UnreadScan):
            unread.append(each)
        else:
            findings.append(each[0])
            seen += each[1]
    if not findings:
        raise unread[0].error
    found = _comparison(judge, seen, together, findings, candidates, list(dict.fromkeys(notes)))
    return replace(found, unread=[each.to_dict() | {"exit_code": each.error.exit_code} for each in unread])


def _comparison(
    judge: Judge,
    seen: list[Seen],
    together: bool,
    findings: list[Finding],
    candidates: Candidates,
    notes: list[str],
) -> Comparison:
    """The pieces share the chances evenly. Where they are summed, the sum takes one half."""
    count = max(sum(each.exhibit is not None for each in seen), 1)
    summed = together and count > 1
    score = judge.best([source for each in seen for source in each.sources], 1 / 2) if summed else None
    joint = judge.match(score)
    judged = [judge.piece(each, (1 / 2 if summed else 1) / count, score if joint else None) for each in seen]
    pieces, outcomes = tuple(piece for piece, _ in judged), [outcome for _, outcome in judged]
    matches = [each for each in (joint, *(piece.match for piece in pieces)) if each]
    best = min(matches, key=lambda each: (each.fitting_checks is None, each.false_match_bound), default=None)
    ids = list(dict.fromkeys(each.id for each in ([best, *matches] if best else [])))
    outcome = Outcome.MATCH if best else min(outcomes, key=list(Outcome).index, default=Outcome.TOO_LITTLE)
    others = any(piece.verdict == Outcome.OTHER_WORD.verdict for piece in pieces)
    if summed and best and (len(ids) > 1 or others):
        notes.append(comparing.NOT_ONE_OBJECT)
    return Comparison(
        id=best.id if best else None,
        ids=ids,
        verdict=outcome.verdict,
        summary=comparing.summary([piece.to_dict() for piece in pieces], outcome, ids, joint is not None),
        false_match_bound=best.false_match_bound if best else None,
        match=best,
        together=joint,
        pieces=pieces,
        candidates=candidates.facts(),
        scans=tuple(findings),
        notes=notes,
        next_steps=comparing.next_steps(outcome, candidates.facts(), [each.to_dict() for each in findings]),
    )
