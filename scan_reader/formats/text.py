"""Lengths with their units, and the `name = value` files that scanners write."""

import codecs
import math
from collections.abc import Iterable
from pathlib import Path

from scan_reader.formats.scan import Spacing

MM_PER_INCH = 25.4
MAX_HEADER_BYTES = 1 << 20

_MM_PER_UNIT = {
    name: mm
    for mm, names in {
        1e-6: "nm nanometer nanometre",
        1e-3: "um µm μm \\u00b5m micron micrometer micrometre",
        1.0: "mm millimeter millimetre",
        10.0: "cm centimeter centimetre",
        MM_PER_INCH: "in inch inche",
        1e3: "m meter metre",
    }.items()
    for name in names.split()
}


def millimetres(value: object, unit: object = "mm") -> float | None:
    """A length in mm, or None unless it is a positive number in a known unit. Takes a decimal comma."""
    try:
        length = abs(float(str(value).replace(",", ".")))
    except ValueError:
        return None
    length *= _MM_PER_UNIT.get(str(unit).strip().lower().removesuffix("s"), 0.0)
    return length if 0 < length < math.inf else None


def spacing_of(lengths_xyz: Iterable[float | None]) -> Spacing | None:
    """(z, y, x) from three lengths in mm. None if one is missing, or all are the 1 that stands for unset."""
    lengths = [length for length in lengths_xyz if length]
    if len(lengths) != 3 or all(math.isclose(length, 1.0) for length in lengths):
        return None
    return lengths[2], lengths[1], lengths[0]


def read_sections(path: Path) -> dict[str, dict[str, str]]:
    """The values of an INI-like file by section and name, both in lower case. The first of a name counts."""
    with path.open("rb") as file:
        raw = file.read(MAX_HEADER_BYTES)
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-le" if raw[0] else "utf-16-be", "replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", "replace")
    sections: dict[str, dict[str, str]] = {}
    values: dict[str, str] = {}
    for line in text.splitlines():
        name, equals, value = (part.strip() for part in line.partition("="))
        if equals:
            values.setdefault(" ".join(name.lower().split()), value)
        elif name.startswith("["):
            values = sections.setdefault(name.strip("[] ").lower(), {})
    return sections
