"""Chooses a side of the print, and the outline of a piece of its wall.

A piece has its own frame: `along` the wall, `up` the build axis, and `out` towards whoever looks at it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from print_sim.effects import SimulationError
from print_sim.job import Job
from print_sim.optical.shard import OUTLINE_STEP_MM, Map, broken, stretched
from slicer_plugin.gcode.moves import spread

Mask = NDArray[np.bool_]

_SURVEY_MM = 2 * OUTLINE_STEP_MM
"""Wider than any layer is high, so that a wall leaves no row of the survey empty."""
_STEEPEST = np.tan(np.radians(55))
"""A surface that turns further than this from the viewer is another face."""
_SIDES_TRIED = 12
_MARGIN = 3
_MAX_SIDE_MM = 150


@dataclass(frozen=True, eq=False)
class Piece:
    """Maps indexed [up, along], OUTLINE_STEP_MM apart, whose outer corner is at `corner_mm`, (along, up).

    axes : (2, 2), the print's (x, y) of `along` and of `out`
    front_mm : how far out the centre lines of the outer wall lie
    """

    axes: NDArray[np.floating]
    corner_mm: NDArray[np.floating]
    front_mm: Map
    outline: Mask
    area_cm2: float

    def box_mm(self, depth_mm: float) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
        """The low and high corner (x, y, z) of a box that holds the piece to this depth behind its face."""
        along, up = (self.corner_mm + OUTLINE_STEP_MM * np.outer((0, 1), self.outline.shape[::-1])).T
        front = self.front_mm[self.outline]
        xy = np.array([(a, o) for a in along for o in (front.min() - depth_mm, front.max() + 1)]) @ self.axes
        return np.append(xy.min(axis=0), up[0]), np.append(xy.max(axis=0), up[1])


def choose_piece(job: Job, area_cm2: float | None, roughness_mm: float, rng: np.random.Generator) -> Piece:
    """A piece of `area_cm2` from anywhere on the print's walls, or the largest face that is found."""
    points = _path_points(job)
    faces = []
    for _ in range(_SIDES_TRIED):
        face = _face(points, rng)
        if face and area_cm2 is not None and face.area_cm2 >= area_cm2:
            return _cropped(_broken_from(face, area_cm2, roughness_mm, rng))
        faces += [face] if face else []
    if not faces:
        raise SimulationError("this print has no wall to photograph: try --kind photo, for its underside")
    largest = max(faces, key=lambda face: face.area_cm2)
    if area_cm2 is not None:
        raise SimulationError(
            f"no piece of {area_cm2:g} cm² fits: the largest wall has {largest.area_cm2:.1f} cm²"
        )
    return _cropped(largest)


def _path_points(job: Job) -> NDArray[np.float32]:
    """(n, 3) points along all that is printed."""
    laying = (job.layer >= 0) & (job.volume_mm3 > 0)
    start, step = job.start[laying].astype(np.float32), (job.end - job.start)[laying].astype(np.float32)
    counts = np.ceil(np.linalg.norm(step, axis=1) / (0.7 * _SURVEY_MM)).astype(np.intp)
    move, rank = spread(counts)
    return start[move] + ((rank + 0.5) / counts[move]).astype(np.float32)[:, None] * step[move]


def _survey(points: NDArray[np.float32], heading: float) -> tuple[Piece, Map]:
    """All that faces the viewer from one side, on a grid of _SURVEY_MM, and its slope along the wall."""
    axes = np.array([[np.cos(heading), np.sin(heading)], [np.sin(heading), -np.cos(heading)]], np.float32)
    along, out = axes @ points[:, :2].T
    corner = np.array([along.min(), points[:, 2].min()]) - _MARGIN * _SURVEY_MM
    column, row = ((at - low) // _SURVEY_MM for at, low in zip((along, points[:, 2]), corner, strict=True))
    front = np.full((int(row.max()) + 1 + _MARGIN, int(column.max()) + 1 + _MARGIN), -np.inf, np.float32)
    np.maximum.at(front.ravel(), (row * front.shape[1] + column).astype(np.intp), out)
    seen = np.isfinite(front)
    front = front[*ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True)]
    rise, slope = np.gradient(ndimage.gaussian_filter(front, 0.7), _SURVEY_MM)
    return Piece(axes, corner, front, seen & (np.hypot(rise, slope) < _STEEPEST), 0.0), slope


def _face(points: NDArray[np.float32], rng: np.random.Generator) -> Piece | None:
    """The face around a random spot of wall, seen square on."""
    heading = rng.uniform(0, 2 * np.pi)
    side, slope = _survey(points, heading)
    if not side.outline.any():
        return None
    spot = rng.choice(slope[side.outline])
    side, _ = _survey(points, heading - np.arctan(np.median(slope[side.outline & (abs(slope - spot) < 0.3)])))
    labels, count = ndimage.label(ndimage.binary_opening(side.outline))
    if not count:
        return None
    outline = np.kron(labels == rng.choice(labels[labels > 0]), np.ones((2, 2), bool))
    front = stretched(ndimage.gaussian_filter(side.front_mm, 0.7), outline.shape)
    return Piece(side.axes, side.corner_mm, front, outline, _area_cm2(front, outline))


def _area_cm2(front: Map, outline: Mask) -> float:
    """Of the surface itself, which is more than the viewer sees of it."""
    steepness = np.minimum(np.hypot(*np.gradient(front, OUTLINE_STEP_MM)), _STEEPEST)
    return float(np.hypot(1, steepness)[outline].sum()) * OUTLINE_STEP_MM**2 / 100


def _broken_from(face: Piece, area_cm2: float, roughness_mm: float, rng: np.random.Generator) -> Piece:
    """The outline is grown a few times from one seed, until its surface has the area."""
    seed, most = rng.integers(2**32), int(face.outline.sum())
    wanted = most * area_cm2 / face.area_cm2
    for _ in range(3):
        outline = broken(
            face.outline, min(max(round(wanted), 1), most), roughness_mm, np.random.default_rng(seed)
        )
        got = _area_cm2(face.front_mm, outline)
        wanted *= area_cm2 / got
    return replace(face, outline=outline, area_cm2=got)


def _cropped(piece: Piece) -> Piece:
    box = tuple(slice(max(0, at.min() - _MARGIN), at.max() + 1 + _MARGIN) for at in np.nonzero(piece.outline))
    if max(piece.outline[box].shape) * OUTLINE_STEP_MM > _MAX_SIDE_MM:
        raise SimulationError(f"the wall is over {_MAX_SIDE_MM} mm across: ask for a smaller piece")
    corner = piece.corner_mm + OUTLINE_STEP_MM * np.array([box[1].start, box[0].start])
    return replace(piece, corner_mm=corner, front_mm=piece.front_mm[box], outline=piece.outline[box])
