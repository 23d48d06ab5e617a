"""All that joins a graph's vertices: arcs, their attributes, layers and timetable."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .adjacency import Adjacency
from .edge_data import Columns, EdgeTable, given_columns
from .errors import InputError
from .timetable import Contacts, Timetable, contacts_in, scheduled


@dataclass(frozen=True, eq=False)
class Links:
    """A graph without its labels. If there are layers, the rest is their sum."""

    arcs: Adjacency
    directed: bool
    dropped: dict[str, int] = field(default_factory=dict)
    table: EdgeTable | None = None
    layers: Mapping[str, Links] = field(default_factory=dict)
    timetable: Timetable | None = None

    def normalized(self, incoming: bool) -> Links:
        if self.timetable:
            raise InputError(
                "a temporal graph cannot be normalized, since each vertex's total weight changes "
                "with time; make it from a list of normalized graphs instead"
            )
        if self.layers:
            return self._by_layer(lambda layer: layer.normalized(incoming))
        arcs = self.arcs.normalized(incoming)
        if not self.directed and arcs.is_symmetric():
            return replace(self, arcs=arcs if arcs.weights is None else arcs.averaged())
        return replace(self, arcs=arcs, directed=True)

    def undirected(self) -> Links:
        if not self.directed:
            return self
        if self.layers:
            return self._by_layer(Links.undirected)
        table = self.table and replace(self.table, both_ways=True)
        if self.timetable:
            halved = self._rescheduled(lambda c: c._replace(weights=c.weights / 2), False)
            return replace(halved, table=table)
        return replace(self, arcs=self.arcs.averaged(), directed=False, table=table)

    def unweighted(self) -> Links:
        if self.layers:
            return self._by_layer(Links.unweighted)
        if self.timetable:
            return self._rescheduled(
                lambda c: c._replace(weights=np.sign(c.weights)), self.directed
            )
        return replace(self, arcs=self.arcs.unweighted())

    def without_loops(self) -> Links:
        if not self.arcs.n_loops:
            return self
        if self.layers:
            return self._by_layer(Links.without_loops)
        dropped = self.dropped | {"self-loops": self.arcs.n_loops}
        return replace(self, arcs=self.arcs.with_loops(None), dropped=dropped)

    def moved(self, places: NDArray[np.int32], n: int) -> Links:
        """With vertex i at ``places[i]`` among n vertices, of which any others are isolated."""
        if n == self.arcs.n and np.array_equal(places, np.arange(n)):
            return self
        if self.layers:
            return self._by_layer(lambda layer: layer.moved(places, n))
        table = self.table
        if table is not None:
            table = replace(table, tails=places[table.tails], heads=places[table.heads])
        if self.timetable:
            assert n == self.arcs.n
            moved = self._rescheduled(
                lambda c: c._replace(tails=places[c.tails], heads=places[c.heads]), self.directed
            )
            return replace(moved, table=table)
        return replace(self, arcs=self.arcs.moved(places, n), table=table)

    def with_attributes(self, given: Any) -> Links:
        """With further edge attributes, in the order of the edges. Loops get no value."""
        if self.layers:
            raise InputError("edge attributes belong to layers; give them before stacking those")
        (tails, heads, _), loops = self.edges_and_loops(), self.arcs.n_loops
        columns = self.values(tails, heads)
        for name, values in given_columns(given, len(tails) - loops).items():
            columns[name] = np.r_[values, np.full(loops, np.nan)]
        table = EdgeTable(tails, heads, columns, not self.directed) if columns else None
        return replace(self, table=table)

    def edges_and_loops(self) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]:
        """The two ends and the weight of each edge, and then of each loop."""
        tails, heads, weights = self.arcs.listed()
        kept = slice(None) if self.directed else tails <= heads
        return tails[kept], heads[kept], weights[kept]

    def values(self, tails: Any, heads: Any) -> Columns:
        """Each edge attribute on these arcs."""
        return {} if self.table is None else self.table.at(tails, heads)

    def _rescheduled(self, change: Callable[[Contacts], Contacts], directed: bool) -> Links:
        assert self.timetable is not None
        contacts = change(contacts_in(self.timetable, self.arcs, self.directed))
        arcs, timetable = scheduled(contacts, self.arcs.n, directed, self.timetable.period)
        return replace(self, arcs=arcs, directed=directed, timetable=timetable)

    def _by_layer(self, change: Callable[[Links], Links]) -> Links:
        return summed({name: change(layer) for name, layer in self.layers.items()})


def summed(layers: Mapping[str, Links]) -> Links:
    """Layers on the same vertices, whose edges merge as parallel edges do."""
    parts = list(layers.values())
    dropped = {
        what: sum(part.dropped.get(what, 0) for part in parts)
        for layer in parts
        for what in layer.dropped
    }
    arcs = Adjacency.total([part.arcs for part in parts])
    return Links(arcs, any(part.directed for part in parts), dropped, _stacked(parts), layers)


def _stacked(parts: list[Links]) -> EdgeTable | None:
    names = {name: None for part in parts if part.table for name in part.table.columns}
    if not names:
        return None
    ends = [part.arcs.listed()[:2] for part in parts]
    found = [part.values(*pair) for part, pair in zip(parts, ends, strict=True)]
    blanks = [np.full(len(tails), np.nan) for tails, _ in ends]
    columns = {
        name: np.concatenate([own.get(name, none) for own, none in zip(found, blanks, strict=True)])
        for name in names
    }
    tails, heads = map(np.concatenate, zip(*ends, strict=True))
    return EdgeTable(tails, heads, columns, both_ways=False)
