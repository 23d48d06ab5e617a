"""Graph families, landscapes and files."""

from .contacts import temporal
from .families import complete, lattice, path, ring, star, torus, tree, two_vertex
from .files.reader import read
from .landscapes import landscape
from .layered import layers
from .planar import hexagonal, moore, triangular
from .random_families import (
    block_model,
    erdos_renyi,
    geometric,
    preferential_attachment,
    regular,
    small_world,
)
from .rewiring import rewired

__all__ = [
    "block_model",
    "complete",
    "erdos_renyi",
    "geometric",
    "hexagonal",
    "landscape",
    "lattice",
    "layers",
    "moore",
    "path",
    "preferential_attachment",
    "read",
    "regular",
    "rewired",
    "ring",
    "small_world",
    "star",
    "temporal",
    "torus",
    "tree",
    "triangular",
    "two_vertex",
]
