"""What `compare` found. docs/comparing.md describes each field under the same name in the JSON."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from fragmark.api.arguments import AnyPath, as_path
from fragmark.api.findings import Case
from fragmark.api.read import Finding
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind
from fragmark.version import __version__
from scan_reader.compare.placing import Origin
from scan_reader.compare.weighing import MATCH_BOUND
from scan_reader.pieces.view import View
from scan_reader.report import comparing, wording


@dataclass(frozen=True)
class Match:
    """A candidate that matched.

    basis : "comparison", or "reading" if only the blind reading found it
    false_match_bound : the most the chance can be that any wrong candidate would have done as well
    fitting_checks, share : of a comparison; the bound is fitting_checks ÷ 2⁴⁸ ÷ share
    key : None if the tag was taken from G-code under a key that was not given
    sources : of "given", "gcode" and "registry"
    gcode : each `path` and `plate` that holds the tag, with the labels of its `objects`
    """

    id: str
    basis: str
    false_match_bound: float
    fitting_checks: int | None
    share: float | None
    key: dict[str, Any] | None
    sources: list[str]
    gcode: list[dict[str, Any]]
    registry: list[dict[str, Any]]


@dataclass(frozen=True)
class PieceComparison:
    """One piece. `number` counts from 1 within its scan.

    verdict : "match", "another-tag" or "undecided"
    id : that of `match`
    read_id : the ID that was read blind, which need not be a candidate's
    origin : with G-code, the `places` in it that fit the piece, the best first
    """

    id: str | None
    verdict: str
    summary: str
    scan: str
    number: int
    match: Match | None
    read_id: str | None
    carrier: str | None
    cells: dict[str, int] | None
    plastic_cm3: float | None
    place: dict[str, Any] | None
    picture: int | None
    box_px: list[int] | None
    origin: dict[str, Any] | None
    view: View = field(repr=False, compare=False)  # these two are for drawing; not part of the public API
    drawn_origin: Origin | None = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        return values | {"match": self.match and asdict(self.match)}


@dataclass(frozen=True)
class Comparison:
    """What the scans of one call showed. `id` and `false_match_bound` are those of the best `match`, or None.

    verdict : "match" if any piece matched, else "another-tag" if any carries one, else "undecided"
    together : the match of all pieces summed, if they were declared to be of one object
    candidates : how many there were, and where they came from
    scans : each scan as `read` finds it, blind
    unread : each scan that could not be used: its `error`, the `exit_code`, and a `scan` with path and hashes
    """

    id: str | None
    ids: list[str]
    verdict: str
    summary: str
    false_match_bound: float | None
    match: Match | None
    together: Match | None
    pieces: tuple[PieceComparison, ...]
    candidates: dict[str, Any]
    scans: tuple[Finding, ...]
    notes: list[str]
    next_steps: list[str]
    version: str = __version__
    unread: list[dict[str, Any]] = field(default_factory=list)

    def to_dict(self, case: Case = Case(), report: Path | None = None) -> dict[str, Any]:
        """The facts that `fragmark compare --json` prints."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {
            "match": self.match and asdict(self.match),
            "together": self.together and asdict(self.together),
            "pieces": [piece.to_dict() for piece in self.pieces],
            "scans": [scan.to_dict() for scan in self.scans],
            "procedure_bound": MATCH_BOUND,
            "bound_in_words": comparing.BOUND_IN_WORDS,
            "case": asdict(case),
            "report": report and str(report),
            "method": comparing.METHOD,
            "limits": (*comparing.LIMITS, *wording.LIMITS),
        }

    def write_report(self, path: AnyPath, case: Case = Case()) -> None:
        """One HTML page with its pictures inside. It replaces only an earlier report."""
        from scan_reader.report.comparison_page import render_comparison  # needs matplotlib

        target = as_path(path, "path")
        drawn = [(piece.view, piece.drawn_origin) for piece in self.pieces]
        with atomic_write(target, Kind.REPORT) as file:
            file.write(render_comparison(self.to_dict(case, target), drawn))
