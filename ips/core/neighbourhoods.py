"""For each vertex, those that point to it, with the numbers on those arcs."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Set
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .checks import require_memory
from .graph import Graph, arcs_of, links_of


class Neighbourhoods(NamedTuple):
    """Those that point to vertex i are ``sources[starts[i]:starts[i + 1]]``, in vertex order.

    A vertex with a kept loop is among its own. `values` has a row for each entry of `sources`
    and a column for each of `names`; NaN is a value that is missing, or on which merged edges
    disagreed.
    """

    starts: NDArray[np.int64]
    sources: NDArray[np.int32]
    names: tuple[str, ...]
    values: NDArray[np.float64]


_built: WeakKeyDictionary[Graph, dict[tuple[str, ...], Neighbourhoods]] = WeakKeyDictionary()


def incoming(graph: Graph, names: Collection[str]) -> Neighbourhoods:
    """With the weight, then those of `names` that are edge attributes; sorted, if it is a set."""
    wanted, built = _attributes_among(graph, names), _built.setdefault(graph, {})
    if wanted not in built:
        built[wanted] = _listed(graph, wanted)
    return built[wanted]


def edge_digest(graph: Graph, names: Collection[str]) -> str:
    """Identifies the values of those names that are edge attributes; empty if none is."""
    if not _attributes_among(graph, names):
        return ""
    hashed = hashlib.sha256()
    for part in (graph, *(layer for _, layer in sorted(graph.layers.items()))):
        hashed.update(repr(wanted := _attributes_among(part, set(names))).encode())
        if wanted:
            hashed.update(incoming(part, wanted).values[:, 1:].tobytes())
    return hashed.hexdigest()[:24]


def _attributes_among(graph: Graph, names: Collection[str]) -> tuple[str, ...]:
    table = links_of(graph).table
    ordered = sorted(names) if isinstance(names, Set) else dict.fromkeys(names)
    return tuple(name for name in ordered if table and name in table.columns)


def _listed(graph: Graph, names: tuple[str, ...]) -> Neighbourhoods:
    arcs, table = arcs_of(graph), links_of(graph).table
    size = (arcs.n_arcs + arcs.n_loops) * (48 + 16 * len(names))
    require_memory(f"listing the neighbours of {arcs.n} vertices", size)
    sources, targets, weights = arcs.listed()
    if not graph.directed:  # the arcs into a vertex mirror those out of it, which are in order
        sources, targets = targets, sources
    if graph.directed or arcs.loops is not None:
        order = np.argsort(targets.astype(np.int64) * arcs.n + sources, kind="stable")
        sources, targets, weights = sources[order], targets[order], weights[order]
    starts = np.zeros(arcs.n + 1, np.int64)
    np.cumsum(np.bincount(targets, minlength=arcs.n), out=starts[1:])
    columns = table.at(sources, targets, names).values() if table and names else ()
    values = np.ascontiguousarray(np.column_stack([weights, *columns]))
    return Neighbourhoods(starts, sources, ("weight", *names), values)
