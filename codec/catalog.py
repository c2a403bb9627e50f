"""The codes that can be printed, with the fixed parameters under which each carries an ID."""

from codec.check import CHECK_BITS, IdCode
from codec.errors import UsageError
from codec.mosaic import Mosaic

DEFAULT_CODE = "mosaic"

PRINTABLE = {2: (DEFAULT_CODE, "vdc2d", "lattice"), 3: (DEFAULT_CODE, "hh3d", "lattice")}
"""The codes that each carrier takes, by its dimensions: 2 for orientation and 3 for width."""

CODE_NAMES = tuple(dict.fromkeys(PRINTABLE[2] + PRINTABLE[3]))

_CARRIERS = {2: "orientation", 3: "width"}


def id_code(name: str, dims: int, id_bits: int) -> IdCode:
    """The code called `name` for a carrier: `dims` is 3 for width and 2 for orientation."""
    if name not in CODE_NAMES:
        raise UsageError(f"no printable code is called {name!r}: use {', '.join(CODE_NAMES)}")
    if name not in PRINTABLE[dims]:
        fitting = next(_CARRIERS[other] for other, names in PRINTABLE.items() if name in names)
        raise UsageError(
            f"{name} does not fit the {_CARRIERS[dims]} carrier: use --carrier {fitting}, "
            f"or one of --code {', '.join(PRINTABLE[dims])}"
        )
    if name == DEFAULT_CODE:
        return IdCode(Mosaic(id_bits + CHECK_BITS), id_bits)
    from codec.paper.printed import printed_code  # tagging with the default must not wait for these

    return IdCode(printed_code(name, dims, id_bits), id_bits)
