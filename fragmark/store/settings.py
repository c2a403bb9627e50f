"""`settings.toml` in the home folder: the owner's defaults for tagging. Options on a call override them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from codec.carriers import CARRIER_CHOICES, WALLS
from codec.errors import InputError
from codec.text import read_toml
from fragmark.store.home import home

SETTINGS_VERSION = 1
CHOICES: dict[str, tuple[Any, ...]] = {
    "carrier": tuple(CARRIER_CHOICES),
    "walls": WALLS,
    "id_bits": (64, 128),
    "too_small": ("stop", "pass"),
}
_TYPES: dict[str, tuple[type, str]] = {
    "id_bits": (int, "a whole number"),
    "per_object": (bool, "true or false"),
    "register": (bool, "true or false"),
    "fields": (dict, "a table of names and values"),
}


class Settings(NamedTuple):
    """With no `key_file` the default key is used, and with no `profile` the file's header chooses one."""

    key_file: str | None = None
    profile: str | None = None
    carrier: str = "width"
    code: str = "mosaic"
    walls: str = "inner"
    id_bits: int = 64
    per_object: bool = False
    too_small: str = "stop"
    register: bool = True
    fields: Mapping[str, str] = {}


def settings_path() -> Path:
    return home() / "settings.toml"


def load_settings() -> Settings:
    """The settings, checked, with the files they name made independent of the working folder."""
    path = settings_path()
    if not path.exists() or path.stat().st_size == 0:
        return Settings()
    table = read_toml(path, "settings file")
    version = table.pop("version", SETTINGS_VERSION)
    if not isinstance(version, int | float):
        raise InputError(
            f"{path}: version is {version!r}: write version = {SETTINGS_VERSION}, without quotes"
        )
    if version != SETTINGS_VERSION:
        raise InputError(
            f"{path} has version {version!r}, and this Fragmark reads {SETTINGS_VERSION}: update Fragmark"
        )
    for name, value in table.items():
        if problem := setting_problem(name, value):
            raise InputError(f"{path}: {problem}")
    for name in table.keys() & {"key_file", "profile"}:
        beside = path.parent / os.path.expanduser(table[name])
        if beside.is_file() or beside.suffix:  # else it is a name, such as "klipper"
            table[name] = str(beside)
    table["fields"] = {name: str(value) for name, value in table.get("fields", {}).items()}
    return Settings(**table)


def setting_problem(name: str, value: Any) -> str | None:
    """What is wrong with a value, if anything."""
    if name not in Settings._fields:
        return f"there is no setting {name!r}: use {', '.join(Settings._fields)}"
    if name in CHOICES and value not in CHOICES[name]:
        return f"{name} is {value!r}: use one of {', '.join(map(repr, CHOICES[name]))}"
    expected, phrase = _TYPES.get(name, (str, "text in quotes"))
    return None if isinstance(value, expected) else f"{name} is {value!r}: it must be {phrase}"
