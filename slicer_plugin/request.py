"""What the tagger is asked to write."""

from collections.abc import Callable
from dataclasses import dataclass

from codec.carriers import CARRIER_CHOICES, Carrier
from codec.catalog import DEFAULT_CODE
from codec.progress import Progress
from codec.tile import Tile
from profiles import Profile


@dataclass(frozen=True)
class TagRequest:
    """`tile_for(label, carrier)` is asked once for each tagged object; without `per_object`, for None.

    code, id_bits : what those tiles hold
    carrier : a key of CARRIER_CHOICES
    profile : None for the default, whose printer is chosen from the file's header
    """

    tile_for: Callable[[str | None, Carrier], Tile]
    code: str = DEFAULT_CODE
    id_bits: int = 64
    profile: Profile | None = None
    carrier: str = Carrier.WIDTH.value
    walls: str = "inner"
    per_object: bool = False
    progress: Progress | None = None

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        return CARRIER_CHOICES[self.carrier]
