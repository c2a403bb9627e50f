"""A comparison in words and labelled lines. The terminal, the JSON and the page all say the same."""

from collections.abc import Sequence
from enum import Enum

from codec.check import describe_key
from scan_reader.report.rows import Facts, Rows, bound, place_rows
from scan_reader.report.wording import NETWORKS


class Outcome(Enum):
    """What can be said of a piece, the most telling first: its verdict, and that in words."""

    MATCH = "match", "matches ID {}"
    OTHER_ID_READ = "another-tag", "carries another tag: ID {}, read blind, is not a candidate"
    OTHER_KEY_READ = (
        "another-tag",
        "carries another tag: ID {}, read blind, but not under the candidate's key",
    )
    OTHER_WORD = "another-tag", "carries another tag, under a key that was not given"
    KEY_MISSING = "undecided", "not enough to say: it carries a tag under a key that was not given"
    ONLY_TOGETHER = "undecided", "not enough to say on its own"
    TOO_LITTLE = "undecided", "not enough to say"

    @property
    def verdict(self) -> str:
        return self.value[0]


BOUND_IN_WORDS = (
    "The chance that this comparison matches any piece with a tag that it does not carry is less than one in "
    "a billion (10⁻⁹). That counts every candidate, key and piece here. It holds for an untagged piece, and "
    "for one with any other ID, however similar. The blind reading of each scan adds its own bound."
)
NOT_ONE_OBJECT = "The pieces were declared to be of one object, but they do not all carry the same tag."
TOGETHER = (
    "The sum shows that at least one of the pieces carries this tag. That all of them do rests on the "
    "examiner's statement that they are of one object."
)
METHOD = (
    "Fragmark divides a print into cells of 2 × 2 × 0.8 mm and writes one bit into each, as a change in bead "
    "width or as the direction of the hatch. Some cells are the same in all tags, some follow from the ID, "
    "and the others also depend on a check value: one of 2⁴⁸ (281 trillion) numbers, drawn for each ID by a "
    "keyed hash (HMAC-SHA-256) as if by lot.",
    "The comparison first finds how the cells lie on the piece, and gives each candidate a share by how well "
    "the cells of its ID fit. It does so without the check values. Then it counts, exactly, how many of all "
    "2⁴⁸ check values would fit the piece as well as the candidate's does. If the piece does not carry that "
    "tag, the candidate's value is as likely to stand at one place in this ranking as at any other. So the "
    "bound is the count, divided by 2⁴⁸ and by the share. A match is declared at 10⁻⁹ or less.",
    "A match confirms an ID that the examiner supplied. Each scan was also read blind, with no candidate: "
    "that takes more plastic, and has its own bound of 10⁻⁹ for each scan and key.",
    NETWORKS,
)
LIMITS = (
    "“Not enough to say” neither includes nor excludes a candidate.",
    "“Another tag” is as sure as a blind reading where it names the ID. Where it names none, it rests on a "
    "statistical judgement that no bound covers.",
    "The candidates must have been chosen without regard to the scan. If the piece is compared again with "
    "others, the bounds add up.",
    "Pieces that touch or lie close in one scan may be measured together, so that one's tag counts for the "
    "other. Where it matters which piece carries a tag, scan them apart.",
    "The place in the part is an estimate from the piece's shape. The bound does not cover it.",
)
_SOURCES = {"given": "an ID that the examiner gave", "registry": "the registry"}
_MOST_PLACES = 5


def headline(outcome: Outcome, tag_id: str | None) -> str:
    return outcome.value[1].format(tag_id)


def summary(pieces: Sequence[Facts], outcome: Outcome, ids: Sequence[str], together: bool) -> str:
    """For all the pieces, whose most telling outcome is given."""
    alike = [piece for piece in pieces if piece["verdict"] == outcome.verdict]
    if together and len(ids) == 1 and len(alike) < len(pieces):
        if all(piece["verdict"] != Outcome.OTHER_WORD.verdict for piece in pieces):
            return f"the {len(pieces)} pieces together match ID {ids[0]}"
        return f"at least one of the {len(pieces)} pieces matches ID {ids[0]}, but not all carry that tag"
    if len(pieces) == 1:
        return pieces[0]["summary"]
    if outcome.verdict == Outcome.TOO_LITTLE.verdict:
        return headline(outcome, None)
    one = len(alike) == 1
    matching = f"{'matches' if one else 'match'} ID {' or '.join(ids)}"
    differing = f"{'carries' if one else 'carry'} another tag"
    return f"{len(alike)} of {len(pieces)} pieces {matching if ids else differing}"


