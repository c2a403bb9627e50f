"""Reads the width carrier from a photo of a wall. docs/walls.md has the method."""

from scan_reader.wall.hypotheses import Hypothesis, wall_hypotheses
from scan_reader.wall.reader import WallReader

__all__ = ["Hypothesis", "WallReader", "wall_hypotheses"]
