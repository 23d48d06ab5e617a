"""Graph families, landscapes and files."""

from .families import complete, lattice, path, ring, star, torus, tree, two_vertex
from .files.reader import read
from .landscapes import landscape
from .layered import layers
from .random_families import erdos_renyi, preferential_attachment, regular, small_world

__all__ = [
    "complete",
    "erdos_renyi",
    "landscape",
    "lattice",
    "layers",
    "path",
    "preferential_attachment",
    "read",
    "regular",
    "ring",
    "small_world",
    "star",
    "torus",
    "tree",
    "two_vertex",
]
