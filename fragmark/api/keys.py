"""Making, listing and backing up the owner's keys."""

import os
import re
from pathlib import Path
from typing import Any

from codec.errors import UsageError
from fragmark.api.arguments import AnyPath, as_path
from fragmark.store.home import home
from fragmark.store.keys import (
    DEFAULT_NAME,
    KEY_SUFFIX,
    PUBLIC_NAME,
    Key,
    create_key,
    key_path,
    load_key,
    reading_keys,
    tagging_key,
    write_key,
)


def path_for_name(given: str) -> Path:
    """Where a new key of this name goes, in the home folder."""
    name = given.strip()
    if not re.fullmatch(r'[^./\\<>:"|?*][^/\\<>:"|?*]*', name) or not name.isprintable():
        raise UsageError(f"{given!r} cannot name a key: use letters, digits and spaces")
    return key_path(name)


def make_key(path: Path) -> dict[str, Any]:
    """Gives the new key's name and fingerprint."""
    if path.stem.lower() == PUBLIC_NAME:
        raise UsageError(f"{PUBLIC_NAME!r} names the key that everyone has: choose another name")
    return create_key(path).facts()


def own_keys(warnings: list[str]) -> list[dict[str, Any]]:
    """The name and fingerprint of each key that reading tries by default. The public one is last."""
    return [key.facts() for key in reading_keys((), warnings)]


def key_in_use() -> dict[str, Any]:
    """The name and fingerprint of the key that tagging uses by default."""
    return tagging_key().facts()


def own_key(fingerprint: str) -> Key:
    """One of `own_keys`, to pass in place of a key file."""
    for key in reading_keys():
        if key.fingerprint == fingerprint:
            return key
    raise UsageError(
        f"there is no key with the fingerprint {fingerprint!r} in {key_path(DEFAULT_NAME).parent}"
    )


def back_up_key(fingerprint: str, folder: AnyPath) -> Path:
    """Copies one of `own_keys` into a folder, under its own name. Never replaces another file."""
    key, place = own_key(fingerprint), as_path(folder, "folder")
    if key.is_public:
        raise UsageError("the public key is part of Fragmark, and needs no copy")
    if not (place.is_absolute() and place.is_dir()):
        raise UsageError(f"there is no folder {os.fspath(folder)!r}: give the full path of one that exists")
    if place.resolve().is_relative_to(home().resolve()):
        raise UsageError("a copy in Fragmark's own folder would be lost with it: choose another drive")
    copy = place / f"{key.name}{KEY_SUFFIX}"
    if not os.path.lexists(copy):
        write_key(key, copy)
    if load_key(copy).secret != key.secret:
        raise UsageError(f"{copy} holds another key, and is left as it is: choose another folder")
    return copy
