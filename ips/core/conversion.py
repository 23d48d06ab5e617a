"""Reading other libraries' graphs and matrices into arcs."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .adjacency import MOST_VERTICES, Adjacency, is_symmetric
from .checks import holds_mask, numbers, require_memory
from .containers import has_labels, is_from, objects, plain_array, private_copy, unpack
from .edge_data import Columns, EdgeTable, given_columns, numeric_columns, weight_alias
from .errors import InputError, brief, unknown, warn
from .links import Links
from .matrices import square_matrix
from .timetable import Contacts, scheduled

_FROM_EDGES = (
    "ips.Graph.from_edges(sources, targets, vertices=n, edge_attributes={'J': values}), "
    "for rules to read as edge.J"
)


class Source(NamedTuple):
    """The parts of a Graph."""

    links: Links
    labels: Sequence[Hashable]
    attributes: dict[str, NDArray[Any]]


def read_source(graph: Any, weight: str | None, loops: bool) -> Source:
    """Tell the kind of input by its class, so that no library is imported to ask."""
    if is_from("networkx", graph) and hasattr(graph, "edges"):
        return _from_networkx(graph, weight, loops)
    if is_from("igraph", graph) and hasattr(graph, "es"):
        return _from_igraph(graph, weight, loops)
    is_table = (is_from("pandas", graph) and hasattr(graph, "columns")) or (
        is_from("xarray", graph) and hasattr(graph, "ndim")
    )
    if is_table or hasattr(graph, "tocsr") or isinstance(graph, (np.ndarray, list, tuple)):
        require_own_weights("a matrix", weight)
        return _from_matrix(graph, weight, loops)
    hint = "; ips.graphs.read(path) reads files" if isinstance(graph, (str, os.PathLike)) else ""
    raise InputError(
        "graph must be an ips.Graph, a networkx or igraph graph, or a square matrix, "
        f"not {brief(graph)}{hint}"
    )


def edge_source(
    sources: Any,
    targets: Any,
    weights: Any,
    labels: Sequence[Hashable],
    directed: bool,
    loops: bool,
    attributes: Any = None,
    signed: str = _FROM_EDGES,
) -> Source:
    """Build arcs from one entry per edge. `signed` tells how to keep negative weights."""
    n = _checked_size(len(labels))
    tails, heads = (_positions(ends, n) for ends in (sources, targets))
    given_weights = weights
    weights = np.ones(len(tails)) if weights is None else numbers("edge weights", weights)
    if not tails.shape == heads.shape == weights.shape:
        raise InputError("sources, targets and weights must have the same length")
    columns = {} if attributes is None else given_columns(attributes, len(tails))
    _check_edge_order(sources, targets, given_weights, *(attributes[name] for name in columns))
    if (at := _first_bad_weight(weights)) is not None:
        raise _weight_error(weights[at], labels[tails[at]], labels[heads[at]], signed)
    is_loop, is_zero = tails == heads, weights == 0
    table = None
    if columns:
        rows = ~is_zero if loops else ~(is_zero | is_loop)
        columns = columns if rows.all() else {name: c[rows] for name, c in columns.items()}
        table = EdgeTable(tails[rows], heads[rows], columns, both_ways=not directed)
    diagonal = np.bincount(tails[is_loop], weights[is_loop], n) if loops else None
    if loops:
        dropped = _dropped(0, int(is_zero.sum()))
    else:
        dropped = _dropped(int(is_loop.sum()), int((is_zero & ~is_loop).sum()))
    if not (kept := ~(is_loop | is_zero)).all():
        tails, heads, weights = tails[kept], heads[kept], weights[kept]
    if not directed:
        # Parallel edges are summed before mirroring, so both directions round alike.
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    if len(tails) < 10_000:
        arcs = _few_arcs(tails, heads, weights, n, directed)
    else:
        from scipy.sparse import csr_array

        matrix = csr_array((weights, (tails, heads)), shape=(n, n))
        arcs = Adjacency.from_matrix(matrix if directed else matrix + matrix.T)
    return Source(Links(arcs.with_loops(diagonal), directed, dropped, table), labels, {})


def contact_source(
    columns: Sequence[Any], labels: Sequence[Hashable], directed: bool, period: float
) -> Source:
    """Build arcs and their timetable from sources, targets, beginnings, ends and weights."""
    n = _checked_size(len(labels))
    _check_edge_order(*columns)
    tails, heads = (_positions(side, n) for side in columns[:2])
    begins, ends = (numbers("the times of contacts", times) for times in columns[2:4])
    weights = np.ones(len(tails)) if columns[4] is None else numbers("weights", columns[4])
    if len({array.shape for array in (tails, heads, begins, ends, weights)}) > 1:
        raise InputError("sources, targets, begins, ends and weights must have the same length")
    if (at := _first_bad_weight(weights)) is not None:
        raise _weight_error(weights[at], labels[tails[at]], labels[heads[at]])
    for row in np.flatnonzero(~((begins >= 0) & (begins < ends) & (ends <= period)))[:1]:
        raise InputError(
            f"a contact needs 0 <= begin < end <= period, and contact {row} lasts from "
            f"{begins[row]} to {ends[row]}"
        )
    is_loop, is_zero = tails == heads, weights == 0
    kept = ~(is_loop | is_zero)
    contacts = Contacts(tails[kept], heads[kept], begins[kept], ends[kept], weights[kept])
    arcs, timetable = scheduled(contacts, n, directed, period)
    dropped = _dropped(int(is_loop.sum()), int((is_zero & ~is_loop).sum()))
    return Source(Links(arcs, directed, dropped, timetable=timetable), labels, {})


def weighted_by(name: str, links: Links, labels: Sequence[Hashable]) -> Links:
    """The same edges, with one of their attributes as the weight."""
    if links.table is None:
        require_own_weights("an ips.Graph", name)
    elif not isinstance(name, str) or name not in links.table.columns:
        raise unknown("edge attribute for weight=", name, links.table.columns)
    if links.timetable:
        raise InputError("a temporal graph takes its weights from its contacts, not an attribute")
    if links.layers:
        raise InputError(f"choose weight={name!r} for each layer, before stacking them")
    tails, heads, _ = links.edges_and_loops()
    columns = links.values(tails, heads)
    signed = f"without weight={name!r}, rules read it as edge.{name}"
    new = edge_source(tails, heads, columns[name], labels, links.directed, True, columns, signed)
    return replace(new.links, dropped=dict(Counter(links.dropped) + Counter(new.links.dropped)))


def _check_edge_order(*columns: Any) -> None:
    indexes = [list(unpack(column).rows or ()) for column in columns if has_labels(column)]
    if any(index != indexes[0] and set(index) == set(indexes[0]) for index in indexes[1:]):
        warn(
            "the columns of the edges have the same index in different orders, and were "
            "paired by position; reindex them to pair them by label, or pass .to_numpy()"
        )


def _few_arcs(tails: Any, heads: Any, weights: Any, n: int, directed: bool) -> Adjacency:
    """For small graphs, sorting costs less than importing SciPy."""
    if not directed:
        tails, heads, weights = np.r_[tails, heads], np.r_[heads, tails], np.r_[weights, weights]
    pairs, pair_of_arc = np.unique(tails.astype(np.int64) * n + heads, return_inverse=True)
    starts = np.searchsorted(pairs, np.arange(n + 1) * n)
    return Adjacency.from_rows(starts, pairs % n, np.bincount(pair_of_arc, weights, len(pairs)))


def _positions(ends: Any, n: int) -> NDArray[np.int32]:
    array = plain_array(ends) if holds_mask(ends) else np.asarray(ends)
    if array.size and (
        array.ndim != 1 or array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= n
    ):
        raise InputError(f"edge ends must be positions from 0 to {n - 1}, not {brief(ends)}")
    return array.astype(np.int32, copy=False).ravel()


def _from_networkx(graph: Any, weight: str | None, loops: bool) -> Source:
    labels = _networkx_order(graph)
    position = {label: at for at, label in enumerate(labels)}
    edges = list(graph.edges(data=True))
    data = [edge[2] for edge in edges]
    known, weights = list(dict.fromkeys(chain.from_iterable(data))), None
    if weight is not None:
        _require_attribute(weight, known)
        weights = [row.get(weight, 1.0) for row in data]
        kinds = set(map(type, weights))
        if odd := {kind for kind in kinds if not issubclass(kind, (Real, np.bool_))}:
            at = next(at for at, value in enumerate(weights) if type(value) in odd)
            raise _weight_error(weights[at], *edges[at][:2])
    tails, heads = ([position[edge[side]] for edge in edges] for side in (0, 1))
    columns, signed = _edge_columns(known, lambda name: [row.get(name) for row in data], weight)
    source = edge_source(tails, heads, weights, labels, graph.is_directed(), loops, columns, signed)
    rows = [graph.nodes[label] for label in labels]
    names = {name: None for row in rows for name in row}
    return source._replace(attributes={k: _column([row.get(k) for row in rows]) for k in names})


def _edge_columns(
    names: list[Any], values: Callable[[Any], list[Any]], weight: str | None
) -> tuple[Columns, str]:
    """The numeric edge attributes, and how to make one of the weights."""
    found = {name: values(name) for name in names if not name == weight == "weight"}
    name = weight_alias(names) if weight == "weight" else weight
    return numeric_columns(
        found
    ), f"ips.Graph(graph, weight=None), for rules to read as edge.{name}"


def _networkx_order(graph: Any) -> list[Hashable]:
    """A small subgraph view lists its vertices by hash, which for text differs by process."""
    labels, whole = list(graph), graph
    while is_from("networkx", getattr(whole, "_graph", None)):
        whole = whole._graph
    if whole is graph or all(map(_has_fixed_hash, labels)):
        return labels
    kept = set(labels)
    ordered = [label for label in whole if label in kept]
    if len(ordered) != len(labels):  # a subclass that uses _graph for something else
        return labels
    if ordered != labels:
        warn(
            "networkx lists this subgraph's vertices in an order that changes between processes, "
            "so ips keeps the whole graph's order. Arrays of states and parameters follow "
            "ips.Graph(subgraph).labels, not list(subgraph)"
        )
    return ordered


def _has_fixed_hash(label: Hashable) -> bool:
    return all(map(_has_fixed_hash, label)) if isinstance(label, tuple) else isinstance(label, Real)


def _from_igraph(graph: Any, weight: str | None, loops: bool) -> Source:
    names = graph.vs.attributes()
    labels = graph.vs["name"] if "name" in names else range(graph.vcount())
    weights = None
    if weight is not None:
        _require_attribute(weight, graph.es.attributes())
        if weight in graph.es.attributes():
            weights = np.array(graph.es[weight], dtype=object)
            weights[np.equal(weights, np.array(None))] = 1.0  # as networkx treats a missing one
            weights = weights.tolist()
    ends = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)
    tails, heads = ends.T
    columns, signed = _edge_columns(graph.es.attributes(), lambda name: graph.es[name], weight)
    source = edge_source(tails, heads, weights, labels, graph.is_directed(), loops, columns, signed)
    return source._replace(attributes={k: _column(graph.vs[k]) for k in names if k != "name"})


def _from_matrix(given: Any, weight: str | None, loops: bool) -> Source:
    from scipy.sparse import csr_array

    matrix, labels = square_matrix(given)
    n = _checked_size(matrix.shape[0])
    if getattr(matrix, "format", "") in ("csr", "csc"):
        try:
            matrix.check_format(full_check=True)  # SciPy's own routines trust the indices
        except ValueError as error:
            raise InputError(f"the graph's sparse matrix is corrupt: {error}") from None
    if not getattr(matrix, "has_canonical_format", True):
        matrix = matrix.astype(np.float64)  # repeats would overflow a narrow type
    matrix = csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    if weight is None:
        _clear_non_edges(matrix, labels)
    elif (at := _first_bad_weight(matrix.data)) is not None:
        raise _weight_error(matrix.data[at], *_ends(matrix, at, labels), _FROM_EDGES)
    diagonal = matrix.diagonal() if weight is not None else matrix.diagonal() != 0
    if n_loops := int(np.count_nonzero(diagonal)):
        matrix.data[matrix.indices == np.repeat(np.arange(n), np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    if weight is None:
        matrix.data[:] = 1
    symmetric = is_symmetric(matrix)
    arcs = Adjacency.from_matrix(matrix)
    arcs = arcs.averaged() if symmetric and arcs.weights is not None else arcs
    arcs = arcs.with_loops(diagonal if loops else None)
    return Source(Links(arcs, not symmetric, _dropped(0 if loops else n_loops, 0)), labels, {})


def _clear_non_edges(matrix: Any, labels: Sequence[Hashable]) -> None:
    """NaN and infinity stand for "no edge" in a matrix that does not use 0 for that."""
    unknown_weight = ~np.isfinite(matrix.data)
    if not unknown_weight.any():
        return
    n = matrix.shape[0]
    if np.count_nonzero(matrix.data) - np.count_nonzero(matrix.diagonal()) < n * (n - 1):
        tails = np.repeat(np.arange(n), np.diff(matrix.indptr))
        for at in np.flatnonzero(unknown_weight & (tails != matrix.indices))[:1]:
            source, target = _ends(matrix, int(at), labels)
            raise InputError(
                f"the matrix holds both zeros and {matrix.data[at]}, as from {brief(source)} to "
                f"{brief(target)}, which may or may not be an edge; replace it by 0 or 1"
            )
    matrix.data[unknown_weight] = 0


def _ends(matrix: Any, at: int, labels: Sequence[Hashable]) -> tuple[Hashable, Hashable]:
    """The row and the column of a stored entry."""
    row = int(np.searchsorted(matrix.indptr, at, side="right")) - 1
    return labels[row], labels[matrix.indices[at]]


def require_own_weights(what: str, weight: object) -> None:
    if weight is not None and not (isinstance(weight, str) and weight == "weight"):
        raise InputError(
            f"weight={brief(weight)} names an edge attribute, but {what} has only its weights; "
            "choose the attribute when converting from networkx or igraph, or reading the file"
        )


def _checked_size(n: int) -> int:
    if not 1 <= n <= MOST_VERTICES:
        problem = "is empty" if n == 0 else f"has {n} vertices"
        raise InputError(f"the graph {problem}; it needs 1 to {MOST_VERTICES} vertices")
    require_memory(f"a graph of {n} vertices", 48 * n)
    return n


def _require_attribute(weight: str, known: list[str]) -> None:
    if weight != "weight" and weight not in known:
        raise unknown("edge attribute for weight=", weight, known)


def _first_bad_weight(weights: NDArray[Any]) -> int | None:
    if not weights.size or (weights.min() >= 0 and weights.max() < np.inf):
        return None
    return int(np.argmin((weights >= 0) & (weights < np.inf)))


def _weight_error(weight: Any, source: Hashable, target: Hashable, signed: str = "") -> InputError:
    is_negative = signed and -np.inf < weight < 0
    hint = f". Keep numbers of either sign as an edge attribute: {signed}" if is_negative else ""
    return InputError(
        f"the edge from {brief(source)} to {brief(target)} has weight {brief(weight)}; "
        f"a weight must be a finite number of at least 0{hint}"
    )


def _dropped(loops: int, zeros: int) -> dict[str, int]:
    return {what: n for what, n in (("self-loops", loops), ("zero weights", zeros)) if n}


def _column(values: list[Any]) -> NDArray[Any]:
    if all(isinstance(value, (Real, np.bool_)) for value in values):
        return np.array(values)
    return objects(private_copy(values))
