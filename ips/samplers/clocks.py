"""Harris's graphical representation: the ticks of constant-rate Poisson clocks, by number.

Tick k's rule, vertices, mark and waiting time depend only on the key, the graph and the rates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiler.frame import Floats, Ints, zeros
from ..compiler.instructions import uniform, whole_part
from ..compiler.jit import compiled, inlined
from ..core.arguments import Site
from ..core.binding import FIRST_VERTEX_ROW, Binding
from ..core.descriptors import Rule
from ..core.errors import InputError
from ..core.graph import arcs_of
from ..core.signatures import Call
from ..draws.alias import Alias, alias_tables, resolve
from ..draws.streams import DRAWS, MARK, RULE, VERTEX, VERTEX_COIN
from ..draws.timeline import BLOCK, Timeline
from .around import Layer, layer_at
from .network import Network, arcs_from, head, pick_slot

LOOKAHEAD = 16  # how far past a batch a sampler may read, to prefetch
_MOST_ARCS_FOR_ONE_DRAW = 2**26  # half of a uniform's bits


@dataclass(frozen=True, eq=False)
class ClockRates:
    """For each rule, the rate at which each vertex starts a tick (one entry if all agree)."""

    kinds: tuple[str, ...]
    rates: tuple[Floats, ...]
    n: int
    layers: tuple[int, ...]
    bounds: tuple[Floats, ...]  # the same before weights, which a thinned tick is held against

    @classmethod
    def of(cls, binding: Binding, bounds: Sequence[Floats] | None = None) -> ClockRates:
        """By default, the clocks run at the rules' own constant rates or bounds."""
        rules = binding.ruleset.rules
        bounds = constant_bounds(binding) if bounds is None else bounds
        strengths = {k: arcs_of(binding.graph_of(k)).strengths() for k in {r.layer for r in rules}}
        with np.errstate(over="ignore"):
            rates = [
                bound * (strengths[rule.layer] * rule.share if rule.on_edges else 1.0)
                for rule, bound in zip(rules, bounds, strict=True)
            ]
            rates = [r[:1] if r.min() == r.max() else r for r in rates]
            layers = [rule.layer if rule.on_edges else None for rule in rules]
            numbers = tuple(map(binding.ruleset.layer_number, layers))
            clocks = cls(
                clock_kinds(binding), (*rates,), binding.graph.n_vertices, numbers, (*bounds,)
            )
            if not np.isfinite(clocks.totals.sum()):
                raise InputError("the rates of all clocks add up to more than a float can hold")
        return clocks

    @cached_property
    def key(self) -> tuple[tuple[str, bytes], ...]:
        """Equal, on one graph, just when the ticks are."""
        return tuple((k, r.tobytes()) for k, r in zip(self.kinds, self.rates, strict=True))

    @cached_property
    def totals(self) -> Floats:
        return np.array([rates.sum() * (self.n // len(rates)) for rates in self.rates])

    @cached_property
    def by_vertex(self) -> Alias | None:
        if all(len(rates) == 1 for rates in self.rates):
            return None
        weights = np.concatenate([np.broadcast_to(rates, self.n) for rates in self.rates])
        return alias_tables(np.arange(len(self.rates) + 1) * self.n, weights)


def clock_kinds(binding: Binding) -> tuple[str, ...]:
    rules = binding.ruleset.rules
    return tuple(r.kind + f" in {r.layer}" * (r.on_edges and r.layer is not None) for r in rules)


def constant_bounds(binding: Binding) -> list[Floats]:
    return [_vertex_rates(binding, rule) for rule in binding.ruleset.rules]


def _vertex_rates(binding: Binding, rule: Rule) -> Floats:
    if isinstance(rule.bound, str):
        column = binding.table[FIRST_VERTEX_ROW:, binding.ruleset.columns.index(rule.bound)]
        vertices = [int(column.argmin())]  # for the check below
    else:
        reads = rule.rate_attributes | {
            rule.body.column("degree") for _ in range(rule.rate_uses("degree"))
        }
        varies = isinstance(rule.bound, Call) and reads & binding.varying
        vertices = list(range(binding.graph.n_vertices if varies else 1))
    empty = tuple(part.nearest(0) for part in binding.ruleset.rule_state.parts)
    rates = np.array([binding.bound(rule, Site(i, i, empty, empty)) for i in vertices])
    return column if isinstance(rule.bound, str) else rates


class Ticks(Timeline):
    """A cursor on the ticks of one representation, and the batch that was last drawn."""

    net: Network
    layers: Layer
    is_layered: int
    layer_of: Ints  # by rule
    n_rules: int
    edge_rules: int
    rule_bounds: Floats
    vertices_differ: int
    by_vertex: Alias
    arcs_are_alike: int  # then what a draw has left after choosing the source chooses the arc
    # Tick k is held at k % BLOCK, for k below n_drawn.
    n_drawn: int
    picks: Floats
    leftovers: Floats
    rules: Ints
    sources: Ints
    targets: Ints
    slots: Ints

    def __init__(self, rates: ClockRates, layers: Layer) -> None:
        cumulative = np.cumsum(rates.totals)
        super().__init__(cumulative[-1])
        self.set(net=(net := layers.net), n_rules=len(cumulative), layers=layers)
        self.set(is_layered=any(rates.layers), layer_of=np.array(rates.layers, np.int64))
        self.edge_rules = sum(1 << at for at, kind in enumerate(rates.kinds) if kind != "local")
        self.rule_bounds = cumulative / (self.total_rate or 1.0)
        self.vertices_differ = rates.by_vertex is not None
        regular = net.common_degree > 0 and not net.is_weighted and not self.vertices_differ
        self.arcs_are_alike = regular and net.n_arcs <= _MOST_ARCS_FOR_ONE_DRAW
        self.by_vertex = rates.by_vertex or Alias()
        self.picks, self.leftovers, self.slots = zeros(BLOCK), zeros(BLOCK), zeros(BLOCK, np.int64)
        self.rules, self.sources, self.targets = (
            zeros(BLOCK + LOOKAHEAD, np.int64) for _ in range(3)
        )


@inlined
def mark(key: int, tick: int) -> float:
    return uniform(key, tick * DRAWS + MARK)


@inlined
def rewind(r: Ticks, key: int, time: float) -> None:
    """Stand before the first tick of the representation `key`, begun at `time`."""
    r.key, r.base = key, time
    r.count = r.n_drawn = r.split_origin = r.n_split = 0


@compiled
def next_batch(r: Ticks) -> tuple[int, int, int]:
    """Draw ahead if need be. Returns the block's first tick number, and the slots still to pass."""
    origin = r.count - r.count % BLOCK
    low = r.count - origin
    if r.count < r.n_drawn:
        return origin, low, r.n_drawn - origin
    # Batches start small, so that short runs do not pay for ticks they never reach.
    high = min(BLOCK, low + max(16, r.count))
    r.n_drawn = origin + high
    net, key, n = r.net, r.key, r.net.n
    for k in range(low, high):
        counter = (origin + k) * DRAWS
        place = uniform(key, counter + VERTEX) * n
        r.sources[k] = r.targets[k] = whole_part(place)
        r.leftovers[k] = place - np.floor(place)
        r.rules[k] = 0
    for k in range(low, high if r.n_rules > 1 else low):
        r.picks[k] = uniform(key, (origin + k) * DRAWS + RULE)
    for rule in range(r.n_rules - 1):
        bound = r.rule_bounds[rule]
        for k in range(low, high):
            r.rules[k] += r.picks[k] >= bound
    if r.vertices_differ:
        for k in range(low, high):
            coin = uniform(key, (origin + k) * DRAWS + VERTEX_COIN)
            r.sources[k] = r.targets[k] = resolve(r.by_vertex, r.rules[k] * n, r.sources[k], coin)
    if r.is_layered:
        for k in range(low, high):
            if r.edge_rules >> r.rules[k] & 1:
                own, i = layer_at(r.layers, r.layer_of[r.rules[k]]).net, r.sources[k]
                first, degree = arcs_from(own, i)
                slot = pick_slot(own, first, degree, key, (origin + k) * DRAWS)
                r.targets[k] = head(own, i, first, slot)
    elif r.edge_rules and r.arcs_are_alike:
        degree = net.common_degree
        for k in range(low, high):
            r.slots[k] = whole_part(r.leftovers[k] * degree)
        for k in range(low, high):
            r.slots[k] = head(net, r.sources[k], r.sources[k] * degree, r.slots[k])
        for k in range(low, high):
            on_edge = r.edge_rules >> r.rules[k] & 1
            r.targets[k] = r.slots[k] + (r.sources[k] - r.slots[k] & on_edge - 1)
    elif r.edge_rules and net.n_arcs:
        for k in range(low, high):
            # A local tick goes through the same steps on the first arc, which spares a branch.
            on_edge = r.edge_rules >> r.rules[k] & 1
            i = r.sources[k] * on_edge
            first, degree = arcs_from(net, i)
            j = head(
                net, i, first, pick_slot(net, first, degree, key, (origin + k) * DRAWS) * on_edge
            )
            r.targets[k] = r.sources[k] + (j - i) * on_edge
    return origin, low, high
