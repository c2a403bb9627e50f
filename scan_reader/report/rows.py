"""A finding's facts as labelled lines for people. They are made from the JSON, so the two cannot differ."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from codec.check import describe_key

Facts = dict[str, Any]
Rows = Iterator[tuple[str, str]]


def _sides(values: Sequence[float]) -> str:
    return " × ".join(f"{value:g}" for value in values)


def _vector(values: Sequence[float]) -> str:
    return f"({', '.join(f'{value:g}' for value in values)})"


def _key(key: Facts) -> str:
    return "the public key" if key["public"] else describe_key(key)


def bound(chance: float) -> str:
    """Rounded up, because it is an upper bound."""
    if chance <= 0:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(chance)) - 1)
    return f"{math.ceil(chance / unit) * unit:.1e}"


def subjects(finding: Facts) -> Iterator[tuple[str, Facts]]:
    """Each piece under a name. A scan in which no piece was searched stands for itself."""
    path, pieces = finding["scan"]["path"], finding["pieces"]
    for number, piece in enumerate(pieces or [finding], 1):
        yield f"{path}, piece {number}" if len(pieces) > 1 else path, piece


def differing_ids(facts: Facts) -> list[str]:
    """A warning, and where each ID was found. Nothing if all that were read agree."""
    if len(facts["ids"]) < 2:
        return []
    found = [pair for finding in facts["scans"] if "error" not in finding for pair in subjects(finding)]
    return [
        f"The pieces carry {len(facts['ids'])} different IDs. They were not all tagged as one object.",
        *(
            f"{each}: {'; '.join(name for name, piece in found if piece['id'] == each)}"
            for each in facts["ids"]
        ),
    ]


def case_rows(case: Facts) -> Rows:
    labels = {"number": "Case", "exhibit": "Exhibit", "examiner": "Examiner", "date": "Date"}
    return ((label, case[name]) for name, label in labels.items() if case[name])


def _registry(registry: Facts) -> str:
    if not registry["own"]:
        return f"{registry['path']}, which the examiner named"
    owner = f"the user {registry['user'] or '(unnamed)'} on the computer {registry['computer']}"
    if registry["exists"]:
        return f"{registry['path']}, that of {owner}, where this scan was read"
    return f"none: {owner}, where this scan was read, keeps no registry"


def file_rows(scan: Facts) -> Rows:
    if not scan.get("sha256"):
        yield "SHA-256", "none: the files could not be opened"
        return
    yield "Files", f"{len(scan['files']):,}, of {sum(file['bytes'] for file in scan['files']):,} bytes"
    yield "SHA-256" if len(scan["files"]) == 1 else "SHA-256 of the file list", scan["sha256"]


def match_rows(finding: Facts, piece: Facts) -> Rows:
    """What must never be quoted apart from an ID."""
    if piece["id"]:
        bits = finding["settings"]["check_bits"]
        yield (
            "False match",
            "chance under one in a billion (1e-9) a key, for the whole procedure",
        )
        yield (
            "This search",
            f"at most {bound(finding['false_match_bound'])} ({finding['checks']:,} × 2^-{bits})",
        )
        yield "Key", describe_key(piece["key"])


def place_rows(piece: Facts) -> Rows:
    if place := piece["place"]:
        plastic = "" if piece["plastic_cm3"] is None else f"{piece['plastic_cm3']:g} cm³ of plastic, "
        yield "Piece", f"{plastic}{_sides(place['size_mm'])} mm, at {_vector(place['centre_mm'])} mm"


def piece_rows(finding: Facts, piece: Facts) -> Rows:
    if piece["carrier"]:
        yield (
            "Tag",
            f"{piece['carrier']} carrier, {piece['code']} code, {piece['pilot_sigma']:g} σ above chance",
        )
    if (cells := piece["cells"]) and (known := cells["agreeing"] + cells["disagreeing"]):
        against = "the ID's codeword" if piece["id"] else "the pattern that all tags share"
        yield (
            "Cells",
            f"{cells['agreeing']:,} of {known:,} agree with {against} ({cells['agreeing'] / known:.0%})",
        )
    yield from place_rows(piece)
    if (finding["scan"]["pictures"] or 0) > 1:
        name = f", {piece['file']}" if piece["file"] else ""
        yield "Picture shown", f"{piece['picture']} of {finding['scan']['pictures']}{name}"
    if (box := piece["box_px"]) and len(finding["pieces"]) > 1:
        yield "In the picture", f"columns {box[0]} to {box[2]}, rows {box[1]} to {box[3]}"


def pose_rows(pose: Facts) -> Rows:
    if pose["build_axis"]:
        yield "Build direction", f"{_vector(pose['build_axis'])} in the scan's (column, row, slice)"
    yield "Print's x axis", _vector(pose["x_axis"])
    yield "Mirrored", "yes, as slice order or the side seen can make it" if pose["mirrored"] else "no"
    if pose["scale"]:
        yield "Scale", f"cells measure {pose['scale']:.1%} of their nominal size"
    else:
        yield "Scale", f"{pose['measured_dpi']:g} dpi, measured from the cells"


def registry_rows(entry: Facts) -> Rows:
    for name, value in entry.items():
        if value and name not in ("id", "fields"):
            yield name.replace("_", " ").capitalize().replace("sha256", "SHA-256"), str(value)
    yield from entry["fields"].items()


def scan_rows(finding: Facts) -> Rows:
    scan, settings = finding["scan"], finding["settings"]
    yield "Format", scan["format"]
    if scan["shape"]:
        yield (
            "Voxels",
            f"{_sides(scan['shape'])}, each {_sides(scan['voxel_mm'])} mm, from {scan['voxel_from']}",
        )
    else:
        yield "Stated resolution", f"{scan['dpi']:g} dpi" if scan["dpi"] else "none"
    yield from file_rows(scan)
    yield "Registry consulted", _registry(finding["registry"])
    yield "Keys tried", "; ".join(map(_key, settings["keys"]))
    yield "Checks tried", f"{finding['checks']:,}, of {settings['check_bits']} bits each"
    given = (
        f"{name} = {value}"
        for name, value in settings.items()
        if value and name not in ("keys", "check_bits")
    )
    yield "Settings", "; ".join(given)
    yield "Fragmark version", finding["version"]
