"""Our own small models, and G-code sliced from them, so that the demo and the tests need no slicer.

`python -m sample_models.make` draws the models, and
`python -m benchmarks.support.slicing --samples` slices them.
"""

import gzip
from pathlib import Path

FOLDER = Path(__file__).parent


def model_path(name: str) -> Path:
    """The STL file of "block", "cube", "bracket", "gear" or "housing"."""
    return FOLDER / f"{name}.stl"


def gcode_path(name: str, slicer: str = "prusa") -> Path:
    """Gzipped G-code from "prusa" (PrusaSlicer 2.5) or "cura" (CuraEngine 4.13): two walls, 0.2 mm layers.

    "cube" is 20 mm and solid, "block" is 30 mm with 20 % grid, "bracket" has 15 % grid and a 60 × 56 mm base.
    """
    return FOLDER / f"{name}.{slicer}.gcode.gz"


def gcode(name: str, slicer: str = "prusa") -> bytes:
    """The same G-code, unpacked."""
    return gzip.decompress(gcode_path(name, slicer).read_bytes())
