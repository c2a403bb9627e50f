"""A phone photo of a wall, from outside or from inside, from G-code alone."""

from print_sim.wall.effects import Lamp, Phone, Wall
from print_sim.wall.photo import photograph_wall

__all__ = ["Lamp", "Phone", "Wall", "photograph_wall"]
