"""`vdc2d`, `hh3d` and `lattice`: the strings of a sliced code, one to a colour, in framed units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import prod

import numpy as np
from numpy.typing import NDArray

from codec.errors import DecodeError
from codec.interface import Soft, Symbols
from codec.paper.alignment import align
from codec.paper.colourings import Colouring
from codec.paper.layout import Layout, free_cells
from codec.paper.sliced import SlicedCode
from codec.paper.soft import likeliest_words
from codec.paper.symbols import checked_fragment, checked_message
from codec.paper.voting import Tally, vote
from codec.tile import UNKNOWN, Tile

MOST_NAMED = 24
"""Missing colours listed in a message; enough for all 17 of the smallest `hh3d`."""

WORDS_PER_CANDIDATE = 4
"""Words read for each candidate asked for, since some repeat a message or fail the parity."""

CELLS_AT_ONCE = 1 << 20
"""Keeps the 8-byte slot numbers of a large block small beside its 1-byte symbols."""


@dataclass(frozen=True, eq=False)
class UnitCode:
    """Decodes any fragment that holds a whole unit of every colour, after any `flips` flips.

    It also decodes any other fragment whose units can be placed and that shows each message cell somewhere.

    covers : the fragments that are sure to hold every colour, in words, for error messages
    indexed, padding : as in `SlicedCode`
    echo : places in the message whose symbols are written again after it, in a code without flips
    """

    name: str
    colouring: Colouring
    side: int
    covers: str
    indexed: bool
    q: int = 2
    flips: int = 0
    padding: int = 0
    echo: tuple[int, ...] = ()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.colouring, self.side, edged=self.flips > 0)

    @cached_property
    def strings(self) -> SlicedCode:
        length = free_cells(self.side, self.dims, self.layout.edged)
        return SlicedCode(self.colouring.count - 1, length, self.flips, self.q, self.indexed, self.padding)

    @cached_property
    def _template(self) -> Symbols:
        return self.layout.framed(self.strings.template).ravel()

    @property
    def k(self) -> int:
        return self.strings.k - len(self.echo)

    @property
    def dims(self) -> int:
        return self.layout.dims

    def _units(self, message: Symbols) -> Symbols:
        message = checked_message(message, self.k, self.q)
        return self.layout.framed(self.strings.encode(np.append(message, message[list(self.echo)]))).ravel()

    def encode(self, message: Symbols) -> Tile:
        return self.layout.tile(self._units(message))

    def known(self) -> Tile:
        return self.layout.tile(self._template)

    def block(
        self, message: Symbols, shape: tuple[int, ...], origin: tuple[int, ...] | None = None
    ) -> Symbols:
        """A box of cells, as in `Tile.block`, but without the tile, which can be far larger."""
        units = self._units(message)
        starts = origin or (0,) * len(shape)
        first, *others = (start + np.arange(size) for start, size in zip(starts, shape, strict=True))
        slabs = np.array_split(first, min(len(first), 1 + prod(shape) // CELLS_AT_ONCE))
        return np.concatenate([units[self.layout.slots(*np.ix_(slab, *others))] for slab in slabs])

    def decode(self, cells: Symbols, mask: NDArray[np.bool_] | None = None) -> Symbols:
        cells = checked_fragment(cells, mask, self.dims, self.q)
        present = np.count_nonzero(cells != UNKNOWN)
        aligned = align(cells, self.layout, self.strings.indices, self.flips) if present else None
        if aligned is None:
            raise DecodeError(
                f"the {present:,} cells of this fragment do not show where the units lie: it is too small, "
                f"or was made with other parameters. Give {self.covers}"
            )
        units, colours = aligned
        seen = units != UNKNOWN
        slots = colours[:, None] * units.shape[1] + np.arange(units.shape[1])
        tally = vote(slots[seen], units[seen], self._template.size, self.q)
        free = self._template == UNKNOWN
        word = tally.winner[free]
        mended = self.strings.correct(word)
        if mended is None:
            raise DecodeError(self._failure(tally, free))
        expected = self._template.copy()
        expected[free] = mended
        tally.check_damage(expected, free, self.flips, self.strings.luck(word, mended))
        return mended[: self.k]

    def _failure(self, tally: Tally, free: NDArray[np.bool_]) -> str:
        unseen = (free & (tally.copies == 0)).reshape(self.colouring.count, -1)
        missing = np.flatnonzero(unseen.any(axis=1))
        if missing.size:
            named = ", ".join(map(str, missing[:MOST_NAMED]))
            more = f" and {missing.size - MOST_NAMED:,} more" if missing.size > MOST_NAMED else ""
            return (
                f"the fragment is too small or thin: of {self.colouring.count:,} colours it is missing "
                f"{named}{more}, in whole or in part. Give {self.covers}"
            )
        return (
            f"the fragment has more wrong cells than its copies outvote and --flips {self.flips} corrects: "
            "check that the parameters and axis order are the encoder's, or give a larger fragment"
        )

    def candidates(self, soft: Soft, limit: int, shift: int | None = None) -> Iterator[Symbols]:
        slots, template = self.layout.slot_tile, self._template
        if self.echo:  # an echo is one more copy of its symbol, and its own slot stays empty
            free, source = np.flatnonzero(template == UNKNOWN), np.arange(template.size)
            source[free[self.k :]] = free[list(self.echo)]
            slots = Tile(source[slots.values], slots.basis)
            template = np.where(source == np.arange(template.size), template, 0)
        words = likeliest_words(soft, slots, template, shift)
        given: set[bytes] = set()
        for word in islice(words, WORDS_PER_CANDIDATE * limit):
            mended = self.strings.outer.correct(word)
            if mended is not None and mended.tobytes() not in given:
                given.add(mended.tobytes())
                yield mended[: self.k]
                if len(given) == limit:
                    return
