"""Everything that the bed, wear, light and the imaging device do to a face. The defaults are harsh."""

from dataclasses import dataclass

from print_sim.effects import Effects, effect, switch


@dataclass(frozen=True)
class Surface(Effects):
    dark_share: float = effect(0.5, 0, 1, "chance that the plastic is dark: 0 for light, 1 for dark")
    squash: float = effect(0.5, 0, 1, "share of the grooves' depth that pressing on the bed takes away")
    uneven_squash: float = effect(0.15, 0, 1, "σ of that share across the face, from a bed that is not level")
    bed_texture_mm: float = effect(0.008, 0, 0.1, "σ of the relief that the bed leaves")
    bed_grain_mm: float = effect(0.1, 0.02, 2, "σ of the blur that sets the size of its grains")
    translucency_mm: float = effect(0.12, 0, 2, "σ of the spread of light inside light plastic")
    scratches_per_cm2: float = effect(1.0, 0, 20, "scratches of 3 to 25 mm")
    edge_roughness_mm: float = effect(0.5, 0, 3, "σ of the broken outline")
    textured_bed: bool = switch(False, "a powder-coated sheet: more relief, glints, and uneven grooves")


@dataclass(frozen=True)
class Device(Effects):
    side_light: float = effect(0.6, 0, 1, "share of the light that comes from one lamp; the rest is even")
    light_elevation_deg: float = effect(45, 5, 90, "that lamp's height above the face")
    glare: float = effect(0.3, 0, 5, "brightness of mirror reflections ÷ white")
    blur_pixels: float = effect(1.0, 0, 10, "σ of the blur")
    pixel_noise: float = effect(0.015, 0, 0.5, "σ of the noise ÷ white")
    jpeg_quality: float = effect(75, 5, 100, "of the JPEG that the device makes; 100 for none")


@dataclass(frozen=True)
class Flatbed(Device):
    dpi: float = effect(600, 50, 2400, "pixels an inch")
    feed_error: float = effect(0.005, -0.1, 0.1, "error of scale along the carriage's travel")


@dataclass(frozen=True)
class Camera(Device):
    glare: float = effect(0.8, 0, 5, "brightness of mirror reflections ÷ white")
    tilt_deg: float = effect(25, 0, 60, "angle between the line of sight and the face's normal")
    distance_mm: float = effect(130, 40, 2000, "from the lens to the shard")
    pixels_per_mm: float = effect(
        13, 2, 100, "scale at the shard's middle; each photo is up to 25 % off this"
    )
    defocus_pixels_per_mm: float = effect(0.1, 0, 2, "σ of the added blur for each mm out of focus")
    distortion: float = effect(0.01, -0.1, 0.1, "barrel distortion at the frame's corners")
