"""Waves and evidence from the two networks, which draw far more from thin, sloped parts than a formula."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from codec.cells import CELL_MM
from scan_reader.network import run_network
from scan_reader.volume.evidence import Evidence, Waves
from scan_reader.volume.filters import blur
from scan_reader.volume.sites import SITE_MM, VERNIER, Sites, find_sites
from scan_reader.volume.upright import Field, move, plastic_points, plastic_share, transform

CHIP_SCALE = 0.25
"""From the network's output to a site's share of its cell's log-likelihood ratio."""

_SPECKLED = 0.7
"""If smoothing leaves less than this share of what looked like plastic, the rest was noise in the air."""

_MOST_VOXELS = 20e6
"""In a larger scan only every second voxel is listed, to save memory."""

_VIEWS = (0, 7, 1, 6)
"""Symmetries, as for `Sites.turned`."""

_WAVE_WEIGHTS = np.array([4, 4, 2], dtype=np.float32)
"""From a wave's expected value to a log-likelihood. Those for up and down each carry a chance of a half."""

_SITES_ALIKE = 100
"""About this many neighbouring sites see the same plastic, and so count as one for the planes."""


@dataclass(frozen=True, eq=False)
class Specimen:
    """A scanned piece. `plastic` is (n, 3): the voxels (x, y, z) to look at, one in each `each_mm3`."""

    density: Field
    voxel_mm: float
    plastic: NDArray[np.float32]
    each_mm3: float

    @classmethod
    def of(
        cls, density: Field, voxel_mm: float, coarse: Field, coarse_mm: float, back: NDArray
    ) -> "Specimen":
        """All of a piece, given what `coarsen` made of it."""
        smooth = blur(coarse, 1.2, 1.2)
        if plastic_share(smooth) < _SPECKLED * plastic_share(coarse):
            coarse = smooth
        stride = 2 if coarse.size > _MOST_VOXELS and coarse_mm < SITE_MM[0] / 2 else 1
        return cls(
            density, voxel_mm, transform(back, plastic_points(coarse, stride)), (stride * coarse_mm) ** 3
        )

    def core(self, mm3: float) -> "Specimen":
        """At most this much of the plastic, from its middle."""
        count = int(mm3 / self.each_mm3)
        if count >= len(self.plastic):
            return self
        distance = np.square(self.plastic - self.plastic.mean(axis=0)).sum(axis=1)
        return replace(self, plastic=self.plastic[distance <= np.partition(distance, count)[count]])

    def waves(self, upright: NDArray[np.floating]) -> Waves:
        """`upright` is (4, 4), from mm with z along an axis to voxels."""
        sites = find_sites(self.density, self.voxel_mm, self.plastic, upright @ VERNIER, on_cells=False)
        outputs = run_network("planes", sites).view(np.complex64) * _WAVE_WEIGHTS / _SITES_ALIKE
        step_mm = SITE_MM * VERNIER.diagonal()[:3]
        up, down, overtone = map(sites.field, outputs.T)
        return Waves(up, down, overtone, step_mm, sites.to_scan @ np.diag([*1 / step_mm, 1]))

    def evidence(self, planes: NDArray[np.floating]) -> Evidence:
        """`planes` is (4, 4), from printed mm with a plane's middle at z = 0 to voxels."""
        return _evidence(find_sites(self.density, self.voxel_mm, self.plastic, planes, on_cells=False), 1)

    def evidence_on(self, cells: NDArray[np.floating], views: int) -> Evidence:
        """Better, once the cells are found: a bead beside a border is not taken for the neighbour's.

        cells : (4, 4) from cell coordinates, with corners at whole numbers, to voxels
        views : the network errs a little differently in each mirror image, so the mean of up to 4 is taken
        """
        from_mm = cells @ np.diag([*1 / CELL_MM, 1]) @ move(SITE_MM / 2)
        return _evidence(find_sites(self.density, self.voxel_mm, self.plastic, from_mm, on_cells=True), views)


def _evidence(sites: Sites, views: int) -> Evidence:
    ratios = [run_network("chips", sites.turned(symmetry))[:, 0] for symmetry in _VIEWS[:views]]
    return Evidence(sites.field(np.mean(ratios, axis=0) * CHIP_SCALE), sites.to_scan)
