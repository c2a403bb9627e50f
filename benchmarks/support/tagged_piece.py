"""One simulated scan of a piece of a sample, tagged or not, for the reader's tests and benchmarks."""

import tempfile
from functools import cache
from pathlib import Path

import fragmark
import sample_models
from print_sim.ct import CtScan, scan_piece
from print_sim.effects import Fracture, Scanner
from print_sim.job import Job, load_job


@cache
def tagged_job(sample: str, tag_id: str | None, key_file: str = "public", carrier: str = "width") -> Job:
    """A sample's G-code, tagged unless `tag_id` is None."""
    gcode = sample_models.gcode(sample, "prusa")
    if tag_id is None:
        return load_job(gcode)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "part.gcode"
        path.write_bytes(gcode)
        fragmark.tag(path, tag_id=tag_id, key_file=key_file, carrier=carrier, register=False)
        return load_job(path.read_bytes())


def inner_piece(job: Job, seed: int, cm3: float, voxel_mm: float) -> CtScan:
    return scan_piece(job, seed, cm3, fracture=Fracture(inside=True), scanner=Scanner(voxel_mm=voxel_mm))
