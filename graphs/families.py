"""Graphs with no chance in them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import ips

_MOST_VERTICES = 2**31 - 1
_FEW_ARCS = 20_000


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
    """
    degree = ips.whole_number("degree", degree, 2, _MOST_VERTICES)
    n = checked_size(n, degree, least=3)
    if degree % 2 or degree >= n:
        raise ips.InputError(f"degree must be even and less than n = {n}, not {degree}")
    steps = [(0, step) for step in range(-degree // 2, degree // 2 + 1) if step]
    return _grid((n,), steps, wrap=True)


def torus(shape: int | Sequence[int]) -> ips.Graph:
    """Make a grid that wraps around, in any dimension. Vertices are numbered row by row.

    Parameters
    ----------
    shape : tuple of int
        The length of each side. A side of 2 has one edge across it, and a side of 1 none.

    Returns
    -------
    Graph
    """
    sides = _checked_sides(shape)
    steps = [(axis, step) for axis, side in enumerate(sides) for step in (1, -1)[: side - 1]]
    return _grid(sides, steps, wrap=True)


def lattice(shape: int | Sequence[int]) -> ips.Graph:
    """Make a grid with free borders, in any dimension. Vertices are numbered row by row.

    Parameters
    ----------
    shape : tuple of int
        The length of each side.

    Returns
    -------
    Graph
    """
    sides = _checked_sides(shape)
    return _grid(
        sides, [(axis, step) for axis in range(len(sides)) for step in (1, -1)], wrap=False
    )


def path(n: int) -> ips.Graph:
    """Join vertices in a line.

    Parameters
    ----------
    n : int

    Returns
    -------
    Graph
    """
    return lattice((checked_size(n),))


def star(n: int) -> ips.Graph:
    """Join vertex 0 to each of the others.

    Parameters
    ----------
    n : int
        The number of vertices, the hub included.

    Returns
    -------
    Graph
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
    """
    n = checked_size(n, degree=6)
    below = np.arange(1, n)
    parents = (below - 1) // ips.whole_number("children", children, 1)
    return ips.Graph.from_edges(parents, below, vertices=n)


def _checked_sides(shape: Any) -> tuple[int, ...]:
    listed = shape if isinstance(shape, (tuple, list, np.ndarray)) else [shape]
    sides = tuple(ips.whole_number("each side in shape", side, 1) for side in listed)
    if not 1 <= len(sides) <= 32:
        raise ips.InputError(f"shape must have 1 to 32 sides, such as (50, 50), not {len(sides)}")
    checked_size(math.prod(sides), 2 * len(sides))
    return sides


def _grid(sides: tuple[int, ...], steps: list[tuple[int, int]], wrap: bool) -> ips.Graph:
    """Join each point of a grid to those one (axis, step) away."""
    n = math.prod(sides)
    points = np.arange(n, dtype=np.int32).reshape(sides)
    heads = np.empty((*sides, len(steps)), np.int32)
    for column, (axis, step) in enumerate(steps):
        heads[..., column] = np.roll(points, -step, axis)
        if not wrap:
            np.moveaxis(heads[..., column], axis, 0)[-1 if step > 0 else 0] = -1
    heads = heads.reshape(n, len(steps))
    if heads.size < _FEW_ARCS:
        tails, columns = np.nonzero(heads > np.arange(n)[:, None])
        return ips.Graph(
            ips.Graph.from_edges(tails, heads[tails, columns], vertices=n), shape=sides
        )
    # Rows that are already in order become a matrix at a fraction of an edge list's memory.
    from scipy.sparse import csr_array

    heads.sort(axis=1)
    starts = np.zeros(n + 1, np.int32 if heads.size < 2**31 else np.int64)
    np.cumsum((heads >= 0).sum(axis=1, dtype=np.int32), out=starts[1:])
    heads = heads.ravel() if wrap else heads[heads >= 0]
    del points
    return ips.Graph(csr_array((np.ones(len(heads), bool), heads, starts), (n, n)), shape=sides)
