"""The right-hand side of a deterministic model: a flow's derivative, or a map's next generation.

Each of `flow_field`, `share_field` and `map_field` reads ``c.x`` and fills ``c.out``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ..core.binding import Binding
from ..core.graph import arcs_of
from ..core.sums import UNEQUAL
from .field_calls import keep_small, own_address
from .frame import Constant, Floats, zeros
from .hooks import ModelFrame, fire, for_rule, holds, level_row, load, rate_of, store, term
from .jit import compiled, inlined
from .network import arcs_from, head, network, scale_at, scaled, strength, weight

NO_FAILURE = -1
# Above this size, a complete graph's sums are a total less the vertex's own part.
_FEW_VERTICES = 32


class Field(ModelFrame):
    """Also holds a batch of configurations, `points`, and the field at each, `values`."""

    size: int
    out: Floats
    amounts: Floats
    terms: Floats
    sums: Floats
    pool: Floats
    points: Floats
    values: Floats
    n_points: int
    routine: int  # the address of the kernel that last ran on this frame
    failed_rule: int
    failed_source: int
    failed_target: int
    failed_source_level: int
    failed_target_level: int
    failed_total: float
    dispersal_rules: Constant
    is_map: Constant
    is_mean_field: Constant

    def __init__(self, binding: Binding) -> None:
        super().__init__(binding, network(arcs_of(binding.graph), sampled=False))
        size = self.n * self.n_fields
        self.set(size=size, x=zeros(size), out=zeros(size), amounts=zeros(size * self.is_map))
        self.set(terms=zeros(self.n), sums=zeros(self.n), pool=zeros(self.n_fields))


@inlined
def _fail(c: Field, rule: int, i: int, j: int, total: float) -> None:
    c.failed_rule, c.failed_source, c.failed_target, c.failed_total = rule, i, j, total


@compiled
def _spread(c: Field) -> None:
    """Add up `terms` over the other vertices that point to each, for `_total` to finish."""
    keep_small()
    net = c.net
    if net.is_implicit and c.n > _FEW_VERTICES:
        total = 0.0
        for i in range(c.n):
            total += c.terms[i]
        for i in range(c.n):
            c.sums[i] = (total - c.terms[i]) * (net.unit if scale_at(net, i) == UNEQUAL else 1.0)
        return
    for i in range(c.n):
        c.sums[i] = 0.0
    for i in range(c.n):
        first, degree = arcs_from(net, i)
        for slot in range(degree):
            j = head(net, i, first, slot)
            factor = weight(net, first + slot) if scale_at(net, j) == UNEQUAL else 1.0
            c.sums[j] += factor * c.terms[i]


@inlined
def _total(c: Field, i: int, own: float) -> float:
    """The weighted sum at a vertex, whose own term counts if it has a loop."""
    total, scale = c.sums[i], scale_at(c.net, i)
    if c.net.has_loops and c.net.loops[i] > 0:
        total += own * c.net.loops[i] if scale == UNEQUAL else own
    return scaled(total, scale)


@inlined
def _sum_neighbours(c: Field, rule: int, array: Floats) -> None:
    keep_small()
    if c.summing_rules >> rule & 1:
        for i in range(c.n):
            c.terms[i] = term(c, rule, i, 0, load(c, array, i, 0))
        _spread(c)
        for i in range(c.n):
            c.sums[i] = _total(c, i, c.terms[i])


@compiled
def flow_field(c: Field) -> None:
    """Drifts and fluxes; or, for a mean field, each rule's rate times the change that it makes."""
    keep_small()
    c.failed_rule = NO_FAILURE
    for k in range(c.size):
        c.out[k] = 0.0
    for rule in range(c.n_rules):
        for_rule(_add_flow, c, rule)


@inlined
def _add_flow(c: Field, rule: int) -> None:
    keep_small()
    net, width = c.net, c.n_fields
    on_edges = c.edge_rules >> rule & 1
    share = 0.5 if c.mixing_rules >> rule & 1 else 1.0
    _sum_neighbours(c, rule, c.x)
    for i in range(c.n):
        x, total = load(c, c.x, i, 0), c.sums[i]
        first, degree = arcs_from(net, i)
        for slot in range(degree if on_edges else 1):
            j = head(net, i, first, slot) if on_edges else i
            y = load(c, c.x, j, 0)
            rate = share * weight(net, first + slot) if on_edges else 1.0
            if c.is_mean_field:
                rate *= rate_of(c, rule, i, j, 0, x, y, total)
                if rate == 0:
                    continue
            ok, new_x, new_y = fire(c, rule, i, j, 0, x, y, 0.0, total)
            if not (ok and math.isfinite(rate)):
                _fail(c, rule, i, j, total)
                return
            for f in range(width):
                if c.is_mean_field:
                    c.out[i * width + f] += rate * (new_x[f] - x[f])
                    if on_edges:
                        c.out[j * width + f] += rate * (new_y[f] - y[f])
                elif on_edges:
                    c.out[i * width + f] -= rate * new_x[f]
                    c.out[j * width + f] += rate * new_x[f]
                else:
                    c.out[i * width + f] += new_x[f]


@compiled
def share_field(c: Field) -> None:
    """The mean field of discrete states: each vertex holds their chances, independently."""
    keep_small()
    c.failed_rule = NO_FAILURE
    for k in range(c.size):
        c.out[k] = 0.0
    for rule in range(c.n_rules):
        for_rule(_add_shares, c, rule)


