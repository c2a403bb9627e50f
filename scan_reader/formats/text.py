"""Lengths with their units, and the `name = value` files that scanners write."""

import math
from collections.abc import Iterable
from pathlib import Path

from codec.text import decode, wide_codec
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
    if wide_codec(raw) and len(raw) % 2:
        raw = raw[:-1]  # cut short within a letter; what came before still counts
    sections: dict[str, dict[str, str]] = {}
    values: dict[str, str] = {}
    for line in decode(raw).splitlines():
        name, equals, value = (part.strip() for part in line.partition("="))
        if equals:
            values.setdefault(" ".join(name.lower().split()), value)
        elif name.startswith("["):
            values = sections.setdefault(name.strip("[] ").lower(), {})
    return sections
