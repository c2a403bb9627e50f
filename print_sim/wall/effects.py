"""Everything that the printer, wear, the lamp and the phone do to a wall. The defaults are harsh."""

from dataclasses import dataclass

from print_sim.effects import Effects, effect, switch


@dataclass(frozen=True)
class Wall(Effects):
    inside: bool = switch(False, "show the wall's inner face, as a break lays it open")
    stub_mm: float = effect(1.5, 0, 10, "mean height of the infill left standing on a wall of two beads")
    edge_roughness_mm: float = effect(0.5, 0, 3, "σ of the broken outline, and of the stubs' height")
    glossy_share: float = effect(0.5, 0, 1, "chance of dark glossy plastic; otherwise it is pale and matte")
    translucency_mm: float = effect(0.2, 0, 2, "σ of the spread of light inside pale plastic")
    ringing_mm: float = effect(0.03, 0, 0.3, "first swing of the nozzle after a right-angled corner")
    ripple_mm: float = effect(0.003, 0, 0.1, "amplitude of the ripple from the belts' 2 mm teeth")
    seam_mm: float = effect(0.08, 0, 0.5, "how far the start of a path bulges")
    ghosting_mm: float = effect(0.01, 0, 0.2, "how far infill that ends on the wall shows through it")
    grain_mm: float = effect(0.002, 0, 0.05, "σ of the fine roughness of the plastic")
    scratches_per_cm2: float = effect(0.5, 0, 20, "scratches of 3 to 25 mm")
    specks_per_cm2: float = effect(5, 0, 500, "bright specks of dust")


@dataclass(frozen=True)
class Lamp(Effects):
    side_light: float = effect(0.7, 0, 1, "share of the light that comes from one lamp; the rest is even")
    light_elevation_deg: float = effect(30, 5, 90, "that lamp's height above the wall")
    light_bearing_deg: float = effect(0, 0, 90, "0 shines across the layer lines, and 90 along them")
    light_aim_deg: float = effect(25, 0, 180, "each photo's lamp is up to this far off that bearing")


@dataclass(frozen=True)
class Phone(Effects):
    shot: float = effect(0, 0, 1e6, "another number gives another photo of the same piece")
    tilt_deg: float = effect(20, 0, 60, "each photo is between half this and this far from square on")
    distance_mm: float = effect(130, 60, 2000, "from the lens to the piece")
    pixels_per_mm: float = effect(20, 2, 120, "scale at the piece's middle")
    scale_spread: float = effect(0.25, 0, 0.9, "each photo's scale is up to this share off that")
    megapixels: float = effect(0, 0, 60, "size of the frame; 0 crops it around the piece")
    defocus_pixels_per_mm: float = effect(0.1, 0, 2, "σ of the added blur for each mm out of focus")
    distortion: float = effect(0.01, -0.1, 0.1, "barrel distortion at the frame's corners")
    blur_pixels: float = effect(1.0, 0, 10, "σ of the blur")
    pixel_noise: float = effect(0.015, 0, 0.5, "σ of the noise ÷ white")
    jpeg_quality: float = effect(75, 5, 100, "of the JPEG that the phone makes; 100 for none")
