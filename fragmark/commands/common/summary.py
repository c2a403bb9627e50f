"""What `tag` and the hook say of a tagged file."""

from codec.check import describe_key
from fragmark.api.tag import Placement, TagResult

LEAST_STATED = 0.0005
"""Less would be printed as 0.0 %."""

LEAST_SKIPPED = 0.02
"""Every file has a little."""


def summary(result: TagResult) -> str:
    """The IDs, how much plastic carries them and what that costs, then any warnings."""
    several_plates = len({each.plate for each in result.ids}) > 1
    lines = [_describe(each, several_plates) for each in result.ids]
    if result.ids:
        lines += [
            f"{100 * result.carrying_share:.0f} % of the plastic carries it. "
            f"Filament {100 * result.filament_change:+.1f} %, print time {100 * result.time_change:+.1f} %.",
            f"Carrier {result.carrier}, profile {result.profile}, under {describe_key(result.key)}.",
        ]
    shares = {cause: mm3 / result.eligible_mm3 for cause, mm3 in result.skipped_mm3.items()}
    if skipped := [
        f"{100 * share:.0f} % ({cause})" for cause, share in shares.items() if share >= LEAST_SKIPPED
    ]:
        lines.append(f"Skipped, of the plastic that should carry it: {', '.join(skipped)}.")
    if result.left_out >= LEAST_STATED:
        lines.append(
            f"{100 * result.left_out:.1f} % of the filament is left out of solid regions, so that the tag "
            "shows there (--profile neutral keeps it)."
        )
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in result.warnings)])


def _describe(placement: Placement, with_plate: bool) -> str:
    words = [f"ID {placement.id}"]
    if with_plate:
        words.append(f"plate {placement.plate}")
    if placement.object:
        words.append(repr(placement.object))
    return "  ".join(words)
