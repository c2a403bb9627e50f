"""The codes that can be printed, with the fixed parameters under which each carries an ID."""

from codec.check import CHECK_BITS, IdCode
from codec.errors import UsageError
from codec.mosaic import Mosaic

DEFAULT_CODE = "mosaic"


def id_code(name: str, dims: int, id_bits: int) -> IdCode:
    """The code called `name` for a carrier: `dims` is 3 for width and 2 for orientation."""
    if name != DEFAULT_CODE:
        raise UsageError(f"no printable code is called {name!r}: use {DEFAULT_CODE}")
    return IdCode(Mosaic(id_bits + CHECK_BITS), id_bits)
