"""What every code offers, so that the carriers and the reader work with any of them."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from codec.tile import Tile

Symbols = NDArray[np.integer]
"""Digits 0 .. q − 1. A message is (k,); cells are indexed [i, j] or [i, j, k], that is (x, y, z)."""

Soft = NDArray[np.floating]
"""Binary cells as evidence: positive for a one, negative for a zero, larger when surer, 0 for a gap."""


class Code(Protocol):
    """A message of k symbols from an alphabet of q, spread so that one fragment holds all of it."""

    @property
    def name(self) -> str: ...

    @property
    def q(self) -> int: ...

    @property
    def k(self) -> int: ...

    @property
    def dims(self) -> int: ...

    def encode(self, message: Symbols) -> Tile:
        """The periodic pattern for a message. Raises UsageError for a wrong length or symbol."""

    def known(self) -> Tile:
        """The cells that are the same for every message, UNKNOWN elsewhere; laid out as `encode`'s tile."""

    def decode(self, cells: Symbols, mask: NDArray[np.bool_] | None = None) -> Symbols:
        """The message in a fragment cut from anywhere. `mask` is False in gaps. Raises DecodeError."""

    def candidates(self, soft: Soft, limit: int, shift: int | None = None) -> Iterator[Symbols]:
        """At most `limit` messages that soft cells may hold, likeliest first; perhaps none. For q = 2.

        `shift` is a hint from a caller that has matched `known()` already: the flat tile index of cell 0.
        """
