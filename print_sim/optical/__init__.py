"""A flatbed scan or a phone photo of a shard's face, from G-code alone."""

from print_sim.optical.effects import Camera, Flatbed, Surface
from print_sim.optical.picture import Picture, scan_face

__all__ = ["Camera", "Flatbed", "Picture", "Surface", "scan_face"]
