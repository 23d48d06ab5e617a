"""Graphs with no chance in them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import ips

_MOST_VERTICES = 2**31 - 1


def checked_size(n: Any, degree: float = 2, least: int = 1) -> int:
    """Return a number of vertices, if a graph of that size and mean degree can be held."""
    size = ips.whole_number("the number of vertices", n, least, _MOST_VERTICES)
    ips.require_memory(f"a graph of {size} vertices", size * (32 + 16 * degree))
    return size


def checked_switch(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise ips.InputError(f"{name} must be True or False, not {value!r:.80}")
    return bool(value)


def two_vertex() -> ips.Graph:
    """Make two vertices, 0 and 1, joined by an edge.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.two_vertex().edges.tolist()
    [[0, 1]]
    """
    return ips.Graph.complete(2)


def complete(n: int) -> ips.Graph:
    """Join every pair of vertices. No edge is stored, so `n` can be in the millions.

    Parameters
    ----------
    n : int

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.complete(1000).n_edges
    499500
    """
    return ips.Graph.complete(n)


def ring(n: int, degree: int = 2) -> ips.Graph:
    """Join each vertex of a circle to its nearest neighbours.

    Parameters
    ----------
    n : int
    degree : int
        Even and less than `n`: half of the neighbours lie on each side.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.ring(10).n_edges, graphs.ring(10, degree=4).n_edges
    (10, 20)
    """
    degree = ips.whole_number("degree", degree, 2, _MOST_VERTICES)
    n = ips.whole_number("the number of vertices", n, 3, _MOST_VERTICES)
    if degree % 2 or degree >= n:
        raise ips.InputError(f"degree must be even and less than n = {n}, not {degree}")
    return ips.Graph.grid(n, wrap=True, reach=degree // 2)


def torus(shape: int | Sequence[int]) -> ips.Graph:
    """Make a grid that wraps around, in any dimension. Vertices are numbered row by row.

    Parameters
    ----------
    shape : tuple of int
        The length of each side. A side of 2 has one edge across it, and a side of 1 none.

    Returns
    -------
    Graph

    Examples
    --------
    >>> grid = graphs.torus((3, 4))
    >>> grid.n_vertices, grid.n_edges
    (12, 24)
    """
    return ips.Graph.grid(shape, wrap=True)


def lattice(shape: int | Sequence[int]) -> ips.Graph:
    """Make a grid with free borders, in any dimension. Vertices are numbered row by row.

    Parameters
    ----------
    shape : tuple of int
        The length of each side.

    Returns
    -------
    Graph

    Examples
    --------
    >>> grid = graphs.lattice((3, 4))
    >>> grid.n_vertices, grid.n_edges
    (12, 17)
    """
    return ips.Graph.grid(shape)


def path(n: int) -> ips.Graph:
    """Join vertices in a line.

    Parameters
    ----------
    n : int

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.path(4).edges.tolist()
    [[0, 1], [1, 2], [2, 3]]
    """
    return lattice(ips.whole_number("the number of vertices", n, 1, _MOST_VERTICES))


def star(n: int) -> ips.Graph:
    """Join vertex 0 to each of the others.

    Parameters
    ----------
    n : int
        The number of vertices, the hub included.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.star(4).edges.tolist()
    [[0, 1], [0, 2], [0, 3]]
    """
    return tree(n, children=checked_size(n))


def tree(n: int, children: int = 2) -> ips.Graph:
    """Grow a tree from vertex 0, level by level.

    Parameters
    ----------
    n : int
    children : int
        The number of children of each inner vertex.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graphs.tree(5).edges.tolist()
    [[0, 1], [0, 2], [1, 3], [1, 4]]
    """
    n = checked_size(n, degree=6)
    below = np.arange(1, n)
    parents = (below - 1) // ips.whole_number("children", children, 1)
    return ips.Graph.from_edges(parents, below, vertices=n)
