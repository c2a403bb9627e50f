"""Finds a profile, fills in what it leaves out, and chooses a printer from a file's header."""

import os
import re
from typing import Any

from codec.errors import InputError, UsageError
from codec.text import read_toml
from profiles.schema import RULES, Printer, Profile, Width, validate

DEFAULT_PROFILE = "default"
GENERIC_PRINTER = "marlin"
_FOLDER = os.path.dirname(__file__)
_PRINTER_BY_HEADER = (
    ("bambu", r"bambu lab"),
    ("klipper", r"\bklipper\b"),
    ("prusa-mini", r"^(original )?(prusa )?mini"),
    ("prusa-mk4", r"^(original )?(prusa )?(i3 )?(mk4|mk3\.[59]|xl|core ?one)"),
    (
        "marlin-8bit",
        r"^(original )?(prusa )?(i3 )?mk[23]|\bultigcode\b|^ultimaker (2(?!\+ connect)|original)",
    ),
    ("ultimaker", r"\b(griffin|cheetah)\b"),
    ("bambu", r"\bbambustudio\b"),
    ("reprapfirmware", r"\breprap(firmware)?\|reprap$|\|reprap$|\|cura\|reprap\|"),
)


def profile_names() -> list[str]:
    """The profiles that ship with Fragmark."""
    return sorted(name.removesuffix(".toml") for name in os.listdir(_FOLDER) if name.endswith(".toml"))


def _read(path: str, origin: str) -> dict[str, Any]:
    """A profile's sections, laid over those of its `base`."""
    document = read_toml(path, "profile")
    validate(document, origin)
    if "base" not in document:
        return document
    if document["base"] not in profile_names():
        raise InputError(f"{origin}: base must be one of {', '.join(profile_names())}")
    return _overlay(_shipped(document["base"]), document)


def _shipped(name: str) -> dict[str, Any]:
    return _read(os.path.join(_FOLDER, f"{name}.toml"), name)


def _overlay(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    return {section: base.get(section, {}) | top.get(section, {}) for section in RULES}


def _printer(name: str, table: dict[str, Any]) -> Printer:
    motion = (
        dict(table)
        if table.keys() == RULES["printer"].keys()
        else _shipped(GENERIC_PRINTER)["printer"] | table
    )
    return Printer(name, motion.pop("max_moves_per_s"), motion.pop("max_cross_section"), motion)


def load_profile(name_or_path: str | os.PathLike[str] = DEFAULT_PROFILE) -> Profile:
    """A shipped profile by name, or a TOML file. What it leaves out comes from its `base` or the default."""
    given = os.fspath(name_or_path)
    if given.lower() in profile_names():
        name, document = given.lower(), _shipped(given.lower())
    elif os.path.exists(given) or os.path.dirname(given) or given.lower().endswith(".toml"):
        name, document = os.path.splitext(os.path.basename(given))[0], _read(given, given)
    else:
        raise UsageError(
            f"no profile is called {given!r}: give a TOML file or one of {', '.join(profile_names())}"
        )
    tables = _overlay(_shipped(DEFAULT_PROFILE), document)
    printer = _printer(name, tables["printer"]) if tables["printer"] else None
    return Profile(name, Width(**tables["width"]), tuple(tables["orientation"]["faces"]), printer)


def printer_for(model: str, slicer: str, flavour: str, firmware: str) -> Printer:
    """The shipped printer that suits what a file says of itself."""
    header = f"{model}|{slicer}|{flavour}|{firmware}".lower()
    name = next((name for name, pattern in _PRINTER_BY_HEADER if re.search(pattern, header)), GENERIC_PRINTER)
    return _printer(name, _shipped(name)["printer"])
