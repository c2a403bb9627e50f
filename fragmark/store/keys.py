"""Key files, and which keys are used when none is named."""

import hmac
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from codec.check import PUBLIC_KEY
from codec.errors import InputError, UsageError, explain
from codec.text import read_text
from fragmark.store import registry
from fragmark.store.atomic import atomic_write
from fragmark.store.home import home
from fragmark.store.kinds import Kind, key_content
from fragmark.store.settings import load_settings

KEY_VERSION = 1
SECRET_BYTES = 32
FINGERPRINT_DIGITS = 8
PUBLIC_NAME = "public"
DEFAULT_NAME = "default"
KEY_SUFFIX = ".key"
TRACE_NAME = "had-default-key"
"""An empty file in the home folder, and outside `keys/`, so that it outlasts the loss of that folder."""


@dataclass(frozen=True)
class Key:
    """A key under the name of its file."""

    name: str
    secret: bytes = field(repr=False)

    @property
    def fingerprint(self) -> str:
        """Names the key without giving it away."""
        return hmac.digest(self.secret, b"fragmark key fingerprint", "sha256").hex()[:FINGERPRINT_DIGITS]

    @property
    def is_public(self) -> bool:
        return self.secret == PUBLIC_KEY

    def facts(self) -> dict[str, Any]:
        return {"name": self.name, "fingerprint": self.fingerprint, "public": self.is_public}


PUBLIC = Key(PUBLIC_NAME, PUBLIC_KEY)

KeyFile = Key | str | os.PathLike[str]
"""A key, or what names one."""


def key_path(name: str) -> Path:
    """Where the key called `name` lies in the home folder."""
    return home() / "keys" / f"{name}{KEY_SUFFIX}"


def create_key(path: Path) -> Key:
    """Writes a new random key that only its owner can read. Never replaces a file."""
    if os.path.lexists(path):
        raise UsageError(
            f"{path} exists, and tags made with a key cannot be read without it: choose another name"
        )
    key = Key(path.stem, os.urandom(SECRET_BYTES))
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_key(key, path)
    note_default_key()
    return key


def write_key(key: Key, path: Path) -> None:
    with atomic_write(path, Kind.KEY, private=True) as file:
        file.write(
            f"# Fragmark private key, fingerprint {key.fingerprint}. Keep it secret, and keep a copy.\n"
            f"fragmark-key-{KEY_VERSION}:{key.secret.hex()}\n".encode()
        )


def load_key(key_file: KeyFile) -> Key:
    """The key in a file, or the one of that name in the home folder, or for "public" the public key."""
    if isinstance(key_file, Key):
        return key_file
    given = os.fspath(key_file)
    if given == PUBLIC_NAME:
        return PUBLIC
    path = Path(os.path.expanduser(given))
    if not os.path.isfile(path) and os.path.isfile(key_path(given)):
        path = key_path(given)
    if not os.path.exists(path) and re.search(rf"[0-9a-fA-F]{{{2 * SECRET_BYTES}}}$", given):
        raise UsageError("give the path of a key file, never the key itself: slicers copy it into the G-code")
    return Key(path.stem, _parse(read_text(path, "key file"), path))


def _parse(text: str, path: Path) -> bytes:
    """Forgives case, quotes, spaces and wrapped lines. No message may show the file's content."""
    content = key_content(text)
    versioned = re.match(r"fragmark-key-(\d{1,9}):", content)
    if versioned and int(versioned[1]) != KEY_VERSION:
        raise InputError(f"{path} is a key of version {versioned[1]}: update Fragmark to use it")
    digits = content[versioned.end() :] if versioned else content
    if re.fullmatch(rf"[0-9a-f]{{{2 * SECRET_BYTES}}}", digits):
        return bytes.fromhex(digits)
    problem, remedy = (
        ("is truncated or damaged", "restore it from a copy")
        if versioned
        else ("is not a key file", "make one with 'fragmark keygen'")
    )
    raise InputError(f"{path} {problem} (a key has {2 * SECRET_BYTES} hex digits): {remedy}")


def _had_default_key() -> bool:
    return (home() / TRACE_NAME).exists() or registry.first_version_names_key(DEFAULT_NAME)


def note_default_key() -> None:
    """Leaves the trace if this home has or has had a default key. Call it before writing to the registry."""
    trace = home() / TRACE_NAME
    if not trace.exists() and (os.path.lexists(key_path(DEFAULT_NAME)) or _had_default_key()):
        with suppress(OSError):  # a home that is read-only still tags, with --no-register
            trace.touch()


def _default_key() -> Key:
    """The public key only for a home that never had a default key."""
    path = key_path(DEFAULT_NAME)
    if os.path.lexists(path):
        return load_key(path)
    if _had_default_key():
        raise InputError(
            f"the default key {path} is gone: restore it from a copy, make a new one with "
            "'fragmark keygen', or choose the public key with --key-file public"
        )
    return PUBLIC


def tagging_key(key_file: KeyFile | None = None) -> Key:
    """The key named, else the settings' key, else the home folder's default key, else the public one."""
    note_default_key()
    if key_file is None:
        key_file = load_settings().key_file
    return _default_key() if key_file is None else load_key(key_file)


def _own_keys(warnings: list[str]) -> Iterator[Key]:
    """The one that tagging uses first. A stray or damaged file in `keys/` does not cost the others."""
    if named := load_settings().key_file:
        yield load_key(named)
    default = key_path(DEFAULT_NAME)
    if not named and not os.path.lexists(default) and _had_default_key():
        warnings.append(
            f"the default key {default} is gone, so its tags cannot be read: restore it from a copy"
        )
    for path in sorted(default.parent.glob(f"[!.]*{KEY_SUFFIX}"), key=lambda each: (each != default, each)):
        try:
            if not path.is_file():
                raise InputError(f"{path} is not a key file: move it out of that folder")
            yield load_key(path)
        except (InputError, OSError) as error:
            warnings.append(f"a key was passed over: {explain(error)}")


def reading_keys(key_files: Sequence[KeyFile] = (), warnings: list[str] | None = None) -> list[Key]:
    """Exactly the keys named. With none named: the owner's own keys, then the public one.

    warnings : takes a line for each of the owner's keys that cannot be used
    """
    if key_files:
        keys = [load_key(each) for each in key_files]
    else:
        keys = [*_own_keys([] if warnings is None else warnings), PUBLIC]
        keys.sort(key=lambda key: key.is_public)
    distinct: dict[bytes, Key] = {}
    for key in keys:
        distinct.setdefault(key.secret, key)
    return list(distinct.values())
