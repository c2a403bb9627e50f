"""`fragmark code params|encode|decode`"""

import argparse
from math import prod
from pathlib import Path
from typing import Any

from codec.catalog import CODE_DIMS, DEFAULT_CODE, MOSAIC_BITS, array_code
from codec.errors import UsageError
from codec.interface import Code
from codec.mosaic import COLOURS
from codec.paper import rates
from codec.paper.colourings import Lattice
from codec.paper.cyclic import CyclicCode
from codec.paper.symbols import checked_fragment
from codec.paper.unit_code import UnitCode
from codec.text import read_text
from codec.tile import UNKNOWN
from fragmark.commands.common.terminal import Outcome
from fragmark.store.arrays import load_cells, message_text, parse_message, save_cells

MOST_CELLS = 1 << 30
"""A codeword is built in memory, so this is a gigabyte or more."""


def _numbers(text: str) -> tuple[int, ...]:
    words = text.lower().replace("×", "x").replace(",", "x").split("x")
    if not all(word.strip().isdecimal() and int(word) <= MOST_CELLS for word in words):
        raise argparse.ArgumentTypeError(
            f"give whole numbers up to {MOST_CELLS}, such as 200x200, not {text!r}"
        )
    return tuple(map(int, words))


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def action(name: str, summary: str) -> argparse.ArgumentParser:
        sub = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.add_argument("--json", action="store_true", help="print one JSON object on stdout")
        sub.add_argument("--code", required=True, choices=CODE_DIMS)
        sub.add_argument("--min-size", type=int, metavar="M", help="the least cells in a fragment")
        sub.add_argument("--min-side", type=int, metavar="H", help="the least side of a fragment, in cells")
        sub.add_argument(
            "--dims", type=int, choices=(1, 2, 3), help="for lattice (default: the array's, or 2)"
        )
        sub.add_argument(
            "--flips", type=int, default=0, metavar="D", help="wrong cells to correct (default: 0)"
        )
        sub.add_argument("--q", type=int, default=2, help="the alphabet's size (default: 2)")
        sub.add_argument(
            "--bits", type=int, metavar="K", help=f"mosaic's message length (default: {MOSAIC_BITS})"
        )
        return sub

    params = action("params", "show the message length k, the rate and the bounds")
    params.add_argument(
        "--shape", type=_numbers, help="the codeword, for the existence bound (default: M a side)"
    )
    encode = action("encode", "write a codeword as a .npy array")
    message = encode.add_mutually_exclusive_group(required=True)
    message.add_argument("--message", metavar="DIGITS", help="k digits: 0-9 then a-z, or numbers with commas")
    message.add_argument("--message-file", type=Path, metavar="FILE", help="the same, from a text file")
    encode.add_argument(
        "--shape", type=_numbers, required=True, help="cells along x, y and z, such as 200x200"
    )
    encode.add_argument(
        "--origin", type=_numbers, help="the first cell, such as 17,5, to write only a fragment"
    )
    encode.add_argument("-o", "--output", type=Path, required=True, metavar="W.npy")
    decode = action("decode", "find the message in a fragment")
    decode.add_argument("fragment", type=Path, metavar="F.npy", help="negative or NaN cells are gaps")
    decode.add_argument("--mask", type=Path, metavar="MASK.npy", help="an array that is 0 or False in gaps")


def run(args: argparse.Namespace) -> Outcome:
    return {"params": _params, "encode": _encode, "decode": _decode}[args.action](args)


def _dims(args: argparse.Namespace, axes: int | None) -> int:
    """The dimensions, from --dims, else from an array that has `axes` axes."""
    allowed = CODE_DIMS[args.code]
    if args.dims not in (None, *allowed):
        fitting = " or ".join(name for name, dims in CODE_DIMS.items() if args.dims in dims)
        raise UsageError(f"{args.code} has no --dims {args.dims}: leave that out, or use --code {fitting}")
    return args.dims or (axes if axes in allowed else allowed[0])


