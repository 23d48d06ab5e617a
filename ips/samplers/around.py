"""``around`` and ``edge``: a rule's view of its neighbourhood."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from ..compiler.frame import Floats, Frame, Indices, Ints
from ..compiler.hooks import level_of, level_row, load, state_of
from ..compiler.jit import compiled, inlined
from ..compiler.records import Record, key_of, maker
from ..core.arguments import ARGUMENTS, Reach, Row, Site
from ..core.binding import Binding
from ..core.graph import Graph, arcs_of
from ..core.neighbourhoods import edge_digest, incoming
from ..draws.chance import branch, can_list
from .network import Network, network

if TYPE_CHECKING:
    from .configuration import Scene


class Near(Frame):
    """The entries from starts[i] are the vertices that point to i. A complete graph has none."""

    is_complete: int
    n: int
    unit: float
    starts: Ints
    sources: Indices
    width: int  # each entry's values: its weight, then its attributes
    values: Floats
    keys: Ints
    is_even: int  # whether all weights are equal
    cumulative: Floats  # of the weights, within each vertex

    def __init__(self, graph: Graph, names: Collection[str]) -> None:
        arcs = arcs_of(graph)
        super().__init__(n=arcs.n, unit=arcs.unit, width=1, keys=np.array([key_of("weight")]))
        if arcs.is_implicit and arcs.loops is None and not edge_digest(graph, names):
            self.set(is_complete=True, is_even=True)
            return
        found = incoming(graph, names)
        self.set(starts=found.starts, sources=found.sources, values=found.values)
        self.set(width=len(found.names), keys=np.array([key_of(name) for name in found.names]))
        weights = found.values[:, 0]
        self.is_even = not len(weights) or weights.min() == weights.max()
        if not self.is_even:
            self.cumulative = _cumulative(found.starts, weights)


def _cumulative(starts: Ints, weights: Floats) -> Floats:
    """Summed apart for each vertex, so that heavy ones do not round the light ones away."""
    sums, degrees = weights.copy(), np.diff(starts)
    for degree in np.unique(degrees[degrees > 1]):
        places = starts[:-1][degrees == degree, None] + np.arange(degree)
        sums[places] = weights[places].cumsum(axis=1)
    return sums


class Layer(Frame):
    """One of a chain: the whole graph, and then each layer that a rule names."""

    net: Network
    near: Near
    next: Layer


_END = Layer()
_nears: WeakKeyDictionary[Graph, dict[frozenset[str], Near]] = WeakKeyDictionary()


def layers_of(binding: Binding, lists_incoming: bool, sampled: bool) -> Layer:
    ruleset, following = binding.ruleset, None
    for name in (*reversed(ruleset.layers), None):
        graph = binding.graph_of(name)
        layer = Layer(net=network(arcs_of(graph), incoming=lists_incoming, sampled=sampled))
        calls = [call for call in ruleset.calls() if call.layer == name]
        if any(
            ARGUMENTS[k].reach & (Reach.AROUND | Reach.EDGE) for c in calls for k in c.arguments
        ):
            names, built = frozenset(ruleset.dependencies.attributes), _nears.setdefault(graph, {})
            layer.near = built[names] = built.get(names) or Near(graph, names)
        layer.next, following = following or _END, layer
    return layer


@inlined
def layer_at(first: Layer, number: int) -> Layer:
    for _ in range(number):
        first = first.next
    return first


class Edge(Record):
    _near: Near
    _entry: int

    def _named(self, key: int) -> float:
        near = self._near
        for column in range(near.width):
            if near.keys[column] == key:
                value = (
                    near.unit
                    if near.is_complete
                    else near.values[self._entry * near.width + column]
                )
                if math.isnan(value):
                    raise ValueError("this edge has no single value for that attribute")
                return float(value)
        raise AttributeError("the graph has no numeric edge attribute of that name")

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            try:
                return self._named(key_of(name))
            except (AttributeError, ValueError) as error:
                raise type(error)(f"edge.{name}: {error}") from None


class Around(Record):
    _c: Scene
    _near: Near
    _vertex: int
    _lane: int
    _steps: int  # from the rule's own vertex

    def __len__(self) -> int:
        near, i = self._near, self._vertex
        return near.n - 1 if near.is_complete else int(near.starts[i + 1] - near.starts[i])

    def __bool__(self) -> bool:
        return len(self) > 0

    def __getitem__(self, k: int) -> Any:
        return state_of(self._c, _row_of(self._c, self._neighbour(k), self._lane))

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def weight(self, k: int) -> float:
        entry, near = self._entry(k), self._near
        return near.unit if near.is_complete else float(near.values[entry * near.width])

    def edge(self, k: int) -> Any:
        return _edge(self._near, self._entry(k))

    def count(self, state: Any) -> int:
        c, count = self._c, 0
        if c.is_mean_field and not c.holds_shares:
            raise ValueError("around.count has no mean field unless the state is Discrete")
        if self._near.is_complete and c.keeps_tallies:
            level = level_of(c, state)
            own = load(c, c.x, self._vertex, 0)[0]
            return int(c.level_counts[level] - (own == level)) if level >= 0 else 0
        for k in range(len(self)):
            count += self[k] == state
        return count

    def of(self, k: int) -> Any:
        if self._steps:
            raise ValueError("a rule can see two steps out, and no further")
        return _around(self._c, self._near, self._neighbour(k), self._lane, self._steps + 1)

    def _entry(self, k: int) -> int:
        size = len(self)
        if not -size <= k < size or k != int(k):
            raise IndexError("the index is outside around")
        place = int(k) + size * (k < 0)
        return place if self._near.is_complete else int(self._near.starts[self._vertex]) + place

    def _neighbour(self, k: int) -> int:
        entry = self._entry(k)
        if self._near.is_complete:
            return entry + (entry >= self._vertex)
        return int(self._near.sources[entry])

    def _total(self) -> float:
        if self._near.is_even:
            return len(self) * self.weight(0)
        return float(self._near.cumulative[self._entry(-1)])

    def _at_share(self, share: float) -> int:
        """The neighbour at which the weights add up to this share of their total."""
        if self._near.is_even:
            return int(share * len(self))
        first, point, low, high = self._entry(0), share * self._total(), 0, len(self) - 1
        while low < high:
            middle = (low + high) // 2
            if self._near.cumulative[first + middle] > point:
                high = middle
            else:
                low = middle + 1
        return low


_edge, _around = maker(Edge), maker(Around)


@inlined
def _row_of(c: Scene, vertex: int, lane: int) -> Row:
    return level_row(c, _likely_level(c, vertex)) if c.holds_shares else load(c, c.x, vertex, lane)


@compiled
def _likely_level(c: Scene, vertex: int) -> int:
    """In a mean field, a neighbour's state is a branch, taken when it is first looked at."""
    for k in range(c.n_seen):
        if c.seen[2 * k] == vertex:
            return int(c.seen[2 * k + 1])
    if not can_list(c):
        c.n_draws += 1
        return 0
    level = branch(c, c.n_fields)
    c.branch_chance *= c.x[vertex * c.n_fields + level]
    c.seen[2 * c.n_seen], c.seen[2 * c.n_seen + 1] = vertex, level
    c.n_seen += 1
    return level


@inlined
def around_source(c: Scene, site: Site, layer: int) -> Any:
    return _around(c, layer_at(c.layers, layer).near, site.i, site.lane, 0)


@inlined
def around_target(c: Scene, site: Site, layer: int) -> Any:
    return _around(c, layer_at(c.layers, layer).near, site.j, site.lane, 0)


@inlined
def edge_at(c: Scene, site: Site, layer: int) -> Any:
    near = layer_at(c.layers, layer).near
    if near.is_complete:
        return _edge(near, 0)
    low, high = int(near.starts[site.j]), int(near.starts[site.j + 1]) - 1
    while low < high:
        middle = (low + high) // 2
        if near.sources[middle] < site.i:
            low = middle + 1
        else:
            high = middle
    return _edge(near, low)
