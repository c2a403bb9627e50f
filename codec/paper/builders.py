"""From M, h, δ and q to a code. Parameters that leave no room are refused with ones that do."""

from collections.abc import Callable
from functools import cache
from itertools import count

from codec.errors import UsageError
from codec.paper import rates
from codec.paper.boxes import cells_for, covering_boxes, minimal_unit_boxes, whole_units
from codec.paper.colourings import Lattice, ShiftedSets
from codec.paper.cyclic import CyclicCode
from codec.paper.lattice_search import find_lattice
from codec.paper.layout import free_cells, most_flips
from codec.paper.sliced import SlicedCode
from codec.paper.unit_code import UnitCode

LIMITS = {"--min-size": (1, 10**10), "--min-side": (1, 10**5), "--flips": (0, 100), "--q": (2, 2**31)}
"""The largest are past every row of the paper's tables, and keep the arithmetic quick and within 64 bits."""

LEAST_SIDE = 3
"""A unit of two cells a side is all corners."""

LEAST_M = 8
"""Two colours: the marker and one more."""

LEAST_C = 4
"""At c = 3 the period is one unit wide, so markers touch and no longer show where a unit starts."""

_MOST_UNITS = {2: 10**7, 3: 50_000}
"""The most units in a legal fragment that `lattice` searches for. Beyond, the code for a smaller M serves."""

_SIDES_SEARCHED = {2: 4, 3: 2}
_BOXES_NAMED = 6


def legal_box(min_size: int, min_side: int, dims: int) -> str:
    """A legal fragment, in words."""
    shape = "rectangle" if dims == 2 else "box"
    return f"a {shape} of at least {min_size:,} cells with no side under {min_side:,}"


def cyclic1d(min_size: int, q: int = 2) -> CyclicCode:
    """Decodes any M consecutive cells."""
    check_ranges(min_size, 1, 0, q)
    if CyclicCode(min_size, q).k < 1:
        least = next(size for size in count(min_size) if CyclicCode(size, q).k > 0)
        raise UsageError(
            f"cyclic1d has no room for a message in {min_size} cells: use --min-size {least} or more"
        )
    return CyclicCode(min_size, q)


