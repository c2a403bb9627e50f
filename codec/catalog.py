"""Every code, and for those that can be printed the fixed parameters under which each carries an ID."""

from codec.carriers import Carrier
from codec.check import CHECK_BITS, IdCode
from codec.errors import UsageError
from codec.mosaic import Mosaic

DEFAULT_CODE = "mosaic"

CODE_DIMS = {DEFAULT_CODE: (3, 2), "cyclic1d": (1,), "vdc2d": (2,), "hh3d": (3,), "lattice": (2, 3)}
"""Every code, and the dimensions that it has. The first is taken when nothing says otherwise."""

PRINTABLE = {
    carrier: tuple(name for name, dims in CODE_DIMS.items() if carrier.dims in dims) for carrier in Carrier
}
"""The codes that each carrier takes, the default first."""

CODE_NAMES = tuple(dict.fromkeys(PRINTABLE[Carrier.ORIENTATION] + PRINTABLE[Carrier.WIDTH]))


def id_code(name: str, carrier: Carrier, id_bits: int) -> IdCode:
    """The code called `name`, as a carrier prints it."""
    if name not in CODE_NAMES:
        raise UsageError(f"no printable code is called {name!r}: use {', '.join(CODE_NAMES)}")
    if name not in PRINTABLE[carrier]:
        fitting = next(other for other, names in PRINTABLE.items() if name in names)
        raise UsageError(
            f"{name} does not fit the {carrier} carrier: use --carrier {fitting}, "
            f"or one of --code {', '.join(PRINTABLE[carrier])}"
        )
    if name == DEFAULT_CODE:
        return IdCode(Mosaic(id_bits + CHECK_BITS), id_bits)
    from codec.paper.printed import printed_code  # tagging with the default must not wait for these

    return IdCode(printed_code(name, carrier.dims, id_bits), id_bits)
