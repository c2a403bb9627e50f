"""The report of a comparison, in the form of the reading report."""

from collections.abc import Iterator, Sequence

from scan_reader.compare.placing import Origin
from scan_reader.pieces.view import View
from scan_reader.report import comparing, rows
from scan_reader.report.figures import sections_png
from scan_reader.report.origin_figure import origin_png
from scan_reader.report.page import (
    bullets,
    document,
    element,
    figure,
    table,
    unread_box,
    unread_table,
    verdict_box,
)
from scan_reader.report.rows import Facts

_STYLES = {"match": "match", "another-tag": "differing", "undecided": "nothing"}


def _registry(match: Facts | None) -> Iterator[str]:
    for entry in match["registry"] if match else ():
        yield element("h3", f"Registry entry for {entry['id']}") + table(rows.registry_rows(entry))


def _piece(facts: Facts, piece: Facts, view: View, origin: Origin | None) -> Iterator[str]:
    yield element("h2", f"{comparing.subject(facts, piece)}: {piece['summary']}")
    yield table(comparing.piece_rows(piece))
    if origin and origin.places:
        which = (
            "the place" if len(origin.places) == 1 else f"the {len(origin.places)} places, the best first,"
        )
        yield figure(origin_png(origin), f"The part in the G-code, and {which} where the piece fits.")
    if view.votes is None:
        yield figure(
            sections_png(view), "What was searched. No cells are shown without a match or a reading."
        )
    else:
        yield figure(
            sections_png(view), "The scan, turned into the print's frame, with the cells drawn over it."
        )
    yield from _registry(piece["match"])


def render_comparison(facts: Facts, drawn: Sequence[tuple[View, Origin | None]]) -> bytes:
    """`facts` is the JSON of `fragmark compare`. `drawn` has an item for each of its pieces."""
    match = facts["match"]
    lines = [f"{label}: {value}" for label, value in comparing.match_rows(match)] if match else []
    body = [
        verdict_box(_STYLES[facts["verdict"]], facts["summary"], lines),
        *map(unread_box, facts["unread"]),
    ]
    body += [element("h2", "Compared with"), table(comparing.candidate_rows(facts["candidates"]))]
    if facts["notes"]:
        body.append(element("h3", "Assumed, skipped or cut short") + bullets(facts["notes"]))
    if together := facts["together"]:
        body += [element("h2", f"The pieces together: they match ID {together['id']}")]
        body += [
            element("p", comparing.TOGETHER),
            table(comparing.match_rows(together)),
            *_registry(together),
        ]
    for piece, (view, origin) in zip(facts["pieces"], drawn, strict=True):
        body += _piece(facts, piece, view, origin)
    if facts["next_steps"]:
        body.append(element("h2", "What to try next") + bullets(facts["next_steps"]))
    for finding in facts["scans"]:
        blind = [("Read blind", finding["summary"]), *rows.scan_rows(finding)]
        body += [element("h2", f"The scan {finding['scan']['path']}"), table(blind)]
    for unread in facts["unread"]:
        body += [element("h2", f"The scan {unread['scan']['path']}"), unread_table(unread)]
    return document("Fragmark comparison report", facts, body)
