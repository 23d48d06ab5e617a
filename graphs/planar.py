"""Lattices of the plane with three, six and eight neighbours.

They are built from arrays, since igraph's do not wrap and networkx's are slow at a million sites.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import ips

from .families import checked_size, checked_switch

_HEIGHT = math.sqrt(3) / 2  # of a triangle with sides of 1


def triangular(shape: Sequence[int], wrap: bool = False) -> ips.Graph:
    """Make a lattice with six neighbours, each at distance 1 in the attributes ``x`` and ``y``.

    Parameters
    ----------
    shape : pair of int
        The numbers of rows and columns of vertices, which are numbered row by row.
    wrap : bool
        Join opposite borders. This needs an even number of rows, at least 4, and 3 columns.

    Returns
    -------
    Graph

    Examples
    --------
    >>> grid = graphs.triangular((4, 4), wrap=True)
    >>> 2 * grid.n_edges / grid.n_vertices
    6.0
    """
    row, column = _sites(shape, wrap, least=(4, 3), even=(True, False))
    shifted = row % 2
    graph = _joined(row, column, wrap, [(0, 1, True), (1, shifted, True), (1, shifted - 1, True)])
    return _placed(graph, column + shifted / 2, row * _HEIGHT)


def hexagonal(shape: Sequence[int], wrap: bool = False) -> ips.Graph:
    """Make a honeycomb: three neighbours, each at distance 1 in the attributes ``x`` and ``y``.

    For hexagonal cells, which have six neighbours, use `triangular`.

    Parameters
    ----------
    shape : pair of int
        The numbers of zigzag rows, and of vertices in each. Vertices are numbered row by row.
    wrap : bool
        Join opposite borders. This needs even sides, and at least 4 columns.

    Returns
    -------
    Graph

    Examples
    --------
    >>> grid = graphs.hexagonal((4, 4), wrap=True)
    >>> 2 * grid.n_edges / grid.n_vertices
    3.0
    """
    row, column = _sites(shape, wrap, least=(2, 4), even=(True, True))
    raised = (row + column) % 2 == 0
    graph = _joined(row, column, wrap, [(0, 1, True), (1, 0, raised)])
    return _placed(graph, column * _HEIGHT, 1.5 * row + raised / 2)


def moore(shape: Sequence[int], wrap: bool = False) -> ips.Graph:
    """Make a square grid with eight neighbours: those that a king reaches in one move.

    Parameters
    ----------
    shape : pair of int
        The numbers of rows and columns, which the attributes ``y`` and ``x`` count.
    wrap : bool
        Join opposite borders. This needs sides of at least 3.

    Returns
    -------
    Graph

    Examples
    --------
    >>> grid = graphs.moore((4, 4), wrap=True)
    >>> 2 * grid.n_edges / grid.n_vertices
    8.0
    """
    row, column = _sites(shape, wrap, least=(3, 3), even=(False, False))
    graph = _joined(row, column, wrap, [(0, 1, True), (1, -1, True), (1, 0, True), (1, 1, True)])
    return _placed(graph, column, row, row.shape)


def _sites(shape: Any, wrap: Any, least: tuple[int, int], even: tuple[bool, bool]) -> Any:
    """Each site's row and column. Wrapping must leave every site with the same neighbourhood."""
    if not isinstance(shape, (tuple, list, np.ndarray)) or len(shape) != 2:
        raise ips.InputError(f"shape must be (rows, columns), such as (50, 50), not {shape!r:.80}")
    sides = [ips.whole_number("each side in shape", side, 1) for side in shape]
    if checked_switch("wrap", wrap):
        for what, side, low, is_even in zip(("rows", "columns"), sides, least, even, strict=True):
            if side < low or (is_even and side % 2):
                raise ips.InputError(
                    f"to wrap this lattice, its number of {what} must be "
                    f"{'even and ' * is_even}at least {low}, not {side}"
                )
    checked_size(math.prod(sides), 24)
    return np.indices(sides, np.int32)


def _joined(row: Any, column: Any, wrap: bool, steps: list[tuple[int, Any, Any]]) -> ips.Graph:
    """Each step is (rows onward, columns onward, the sites that take it)."""
    rows, columns = row.shape
    sites, tails, heads = row * columns + column, [], []
    for onward, across, taken in steps:
        i, j = row + onward, column + across
        taken = taken & (wrap | (i < rows) & (j >= 0) & (j < columns))
        tails.append(sites[taken])
        heads.append((i % rows * columns + j % columns)[taken])
    return ips.Graph.from_edges(np.concatenate(tails), np.concatenate(heads), vertices=row.size)


def _placed(graph: ips.Graph, x: Any, y: Any, shape: tuple[int, ...] | None = None) -> ips.Graph:
    places = {"x": x.ravel().astype(float), "y": y.ravel().astype(float)}
    return ips.Graph(graph, attributes=places, shape=shape)
