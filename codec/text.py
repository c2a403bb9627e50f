"""Small text files as people save them: profiles, settings, keys and the headers of scans."""

import codecs
import os
import stat
import tomllib
from typing import Any

from codec.errors import InputError

MAX_TEXT_BYTES = 1 << 20
SNIFF_BYTES = 256
WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
"""UTF-32 comes first because its little-endian mark begins with UTF-16's."""

_INVISIBLE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None})
_TYPESET = str.maketrans("“”„‘’−–", '"""\'\'--')


def wide_codec(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec of text that starts with `head`, by its mark or its zeros; else None."""
    head = head[:SNIFF_BYTES]
    for codec in WIDE_CODECS:
        if head.startswith("\ufeff".encode(codec)):
            return codec
    if b"\0" in head:
        for codec in WIDE_CODECS:
            sample = head.decode(codec, "replace")
            if "\0" not in sample and 2 * sum(" " <= letter <= "~" for letter in sample) > len(sample):
                return codec
    return None


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, without its mark. Anything else is taken for Windows' Western page."""
    try:
        return data.decode(wide_codec(data) or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def read_text(path: str | os.PathLike[str], what: str) -> str:
    """A file's text in whatever encoding it has, with plain spaces and newlines. `what` names its kind."""
    try:
        if stat.S_ISDIR(os.stat(path).st_mode):
            raise InputError(f"{path} is a folder: name the {what} itself")
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}; check the path") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is too large to be a {what}: check the path")
    text = decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a {what}: it is not text, or is cut short; check the path")
    text = text.translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"the {what} {path} is empty: restore it, or name another")
    return text


def read_toml(path: str | os.PathLike[str], what: str) -> dict[str, Any]:
    """A TOML file, forgiving the curly quotes and dashes that word processors put in."""
    text = read_text(path, what)
    for attempt in (text, text.translate(_TYPESET)):
        try:
            return tomllib.loads(attempt)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            reason = str(error)
    raise InputError(f"the {what} {path} is not valid TOML: {reason}; correct that line")
