"""Edges as a file lists them, and the step from there to a Graph."""

from __future__ import annotations

import enum
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ips

from .choice import Reading, Request, Standing
from .weights import Columns, check_weights

CONTACTS = Reading("contacts, which add up in either order", {"format": "contacts"})
_ROUNDING = 1e-12


class Direction(enum.Enum):
    """What a file says about direction."""

    DIRECTED = enum.auto()
    UNDIRECTED = enum.auto()  # each entry is an edge of its own, so repeats add
    UNSAID = enum.auto()  # a plain list, which may give an edge once or in both directions
    ARCS = enum.auto()  # each entry has a direction, but a symmetric whole is undirected
    MATRIX = enum.auto()  # as ARCS, and an entry that is left out is a zero


@dataclass
class Listing:
    """`sources` and `targets` are positions in `labels`; `weights` is None if there are none.

    The vertices are `numbered` if the file gives them only positions, not names. `times` holds
    the cell that says when each entry happened, if there is one. In a temporal graph, `spans` holds
    when each begins and ends.
    """

    labels: Sequence[Hashable]
    sources: NDArray[Any]
    targets: NDArray[Any]
    weights: NDArray[np.float64] | None
    edge_attributes: Columns
    direction: Direction
    attributes: dict[str, NDArray[Any]] = field(default_factory=dict)
    numbered: bool = False
    times: NDArray[Any] | None = None
    spans: NDArray[np.float64] | None = None

    def add_sides(self, rows: int, columns: int, labels: Sequence[Hashable] | None = None) -> None:
        """Make the sources and the targets two kinds of vertex, each numbered from 0."""
        ips.require_memory("the vertices' labels", 200 * (rows + columns))
        sides = (("L", rows), ("R", columns))
        self.labels = labels or [f"{side}{at + 1}" for side, n in sides for at in range(n)]
        self.targets, self.direction = self.targets + rows, Direction.UNDIRECTED
        self.attributes["side"] = np.repeat([0, 1], [rows, columns])

    def mirror(self, chosen: NDArray[np.bool_]) -> None:
        """Add the reverse of some entries, and make the listing directed."""
        chosen = chosen & (self.sources != self.targets)
        self.sources, self.targets = (
            np.r_[self.sources, self.targets[chosen]],
            np.r_[self.targets, self.sources[chosen]],
        )
        if self.weights is not None:
            self.weights = np.r_[self.weights, self.weights[chosen]]
        if self.spans is not None:
            self.spans = np.r_[self.spans, self.spans[chosen]]
        for name, values in self.edge_attributes.items():
            self.edge_attributes[name] = np.r_[values, values[chosen]]
        self.direction = Direction.DIRECTED

    def direct(self, undirected: NDArray[np.bool_], notes: list[str]) -> None:
        """Take a direction that is stated edge by edge."""
        if undirected.all():
            self.direction = Direction.UNDIRECTED
            return
        self.mirror(undirected)
        if undirected.any():
            notes.append(f"{undirected.sum()} undirected edges each become two directed ones")


def build(listing: Listing, request: Request) -> ips.Graph:
    """Settle the direction, and make the graph."""
    directed, notes = request["directed"], request.notes
    if not len(listing.labels):
        raise ips.InputError("the file has no vertices")
    if directed and listing.direction is Direction.UNDIRECTED:
        listing.mirror(np.ones(len(listing.sources), bool))
    weights = np.ones(len(listing.sources)) if listing.weights is None else listing.weights
    check_weights(weights, lambda at, given: f"the edge {_between(listing, at)} has {given}")
    links = int(np.count_nonzero((listing.sources != listing.targets) & (weights > 0)))
    if directed:
        notes.append("directed, as asked")
    elif request["format"] == "contacts":
        notes.append(f"undirected {CONTACTS.meaning}")
    elif listing.direction is Direction.UNDIRECTED:
        notes.append("undirected, as the file says")
    elif listing.direction is Direction.DIRECTED and directed is None:
        directed = True
        notes.append("directed, as the file says")
    else:
        directed, links = _compare_directions(listing, weights, request), 0
    further, alias = listing.edge_attributes, "weight"
    while alias in further:  # edge.weight is always the weight that multiplies rates
        alias += "_"
    further = {alias if name == "weight" else name: values for name, values in further.items()}
    # A long edge list gives each number once, and checking that again costs a tenth of the time.
    labels = listing.labels
    is_long = isinstance(labels, list) and len(labels) > 10**5 and not listing.attributes
    are_numbers = is_long and isinstance(labels[0], int)
    graph = ips.Graph.from_edges(
        listing.sources,
        listing.targets,
        weights,
        vertices=len(labels) if are_numbers else labels,
        directed=bool(directed),
        loops=bool(request["loops"]),
        edge_attributes=further or None,
    )
    notes += [_repeats(links - graph.n_edges)] if links > graph.n_edges else []
    graph.labels = tuple(labels) if are_numbers else graph.labels
    graph.notes = tuple(dict.fromkeys(notes))
    return ips.Graph(graph, attributes=listing.attributes) if listing.attributes else graph


