"""Estimating where a part will carry its tag, and from how small a piece it can be read."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from codec.errors import UsageError
from codec.progress import Progress, silent
from fragmark.api.arguments import AnyPath, as_name, as_path, public
from fragmark.planning.model import Slicing
from fragmark.planning.outlook import make_outlook
from fragmark.store.atomic import atomic_write
from fragmark.store.guard import check_output
from fragmark.store.kinds import Kind
from fragmark.store.settings import load_settings, setting_problem
from profiles import DEFAULT_PROFILE, load_profile

PICTURE_KINDS = ("png", "svg", "pdf")


@dataclass(frozen=True)
class Plan:
    """What to expect of a part, estimated from simulated CT scans. Shares are fractions.

    carrying_share : of the plastic, that which carries the tag
    readable_share : of the plastic, that in objects which hold enough when whole
    piece_g, median_piece_g : the mass from which nine pieces in ten, and half, should read; None for never
    base_cm2 : the solid infill of the first layer, which the orientation carrier can use
    wall_count, infill_percent : how a model was taken to be sliced; None for G-code
    """

    part_g: float
    walls: str
    carrying_share: float
    readable_share: float
    piece_g: float | None
    median_piece_g: float | None
    base_cm2: float
    advice: list[str]
    wall_count: int | None
    infill_percent: float | None
    picture: Path | None

    def to_dict(self) -> dict[str, Any]:
        """The facts that `fragmark plan --json` prints."""
        return asdict(self) | {"picture": self.picture and str(self.picture)}


@public
def plan(
    part: AnyPath,
    output: AnyPath | None = None,
    *,
    profile: AnyPath | None = None,
    walls: str | None = None,
    plate: int | None = None,
    wall_count: int | None = None,
    infill_percent: float | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Estimates how large a piece of a model (STL, 3MF, OBJ, PLY) or of G-code has to be.

    output : a .png, .svg or .pdf file for the picture; without it, nothing is written
    profile, walls : as for `tag`
    plate : which plate of a .gcode.3mf
    wall_count, infill_percent : how a model will be sliced; 2 and 15 by default

    A part that is too small is no error: its `readable_share` is 0. Raises UsageError or InputError.
    """
    source, picture = as_path(part, "part"), None if output is None else as_path(output, "output")
    if picture and picture.suffix[1:].lower() not in PICTURE_KINDS:
        raise UsageError(f"the picture's name must end in .{', .'.join(PICTURE_KINDS)}")
    if picture:
        check_output(picture, Kind.DRAWING)
    if walls is not None and (problem := setting_problem("walls", walls)):
        raise UsageError(problem)
    settings = load_settings()
    width = load_profile(as_name(profile or settings.profile or DEFAULT_PROFILE, "profile")).width
    chosen: dict[str, Any] = {"walls": wall_count, "infill_percent": infill_percent}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    slicing = Slicing(**chosen) if chosen else None
    outlook = make_outlook(source, width, walls or settings.walls, slicing, plate, progress or silent)
    if picture:
        from fragmark.planning.picture import draw_plan  # needs matplotlib

        with atomic_write(picture, Kind.DRAWING) as file:
            draw_plan(outlook, source.name, file, picture.suffix[1:].lower())
    return Plan(
        **outlook.facts(),
        wall_count=outlook.slicing.walls if outlook.slicing else None,
        infill_percent=outlook.slicing.infill_percent if outlook.slicing else None,
        picture=picture,
    )
