"""Several kinds of edge on one set of vertices."""

from __future__ import annotations

from typing import Any

import ips


def layers(**graphs: Any) -> ips.Graph:
    """Stack named graphs, as in ``layers(home=g1, work=g2)``.

    Vertices are matched by label, and their union is taken in order of first appearance.

    Parameters
    ----------
    **graphs : Graph, networkx or igraph graph, or matrix

    Returns
    -------
    Graph
        The sum of the layers, which it holds as ``layers``.

    Examples
    --------
    >>> town = graphs.layers(home=graphs.ring(6), work=graphs.star(6))
    >>> town.layers["home"].n_edges, town.layers["work"].n_edges, town.n_edges
    (6, 5, 9)
    """
    return ips.Graph.from_layers(graphs)
