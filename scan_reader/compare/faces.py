"""Looks at flat things: hatch in a picture or a CT slice, and walls in a photo."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from codec.carriers import Carrier
from scan_reader.compare.known import KnownIds, as_tile
from scan_reader.compare.looks import CLEAR_NATS, Look, Show, Source, clarity, grid_of
from scan_reader.image.cells import FaceCells, cell_grids
from scan_reader.image.layers import skin_normals, with_height
from scan_reader.image.objects import PictureObject
from scan_reader.image.slices import hatched_slices
from scan_reader.image.walk import SeedWalk
from scan_reader.matching import Pilot, agreement
from scan_reader.reading import CellGrid
from scan_reader.volume.upright import Field
from scan_reader.wall import Hypothesis, wall_hypotheses
from scan_reader.wall.reader import wall_grid

_HATCH_CHANCE_NATS = 10.0
"""A few grids, each in 8 turns and at 1021 shifts."""
_KEPT = 12
_FAINT_SHARE = 0.35


def _best(looks: list[Look], known: KnownIds) -> Source:
    if len(looks) <= _KEPT:
        return looks
    sigmas = known.best(np.array([look.soft for look in looks]))[0]
    fits = sigmas * np.abs(sigmas) / 2 - [look.chance_nats for look in looks]
    return [looks[n] for n in np.argsort(-fits, kind="stable")[:_KEPT]]


def _pilots(known: KnownIds) -> list[Pilot]:
    return [Pilot(as_tile(pattern), (), hatch=True) for pattern in known.patterns]


def _hatch_looks(cells: FaceCells, to_scan: NDArray, pilots: list[Pilot], show: Show) -> Iterator[Look]:
    """The face in each turn and mirror image, at that one's best shift."""
    soft = cells.soft[:, :, None]
    for pilot in pilots:
        for symmetry, shift in enumerate(pilot.score(soft[None])[1][0].tolist()):
            turned, back = pilot.turn(soft, symmetry)
            colours = pilot.known.index(*np.indices(turned.shape, sparse=True), shift=shift)
            grid = grid_of(turned, colours, to_scan @ cells.to_plane @ back)
            yield Look(pilot.known.fold(turned, shift), _HATCH_CHANCE_NATS, Carrier.ORIENTATION, grid, show)


def _wall_points(hypothesis: Hypothesis) -> NDArray[np.floating]:
    """As `Look.wall`, in both halves of each plane. The faint margin may be the ground under the piece."""
    placing, strength = hypothesis.placing, ndimage.uniform_filter(np.abs(hypothesis.cells.odds), (7, 3))
    seen = strength >= _FAINT_SHARE * np.percentile(strength, 90)
    planes = placing.rise * np.nonzero(seen)[1]
    return np.vstack(
        [np.column_stack([placing.x[seen], placing.y[seen], planes + up]) for up in (0.25, 0.75)]
    )


def _wall_look(hypothesis: Hypothesis, thing: PictureObject, pattern: NDArray, show: Show) -> Look:
    return Look(
        hypothesis.soft,
        max(agreement(hypothesis.soft, pattern), 0) ** 2 / 2 - hypothesis.score * np.log(2),
        Carrier.WIDTH,
        lambda chips: wall_grid(hypothesis, chips, thing),
        show,
        wall=_wall_points(hypothesis),
    )


def object_source(
    thing: PictureObject,
    pixel_mm: float | None,
    known: KnownIds,
    show: Show,
    report: Callable[[float], object],
    notes: list[str],
) -> Source:
    """An object in a picture, as an underside and, unless it clearly is one, as a wall."""
    looks: list[Look] = []
    pilots, walk = _pilots(known), SeedWalk(thing, pixel_mm)
    for cells in walk.grids(report):
        new = list(_hatch_looks(cells, thing.to_picture, pilots, show))
        looks += new
        if clarity(new, known) > CLEAR_NATS:
            return _best(looks, known)
    notes += walk.notes
    for pattern in known.patterns:
        # Those that were fitted from one walk share its score, and come one after another.
        for _, alike in groupby(wall_hypotheses(thing, pattern.astype(np.float32)), lambda each: each.score):
            new = [_wall_look(hypothesis, thing, pattern, show) for hypothesis in alike]
            looks += new
            if clarity(new, known) > 2 * CLEAR_NATS:  # a walk that is right only in part can be clear
                break
        if clarity(looks, known) > CLEAR_NATS:
            break
    return _best(looks, known)


def layer_sources(density: Field, voxel_mm: float, known: KnownIds, show: Show) -> Iterator[Source]:
    """Each re-hatched layer in a CT volume."""
    pilots = _pilots(known)
    for axis in skin_normals(density, voxel_mm):
        for cut in hatched_slices(density, voxel_mm, axis):
            found = [
                look
                for cells in cell_grids(cut.face())
                for look in _hatch_looks(cells, cut.to_scan, pilots, show)
            ]
            yield [replace(look, grid=partial(_with_height, look)) for look in _best(found, known)]


def _with_height(look: Look, chips: NDArray[np.int8]) -> CellGrid:
    return with_height(look.grid(chips))
