"""The report: one HTML page with its pictures inside. It has no script, no link and no date of its own."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources

from scan_reader.pieces.view import View
from scan_reader.report import rows
from scan_reader.report.figures import agreement_png, page_png, sections_png
from scan_reader.report.rows import Facts

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def element(name: str, text: str) -> str:
    """All text reaches the page through here."""
    return f"<{name}>{escape(text)}</{name.split()[0]}>"


def table(lines: Iterable[tuple[str, str]]) -> str:
    cells = "".join(f"<tr>{element('th', label)}{element('td', value)}</tr>" for label, value in lines)
    return f"<table>{cells}</table>"


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(element('li', item) for item in items)}</ul>"


def figure(png: bytes, caption: str) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return f"<figure>{image}{element('figcaption', caption)}</figure>"


def verdict_box(kind: str, summary: str, lines: Iterable[str]) -> str:
    headline = element("strong", summary[:1].upper() + summary[1:])
    details = "".join(element("p", line) for line in lines)
    return f'<div class="verdict {escape(kind)}">{headline}{details}</div>'


def unread_box(unread: Facts) -> str:
    return verdict_box("error", "not read", [unread["scan"]["path"], unread["error"]])


def unread_table(unread: Facts) -> str:
    return table([("Not read", unread["error"]), *rows.file_rows(unread["scan"])])


def _verdicts(finding: Facts) -> Iterator[str]:
    """One box for each outcome, however many pieces share it."""
    if "error" in finding:
        yield unread_box(finding)
        return
    alike: dict[tuple[str, ...], list[int]] = {}
    for number, (_, piece) in enumerate(rows.subjects(finding), 1):
        match = (f"{label}: {value}" for label, value in rows.match_rows(finding, piece) if label == "Key")
        alike.setdefault((piece["verdict"], piece["summary"], *match), []).append(number)
    for (verdict, summary, *key), numbers in alike.items():
        subject = finding["scan"]["path"]
        if len(finding["pieces"]) > 1:
            subject += f", {'piece' if len(numbers) == 1 else 'pieces'} {', '.join(map(str, numbers))}"
        yield verdict_box(verdict, summary, [subject, *key])


def _pages(finding: Facts, views: Sequence[View]) -> Iterator[str]:
    """Each picture in which pieces were searched, with those marked."""
    numbered = list(enumerate(zip(finding["pieces"], views, strict=True), 1))
    for page in dict.fromkeys(view.page for view in views if view.page):
        own = [(number, piece, view) for number, (piece, view) in numbered if view.page is page]
        marks = [(n, piece["verdict"], view.outline) for n, piece, view in own if view.outline is not None]
        first = own[0][1]
        name = f"Picture {first['picture']}" if finding["scan"]["pictures"] > 1 else "The picture"
        yield figure(page_png(page, marks), f"{first['file'] or name}, with each piece marked by its number.")


def _piece(finding: Facts, number: int, view: View) -> Iterator[str]:
    piece = finding["pieces"][number - 1]
    yield element("h3", f"Piece {number}: {piece['summary']}")
    yield table(
        [
            *rows.match_rows(finding, piece),
            *rows.piece_rows(finding, piece),
            *(rows.pose_rows(piece["pose"]) if piece["pose"] else ()),
        ]
    )
    if view.votes is None or view.expected is None:
        if view.page is None:
            yield figure(sections_png(view), "What the reader searched. No grid of cells was found.")
    else:
        yield figure(
            sections_png(view), "The scan, turned into the print's frame, with the cells drawn over it."
        )
        caption = (
            "Every cell that was seen, one plane after another from the lowest. Chance alone makes about "
            "half agree. The code corrects those that do not. An ID rests on its check, not on this count."
        )
        yield figure(agreement_png(view.votes, view.expected), caption)
    for entry in piece["registry"]:
        yield element("h3", f"Registry entry for {piece['id']}") + table(rows.registry_rows(entry))
    if all(piece["next_steps"] != later["next_steps"] for later in finding["pieces"][number:]):
        yield element("h3", "What to try next") + bullets(piece["next_steps"])


def _scan(finding: Facts, views: Sequence[View]) -> Iterator[str]:
    yield element("h2", finding["scan"]["path"])
    if "error" in finding:
        yield unread_table(finding)
        return
    yield table(rows.scan_rows(finding))
    if finding["notes"]:
        yield element("h3", "Assumed, skipped or cut short") + bullets(finding["notes"])
    yield from _pages(finding, views)
    for number, view in enumerate(views, 1):
        yield from _piece(finding, number, view)
    if not views:
        yield element("h3", "What to try next") + bullets(finding["next_steps"])


def render(facts: Facts, views: Sequence[Sequence[View]]) -> bytes:
    """`facts` is the JSON of `fragmark read`. `views` has, for each of its scans, one view a piece."""
    body = []
    if differing := rows.differing_ids(facts):
        body.append(verdict_box("differing", "the IDs differ", differing))
    body += [box for finding in facts["scans"] for box in _verdicts(finding)]
    body += [part for finding, own in zip(facts["scans"], views, strict=True) for part in _scan(finding, own)]
    return document("Fragmark reading report", facts, body)


def document(title: str, facts: Facts, findings: Iterable[str]) -> bytes:
    """The case and the bound, then the HTML of the findings, then the method, the limits and the hashes."""
    body = [element("h1", title)]
    if case := list(rows.case_rows(facts["case"])):
        body.append(table(case))
    body.append(element('p class="bound"', facts["bound_in_words"]))
    body += findings
    body += [element("h2", "Method"), *(element("p", text) for text in facts["method"])]
    body += [element("h2", "Limits"), bullets(facts["limits"])]
    scans = [each["scan"] for each in (*facts["scans"], *facts.get("unread", ()))]
    for scan in (each for each in scans if len(each["files"]) > 1):
        listing = "\n".join(f"{file['sha256']}  {file['name']}" for file in scan["files"])
        body += [
            element("h2", f"SHA-256 of each file of {scan['path']}"),
            element('pre class="listing"', listing),
        ]
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{style}</style>"
    )
    page = "\n".join(
        ['<!doctype html>\n<html lang="en">', f"<head>{head}</head>", "<body>", *body, "</body></html>\n"]
    )
    return page.encode("utf-8", "backslashreplace")  # a file name need not be valid Unicode
