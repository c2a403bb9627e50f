"""The measurements behind a verdict, as plain values for JSON."""

from typing import Any

import numpy as np

from codec.cells import CELL_MM
from scan_reader.formats.scan import Pictures, Volume
from scan_reader.formats.text import MM_PER_INCH
from scan_reader.pieces.masks import bounding_box
from scan_reader.pieces.scene import Piece
from scan_reader.pieces.view import Floats, View


def rounded(values: Any, digits: int) -> Any:
    return (np.round(np.asarray(values, dtype=float), digits) + 0.0).tolist()  # + 0.0: no negative zeros


def scan_facts(scan: Volume | Pictures) -> dict[str, Any]:
    """Sizes are (x, y, z). The keys that do not apply to the scan's kind are None."""
    facts = {"format": scan.kind} | dict.fromkeys(("shape", "voxel_mm", "voxel_from", "pictures", "dpi"))
    if isinstance(scan, Pictures):
        return facts | {
            "pictures": scan.count,
            "dpi": scan.pixel_mm and round(MM_PER_INCH / scan.pixel_mm, 1),
        }
    spacing = rounded(scan.spacing_mm, 7)
    return facts | {
        "shape": list(scan.shape[::-1]),
        "voxel_mm": spacing[::-1],
        "voxel_from": scan.spacing_from,
    }


def piece_box(piece: Piece) -> Floats:
    """(2, 3): the lowest and highest corner of a piece, as (z, y, x) in mm."""
    sides = [(side.start, side.stop) for side in bounding_box(piece.body)]
    return piece.corner_mm + piece.voxel_mm * np.array(sides).T


def place_facts(piece: Piece) -> dict[str, Any]:
    """Where a piece lies, as (x, y, z) from the outer corner of the scan's first voxel."""
    low, high = piece_box(piece)
    return {
        "centre_mm": rounded((low + high)[::-1] / 2, 1),
        "size_mm": rounded((high - low)[::-1], 1),
        "cut_by_edge": piece.cut,
    }


def box_facts(view: View) -> list[int] | None:
    """Left, top, right and bottom of a piece in its picture, in pixels."""
    if view.outline is None or view.page is None:
        return None
    corners = np.clip([view.outline.min(axis=0) + 0.5, view.outline.max(axis=0) + 0.5], 0, view.page.size)
    return np.rint(corners).astype(int).ravel().tolist()


def cell_facts(view: View) -> dict[str, int] | None:
    """How many cells were seen, and of those that the code predicts, how many are as predicted."""
    if view.votes is None or view.expected is None:
        return None
    products = view.votes * view.expected
    counts = {"seen": view.votes, "agreeing": products > 0, "disagreeing": products < 0}
    return {name: int(np.count_nonzero(cells)) for name, cells in counts.items()}


def pose_facts(view: View) -> dict[str, Any] | None:
    """How the print's frame lies in the scan. The keys that do not apply to the scan's kind are None."""
    if view.to_scan is None or view.votes is None:
        return None
    centre = view.to_scan @ [*np.divide(view.votes.shape, 2), 1]
    # Columns: where one mm along the print's x, y and z leads, at the middle of the cells.
    steps = (
        (view.to_scan[:3, :3] - np.outer(centre[:3] / centre[3], view.to_scan[3, :3])) / centre[3] / CELL_MM
    )
    lengths = np.linalg.norm(steps, axis=0)
    scale = float(lengths[2] if view.votes.shape[2] > 1 else lengths[:2].mean())  # the sharpest measure
    up = np.cross(steps[:, 0], steps[:, 1])
    solid = view.body is not None
    mirrored = bool(up @ (steps[:, 2] if solid else [0, 0, 1]) < 0)
    return {
        "x_axis": rounded(steps[:, 0] / np.linalg.norm(steps[:, 0]), 4),
        "build_axis": rounded(up / np.linalg.norm(up) * (-1 if mirrored else 1), 4) if solid else None,
        "mirrored": mirrored,
        "scale": round(scale, 4) if solid else None,
        "measured_dpi": None if solid else round(scale * MM_PER_INCH, 1),
        "cells_to_scan": rounded(view.to_scan, 7),
    }
