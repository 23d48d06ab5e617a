"""A temporal graph as it is at one time: a `Network` with room for each vertex's most contacts."""

from __future__ import annotations

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..compiler.frame import Floats, Frame, Indices, Ints, prefetch, zeros
from ..compiler.jit import compiled, inlined
from ..core.adjacency import Adjacency
from ..core.graph import Graph, arcs_of
from ..core.sums import UNEQUAL, scales
from .network import Network

_AHEAD = 12


class _Changes(NamedTuple):
    """A timetable in which, at each time, arcs go off before others come on."""

    times: Floats
    arcs: Ints
    tails: Indices
    heads: Indices
    weights: Floats
    out_starts: Ints
    in_starts: Ints
    scale: Floats


_changes: WeakKeyDictionary[Graph, _Changes] = WeakKeyDictionary()


def _changes_of(graph: Graph) -> _Changes:
    if graph not in _changes:
        table, n = graph.timetable, graph.n_vertices
        assert table is not None
        moments = np.cumsum(np.diff(table.times, prepend=0.0) > 0)
        order = np.argsort(2 * moments + (table.weights > 0), kind="stable")
        arcs, weights = table.arcs[order], table.weights[order]
        tails, heads = (end[arcs] for end in arcs_of(graph).listed()[:2])
        by_arc, steps = np.argsort(arcs, kind="stable"), np.zeros(len(arcs), np.int64)
        is_on = weights[by_arc] > 0
        was_on = np.r_[False, is_on[:-1] & (np.diff(arcs[by_arc]) == 0)][: len(arcs)]
        steps[by_arc] = is_on.astype(np.int64) - was_on
        levels = np.unique(weights[weights > 0])
        scale = (
            scales(Adjacency.everyone(2, levels[0])) if len(levels) == 1 else np.array([UNEQUAL])
        )
        out_starts = _room(tails, steps, n)
        in_starts = _room(heads, steps, n) if graph.directed else out_starts
        padded: Any = (np.pad(column, (0, _AHEAD)) for column in (arcs, tails, heads))
        _changes[graph] = _Changes(table.times, *padded, weights, out_starts, in_starts, scale)  # type: ignore[call-arg]
    return _changes[graph]


def _room(vertices: Indices, steps: Ints, n: int) -> Ints:
    """Where each vertex's slots begin, if it has as many as it ever needs at once."""
    order, most = np.argsort(vertices, kind="stable"), np.zeros(n, np.int64)
    counts, firsts = np.cumsum(steps[order]), np.flatnonzero(np.diff(vertices[order], prepend=-1))
    if len(firsts):
        before = counts[firsts] - steps[order[firsts]]
        most[vertices[order[firsts]]] = np.maximum.reduceat(counts, firsts) - before
    return np.append(0, np.cumsum(most))


class Contacts(Frame):
    """A free slot has weight 0, and a free place among the arcs into a vertex names slot 0."""

    net: Network
    n_changes: int
    times: Floats
    arcs: Ints
    sources: Indices
    targets: Indices
    levels: Floats
    period: float
    cycle: int
    next_change: int
    slot_of: Indices  # by arc of the whole graph; 0 if it is off
    arc_in: Ints  # by slot
    place_of: Indices
    # Each vertex's free slots and free places are stacked in its own range of these.
    free_slots: Indices
    free_places: Indices
    n_busy: Indices  # by vertex: slots, and then places

    def __init__(self, graph: Graph) -> None:
        assert graph.timetable is not None
        n, changes = graph.n_vertices, _changes_of(graph)
        starts, size = changes.out_starts + 1, changes.out_starts[-1] + 1
        net = Network(n=n, n_arcs=size, common_degree=-1, is_weighted=True, has_gaps=True)
        net.set(starts=starts, in_starts=changes.in_starts, scales=changes.scale)
        net.tails = np.r_[np.int32(0), np.repeat(np.arange(n, dtype=np.int32), np.diff(starts))]
        net.set(heads=net.tails.copy(), weights=zeros(size), strengths=zeros(1))
        net.in_arcs = zeros(changes.in_starts[-1], np.int64)
        super().__init__(net=net, n_changes=len(changes.times), period=graph.timetable.period)
        self.set(times=changes.times, arcs=changes.arcs, levels=changes.weights)
        self.set(sources=changes.tails, targets=changes.heads, n_busy=zeros(2 * n, np.int32))
        self.set(slot_of=zeros(arcs_of(graph).n_arcs + 1, np.int32), arc_in=zeros(size, np.int64))
        self.set(place_of=zeros(size, np.int32), free_slots=zeros(size, np.int32))
        self.free_places = zeros(len(net.in_arcs), np.int32)


@inlined
def next_contact_time(t: Contacts) -> float:
    if t.next_change == t.n_changes:
        return math.inf
    return float(t.times[t.next_change] + (t.cycle * t.period if t.cycle else 0.0))


@inlined
def change_contact(t: Contacts) -> int:
    """Make the next change, and return the slot that it touched."""
    net, k = t.net, t.next_change
    prefetch(t.slot_of, t.arcs[k + _AHEAD])
    arc, i, j = t.arcs[k], t.sources[k], t.targets[k]
    slot = int(t.slot_of[arc])
    if t.levels[k] > 0 and not slot:
        slot = t.slot_of[arc] = t.free_slots[net.starts[i] + t.n_busy[2 * i]]
        place = t.place_of[slot] = t.free_places[net.in_starts[j] + t.n_busy[2 * j + 1]]
        net.heads[slot], net.in_arcs[place], t.arc_in[slot] = j, slot, arc
        t.n_busy[2 * i] += 1
        t.n_busy[2 * j + 1] += 1
    elif t.levels[k] == 0 and slot:
        t.n_busy[2 * i] -= 1
        t.n_busy[2 * j + 1] -= 1
        t.free_slots[net.starts[i] + t.n_busy[2 * i]] = slot
        t.free_places[net.in_starts[j] + t.n_busy[2 * j + 1]] = t.place_of[slot]
        net.in_arcs[t.place_of[slot]] = t.slot_of[arc] = 0
    net.weights[slot] = t.levels[k]
    t.next_change += 1
    if t.next_change == t.n_changes and t.period < math.inf:
        t.cycle, t.next_change = t.cycle + 1, 0
    return int(slot)


@compiled
def set_contacts(t: Contacts, time: float) -> None:
    """Have the network as it is at a time."""
    net = t.net
    for slot in range(net.n_arcs):
        t.slot_of[t.arc_in[slot]] = 0
        t.free_slots[slot], net.heads[slot], net.weights[slot] = slot, net.tails[slot], 0.0
    for place in range(net.in_starts[net.n]):
        t.free_places[place], net.in_arcs[place] = place, 0
    for at in range(2 * net.n):
        t.n_busy[at] = 0
    t.cycle, t.next_change = int(time / t.period), 0
    if next_contact_time(t) > time and t.cycle:
        t.cycle -= 1
    while next_contact_time(t) <= time:
        change_contact(t)
