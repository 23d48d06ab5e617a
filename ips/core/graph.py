"""The network that a model runs on."""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .adjacency import MOST_VERTICES, Adjacency
from .checks import positive_number, whole_number
from .containers import has_labels, private_copy
from .conversion import Source, contact_source, edge_source, read_source, weighted_by
from .display import Described
from .edge_data import Columns, EdgeTable
from .errors import InputError, brief, unknown, warn
from .export import as_igraph, as_networkx
from .grids import checked_sides, grid_arcs
from .layers import layered
from .links import Links
from .timetable import Timetable
from .vertex_data import checked_labels, new_attributes, new_labels

_edge_columns: WeakKeyDictionary[Graph, Columns] = WeakKeyDictionary()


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
        The edge attribute that holds the weights; None ignores weights. Numeric edge attributes
        are kept in `edge_attributes`; one that is called ``weight`` and is not used as the
        weight becomes ``weight_``.
    labels : sequence or mapping, optional
        Names for the vertices, in place of the input's own: in order, or by their present labels.
    attributes : mapping or DataFrame, optional
        Further vertex attributes, each in vertex order or by label. They are copied.
    edge_attributes : mapping or DataFrame, optional
        Further numbers on the edges of an `ips.Graph`, each in the order of its `edges`.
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

    Examples
    --------
    >>> import networkx as nx
    >>> graph = ips.Graph(nx.Graph([("a", "b", {"weight": 2}), ("b", "c", {"weight": 1})]))
    >>> graph.labels, graph.weights.tolist()
    (('a', 'b', 'c'), [2.0, 1.0])
    """

    labels: Sequence[Hashable]
    directed: bool
    dropped: dict[str, int]
    shape: tuple[int, ...] | None
    notes: tuple[str, ...]
    # These defaults also serve pickles of format 1.
    _weight_name: str | None = "weight"
    _table: EdgeTable | None = None
    _timetable: Timetable | None = None
    _layers: Mapping[str, Graph] = MappingProxyType({})

    def __init__(
        self,
        graph: Any,
        weight: str | None = "weight",
        *,
        labels: Sequence[Hashable] | Mapping[Any, Hashable] | None = None,
        attributes: Mapping[str, Any] | None = None,
        edge_attributes: Mapping[str, Any] | None = None,
        shape: tuple[int, ...] | None = None,
        notes: Sequence[str] = (),
        loops: bool | None = None,
    ) -> None:
        notes = [notes] if isinstance(notes, str) else notes
        if isinstance(graph, Graph):
            shape, notes = graph.shape if shape is None else shape, (*graph.notes, *notes)
            graph = graph._source(weight, loops, edge_attributes)
        elif edge_attributes is not None:
            raise InputError(
                "edge_attributes follow the order of an ips.Graph's edges, which is not the "
                "input's; set them on the input, or convert it first"
            )
        source = graph if isinstance(graph, Source) else read_source(graph, weight, bool(loops))
        self._arcs: Adjacency = source.links.arcs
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
        self._join(source.links)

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
        edge_attributes: Mapping[str, Any] | None = None,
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
        edge_attributes : mapping or DataFrame, optional
            Numbers of either sign, by name, each in the order of `sources`.

        Returns
        -------
        Graph

        Examples
        --------
        >>> graph = ips.Graph.from_edges([0, 1], [1, 2], vertices=["a", "b", "c"], directed=True)
        >>> graph.edges.tolist()
        [[0, 1], [1, 2]]
        """
        labels = _vertex_labels(vertices)
        return cls(edge_source(sources, targets, weights, labels, directed, loops, edge_attributes))

    @classmethod
    def from_contacts(
        cls,
        sources: Any,
        targets: Any,
        begins: Any,
        ends: Any,
        weights: Any = None,
        *,
        vertices: int | Sequence[Hashable],
        directed: bool = False,
        period: float = math.inf,
    ) -> Graph:
        """Build a temporal graph from arrays. `ips.graphs.temporal` takes tables with labels.

        Parameters
        ----------
        sources, targets : array of int
            The two vertices of each contact, as positions from 0.
        begins, ends : array of float
            Each contact is an edge during ``[begin, end)``, between 0 and `period`.
        weights : array of float, optional
            Those of overlapping contacts add.
        vertices : int or sequence
            The number of vertices, or their labels.
        directed : bool
        period : float
            The contacts repeat so often.

        Returns
        -------
        Graph
        """
        period = math.inf if period == math.inf else positive_number("period", period)
        columns = sources, targets, begins, ends, weights
        return cls(contact_source(columns, _vertex_labels(vertices), bool(directed), period))

    @classmethod
    def from_layers(cls, layers: Mapping[str, Any]) -> Graph:
        """Sum named graphs, and keep each in `layers`.

        Vertices are matched by label, and their union is taken in order of first appearance.
        The sum is directed if any layer is. A graph that has layers counts as their sum.

        Parameters
        ----------
        layers : mapping of str to graph

        Returns
        -------
        Graph
        """
        if not isinstance(layers, Mapping) or not layers:
            raise InputError(f"layers must be one or more graphs by name, not {brief(layers)}")
        graphs = {}
        for name, given in layers.items():
            if not isinstance(name, str) or not name:
                raise InputError(f"the name of a layer must be text, not {brief(name)}")
            try:
                graphs[name] = as_graph(given)
            except InputError as error:
                raise InputError(f"layer {name!r}: {error}") from None
            if graphs[name].timetable:
                raise InputError(f"layer {name!r} is temporal, and layers cannot change with time")
        source, notes = layered({name: _parts(graph) for name, graph in graphs.items()})
        notes = [f"{name}: {note}" for name, g in graphs.items() for note in g.notes] + notes
        shapes = {
            g.shape for g in graphs.values() if g.shape and _same_order(g.labels, source.labels)
        }
        shapes = {shape for shape in shapes if len(shape) > 1} or shapes
        return cls(source, shape=shapes.pop() if len(shapes) == 1 else None, notes=notes)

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
        return cls(Source(Links(Adjacency.everyone(n), False), range(n), {}))

    @classmethod
    def grid(cls, shape: int | Sequence[int], *, wrap: bool = False, reach: int = 1) -> Graph:
        """Join each point of a grid to its neighbours along each axis, numbering row by row.

        Parameters
        ----------
        shape : tuple of int
            The length of each side.
        wrap : bool
            Join opposite borders. Two points have at most one edge between them.
        reach : int
            How many steps away a neighbour may be.

        Returns
        -------
        Graph
        """
        sides = checked_sides(shape)
        arcs = grid_arcs(sides, whole_number("reach", reach, 1), bool(wrap))
        return cls(Source(Links(arcs, False), range(arcs.n), {}), shape=sides)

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
        """The weight of each edge, in the order of `edges`; in a temporal graph, its greatest."""
        if self._arcs.weights is None:
            return np.broadcast_to(self._arcs.unit, self.n_edges)
        kept = True if self.directed else self._arcs.tails() < self._arcs.heads
        return np.asarray(self._arcs.weights[np.broadcast_to(kept, self._arcs.n_arcs)])

    @property
    def edge_attributes(self) -> Mapping[str, NDArray[np.float64]]:
        """Numbers on the edges, by name: read-only arrays in the order of `edges`.

        NaN is a value that is missing, or on which merged edges disagreed.
        """
        if self._table is not None and self not in _edge_columns:
            columns = self._table.at(*self.edges.T)
            for values in columns.values():
                values.flags.writeable = False
            _edge_columns[self] = columns
        return MappingProxyType(_edge_columns.get(self, {}))

    @property
    def layers(self) -> Mapping[str, Graph]:
        """The graphs that this one is the sum of, by name, on its vertices; empty for most."""
        return MappingProxyType(self._layers)

    @property
    def timetable(self) -> Timetable | None:
        """When edges come and go, if they do; `weights` then holds each edge's greatest."""
        return self._timetable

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

        Layers are scaled one by one, and the whole stays their sum.

        Parameters
        ----------
        incoming : bool
            Scale the incoming weights instead.

        Returns
        -------
        Graph
            Directed, unless the result is still symmetric (as on a regular graph).
        """
        return self._with(links_of(self).normalized(incoming))

    def undirected(self) -> Graph:
        """Give each pair of vertices the mean of its weights in the two directions.

        An edge attribute on which the two directions disagree becomes NaN.

        Returns
        -------
        Graph
        """
        return self._with(links_of(self).undirected()) if self.directed else self

    def to_scipy(self) -> Any:
        """Convert to a sparse matrix of weights, row = source.

        Returns
        -------
        scipy.sparse.csr_array
        """
        from scipy.sparse import csr_array

        self._warn_if_temporal("the matrix")
        if self._arcs.loops is None:
            return self._arcs.to_matrix().copy()
        at = np.flatnonzero(self._arcs.loops)
        matrix = self._arcs.to_matrix()
        return matrix + csr_array((self._arcs.loops[at], (at, at)), shape=matrix.shape)

    def to_networkx(self) -> Any:
        """Convert, with labels, weights and attributes. Layers are summed.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
        """
        self._warn_if_temporal("the networkx graph")
        return as_networkx(_parts(self))

    def to_igraph(self) -> Any:
        """Convert, with labels (as ``name``), weights and attributes. Layers are summed.

        A vertex attribute that is itself called ``name`` becomes ``name_``.

        Returns
        -------
        igraph.Graph
        """
        self._warn_if_temporal("the igraph graph")
        return as_igraph(_parts(self))

    def _warn_if_temporal(self, result: str) -> None:
        if self._timetable:
            warn(
                f"the graph is temporal, and {result} has no timetable: it holds every edge that "
                "ever exists, at its greatest weight. Pickle the graph to keep its times"
            )

    def _source(self, weight: str | None, loops: bool | None, edge_attributes: Any) -> Source:
        """The parts of this graph, to build another from."""
        links = links_of(self)
        if edge_attributes is not None:
            links = links.with_attributes(edge_attributes)
        if weight is None:
            links = links.unweighted()
        elif not (isinstance(weight, str) and weight in ("weight", self._weight_name)):
            links = weighted_by(weight, links, self.labels)
        if loops and "self-loops" in self.dropped:
            raise InputError(
                f"this Graph has already dropped its {self.dropped['self-loops']} self-loops; pass "
                "loops=True where it is first built or read"
            )
        if loops is not None and not loops:
            links = links.without_loops()
        return Source(links, self.labels, private_copy(self.attributes))

    def _join(self, links: Links) -> None:
        """Set the edges, last of all: each layer shares this graph's vertices as they stand."""
        self._arcs, self.directed, self.dropped = links.arcs, links.directed, dict(links.dropped)
        self._table, self._timetable, self._layers = links.table, links.timetable, {}
        layers = {name: copy.copy(self) for name in links.layers}
        for name, layer in layers.items():
            layer.notes = ()
            layer._join(links.layers[name])
        self._layers = layers

    def _with(self, links: Links) -> Graph:
        graph = copy.copy(self)
        graph.attributes = private_copy(self.attributes)
        graph._join(links)
        return graph

    def _facts(self) -> list[str]:
        weighted = self._arcs.weights is not None or self._arcs.unit != 1
        period = self._timetable.period if self._timetable else math.inf
        return [
            f"{self.n_vertices} vertices",
            f"{self.n_edges} edges",
            *([f"{self._arcs.n_loops} self-loops"] if self._arcs.n_loops else []),
            "directed" if self.directed else "undirected",
            *(["weighted"] if weighted else []),
            *([f"layers {' + '.join(self._layers)}"] if self._layers else []),
            *(["temporal"] if self._timetable else []),
            *([f"period {period:g}"] if period < math.inf else []),
            *(f"{count} {what} dropped" for what, count in self.dropped.items()),
        ]

    def __repr__(self) -> str:
        return f"Graph({', '.join(self._facts())})"

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        rows: list[tuple[str, object]] = [("size", ", ".join(self._facts()))]
        rows.append(("labels", brief(self.labels)))
        rows += [("attributes", ", ".join(map(str, self.attributes)))] if self.attributes else []
        rows += [("edge attributes", ", ".join(self._table.columns))] if self._table else []
        rows += [(f"layer {name}", ", ".join(g._facts()[1:])) for name, g in self._layers.items()]
        return "Graph", rows + [("note", note) for note in self.notes]


