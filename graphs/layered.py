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
    """
    return ips.Graph.from_layers(graphs)
