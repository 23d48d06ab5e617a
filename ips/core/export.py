"""Writing a graph as other libraries' graphs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .containers import private_copy
from .conversion import Source


def as_networkx(source: Source) -> Any:
    import networkx

    links, labels, columns = source.links, source.labels, _attribute_lists(source)
    graph = networkx.DiGraph() if links.directed else networkx.Graph()
    graph.add_nodes_from(
        (label, {name: values[at] for name, values in columns.items() if values[at] is not None})
        for at, label in enumerate(labels)
    )
    tails, heads, weights = links.edges_and_loops()
    rows = [{"weight": weight} for weight in weights.tolist()]
    for name, values in links.values(tails, heads).items():
        for row, value in zip(rows, values.tolist(), strict=True):
            if not math.isnan(value):
                row[name] = value
    graph.add_edges_from(
        (labels[i], labels[j], row)
        for i, j, row in zip(tails.tolist(), heads.tolist(), rows, strict=True)
    )
    return graph


def as_igraph(source: Source) -> Any:
    import igraph

    links, labels, columns = source.links, list(source.labels), _attribute_lists(source)
    tails, heads, weights = links.edges_and_loops()
    ends = np.column_stack([tails, heads]).astype(np.int64)
    graph = igraph.Graph(len(labels), ends, directed=links.directed)
    if columns.get("name") == labels:
        del columns["name"]
    for name, values in columns.items():
        free = str(name)
        while free in ("name", *graph.vs.attributes()) or (free != name and free in columns):
            free += "_"
        graph.vs[free] = values
    graph.vs["name"] = labels
    graph.es["weight"] = weights.tolist()
    for name, numbers in links.values(tails, heads).items():
        graph.es[name] = numbers.tolist()
    return graph


def _attribute_lists(source: Source) -> dict[str, list[Any]]:
    return {name: private_copy(values).tolist() for name, values in source.attributes.items()}