@inlined
def _add_shares(c: Field, rule: int) -> None:
    keep_small()
    net, levels = c.net, c.n_fields
    on_edges = c.edge_rules >> rule & 1
    share = 0.5 if c.mixing_rules >> rule & 1 else 1.0
    if c.summing_rules >> rule & 1:
        for i in range(c.n):
            c.terms[i] = 0.0
            for a in range(levels):
                c.terms[i] += c.x[i * levels + a] * term(c, rule, i, 0, level_row(c, a))
        _spread(c)
    # On a large complete graph of like vertices, each meets all the others as one pool.
    pooled = on_edges != 0 and net.is_implicit != 0 and c.stride == 0 and c.n > _FEW_VERTICES
    if pooled:
        for b in range(levels):
            c.pool[b] = 0.0
            for j in range(c.n):
                c.pool[b] += c.x[j * levels + b]
    for i in range(c.n):
        first, degree = arcs_from(net, i)
        for slot in range(degree if on_edges and not pooled else 1):
            j = head(net, i, first, slot) if on_edges else i
            factor = share * weight(net, first + slot) if on_edges else 1.0
            for a in range(levels):
                total = 0.0
                if c.summing_rules >> rule & 1:  # along a loop, a vertex sees the state it is in
                    total = _total(c, i, term(c, rule, i, 0, level_row(c, a)))
                for b in range(levels if on_edges else 1):
                    x, y = level_row(c, a), level_row(c, b if on_edges else a)
                    rate = rate_of(c, rule, i, j, 0, x, y, total)
                    if rate == 0:
                        continue
                    ok, new_x, new_y = fire(c, rule, i, j, 0, x, y, 0.0, total)
                    if not (ok and math.isfinite(rate)):
                        _fail(c, rule, i, j, total)
                        c.failed_source_level, c.failed_target_level = x[0], y[0]
                        return
                    here = c.x[i * levels + a]
                    there = c.x[j * levels + b] if on_edges else 1.0
                    if pooled:
                        there = c.pool[b] - c.x[i * levels + b]
                    _move(c, i, a, new_x[0], factor * rate * here * there)
                    if pooled:  # vertex i as the target
                        j_to_i = (c.pool[a] - here) * c.x[i * levels + b]
                        _move(c, i, b, new_y[0], factor * rate * j_to_i)
                    elif on_edges:
                        _move(c, j, b, new_y[0], factor * rate * here * there)


@inlined
def _move(c: Field, i: int, old: int, new: int, amount: float) -> None:
    if new != old:
        c.out[i * c.n_fields + old] -= amount
        c.out[i * c.n_fields + new] += amount


@compiled
def map_field(c: Field) -> None:
    """One generation. After a failure, `out` holds what the failing rule was given."""
    keep_small()
    c.failed_rule = NO_FAILURE
    for k in range(c.size):
        c.out[k] = c.x[k]
    for rule in range(c.n_rules):
        if c.failed_rule == NO_FAILURE:
            for_rule(_apply_phase, c, rule)


@inlined
def _apply_phase(c: Field, rule: int) -> None:
    keep_small()
    width, disperses = c.n_fields, c.dispersal_rules >> rule & 1
    _sum_neighbours(c, rule, c.out)
    for i in range(c.n):
        x = load(c, c.out, i, 0)
        ok, result, _ = fire(c, rule, i, i, 0, x, x, 0.0, c.sums[i])
        if not ok:
            _fail(c, rule, i, i, c.sums[i])
            return
        if disperses:
            store(c, c.amounts, i, 0, result)
        else:
            store(c, c.out, i, 0, result)
    for f in range(width if disperses else 0):
        for i in range(c.n):
            total = strength(c.net, i) + (c.net.loops[i] if c.net.has_loops else 0.0)
            c.terms[i] = c.amounts[i * width + f] / total if total > 0 else 0.0
        _spread(c)
        for i in range(c.n):
            stayed = c.out[i * width + f] - c.amounts[i * width + f]
            c.out[i * width + f] = stayed + _total(c, i, c.terms[i])


@inlined
def _evaluate(c: Field, field: Callable[[Any], None]) -> int:
    """Fill `values`, with NaN where a rule fails; returns the number of such points."""
    keep_small()
    failures = 0
    for p in range(c.n_points):
        for k in range(c.size):
            c.x[k] = c.points[p * c.size + k]
        field(c)
        failed = c.failed_rule != NO_FAILURE
        failures += failed
        for k in range(c.size):
            c.values[p * c.size + k] = math.nan if failed else c.out[k]
    return failures


@compiled
def evaluate_flow(c: Field) -> int:
    keep_small()
    c.routine = own_address()
    return _evaluate(c, flow_field)


@compiled
def evaluate_shares(c: Field) -> int:
    keep_small()
    c.routine = own_address()
    return _evaluate(c, share_field)


@compiled
def evaluate_map(c: Field) -> int:
    keep_small()
    c.routine = own_address()
    return _evaluate(c, map_field)


class Judge(ModelFrame):
    """Tests ``x`` against the outcomes."""

    needs_all: int  # a bit for each outcome
    suspends_all: int

    def __init__(self, binding: Binding) -> None:
        super().__init__(binding, network(arcs_of(binding.graph), sampled=False))
        self.x = zeros(self.n * self.n_fields)
        outcomes = binding.ruleset.outcomes
        self.needs_all = sum((o.when == "all") << at for at, o in enumerate(outcomes))


@compiled
def first_outcome(c: Judge) -> int:
    """The first outcome that holds, or -1."""
    for k in range(c.n_outcomes):
        needs_all = c.needs_all >> k & 1
        if needs_all and c.suspends_all:
            continue
        i = 0
        while i < c.n and holds(c, k, i, 0, load(c, c.x, i, 0)) == needs_all:
            i += 1
        if (i == c.n) == (needs_all == 1):
            return k
    return -1