def vdc2d(min_size: int, min_side: int, flips: int = 0, q: int = 2) -> UnitCode:
    """Decodes any fragment that holds a legal rectangle, after any δ flips."""
    check_ranges(min_size, min_side, flips, q)

    def fits(side: int, m: int) -> bool:
        return m >= LEAST_M and _capacity(side, 2, m // 4, flips, q, indexed=True) > 0

    side = rates.unit_side(min_side)
    if side < LEAST_SIDE or not fits(side, m := rates.largest_m(min_size, side)):
        raise _no_room("vdc2d", min_size, min_side, fits, rates.size_2d, rates.largest_m, LEAST_M)
    covers = legal_box(min_size, min_side, 2)
    return UnitCode("vdc2d", ShiftedSets.van_der_corput(m // 4), side, covers, indexed=True, q=q, flips=flips)


def hh3d(min_size: int, min_side: int, q: int = 2) -> UnitCode:
    """The paper's 3D code. It does not decode every legal box: its `covers` says which it does."""
    check_ranges(min_size, min_side, 0, q)

    def fits(side: int, c: int) -> bool:
        a, b = rates.sides_3d(c)
        return c >= LEAST_C and _capacity(side, 3, a * b // 24, 0, q, indexed=True) > 0

    side = rates.unit_side(min_side)
    if side < LEAST_SIDE or not fits(side, c := rates.largest_c(min_size, side)):
        raise _no_room("hh3d", min_size, min_side, fits, rates.size_3d, rates.largest_c, LEAST_C)
    a, b = rates.sides_3d(c)
    colouring = ShiftedSets.halton_hammersley(a // 8, b // 3)
    boxes = [[cells_for(units, side) for units in box] for box in covering_boxes(colouring)]
    spread = boxes[:: -(-len(boxes) // _BOXES_NAMED)]
    covers = f"a box of at least {' or '.join(' × '.join(map(str, box)) for box in spread)} cells (x, y, z)"
    return UnitCode("hh3d", colouring, side, covers, indexed=True, q=q)


@cache
def lattice(min_size: int, min_side: int, dims: int, flips: int = 0, q: int = 2) -> UnitCode:
    """Decodes any fragment that holds a legal box, after any δ flips. It chooses d, N, a and b."""
    check_ranges(min_size, min_side, flips, q)

    def searched_size(side: int) -> int:
        return min(min_size, _MOST_UNITS[dims] * side**dims)

    def capacity(side: int, colours: int) -> int:
        return _capacity(side, dims, colours, flips, q, indexed=False)

    def promise(side: int) -> int:
        return capacity(side, _likely_colours(searched_size(side), min_side, side, dims))

    best: tuple[int, int, Lattice] | None = None
    sides = sorted(range(LEAST_SIDE, (min_side + 1) // 2 + 1), key=promise, reverse=True)
    for side in sides[: _SIDES_SEARCHED[dims]]:
        if promise(side) > (best[0] if best else 0):
            found = find_lattice(minimal_unit_boxes(searched_size(side), min_side, side, dims))
            if capacity(side, found.count) > (best[0] if best else 0):
                best = capacity(side, found.count), side, found
    if best is None:
        side = next(side for side in count(LEAST_SIDE) if capacity(side, 2**dims) > 0)
        raise UsageError(
            f"lattice has no room for a message at --min-size {min_size}, --min-side {min_side} and --flips "
            f"{flips}: --min-size {max(min_size, cells_for(2, side) ** dims)} --min-side "
            f"{max(min_side, cells_for(2, side))} works"
        )
    _, side, found = best
    return UnitCode(
        "lattice", found, side, legal_box(min_size, min_side, dims), indexed=False, q=q, flips=flips
    )


def _likely_colours(min_size: int, min_side: int, side: int, dims: int) -> int:
    """A hopeful guess at what the search finds, fitted to its results, for choosing d."""
    least = whole_units(min_side, side)
    widest = cells_for(least + 1, side) - 1
    rod = least ** (dims - 1) * max(least, whole_units(min_size // widest ** (dims - 1), side))
    bulk = max(round(min_size ** (1 / dims)) - 3 * side // 2, side) ** dims // side**dims
    spread = bulk * 17 // (20 + bulk.bit_length()) if dims == 2 else bulk * 3 // bulk.bit_length()
    return max(least**dims, min(rod, max(spread, 2)))


def check_ranges(min_size: int, min_side: int, flips: int, q: int) -> None:
    values = (min_size, min_side, flips, q)
    for value, (flag, (least, most)) in zip(values, LIMITS.items(), strict=True):
        if not least <= value <= most:
            raise UsageError(f"{flag} {value} is out of range: use {least} to {most}")


def _capacity(side: int, dims: int, colours: int, flips: int, q: int, indexed: bool) -> int:
    """k, or 0 where the marker would not survive the flips."""
    strings = SlicedCode(colours - 1, free_cells(side, dims, flips > 0), flips, q, indexed)
    return strings.k if flips <= most_flips(side, dims) else 0


def _no_room(
    name: str,
    min_size: int,
    min_side: int,
    fits: Callable[[int, int], bool],
    size_for: Callable[[int, int], int],
    level_for: Callable[[int, int], int],
    least_level: int,
) -> UsageError:
    """The refusal, with the next parameters up that work. The level is the paper's m in 2D and c in 3D."""
    side = next(
        side
        for side in count(max(LEAST_SIDE, rates.unit_side(min_side)))
        if fits(side, max(least_level, level_for(min_size, side)))
    )
    return UsageError(
        f"{name} has no room for a message at --min-size {min_size} and --min-side {min_side}: "
        f"--min-size {max(min_size, size_for(side, least_level))} --min-side {max(min_side, 3 * side - 1)} "
        "works, and --code lattice needs less"
    )
