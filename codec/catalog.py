"""Every code, and for those that can be printed the fixed parameters under which each carries an ID."""

from codec.carriers import Carrier
from codec.check import CHECK_BITS, ID_BITS, IdCode
from codec.errors import UsageError
from codec.interface import Code
from codec.mosaic import COLOURS, Mosaic

DEFAULT_CODE = "mosaic"

CODE_DIMS = {DEFAULT_CODE: (3, 2), "cyclic1d": (1,), "vdc2d": (2,), "hh3d": (3,), "lattice": (2, 3)}
"""Every code, and the dimensions that it has. The first is taken when nothing says otherwise."""

PRINTABLE = {
    carrier: tuple(name for name, dims in CODE_DIMS.items() if carrier.dims in dims) for carrier in Carrier
}
"""The codes that each carrier takes, the default first."""

CODE_NAMES = tuple(dict.fromkeys(PRINTABLE[Carrier.ORIENTATION] + PRINTABLE[Carrier.WIDTH]))

MOSAIC_BITS = min(ID_BITS) + CHECK_BITS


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


def array_code(
    name: str, dims: int, min_size: int | None, min_side: int | None, flips: int, q: int, bits: int | None
) -> Code:
    """The code called `name` for plain arrays, built for the smallest fragment that it must decode."""
    from codec.paper import builders

    if name == DEFAULT_CODE:
        builders.check_ranges(COLOURS if min_size is None else min_size, 1, flips, q)
        if q != 2:
            raise UsageError("mosaic is binary: leave out --q, or use --code lattice")
        return Mosaic(MOSAIC_BITS if bits is None else bits)
    if bits is not None:
        raise UsageError(f"--bits is for mosaic: {name}'s message length follows from --min-size")
    side = 1 if dims == 1 else min_side
    if min_size is None or side is None:
        example = {1: "100", 2: "16384 --min-side 11", 3: "209935 --min-side 11"}[dims]
        raise UsageError(f"{name} needs to know the smallest fragment, for instance --min-size {example}")
    if name == "lattice":
        return builders.lattice(min_size, side, dims, flips, q)
    if name == "vdc2d":
        return builders.vdc2d(min_size, side, flips, q)
    if flips:
        raise UsageError(f"{name} corrects no flips: leave out --flips, or use --code lattice")
    return builders.hh3d(min_size, side, q) if name == "hh3d" else builders.cyclic1d(min_size, q)
