"""The network that a model runs on."""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .adjacency import MOST_VERTICES, Adjacency
from .checks import whole_number
from .containers import has_labels, private_copy
from .conversion import Source, edge_source, read_source, require_own_weights
from .display import Described
from .errors import InputError, brief, unknown
from .vertex_data import checked_labels, new_attributes, new_labels


class Graph(Described):
    """An immutable weighted graph, directed or not, with labelled vertices.

    Vertices keep the input's order. Parallel edges add their weights. Edges of weight zero, and
    self-loops unless `loops` is set, are dropped and counted in `dropped`.

    Parameters
    ----------
    graph : networkx or igraph graph, SciPy sparse or NumPy matrix, DataFrame or DataArray
        In a matrix, rows are sources; a symmetric matrix is an undirected graph. A masked entry
        is no edge.
    weight : str or None
        The edge attribute that holds the weights; None ignores weights.
    labels : sequence or mapping, optional
        Names for the vertices, in place of the input's own: in order, or by their present labels.
    attributes : mapping or DataFrame, optional
        Further vertex attributes, each in vertex order or by label. They are copied.
    shape : tuple of int, optional
        Declares the vertices to be a grid in row-major order, which plots draw as an image.
    notes : sequence of str, optional
        Remarks on where the graph came from.
    loops : bool, optional
        Keep self-loops. They count in sums over neighbours and in ``degree``; edge rules never
        act on them, and `edges` does not list them. By default only an `ips.Graph` keeps its own.

    Attributes
    ----------
    labels : sequence
        The vertices' names, in order.
    directed : bool
    attributes : dict of str to array
    dropped : dict of str to int
    shape : tuple of int or None
    notes : tuple of str
    """

    labels: Sequence[Hashable]
    shape: tuple[int, ...] | None
    notes: tuple[str, ...]
    _weight_name: str | None = "weight"  # the default serves pickles of format 1

    def __init__(
        self,
        graph: Any,
        weight: str | None = "weight",
        *,
        labels: Sequence[Hashable] | Mapping[Any, Hashable] | None = None,
        attributes: Mapping[str, Any] | None = None,
        shape: tuple[int, ...] | None = None,
        notes: Sequence[str] = (),
        loops: bool | None = None,
    ) -> None:
        notes = [notes] if isinstance(notes, str) else notes
        if isinstance(graph, Graph):
            shape, notes = graph.shape if shape is None else shape, (*graph.notes, *notes)
            graph = graph._source(weight, loops)
        source = graph if isinstance(graph, Source) else read_source(graph, weight, bool(loops))
        self._arcs: Adjacency = source.arcs
        self.directed: bool = source.directed
        self.dropped: dict[str, int] = source.dropped
        self._weight_name = weight
        self._positions: dict[Hashable, int] | None = None
        self.labels = source.labels
        if labels is None or has_labels(labels):  # labels in order may replace repeated ones
            self.labels = checked_labels(source.labels, self.n_vertices)
        keys = self.labels
        if labels is not None:
            self.labels, keys = new_labels(labels, self)
            self._positions = None
        self.attributes: dict[str, NDArray[Any]] = dict(source.attributes)
        if attributes is not None:
            self.attributes |= new_attributes(attributes, self, keys)
        self.shape = None if shape is None else _checked_shape(shape, self.n_vertices)
        self.notes = tuple(notes)

    @classmethod
    def from_edges(
        cls,
        sources: Any,
        targets: Any,
        weights: Any = None,
        *,
        vertices: int | Sequence[Hashable],
        directed: bool = False,
        loops: bool = False,
    ) -> Graph:
        """Build a graph from arrays of vertex positions.

        Parameters
        ----------
        sources, targets : array of int
            The two ends of each edge, as positions from 0.
        weights : array of float, optional
        vertices : int or sequence
            The number of vertices, or their labels.
        directed : bool
        loops : bool
            Keep self-loops, for sums over neighbours.

        Returns
        -------
        Graph
        """
        if not hasattr(vertices, "__len__"):
            vertices = range(whole_number("vertices", vertices, 1, MOST_VERTICES))
        assert not isinstance(vertices, int)
        vertices = checked_labels(vertices, len(vertices))
        return cls(edge_source(sources, targets, weights, vertices, directed, loops))

    @classmethod
    def complete(cls, n: int) -> Graph:
        """Join every pair of vertices, without storing any edge.

        Parameters
        ----------
        n : int
            The number of vertices.

        Returns
        -------
        Graph
        """
        n = whole_number("n", n, 1, MOST_VERTICES)
        return cls(Source(Adjacency.everyone(n), False, range(n), {}, {}))

    @property
    def n_vertices(self) -> int:
        """The number of vertices."""
        return self._arcs.n

    @property
    def n_edges(self) -> int:
        """The number of edges; an undirected edge counts once, and a self-loop not at all."""
        return self._arcs.n_arcs // (1 if self.directed else 2)

    @property
    def edges(self) -> NDArray[np.int64]:
        """The two ends of each edge, as positions: an array (edges, 2), sorted."""
        arcs = self._arcs.explicit()
        ends = np.column_stack([arcs.tails(), arcs.heads]).astype(np.int64)
        return ends if self.directed else ends[ends[:, 0] < ends[:, 1]]

    @property
    def weights(self) -> NDArray[np.float64]:
        """The weight of each edge, in the order of `edges`."""
        if self._arcs.weights is None:
            return np.broadcast_to(self._arcs.unit, self.n_edges)
        kept = True if self.directed else self._arcs.tails() < self._arcs.heads
        return np.asarray(self._arcs.weights[np.broadcast_to(kept, self._arcs.n_arcs)])

    def index(self, label: Hashable) -> int:
        """Find a vertex's position in arrays of states.

        Parameters
        ----------
        label : hashable

        Returns
        -------
        int
        """
        try:
            if isinstance(self.labels, range):
                if isinstance(label, (int, np.integer)) or (
                    isinstance(label, float) and label % 1 == 0
                ):
                    return self.labels.index(int(label))
                raise KeyError(label)
            if self._positions is None:
                self._positions = {name: at for at, name in enumerate(self.labels)}
            return self._positions[label]
        except (KeyError, TypeError, ValueError):
            raise unknown("vertex label", label, self.labels) from None

    def normalized(self, *, incoming: bool = False) -> Graph:
        """Scale each vertex's outgoing weights, with its self-loop if kept, to sum to one.

        Parameters
        ----------
        incoming : bool
            Scale the incoming weights instead.

        Returns
        -------
        Graph
            Directed, unless the result is still symmetric (as on a regular graph).
        """
        arcs = self._arcs.normalized(incoming)
        if not self.directed and arcs.is_symmetric():
            return self._with(arcs if arcs.weights is None else arcs.averaged(), directed=False)
        return self._with(arcs, directed=True)

    def undirected(self) -> Graph:
        """Give each pair of vertices the mean of its weights in the two directions.

        Returns
        -------
        Graph
        """
        return self._with(self._arcs.averaged(), directed=False) if self.directed else self

    def to_scipy(self) -> Any:
        """Convert to a sparse matrix of weights, row = source.

        Returns
        -------
        scipy.sparse.csr_array
        """
        from scipy.sparse import csr_array

        if self._arcs.loops is None:
            return self._arcs.to_matrix().copy()
        at = np.flatnonzero(self._arcs.loops)
        matrix = self._arcs.to_matrix()
        return matrix + csr_array((self._arcs.loops[at], (at, at)), shape=matrix.shape)

    def to_networkx(self) -> Any:
        """Convert, with labels, weights and vertex attributes.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
        """
        import networkx

        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        columns = self._attribute_lists()
        graph.add_nodes_from(
            (
                label,
                {name: values[at] for name, values in columns.items() if values[at] is not None},
            )
            for at, label in enumerate(self.labels)
        )
        ends, weights = self._edges_and_loops()
        graph.add_weighted_edges_from(
            (self.labels[i], self.labels[j], weight)
            for (i, j), weight in zip(ends.tolist(), weights.tolist(), strict=True)
        )
        return graph

    def to_igraph(self) -> Any:
        """Convert, with labels (as ``name``), weights and vertex attributes.

        An attribute that is itself called ``name`` becomes ``name_``.

        Returns
        -------
        igraph.Graph
        """
        import igraph

        ends, weights = self._edges_and_loops()
        graph = igraph.Graph(self.n_vertices, ends, directed=self.directed)
        columns = self._attribute_lists()
        if columns.get("name") == list(self.labels):
            del columns["name"]
        for name, values in columns.items():
            free = str(name)
            while free in ("name", *graph.vs.attributes()) or (free != name and free in columns):
                free += "_"
            graph.vs[free] = values
        graph.vs["name"] = list(self.labels)
        graph.es["weight"] = weights.tolist()
        return graph

    def _attribute_lists(self) -> dict[str, list[Any]]:
        return {name: private_copy(values).tolist() for name, values in self.attributes.items()}

    def _edges_and_loops(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        if (loops := self._arcs.loops) is None:
            return self.edges, self.weights
        at = np.flatnonzero(loops)
        return np.r_[self.edges, np.c_[at, at]], np.r_[self.weights, loops[at]]

    def _source(self, weight: str | None, loops: bool | None) -> Source:
        """The parts of this graph, to build another from."""
        if not (isinstance(weight, str) and weight == self._weight_name):
            require_own_weights("an ips.Graph", weight)
        arcs = self._arcs if weight is not None else self._arcs.unweighted()
        dropped = dict(self.dropped)
        if loops and "self-loops" in dropped:
            raise InputError(
                f"this Graph has already dropped its {dropped['self-loops']} self-loops; pass "
                "loops=True where it is first built or read"
            )
        if loops is not None and not loops and arcs.n_loops:
            arcs, dropped["self-loops"] = arcs.with_loops(None), arcs.n_loops
        return Source(arcs, self.directed, self.labels, private_copy(self.attributes), dropped)

    def _with(self, arcs: Adjacency, directed: bool) -> Graph:
        graph = copy.copy(self)
        graph._arcs, graph.directed = arcs, directed
        graph.attributes, graph.dropped = private_copy(self.attributes), dict(self.dropped)
        return graph

    def _facts(self) -> list[str]:
        weighted = self._arcs.weights is not None or self._arcs.unit != 1
        return [
            f"{self.n_vertices} vertices",
            f"{self.n_edges} edges",
            *([f"{self._arcs.n_loops} self-loops"] if self._arcs.n_loops else []),
            "directed" if self.directed else "undirected",
            *(["weighted"] if weighted else []),
            *(f"{count} {what} dropped" for what, count in self.dropped.items()),
        ]

    def __repr__(self) -> str:
        return f"Graph({', '.join(self._facts())})"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        rows: list[tuple[str, object]] = [("size", ", ".join(self._facts()))]
        rows.append(("labels", brief(self.labels)))
        rows += [("attributes", ", ".join(map(str, self.attributes)))] if self.attributes else []
        return "Graph", rows + [("note", note) for note in self.notes]


def arcs_of(graph: Graph) -> Adjacency:
    """The arrays behind a graph, for the layers above."""
    return graph._arcs


def as_graph(graph: Any) -> Graph:
    """Return `graph` as a Graph, converting only if it is not one."""
    return graph if isinstance(graph, Graph) else Graph(graph)


def digest(graph: Graph) -> str:
    """Identifies the graph's edges and weights, in its vertex order."""
    arcs = graph._arcs
    hashed = hashlib.sha256(repr((arcs.n, arcs.is_implicit, arcs.unit)).encode())
    for array in (arcs.starts, arcs.heads, arcs.weights):
        hashed.update(b"" if array is None else array.data)
    if arcs.loops is not None:
        hashed.update(b"loops" + arcs.loops.tobytes())
    return hashed.hexdigest()[:24]


def _checked_shape(shape: Any, n: int) -> tuple[int, ...]:
    sides = tuple(whole_number("a side of shape", side, 1) for side in np.ravel(shape).tolist())
    if math.prod(sides) != n:
        raise InputError(f"shape {shape} does not hold {n} vertices")
    return sides
