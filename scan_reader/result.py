"""What a search is given, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from codec.carriers import Carrier
from codec.check import IdCode
from scan_reader.pieces.scene import Piece
from scan_reader.pieces.view import View
from scan_reader.reading import Reading

Codes = Mapping[Carrier, Sequence[IdCode]]
"""The codes to look for in each carrier. Either list may be empty."""


@dataclass(frozen=True)
class Result:
    """One piece. `piece` is None in a picture; `picture` is the index of the one shown, in a series."""

    reading: Reading
    view: View
    piece: Piece | None = None
    picture: int = 0


@dataclass(frozen=True)
class Search:
    """`notes` say what was skipped, assumed or cut short."""

    results: tuple[Result, ...]
    notes: tuple[str, ...]
    checks: int
    false_match_bound: float
