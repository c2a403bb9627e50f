"""The errors a user can meet. They live in the lowest package so that every other one can raise them."""


class FragmarkError(Exception):
    """Base of all expected failures. The message names the cause and the remedy."""

    exit_code = 3


class DecodeError(FragmarkError):
    """The cells given do not yield a message."""

    exit_code = 1


class UsageError(FragmarkError):
    """The call itself is wrong: a bad option, ID or parameter."""

    exit_code = 2


class InputError(FragmarkError):
    """A file is unreadable or refused."""

    exit_code = 3


class TooSmallError(FragmarkError):
    """The part is too small or thin to carry a tag."""

    exit_code = 4
