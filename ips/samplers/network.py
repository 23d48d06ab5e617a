"""A graph as kernels see it."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ..compiler.frame import Bytes, Floats, Frame, Indices, Ints
from ..compiler.instructions import uniform, whole_part
from ..compiler.jit import inlined
from ..core import sums
from ..core.adjacency import AT_ONCE, Adjacency
from ..core.checks import require_memory
from ..core.grids import Torus
from ..draws.alias import Alias, alias_tables, resolve
from ..draws.streams import NEIGHBOUR, NEIGHBOUR_COIN

_FITS_IN_CACHE = 2**13
_PATTERN_FIELDS = ("has_patterns", "patterns", "steps", "usual_from", "usual_to")
scaled = inlined(sums.scaled)


class Network(Frame):
    """Read-only, and shared by all threads."""

    n: int
    n_arcs: int
    is_implicit: int
    common_degree: int  # -1 unless the graph is regular
    is_weighted: int
    unit: float
    # Patterns stand in for these two unless `incoming` is asked for; `arcs_from` and `head` know.
    starts: Ints
    heads: Indices
    weights: Floats
    strengths: Floats
    strength_stride: int
    by_weight: Alias
    # On a grid, heads[i * degree + slot] is i + steps[patterns[i] * degree + slot].
    has_patterns: int
    patterns: Bytes
    steps: Ints
    # On a ring, the vertices strictly between these two have the pattern of the first.
    usual_from: int
    usual_to: int
    # The arcs into vertex i are in_arcs[in_starts[i]:in_starts[i + 1]].
    in_starts: Ints
    in_arcs: Ints
    tails: Indices
    scales: Floats  # see `core.sums`
    scale_stride: int
    has_gaps: int  # arcs of weight 0, which stand for contacts that are off
    has_loops: int
    loops: Floats


_networks: WeakKeyDictionary[Adjacency, dict[tuple[bool, bool], Network]] = WeakKeyDictionary()


def network(arcs: Adjacency, *, incoming: bool = False, sampled: bool = True) -> Network:
    """Lay a graph out, once. `incoming` lists arcs both ways; `sampled` allows random picks."""
    built = _networks.setdefault(arcs, {})
    if (incoming, sampled) not in built:
        built[incoming, sampled] = _build(arcs.explicit() if incoming else arcs, incoming, sampled)
    return built[incoming, sampled]


def _build(arcs: Adjacency, incoming: bool, sampled: bool) -> Network:
    degree = arcs.common_degree()
    net = Network(n=arcs.n, n_arcs=arcs.n_arcs, is_implicit=arcs.is_implicit, unit=arcs.unit)
    net.common_degree = -1 if degree is None else degree
    net.strengths = arcs.strengths()
    net.strength_stride = len(net.strengths) > 1
    net.set(by_weight=Alias(), has_loops=arcs.loops is not None, loops=arcs.loops)
    if incoming or not sampled:
        net.set(scales=sums.scales(arcs), scale_stride=len(sums.scales(arcs)) > 1)
    if arcs.weights is not None:
        net.set(is_weighted=True, weights=arcs.weights)
        if sampled:
            net.by_weight = alias_tables(arcs.starts, arcs.weights)
    is_large = degree and not arcs.is_implicit and arcs.n_arcs > _FITS_IN_CACHE
    if is_large and (sampled or isinstance(arcs, Torus)):
        if other := next((n for n in _networks.get(arcs, {}).values() if n.has_patterns), None):
            net.set(**{name: getattr(other, name) for name in _PATTERN_FIELDS})
        else:
            _find_patterns(net, arcs)
    if incoming or not net.has_patterns:
        net.set(starts=arcs.starts, heads=arcs.heads)
    if incoming:
        require_memory(f"indexing {arcs.n_arcs} arcs", 24 * arcs.n_arcs)
        net.in_starts = np.r_[0, np.cumsum(np.bincount(arcs.heads, minlength=arcs.n))]
        net.set(in_arcs=np.argsort(arcs.heads, kind="stable"), tails=arcs.tails())
    return net


def _find_patterns(net: Network, arcs: Adjacency) -> None:
    """Rings and tori repeat a few rows of steps. Looking those up spares a cache miss a tick."""
    n, size = arcs.n, AT_ONCE // net.common_degree + 1
    is_new = np.zeros(n, bool)
    is_new[0] = True
    for at in range(0, n, size):
        rows = arcs.rows(np.arange(at, min(at + size + 1, n)))
        is_new[at + 1 + np.flatnonzero(np.diff(rows, axis=0) != 1) // net.common_degree] = True
    if np.count_nonzero(is_new) > n // 8:
        return
    firsts = np.flatnonzero(is_new)
    steps, kinds = np.unique(arcs.rows(firsts) - firsts[:, None], axis=0, return_inverse=True)
    if len(steps) <= 256:
        lengths = np.diff(firsts, append=n)
        patterns = np.repeat(kinds.astype(np.uint8), lengths)
        net.set(has_patterns=True, patterns=patterns, steps=np.ascontiguousarray(steps))
        if lengths.max() > 0.9 * n:
            net.usual_from = firsts[lengths.argmax()]
            net.usual_to = net.usual_from + lengths.max()


@inlined
def strength(net: Network, i: int) -> float:
    """The total weight out of a vertex."""
    total: float = net.strengths[i * net.strength_stride]
    return total


@inlined
def scale_at(net: Network, i: int) -> float:
    """What `scaled` finishes a sum over the neighbours of vertex i with."""
    scale: float = net.scales[i * net.scale_stride]
    return scale


@inlined
def weight(net: Network, arc: int) -> float:
    return net.weights[arc] if net.is_weighted else net.unit


@inlined
def arcs_from(net: Network, i: int) -> tuple[int, int]:
    """The first arc out of a vertex, and how many there are."""
    if net.common_degree >= 0:
        return i * net.common_degree, net.common_degree
    return net.starts[i], net.starts[i + 1] - net.starts[i]


@inlined
def head(net: Network, i: int, first: int, slot: int) -> int:
    """Where the arc at `slot` among those out of vertex i leads."""
    if net.is_implicit:
        return slot + (slot >= i)
    if net.has_patterns:
        like = net.usual_from if net.usual_from < i < net.usual_to else i
        return int(i + net.steps[int(net.patterns[like]) * net.common_degree + slot])
    return int(net.heads[first + slot])


@inlined
def weight_between(net: Network, i: int, j: int) -> float:
    """0 if there is no arc. The network must list `incoming` arcs."""
    if net.is_implicit:
        return net.unit
    low, high = net.starts[i], net.starts[i + 1]
    while low < high:
        middle = (low + high) // 2
        if net.heads[middle] == j:
            return weight(net, middle)
        low, high = (middle + 1, high) if net.heads[middle] < j else (low, middle)
    return 0.0


@inlined
def pick_slot(net: Network, first: int, degree: int, key: int, counter: int) -> int:
    """Choose among the arcs out of a vertex, by weight."""
    slot = whole_part(uniform(key, counter + NEIGHBOUR) * degree)
    if net.is_weighted:
        return resolve(net.by_weight, first, slot, uniform(key, counter + NEIGHBOUR_COIN))
    return slot
