"""The two ways in which a print carries a tag."""

from enum import StrEnum


class Carrier(StrEnum):
    WIDTH = "width"
    ORIENTATION = "orientation"

    @property
    def dims(self) -> int:
        """Width fills the body. A hatch is read one layer at a time."""
        return 3 if self is Carrier.WIDTH else 2


CARRIER_CHOICES: dict[str, tuple[Carrier, ...]] = {
    **{carrier.value: (carrier,) for carrier in Carrier},
    "both": tuple(Carrier),
}
"""What an owner may ask for, and the carriers that it writes."""

WALLS = ("inner", "faint", "all")
"""Whether width leaves the outer wall alone, varies it slightly, or varies it like the others."""
