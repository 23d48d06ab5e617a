"""The null model that keeps a graph's degrees and forgets the rest."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

import ips

from .families import checked_size
from .files.reader import read
from .random_families import OVERHEAD, checked_seed, seeded_igraph


def rewired(
    graph: Any,
    seed: int | np.random.Generator | None = None,
    *,
    swaps: int = 10,
    weight: str | None = "weight",
) -> ips.Graph:
    """Swap the ends of random pairs of edges, so that every vertex keeps its degree.

    Labels, vertex attributes and kept self-loops stay, and a directed graph keeps its in-degrees
    and out-degrees. Layers are rewired one by one. Edge attributes are left out, and the result
    need not be connected.

    Parameters
    ----------
    graph : Graph, networkx or igraph graph, matrix, or path of a file
        Its weights must be equal, since swaps cannot keep each vertex's total weight.
    seed : int or numpy.random.Generator, optional
        The seed used is reported in the graph's ``notes``.
    swaps : int
        The swaps to try, for each edge. One that would make a loop or a parallel edge is skipped.
    weight : str or None
        As for `ips.Graph`; None ignores weights.

    Returns
    -------
    Graph

    Examples
    --------
    >>> graph = graphs.rewired(graphs.ring(8, degree=4), seed=1)
    >>> np.bincount(graph.edges.ravel()).tolist()  # the degrees
    [4, 4, 4, 4, 4, 4, 4, 4]
    """
    seed, swaps = checked_seed(seed), ips.whole_number("swaps", swaps, 1, 10**6)
    graph = ips.Graph(read(graph) if isinstance(graph, (str, os.PathLike)) else graph, weight)
    if graph.timetable:
        raise ips.InputError(
            "a temporal graph cannot be rewired, since its degrees change with time; "
            "shuffle the table of contacts instead"
        )
    with seeded_igraph(seed) as igraph:
        layers = {name: _swapped(graph.layers[name], swaps, igraph) for name in graph.layers}
        result = ips.Graph.from_layers(layers) if layers else _swapped(graph, swaps, igraph)
    notes = [*graph.notes, f"drawn as rewired(graph, swaps={swaps}, seed={seed})"]
    if graph.edge_attributes:
        notes.append(f"rewiring left out the edge attributes {', '.join(graph.edge_attributes)}")
    return ips.Graph(result, attributes=graph.attributes, shape=graph.shape, notes=notes)


def _swapped(graph: ips.Graph, swaps: int, igraph: Any) -> ips.Graph:
    n, weights = graph.n_vertices, graph.weights
    checked_size(n, OVERHEAD * 2 * graph.n_edges / n)
    if graph.n_edges and weights.min() != weights.max():
        raise ips.InputError(
            "rewiring keeps degrees but cannot keep each vertex's total weight, and this graph's "
            "weights differ; pass weight=None to ignore them, or rewire before normalizing"
        )
    swapped = igraph(n, graph.edges, directed=graph.directed)
    if graph.n_edges > 1:
        swapped.rewire(swaps * graph.n_edges)
    loops = graph.to_scipy().diagonal()
    at = np.flatnonzero(loops)
    ends = np.r_[np.array(swapped.get_edgelist(), np.int64).reshape(-1, 2), np.c_[at, at]]
    return ips.Graph.from_edges(
        ends[:, 0],
        ends[:, 1],
        np.r_[weights, loops[at]],
        vertices=graph.labels,
        directed=graph.directed,
        loops=True,
    )