def _compare_directions(listing: Listing, weights: NDArray[np.float64], request: Request) -> bool:
    """Decide whether the graph is directed. If not, halve the weights that are to be averaged."""
    direction, notes, may_direct = listing.direction, request.notes, request["directed"] is None
    rows, pair, size = _pairs(listing)
    sources, targets = listing.sources[rows], listing.targets[rows]
    ways = sources < targets, sources > targets

    def totals(values: NDArray[Any]) -> list[NDArray[Any]]:
        return [np.bincount(pair[way], values[way], size) for way in ways]

    counts, (up, down) = totals(np.ones(len(pair))), totals(weights[rows])
    both = (counts[0] > 0) & (counts[1] > 0)
    unequal = np.abs(up - down) > _ROUNDING * np.maximum(up, down)
    triangular = not (ways[0].any() and ways[1].any())
    if repeats := sum(int(count.sum()) - np.count_nonzero(count) for count in counts):
        notes.append(_repeats(repeats))
    halved = both[pair]
    if direction is Direction.UNSAID and both.any():
        doubt = f"{both.sum()} pairs are given in both orders"
        mean = Reading("edges, with the mean of the two directions", {"format": "edges"})
        readings = [mean._replace(standing=Standing.USUAL)]
        for at in np.flatnonzero((both & unequal)[pair] & ways[0])[: int(may_direct)]:
            edge, one, other = _between(listing, rows[at]), up[pair[at]], down[pair[at]]
            doubt = f"the edge {edge} weighs {one:.15g}, and its reverse {other:.15g}"
            mean.options["directed"] = False
            readings = [Reading("edges with a direction", {"directed": True}), mean, CONTACTS]
        if listing.weights is None and request["format"] is None:
            dated = listing.times is not None
            when = listing.times[rows] if listing.times is not None else np.zeros(len(rows))
            out, back = totals(np.unique(when, return_inverse=True)[1] + 1.0)
            paired = halved.sum() == np.count_nonzero(listing.sources != listing.targets)
            # Times and repeats are each a sign of contacts, unless every row has its mirror image.
            if not (paired and (out == back).all()):
                if dated and repeats:
                    readings = [CONTACTS._replace(standing=Standing.SETTLED)]
                elif (repeats or (out != back)[both].any()) and CONTACTS not in readings:
                    readings.append(CONTACTS)
        if request.choose(doubt, readings) == CONTACTS.options:
            return False
    if not may_direct:
        notes.append("undirected, as asked: a pair given in both directions has their mean weight")
        if direction is Direction.MATRIX and not triangular:
            halved = sources != targets
    elif direction is Direction.UNSAID:
        merged = f"; {both.sum()} pairs given in both directions count once" if both.any() else ""
        notes.append(f"undirected, as a plain list is unless directed=True{merged}")
    elif unequal.any():
        half = direction is Direction.MATRIX and triangular
        hint = "; it is triangular, and directed=False mirrors it" if half else ""
        cause = "the matrix is not symmetric" if direction is Direction.MATRIX else "the file says"
        notes.append(f"directed, as {cause}{hint}")
        return True
    else:
        notes.append("undirected, as every edge is given in both directions with equal weights")
    weights[rows[halved]] /= 2
    return False


def _pairs(listing: Listing) -> tuple[NDArray[np.intp], NDArray[np.intp], int]:
    """The entries to compare, a number for the pair that each joins, and the number of pairs."""
    n, low = len(listing.labels), np.minimum(listing.sources, listing.targets)
    keys = low * np.int64(n) + np.maximum(listing.sources, listing.targets)
    compared = np.ones(n, bool)
    if listing.direction is Direction.UNSAID:  # only repeats matter, and a sort finds them quickly
        ordered = np.sort(keys)
        compared[:] = False
        compared[ordered[1:][ordered[1:] == ordered[:-1]] // n] = True
    rows = np.flatnonzero(compared[low])
    pairs, pair = np.unique(keys[rows], return_inverse=True)
    return rows, pair, len(pairs)


def _repeats(count: Any) -> str:
    return f"{count} entries repeat an edge, and are merged by adding their weights"


def _between(listing: Listing, at: int) -> str:
    source, target = (listing.labels[ends[at]] for ends in (listing.sources, listing.targets))
    return f"from {source!r:.60} to {target!r:.60}"
