"""What a profile holds, and the bounds of each value."""

from dataclasses import dataclass
from typing import Any

from codec.errors import InputError

PROFILE_VERSION = 1
MAX_CHIP = 0.25
MAX_ROOM = 0.05


@dataclass(frozen=True)
class Width:
    """Extrusion is scaled by 1 + (chip × ±1 + tone) × s, and in solid regions also by `solid_flow`.

    room : the most of a part's plastic that may be left out of full layers
    sparse_boost : a factor on the chip in sparse infill
    """

    chip: float
    tone: float
    solid_flow: float
    min_piece_mm: float
    room: float
    sparse_boost: float

    @property
    def sparse_chip(self) -> float:
        """The chip in sparse infill, with its boost."""
        return min(self.chip * self.sparse_boost, MAX_CHIP)


@dataclass(frozen=True)
class Printer:
    """`motion` holds the machine's speeds and accelerations by name, for the planner.

    max_cross_section : the firmware stops at a bead of this × the nozzle's diameter squared; 0 if never
    """

    name: str
    max_moves_per_s: float
    max_cross_section: float
    motion: dict[str, Any]


@dataclass(frozen=True)
class Profile:
    """A `printer` of None is chosen for each file, from its header."""

    name: str
    width: Width
    orientation_faces: tuple[str, ...]
    printer: Printer | None


Rule = tuple[float, float] | tuple[str, ...] | list[str]
"""A number's bounds; or the words of which to give one (a tuple) or several (a list)."""

RULES: dict[str, dict[str, Rule]] = {
    "width": {
        "chip": (0.03, MAX_CHIP),
        "tone": (0.0, 0.1),
        "solid_flow": (0.75, 1.0),
        "min_piece_mm": (0.1, 1.0),
        "room": (0.0, MAX_ROOM),
        "sparse_boost": (1.0, 2.0),
    },
    "orientation": {"faces": ["bottom", "top", "inner"]},
    "printer": {
        "max_moves_per_s": (10, 100_000),
        "max_cross_section": (0, 1000),
        "cornering": ("jerk", "deviation", "klipper"),
        "corner_mm_s": (0.1, 100),
        "junction_deviation_mm": (0, 1),
        "extruder_step_mm_s": (0.01, 1000),
        "accel_mm_s2": (10, 1e6),
        "max_accel_mm_s2": (10, 1e6),
        "max_speed_mm_s": (5, 5000),
        "max_z_speed_mm_s": (0.1, 5000),
        "max_z_accel_mm_s2": (1, 1e6),
    },
}


def _expected(rule: Rule, value: Any) -> str | None:
    """What a value should have been, or None if it is fine."""
    if isinstance(rule, list):
        is_fine = isinstance(value, list) and value and all(item in rule for item in value)
        return None if is_fine else f"a list of one or more of {rule}"
    if isinstance(rule[0], str):
        return None if value in rule else f"one of {list(rule)}"
    is_fine = type(value) in (int, float) and rule[0] <= value <= rule[1]
    return None if is_fine else f"a number from {rule[0]:g} to {rule[1]:g}"


def validate(document: dict[str, Any], origin: str) -> None:
    """Raises InputError, naming the file `origin`, at the first thing that is wrong."""
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{origin} has no version: start it with the line version = {PROFILE_VERSION}")
    if version > PROFILE_VERSION:
        raise InputError(f"{origin} is a version {version} profile, from a newer Fragmark: upgrade Fragmark")
    for section, table in document.items():
        if section in ("version", "base"):
            continue
        if section not in RULES or not isinstance(table, dict):
            raise InputError(f"{origin}: {section!r} is not a section: use [{'], ['.join(RULES)}]")
        for key, value in table.items():
            if key not in RULES[section]:
                raise InputError(f"{origin}: [{section}] has no {key!r}: use {', '.join(RULES[section])}")
            if expected := _expected(RULES[section][key], value):
                raise InputError(f"{origin}: [{section}] {key} must be {expected}, not {value!r}")
