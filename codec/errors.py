"""The errors a user can meet. They live in the lowest package so that every other one can raise them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class FragmarkError(Exception):
    """Base of all expected failures. The message names the cause and the remedy."""

    exit_code = 3

    _with_flags: str | None = None
    """Messages are written with the command line's flags. This keeps one that the API has reworded."""

    def reword(self, message: str) -> None:
        """Changes the message for a Python caller. `explain` still gives the first one."""
        self._with_flags = self._with_flags or str(self)
        self.args = (message,)


class DecodeError(FragmarkError):
    """The cells given do not yield a message."""

    exit_code = 1


class UsageError(FragmarkError):
    """The call itself is wrong: a bad option, ID or parameter."""

    exit_code = 2


class InputError(FragmarkError):
    """A file is unreadable or refused."""

    exit_code = 3


class AlreadyTaggedError(InputError):
    """Every plate of the file has a tag."""


class TooSmallError(FragmarkError):
    """The part is too small or thin to carry a tag."""

    exit_code = 4


class UnexpectedError(FragmarkError):
    """A bug or a broken install. It has a code of its own, so that it can never pass for a verdict."""

    exit_code = 5


EXPECTED = (FragmarkError, OSError, MemoryError, ModuleNotFoundError)
"""What may go wrong without a bug."""


@contextmanager
def naming(path: Path, *others: type[Exception]) -> Iterator[None]:
    """Names the file in an InputError from within. Errors of the `others` kinds become one too."""
    kinds: tuple[type[Exception], ...] = (InputError, *others)
    try:
        yield
    except kinds as error:
        raise InputError(f"{path}: {error}") from None


def explain(error: Exception) -> FragmarkError:
    """Any failure as an error with a message for the command line, and an exit code."""
    if isinstance(error, FragmarkError):
        return type(error)(error._with_flags or str(error))
    if isinstance(error, MemoryError):
        return InputError("not enough memory: close other programs, or use a smaller input")
    if isinstance(error, ModuleNotFoundError):  # a print server or the stand-alone folder has only some
        return InputError(f"this needs {error.name}, which is not here: use a full installation of Fragmark")
    if not isinstance(error, OSError):
        return _unexpected(error)
    place = f"{error.filename}: " if error.filename else ""
    return InputError(f"{place}{error.strerror or error}: check the path, its permissions and free space")


def _unexpected(error: Exception) -> UnexpectedError:
    place, frame = "", error.__traceback__
    while frame:
        place = f" in {frame.tb_frame.f_globals.get('__name__')}, line {frame.tb_lineno}"
        frame = frame.tb_next
    cause = " ".join(str(error).split())[:200]
    return UnexpectedError(
        f"unexpected {type(error).__name__}{place} ({cause}). This is a fault in Fragmark or its install, "
        "and no result: please report it"
    )