def arcs_of(graph: Graph) -> Adjacency:
    """The arrays behind a graph, for the layers above."""
    return graph._arcs


def links_of(graph: Graph) -> Links:
    """All that joins the graph's vertices."""
    layers = {name: links_of(layer) for name, layer in graph._layers.items()}
    return Links(graph._arcs, graph.directed, graph.dropped, graph._table, layers, graph._timetable)


def _parts(graph: Graph) -> Source:
    return Source(links_of(graph), graph.labels, graph.attributes)


def reordered(graph: Graph, other: Graph) -> Graph:
    """The same graph, in the order of another that has the same vertices."""
    if _same_order(graph.labels, other.labels):
        return graph
    if (n := graph.n_vertices) != other.n_vertices:
        raise InputError(f"a graph of {n} vertices cannot take the order of {other.n_vertices}")
    old = np.fromiter(map(graph.index, other.labels), np.int32, n)
    ordered = copy.copy(graph)
    ordered.labels, ordered.shape, ordered._positions = other.labels, None, None
    ordered.attributes = {name: values[old] for name, values in graph.attributes.items()}
    ordered._join(links_of(graph).moved(np.argsort(old).astype(np.int32), n))
    return ordered


def _same_order(labels: Sequence[Hashable], others: Sequence[Hashable]) -> bool:
    return labels == others or (type(labels) is not type(others) and list(labels) == list(others))


