"""Small text files as people save them: profiles, settings, keys and the headers of scans."""

import codecs
import locale
import os
import re
import stat
import sys
import tomllib
from collections.abc import Iterator
from typing import Any

from codec.errors import InputError

MAX_TEXT_BYTES = 1 << 20
SNIFF_BYTES = 256
WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
"""UTF-32 comes first because its little-endian mark begins with UTF-16's."""

_INVISIBLE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None})
_TYPESET = str.maketrans("“”„‘’−–", '"""\'\'--')

_WESTERN = r"""
    [\0-\x7f\xa0]
    | (?<![^\0-\x7f\xa0„“‘’«¿¡]) (?:
        çã | çõ | éé | éâ | ç[àûéô] | éç | [öüä]ß | ää | öö | ñ[áéíó] | íñ | ÇÃ | ÇÕ | ÄÄ | ÖÖ
        | [äöüßáéíóúâêîôûëïçåæÄÖÜÁÉÍÓÚÂÊÎÔÇÅÆØøãÃ]
        | [àìòùÀ](?![A-Za-z]) | [èÈ](?![aeiouAEIOU]) | [ñÑ](?=[aeiouAEIOU]) | õ(?=e) | œ(?=[iu])
        | [°€£µ×±§©®™·] | (?<=[\dm])[²³](?![a-z]) | (?<=[\dNn])[ºª]
    ) (?![^\0-\x7f\xa0“”’»…–—])
    | [’…–—] | (?<![A-Za-z])[„“‘«¿¡] | [“”»](?![A-Za-z])
"""
"""A sign, or a pair of letters, where a Western language has it. Other code pages, misread, break this."""
_FOREIGN_WORD = r"(?<![A-Za-z0-9\xa0-\uffff])[\xa1-\xff]{2,}+(?![A-Za-z0-9])"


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


def decode(data: bytes, page: str = "cp1252") -> str:
    """Text in UTF-8, UTF-16 or UTF-32, without its mark. Anything else is read in the code page."""
    try:
        return data.decode(wide_codec(data) or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode(page, "replace")


def is_sound(text: str, page: str) -> bool:
    """Whether text that was read in `own_code_page` looks as if it was written in it."""
    if page != "cp1252":
        return "\ufffd" not in text
    return text.isascii() or not (
        re.search(_FOREIGN_WORD, text) or re.sub(_WESTERN, "", text, flags=re.VERBOSE)
    )


def marked_codec(data: bytes) -> str | None:
    """The form of Unicode that `data` is in, or None for a code page, which no file names."""
    if codec := wide_codec(data):
        return codec
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def own_code_page() -> str:
    """The page in which this system's programs save what they call ANSI."""
    return locale.getencoding() if sys.platform == "win32" else "cp1252"


def read_text(path: str | os.PathLike[str], what: str) -> str:
    """A file's text in whatever encoding it has, with plain spaces and newlines. `what` names its kind."""
    return _tidy(decode(_read_small(path, what)), path, what)


def _read_small(path: str | os.PathLike[str], what: str) -> bytes:
    try:
        if stat.S_ISDIR(os.stat(path).st_mode):
            raise InputError(f"{path} is a folder: name the {what} itself")
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}; check the path") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is too large to be a {what}: check the path")
    return data


def _tidy(text: str, path: str | os.PathLike[str], what: str) -> str:
    if "\0" in text:
        raise InputError(f"{path} is not a {what}: it is not text, or is cut short; check the path")
    text = text.translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"the {what} {path} is empty: restore it, or name another")
    return text


def read_toml(path: str | os.PathLike[str], what: str) -> dict[str, Any]:
    """A TOML file, forgiving the curly quotes and dashes that word processors put in.

    A file in a code page is refused if its values may have been misread. Its comments do not matter.
    """
    data = _read_small(path, what)
    page = None if marked_codec(data) else own_code_page()
    text = _tidy(decode(data, page or "cp1252"), path, what)
    try:
        table = _parse_toml(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "save it as UTF-8, and correct that line" if page else "correct that line"
        raise InputError(f"the {what} {path} is not valid TOML: {error}; {remedy}") from None
    if page and not all(is_sound(each, page) for each in _texts(table)):
        raise InputError(
            f"the {what} {path} is in a code page that cannot be told for sure: save it as UTF-8"
        )
    return table


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(text.translate(_TYPESET))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for each in value.items() if isinstance(value, dict) else value:
            yield from _texts(each)
