"""Each verdict in words, and what to try next. The terminal, the JSON and the page all say the same."""

from codec.carriers import Carrier
from scan_reader.budget import MAX_CHECKS
from scan_reader.formats.scan import MAX_LAYERS, SLICE_FOLDER, Pictures, Volume
from scan_reader.reading import Verdict
from scan_reader.result import Result

PROCEDURE_BOUND = 1e-9
"""For one scan and one key: MAX_CHECKS × 2⁻⁴⁸, rounded up."""
GOOD_VOXEL_MM = 0.105
GOOD_PLASTIC_MM3 = 1600.0
"""About 2 g, from which a part with two walls and sparse infill usually reads."""

LIGHTING = (
    "To photograph a wall, darken the room and hold one lamp about 30° above the wall, so that it shines "
    "across the layer lines and not along them. No flash. Focus on the wall, square on, from about 12 cm."
)
MORE_PHOTOS = "Take another photo with the lamp on the opposite side, and read both with --one-piece."

NETWORKS = (
    "Bead widths in a CT scan are measured by two small neural networks, fitted on simulated prints, and "
    "by a plain formula. They are given no ID and no key, and the bound holds however they err."
)
METHOD = (
    "Fragmark divides a print into cells of 2 × 2 × 0.8 mm and writes one bit into each, as a change in bead "
    "width or as the direction of the hatch. The bits repeat an error-correcting codeword throughout the "
    "part. It holds the ID and a 48-bit check value, a truncated HMAC-SHA-256 of the ID under a key.",
    "The reader is given only the scan, its scale and the keys. It searches for the pose in which the cells "
    "match a pattern that all tags share, decodes them, and tests each candidate's check value. An ID is "
    "reported only when a check matches. A wrong candidate passes with probability 2⁻⁴⁸, so the chance of a "
    "false match is at most the number of checks tried times 2⁻⁴⁸. The reader leaves a piece at its first "
    f"match, and a scan at {MAX_CHECKS:,} checks a key, so even a full search errs with a chance under 10⁻⁹ "
    "a key.",
    NETWORKS,
)
LIMITS = (
    "An ID shows that the piece carries that tag. It does not show who printed, owned or used the part.",
    "A tag can be copied: whoever has the tagged G-code, or reads the cells off a part, can print it again. "
    "Under the public key, anyone can also make up a tag for any ID.",
    "The bound covers a match by chance. It does not cover copying, a leaked key, or a mix-up of evidence.",
    "Finding no tag does not show that there never was one. Melting removes it, a model that is sliced again "
    "without Fragmark has none, and a small piece or a coarse scan may hide it.",
    "The method has been tested on simulated prints and scans only. No real print has been read yet.",
)


def bound_in_words(searches: int) -> str:
    """`searches` counts each key once for each scan."""
    each = (
        "The chance that this procedure reports an ID by coincidence is less than one in a billion (10⁻⁹) "
        "for each scan and each key tried. That limit is fixed before the search, whatever the scan shows."
    )
    if searches <= 1:
        return each
    return f"{each} Over all scans and keys here, the chance is less than {searches:,} in a billion."


def headline(tag_id: str | None, verdict: str, other_key: bool) -> str:
    if tag_id:
        return f"ID {tag_id}"
    if other_key:
        return "no ID found: the tag is under a key that was not given"
    return "no ID found" + (": a tag is present but unreadable" if verdict == Verdict.UNREADABLE else "")


def _volume_advice(volume: Volume, result: Result | None) -> list[str]:
    advice = []
    piece = result and result.piece
    if max(volume.spacing_mm or ()) > GOOD_VOXEL_MM:
        advice.append("Scan again with voxels of 0.1 mm or finer.")
    if piece and piece.cut:
        advice.append("The piece reaches the edge of the scan: scan all of it.")
    if piece and piece.distinct and piece.plastic_mm3 < GOOD_PLASTIC_MM3:
        advice.append(
            "Scan a larger piece, with infill or inner walls: the outer wall usually carries no tag."
        )
    if result and result.reading.verdict is Verdict.UNREADABLE:
        advice.append("Scan again with a longer exposure, for less noise.")
    else:
        advice.append(
            f"Check the voxel size, which came from {volume.spacing_from}: it must be right to 2 %."
        )
    if volume.kind == SLICE_FOLDER and volume.shape[0] <= MAX_LAYERS:
        advice.append("If these are separate pictures of layers, not CT slices, pass --layers.")
    advice.append("If the piece has part of the print's underside, read a flatbed scan of that face.")
    return advice


def next_steps(scan: Volume | Pictures, result: Result | None) -> list[str]:
    """For a piece that gave no ID; `result` is None when there was no piece to search."""
    if result and result.reading.other_key:
        return [
            "Ask the printer's owner for the key and pass it with --key-file ('public' is the public key)."
        ]
    present = result and result.reading.verdict is Verdict.UNREADABLE
    key = ["The tag may be under a key that was not given: ask the printer's owner."] if present else []
    if isinstance(scan, Volume):
        return key + _volume_advice(scan, result)
    if result and result.reading.carrier is Carrier.WIDTH:
        return [*key, LIGHTING, MORE_PHOTOS]
    return [
        *key,
        LIGHTING,
        MORE_PHOTOS,
        "Scan the face that lay on the print bed, clean and flat, at 600 dpi. It takes about 16 cm².",
        "Most tags show only on a wall's inner face, or in CT. If this is a CT slice, give its folder.",
    ]
