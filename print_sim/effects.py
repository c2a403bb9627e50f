"""Everything that the simulated printer, break and CT scanner do to a part. The defaults are harsh."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


class SimulationError(ValueError):
    """The G-code or a setting cannot be simulated. The message names the cause and the remedy."""


def effect(default: float | None, low: float, high: float, meaning: str) -> Any:
    """A number that a user may set between `low` and `high`."""
    return field(default=default, metadata={"range": (low, high), "meaning": meaning})


def switch(default: bool, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Effects:
    """Checks each number against its range."""

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if "range" in setting.metadata and value is not None:
                low, high = setting.metadata["range"]
                if not low <= value <= high:
                    raise SimulationError(f"{setting.name} is {value:g}: choose from {low:g} to {high:g}")


@dataclass(frozen=True)
class Gantry(Effects):
    acceleration_mm_s2: float | None = effect(None, 10, 1e6, "in place of the file's own, or of 1500")
    corner_mm_s: float | None = effect(
        None, 0.1, 1000, "jerk at corners, in place of the file's own, or of 10"
    )


@dataclass(frozen=True)
class PrinterEffects(Effects):
    melt_lag_s: float = effect(0.02, 0, 2, "time constant of the flow out of the nozzle")
    flow: float = effect(1.0, 0.5, 1.5, "plastic laid ÷ plastic asked for")
    flow_noise: float = effect(0.04, 0, 0.3, "standard deviation of the flow along a bead")
    flow_noise_length_mm: float = effect(2.0, 0.01, 1000, "distance over which that noise stays alike")
    layer_flow_noise: float = effect(0.02, 0, 0.3, "standard deviation of the flow between layers")
    layer_shift_mm: float = effect(0.02, 0, 0.3, "standard deviation of a layer's offset in X and in Y")
    bead_rounding: float = effect(1.0, 0, 1, "1 for half-round bead sides, 0 for square ones")
    spread_mm: float = effect(0.2, 0, 1, "how far surplus plastic is pushed sideways")
    heap_layers: float = effect(1.0, 0, 10, "most surplus, in layer heights, that passes to the next layer")
    shrinkage: float = effect(0.004, -0.05, 0.05, "loss of length on cooling")


@dataclass(frozen=True)
class Fracture(Effects):
    roughness_mm: float = effect(0.3, 0, 1.5, "standard deviation of the broken surface")
    angularity: float = effect(0.8, 0, 1, "0 for a ball, 1 for a stretched lump with flat faces and edges")
    inside: bool = switch(False, "keep the piece away from the part's walls and skins")


# Coarse voxels collect more photons each, so they are less noisy: (voxel sizes in mm, noise).
NOISE_BY_VOXEL = ((0.1, 0.2), (0.10, 0.06))


@dataclass(frozen=True)
class Scanner(Effects):
    voxel_mm: float = effect(0.08, 0.02, 1, "side of a voxel")
    blur_voxels: float = effect(0.7, 0.3, 5, "σ of the blur")
    noise: float | None = effect(
        None, 0, 2, "σ of the noise ÷ the plastic's grey value: 0.10 up to 0.1 mm voxels, 0.06 from 0.2 mm"
    )
    noise_grain_voxels: float = effect(0.7, 0, 5, "σ of the blur that correlates the noise")
    cupping: float = effect(0.12, 0, 0.9, "darkening deep inside solid plastic, from beam hardening")
    rings: float = effect(0.03, 0, 1, "σ of the rings around the scanner's axis")
    rotate: bool = switch(True, "turn the piece any way")
    mirror: bool = switch(True, "mirror half of all scans, as a reversed slice order does")

    @property
    def noise_level(self) -> float:
        return float(np.interp(self.voxel_mm, *NOISE_BY_VOXEL)) if self.noise is None else self.noise