def _shaped_dims(args: argparse.Namespace) -> int:
    dims = _dims(args, len(args.shape or ()))
    if args.shape and (len(args.shape) != dims or not all(args.shape)):
        raise UsageError(f"{args.code} in {dims}D needs a --shape like {'x'.join(['200'] * dims)}")
    return dims


def _build(args: argparse.Namespace, dims: int) -> Code:
    return array_code(args.code, dims, args.min_size, args.min_side, args.flips, args.q, args.bits)


def _size(args: argparse.Namespace) -> int:
    """M. mosaic needs none, and is then rated on one period."""
    return COLOURS if args.min_size is None else args.min_size


def _params(args: argparse.Namespace) -> Outcome:
    dims = _shaped_dims(args)
    code, size = _build(args, dims), _size(args)
    if isinstance(code, UnitCode):
        size = max(size, args.min_side**dims)  # no legal fragment is smaller, and a rate must not pass 1
    facts: dict[str, Any] = {
        "code": code.name,
        "dims": dims,
        "q": code.q,
        "flips": args.flips,
        "min_size": size,
        "k": code.k,
        "rate": code.k / size,
        "sphere_packing_bound": rates.sphere_packing_bound(size, args.flips, code.q),
        "existence_bound": rates.existence_bound(
            size, prod(args.shape or (size,) * dims), args.flips, code.q
        ),
    }
    if isinstance(code, UnitCode):
        facts |= {"min_side": args.min_side, "unit_side": code.side, "colours": code.colouring.count}
        if isinstance(code.colouring, Lattice):
            facts["steps"] = list(code.colouring.steps)
        elif not code.flips:
            facts["formula_rate"] = rates.formula_rate(
                size, code.colouring.count, code.strings.length, code.q
            )
    facts["guarantee"] = code.covers if isinstance(code, UnitCode | CyclicCode) else None
    lines = [
        f"{name.replace('_', ' '):22}{value:{'.6f' if isinstance(value, float) else ''}}"
        for name, value in facts.items()
        if value is not None
    ]
    if code.name == DEFAULT_CODE:
        lines.append("mosaic decodes most compact pieces of a few hundred cells, but guarantees none.")
    if code.name == "hh3d":
        lines.append("hh3d does not cover every fragment of this --min-size and --min-side; lattice does.")
    return Outcome(facts, "\n".join(lines))


def _encode(args: argparse.Namespace) -> Outcome:
    dims = _shaped_dims(args)
    if prod(args.shape) > MOST_CELLS:
        raise UsageError(f"--shape has over {MOST_CELLS:,} cells: write it in parts, with --origin")
    if args.origin and len(args.origin) != dims:
        raise UsageError(f"--origin needs {dims} numbers, one for each axis of --shape")
    code = _build(args, dims)
    text = read_text(args.message_file, "message") if args.message_file else args.message
    message = parse_message(text, code.q)
    if isinstance(code, UnitCode):
        cells = code.block(message, args.shape, args.origin)
    else:
        cells = code.encode(message).block(args.shape, args.origin)
    save_cells(args.output, cells)
    shape = " × ".join(map(str, args.shape))
    return Outcome(
        {"code": code.name, "k": code.k, "shape": list(args.shape), "output": str(args.output)},
        f"Wrote {shape} cells of {code.name}, holding {code.k:,} symbols, to {args.output}",
    )


def _decode(args: argparse.Namespace) -> Outcome:
    cells = load_cells(args.fragment)
    dims = _dims(args, cells.ndim)
    code = _build(args, dims)
    cells = checked_fragment(cells, load_cells(args.mask) > 0 if args.mask else None, dims, code.q)
    text = message_text(code.decode(cells, cells != UNKNOWN), code.q)
    return Outcome({"code": code.name, "k": code.k, "message": text}, text)
