"""The edge of the public API: arguments in the forms that people give them, and errors that name them."""

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, TypeVar

from codec.check import ID_BITS, parse_id
from codec.errors import FragmarkError, UsageError
from fragmark.store.keys import SECRET_BYTES, Key

if TYPE_CHECKING:
    from uuid import UUID

AnyPath = str | bytes | os.PathLike[str] | os.PathLike[bytes]
AnyId: TypeAlias = "str | bytes | bytearray | int | UUID"

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_RENAMED = {
    "--field": "fields",
    "--id": "tag_id",
    "--infill": "infill_percent",
    "--key-file": "key_files",
    "--voxel": "voxel_mm",
    "-o": "output",
}
"""Every other flag is called what its argument is."""

_COMMAND_OR_FLAG = re.compile(
    r"""
    'fragmark[ ][^']*'
    | (?<![^\s(]) (?P<flag> --[a-z][a-z0-9-]* | -o\b )
      (?: [ ] (?P<placeholder> [A-Z]+ (?:,[A-Z])* ) \b )?
      (?: (?: (?<=--walls) | (?<=--carrier) | (?<=--code) | (?<=--kind) | (?<=--profile) | (?<=--too-small) )
          [ ] (?! (?:and|or|is|must)\b ) (?P<choice> [a-z][a-z0-9]* ) )?
    """,
    re.VERBOSE,
)


def with_arguments(message: str, arguments: Collection[str]) -> str:
    """A message with each flag that stands for one of `arguments` written as that: walls="all"."""

    def reworded(found: re.Match[str]) -> str:
        flag = found["flag"] or ""
        plain = flag.removeprefix("--").replace("-", "_")
        names = (plain, _RENAMED.get(flag), f"{plain}s")
        name = next((name for name in names if name in arguments), None)
        if name is None:
            return found[0]
        if found["choice"]:
            return f'{name}="{found["choice"]}"'
        if placeholder := found["placeholder"]:
            return f"{name}=({placeholder})" if "," in placeholder else f"{name}={placeholder}"
        return name

    return _COMMAND_OR_FLAG.sub(reworded, message)


def public(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Marks a function of the API. Its errors name its arguments where the command's name flags."""

    @wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        try:
            return function(*args, **kwargs)
        except FragmarkError as error:
            error.reword(with_arguments(str(error), inspect.signature(function).parameters))
            raise

    return call


def as_name(value: AnyPath, argument: str) -> str:
    """A path, or a name such as a profile's, as text. "./dense" stays apart from "dense"."""
    if not isinstance(value, str | bytes | os.PathLike):
        raise UsageError(f"{argument} must be a path, not {type(value).__name__}: give the file's name")
    name = os.fsdecode(value)
    if "\0" in name or ("\n" in name and not os.path.lexists(name)):
        raise UsageError(f"{argument} must be a path, not a file's content: save it, and give its name")
    return name if os.path.lexists(name) else os.path.expanduser(name)


def as_path(value: AnyPath, argument: str) -> Path:
    return Path(as_name(value, argument))


def is_several(value: object) -> bool:
    """Whether this is a list, a generator or the like. Text, bytes and open files are one thing."""
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes | bytearray)
        and not hasattr(value, "read")
    )


def listed(values: Any) -> list[Any]:
    """One thing, a collection of them, or None for none."""
    return list(values) if is_several(values) else [] if values is None else [values]


def as_paths(values: AnyPath | Iterable[AnyPath], argument: str) -> list[Path]:
    """One path, or any collection of them that is not empty."""
    if not (paths := [as_path(value, argument) for value in listed(values)]):
        raise UsageError(f"{argument} is empty: give at least one path")
    return paths


def as_key(value: AnyPath | Key, argument: str) -> Key | str:
    """The key itself if these are its bytes; otherwise the name or path by which to load it."""
    if isinstance(value, Key):
        return value
    if isinstance(value, bytes) and len(value) == SECRET_BYTES and not os.path.exists(value):
        return Key("unnamed", value)
    return as_name(value, argument)


def as_keys(values: AnyPath | Iterable[AnyPath] | None, argument: str) -> list[Key | str]:
    return [as_key(value, argument) for value in listed(values)]


def as_id(value: AnyId, id_bits: int | None = None) -> bytes:
    """A number takes `id_bits`, or without that the shorter length that holds it."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        fitting = [bits for bits in ID_BITS if bits == (id_bits or bits) and 0 <= number < 2**bits]
        if not fitting:
            raise UsageError(
                f"{number} is not an ID: give a number from 0 to 2**{id_bits or ID_BITS[-1]} - 1"
            )
        return number.to_bytes(fitting[0] // 8)
    if isinstance(value, bytes | bytearray):
        return parse_id(value.hex())
    return parse_id(str(value))
