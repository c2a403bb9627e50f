"""Gives each piece its verdict, from the comparison and from the blind reading of the same plastic."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from codec.check import check_value
from codec.progress import Progress
from fragmark.api.compare.candidates import Candidate, Candidates
from fragmark.api.compare.origins import find_origin, origin_facts
from fragmark.api.compare.results import Match, PieceComparison
from fragmark.api.read import Finding
from fragmark.api.records import registered
from scan_reader.compare.known import KnownIds
from scan_reader.compare.looks import Exhibit, Look, Source, clarity
from scan_reader.compare.placing import Origin
from scan_reader.compare.search import outline_box
from scan_reader.compare.weighing import MATCH_BOUND, Score, best_look, judge, rules_out
from scan_reader.pieces.view import View
from scan_reader.report import comparing, facts
from scan_reader.report.comparing import Outcome
from scan_reader.result import Result

_SAME_PIECE = 0.5
"""The share of the smaller box that two boxes have in common."""
_HINTING_BOUND = 1e-3
"""A candidate that does this well is not ruled out."""


@dataclass(frozen=True, eq=False)
class Seen:
    """One piece, as the comparison found it and as the blind search did. Either may have missed it."""

    finding: Finding
    number: int
    exhibit: Exhibit | None
    blind: Result | None

    @property
    def sources(self) -> list[Source]:
        return self.exhibit.sources if self.exhibit else []


def _overlap(exhibit: Exhibit, result: Result) -> float:
    if exhibit.series:
        return 1.0
    if result.piece:
        box = facts.piece_box(result.piece)
    elif result.view.outline is not None and result.picture == exhibit.picture:
        box = outline_box(result.view.outline)
    else:
        return 0.0
    common = np.prod((np.minimum(box[1], exhibit.box[1]) - np.maximum(box[0], exhibit.box[0])).clip(0))
    small, large = sorted(float(np.prod(each[1] - each[0])) for each in (box, exhibit.box))
    return float(common / large) if common > _SAME_PIECE * small else 0.0


def paired(finding: Finding, exhibits: Sequence[Exhibit], results: Sequence[Result]) -> Iterator[Seen]:
    """Every exhibit, and after them any further tag that the blind search read."""
    blind: dict[Exhibit, Result] = {}
    further = []
    for result in sorted(results, key=lambda each: each.reading.rank, reverse=True):
        exhibit = max(exhibits, key=lambda each: _overlap(each, result), default=None)
        if exhibit and exhibit not in blind and _overlap(exhibit, result):
            blind[exhibit] = result
        elif result.reading.is_final:
            further.append(result)
    pairs = [*((each, blind.get(each)) for each in exhibits), *((None, each) for each in further)]
    return (Seen(finding, number, *pair) for number, pair in enumerate(pairs, 1))


class Judge:
    """Holds the check values, which the search for cells never sees."""

    def __init__(self, candidates: Candidates, records: Path | None, progress: Progress) -> None:
        self._candidates, self._records, self._progress = candidates, records, progress
        self.known = KnownIds(list(candidates.by_id))
        self._checks = [list(each) for each in candidates.by_id.values()]

    def best(self, sources: Sequence[Source], share: float) -> Score | None:
        return next(iter(judge(sources, self.known, self._checks, share)), None)

    def _candidate(self, score: Score) -> tuple[bytes, Candidate]:
        tag_id = self.known.ids[score.row]
        return tag_id, self._candidates.by_id[tag_id][self._checks[score.row][score.which]]

    def _match(self, tag_id: bytes, candidate: Candidate, bound: float, score: Score | None) -> Match:
        entries = registered(tag_id.hex(), self._records)[0]
        if candidate.key:  # the same ID under another key is another tag
            entries = [each for each in entries if each["key_fingerprint"] in (candidate.key.fingerprint, "")]
        return Match(
            id=tag_id.hex(),
            basis="comparison" if score else "reading",
            false_match_bound=bound,
            fitting_checks=score.fitting if score else None,
            share=score.share if score else None,
            key=candidate.key.facts() if candidate.key else None,
            sources=list(candidate.sources),
            gcode=[
                {"path": str(each.path), "plate": each.plate, "objects": list(each.objects)}
                for each in candidate.printed
            ],
            registry=entries,
        )

    def match(self, score: Score | None) -> Match | None:
        if score is None or score.bound > MATCH_BOUND:
            return None
        return self._match(*self._candidate(score), score.bound, score)

    def _read_match(self, seen: Seen) -> Match | None:
        if not (seen.blind and (read := seen.blind.reading.match)):
            return None
        check = check_value(read.tag_id, self._candidates.keys[read.key_index].secret)
        candidate = self._candidates.by_id.get(read.tag_id, {}).get(check)
        if candidate is None:
            return None
        return self._match(read.tag_id, candidate, seen.finding.false_match_bound, None)

    def _without_match(self, seen: Seen, score: Score | None) -> Outcome:
        """A tag whose key is missing is another's only if no candidate could be it under that key."""
        if seen.blind is None or not seen.blind.reading.is_final:
            return Outcome.TOO_LITTLE
        if read := seen.blind.reading.match:
            return Outcome.OTHER_KEY_READ if read.tag_id in self._candidates.by_id else Outcome.OTHER_ID_READ
        if score and score.bound < _HINTING_BOUND:
            return Outcome.TOO_LITTLE
        guessed = np.array([each in self._candidates.guessed for each in self.known.ids])
        if self._candidates.keyless or not rules_out(seen.sources, self.known, guessed):
            return Outcome.KEY_MISSING
        return Outcome.OTHER_WORD

    def _origin(self, score: Score, look: Look, view: View) -> tuple[Origin | None, dict[str, Any] | None]:
        """In the first of the tag's files in which the piece fits, to draw and as facts."""
        origin = origin_of = None
        for printed in self._candidate(score)[1].printed:
            origin = find_origin(printed, look, view, score.chips, self._progress)
            origin_of = origin_facts(printed, origin)
            if origin.places:
                break
        return origin, origin_of

    def piece(self, seen: Seen, share: float, together: Score | None) -> tuple[PieceComparison, Outcome]:
        """`together` is the score of all pieces summed, if that made a match."""
        exhibit, blind = seen.exhibit, seen.blind
        score = self.best(seen.sources, share)
        match = self.match(score) or self._read_match(seen)
        outcome = Outcome.MATCH if match else self._without_match(seen, score)
        if outcome is Outcome.TOO_LITTLE and together:
            outcome, score = Outcome.ONLY_TOGETHER, together
        elif not (match and match.fitting_checks):
            score = None
        look = score and best_look(seen.sources, self.known.chips(score.row))
        shown = blind or exhibit
        assert shown
        carrier = blind.reading.carrier if blind and blind.reading.grid else None
        origin = origin_of = None
        if score and look:
            view, carrier = look.show(look.grid(score.chips)), look.carrier
            if match or clarity([look], self.known) > 0:
                origin, origin_of = self._origin(score, look, view)
        else:
            view = shown.view if isinstance(shown, Result) else shown.show(None)
        piece = (exhibit or shown).piece
        read_id = blind.reading.match.tag_id.hex() if blind and blind.reading.match else None
        compared = PieceComparison(
            id=match.id if match else None,
            verdict=outcome.verdict,
            summary=comparing.headline(outcome, match.id if match else read_id),
            scan=seen.finding.scan["path"],
            number=seen.number,
            match=match,
            read_id=read_id,
            carrier=carrier.value if carrier else None,
            cells=facts.cell_facts(view),
            plastic_cm3=round(piece.plastic_mm3 / 1000, 2) if piece and piece.distinct else None,
            place=facts.place_facts(piece) if piece else None,
            picture=None if piece else (look or shown).picture + 1,
            box_px=facts.box_facts(view),
            origin=origin_of,
            view=view,
            drawn_origin=origin,
        )
        return compared, outcome