def as_graph(graph: Any) -> Graph:
    """Return `graph` as a Graph, converting only if it is not one."""
    return graph if isinstance(graph, Graph) else Graph(graph)


def digest(graph: Graph) -> str:
    """Identifies the graph's edges, weights, layers and timetable, in its vertex order."""
    arcs = graph._arcs
    hashed = hashlib.sha256(repr((arcs.n, arcs.is_implicit, arcs.unit)).encode())
    for array in (arcs.starts, arcs.heads, arcs.weights):
        hashed.update(b"" if array is None else array.data)
    if arcs.loops is not None:
        hashed.update(b"loops")
        hashed.update(arcs.loops.data)
    for name, layer in sorted(graph._layers.items()):
        hashed.update(repr((name, layer.directed, digest(layer))).encode())
    if table := graph._timetable:
        hashed.update(f"timetable {table.period}".encode())
        for column in (table.times, table.arcs, table.weights):
            hashed.update(column.data)
    return hashed.hexdigest()[:24]


def _vertex_labels(vertices: Any) -> Sequence[Hashable]:
    if not hasattr(vertices, "__len__"):
        return range(whole_number("vertices", vertices, 1, MOST_VERTICES))
    return checked_labels(vertices, len(vertices))


def _checked_shape(shape: Any, n: int) -> tuple[int, ...]:
    sides = tuple(whole_number("a side of shape", side, 1) for side in np.ravel(shape).tolist())
    if math.prod(sides) != n:
        raise InputError(f"shape {shape} does not hold {n} vertices")
    return sides