def next_steps(outcome: Outcome, candidates: Facts, scans: Sequence[Facts]) -> list[str]:
    if outcome is Outcome.MATCH:
        return (
            [] if candidates["gcode"] else ["Pass the tagged file with --gcode to see where the piece lay."]
        )
    if outcome.verdict != Outcome.TOO_LITTLE.verdict:
        return ["Compare with other files or registries, or ask who keeps this tag on record."]
    key = "Pass the owner's key with --key-file, or the tagged file with --gcode, which needs no key."
    if outcome is Outcome.KEY_MISSING:
        return [key]
    return [
        *([key] if candidates["given"] or candidates["not_compared"] else []),
        "If there are more pieces of the same object, compare them all at once with --together.",
        *dict.fromkeys(step for scan in scans if not scan["id"] for step in scan["next_steps"]),
    ]


def subject(facts: Facts, piece: Facts) -> str:
    several = sum(each["scan"] == piece["scan"] for each in facts["pieces"]) > 1
    return f"{piece['scan']}, piece {piece['number']}" if several else piece["scan"]


def candidate_rows(candidates: Facts) -> Rows:
    yield "Candidates", f"{candidates['count']:,}, counting each ID once for each key"
    if given := candidates["given"]:
        yield "IDs given", ", ".join(given)
    for file in candidates["gcode"]:
        yield "G-code", f"{file['path']}, with ID {', '.join(file['ids'])}; SHA-256 {file['sha256']}"
    if file := candidates["registry"]:
        count = f"{file['entries'] - candidates['not_compared']:,} of {file['entries']:,} entries compared"
        yield "Registry", f"{file['path']}, {count}; SHA-256 {file['sha256']}"


def _file(printed: Facts) -> str:
    plate = f", plate {printed['plate']}" if printed["plate"] > 1 else ""
    return printed["path"] + plate + "".join(f", object {each!r}" for each in printed["objects"])


def match_rows(match: Facts) -> Rows:
    """What must never be quoted apart from a match."""
    chance = f"chance at most {bound(match['false_match_bound'])}"
    if match["basis"] == "reading":
        yield "Found by", "blind reading, and then looked up among the candidates"
        yield "False match", f"{chance}, for this scan's blind reading"
    else:
        yield "Found by", "comparison with known IDs, which is not a blind reading"
        yield "False match", f"{chance}, over all candidates and pieces"
        yield (
            "Count",
            f"{match['fitting_checks']:,} of 2^48 check values fit as well; share {match['share']:.3g}",
        )
    names = [_SOURCES[each] for each in match["sources"] if each in _SOURCES]
    yield "Candidate from", "; ".join([*names, *map(_file, match["gcode"])])
    unknown = "not given: the ID and its check value are as they stand in the G-code"
    yield "Key", describe_key(match["key"]) if match["key"] else unknown


def _origin(origin: Facts) -> str:
    places = [f"({', '.join(f'{x:g}' for x in each['centre_mm'])})" for each in origin["places"]]
    if not places:
        return f"its shape fits no place in {origin['gcode']}: another file may carry the same tag"
    if len(places) == 1:
        return f"about {places[0]} mm on the printer, in {origin['gcode']}"
    listed = ", ".join(places[:_MOST_PLACES]) + (", …" if len(places) > _MOST_PLACES else "")
    return f"any of {len(places)} places in {origin['gcode']}: {listed} mm on the printer"


def piece_rows(piece: Facts) -> Rows:
    if piece["match"]:
        yield from match_rows(piece["match"])
    yield "Read blind", f"ID {piece['read_id']}" if piece["read_id"] else "no ID"
    if piece["match"] and (cells := piece["cells"]):
        known = cells["agreeing"] + cells["disagreeing"]
        yield "Cells", f"{cells['agreeing']:,} of {known:,} agree, in the {piece['carrier']} carrier"
    yield from place_rows(piece)
    if box := piece["box_px"]:
        yield f"In picture {piece['picture']}", f"columns {box[0]} to {box[2]}, rows {box[1]} to {box[3]}"
    if piece["origin"]:
        yield "Came from", _origin(piece["origin"])
