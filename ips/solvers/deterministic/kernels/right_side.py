"""The right-hand side of a deterministic model: a flow's derivative, or a map's next generation.

Each of `_flow`, `_shares` and `_map` reads ``c.x`` and fills ``c.out``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ....compiler.frame import Floats, Rules, zeros
from ....compiler.hooks import fire, for_rule, has, level_row, load, rate_of, site_at, store
from ....compiler.instructions import keep_small
from ....compiler.jit import compiled, inlined
from ....core.arguments import Site
from ....core.binding import Binding
from ....core.sums import UNEQUAL
from ....draws.chance import first_branch, next_branch
from ....samplers.configuration import BODY, LISTING, RATE, Configuration, fail, net_of, term
from ....samplers.judge import Judge, judge_afresh, reached
from ....samplers.network import (
    Network,
    arcs_from,
    head,
    scale_at,
    scaled,
    strength,
    weight,
)

# Above this size, a complete graph's sums are a total less the vertex's own part.
_FEW_VERTICES = 32
_MOST_AT_A_SITE = 2**17  # branches of a mean field
_MOST_IN_ALL = 2**25


class RightSide(Configuration):
    """Also holds a batch of configurations, `points`, and the result at each, `values`."""

    size: int
    out: Floats
    amounts: Floats
    terms: Floats
    totals: Floats
    pool: Floats
    points: Floats
    values: Floats
    n_points: int
    times: Floats  # one for all the points, or else one each
    is_time_by_point: int
    disperses: Rules
    takes_objects: Rules
    n_branches: int  # replayed in this evaluation
    n_here: int  # and at this site

    def __init__(self, binding: Binding) -> None:
        super().__init__(binding, sampled=False)
        size = self.n * self.n_fields
        self.set(size=size, out=zeros(size), amounts=zeros(size * bool(self.disperses)))
        self.set(terms=zeros(self.n), totals=zeros(self.n), pool=zeros(self.n_fields))
        self.times = zeros(1)


@compiled
def _spread(c: RightSide, net: Network) -> None:
    """Add up `terms` over the other vertices that point to each, for `_total` to finish."""
    keep_small()
    if net.is_implicit and c.n > _FEW_VERTICES:
        total = 0.0
        for i in range(c.n):
            total += c.terms[i]
        for i in range(c.n):
            c.totals[i] = (total - c.terms[i]) * (net.unit if scale_at(net, i) == UNEQUAL else 1.0)
        return
    for i in range(c.n):
        c.totals[i] = 0.0
    for i in range(c.n):
        first, degree = arcs_from(net, i)
        for slot in range(degree):
            j = head(net, i, first, slot)
            factor = weight(net, first + slot) if scale_at(net, j) == UNEQUAL else 1.0
            c.totals[j] += factor * c.terms[i]


@inlined
def _total(c: RightSide, net: Network, i: int, own: float) -> float:
    """The weighted sum at a vertex, whose own term counts if it has a loop."""
    total, scale = c.totals[i], scale_at(net, i)
    if net.has_loops and net.loops[i] > 0:
        total += own * net.loops[i] if scale == UNEQUAL else own
    return scaled(total, scale)


@inlined
def _sum_neighbours(c: RightSide, rule: int, array: Floats) -> None:
    keep_small()
    if has(c.sums, rule):
        net = net_of(c, rule)
        for i in range(c.n):
            c.terms[i] = term(c, rule, i, 0, load(c, array, i, 0))
        _spread(c, net)
        for i in range(c.n):
            c.totals[i] = _total(c, net, i, c.terms[i])


@compiled
def _flow(c: RightSide) -> None:
    """Drifts and fluxes; or, for a mean field, each rule's rate times the change that it makes."""
    keep_small()
    c.failed = c.is_listing = c.n_branches = 0
    for k in range(c.size):
        c.out[k] = 0.0
    for rule in range(c.n_rules):
        if not c.failed:
            for_rule(_add_flow, c, rule)


@inlined
def _add_flow(c: RightSide, rule: int) -> None:
    keep_small()
    net, width = net_of(c, rule), c.n_fields
    on_edges = has(c.on_edges, rule)
    share = 0.5 if has(c.mixes, rule) else 1.0
    _sum_neighbours(c, rule, c.x)
    for i in range(c.n):
        x, total = load(c, c.x, i, 0), c.totals[i]
        first, degree = arcs_from(net, i)
        for slot in range(degree if on_edges else 1):
            j = head(net, i, first, slot) if on_edges else i
            y = load(c, c.x, j, 0)
            site = site_at(c, i, j, x, y, 0.0, total, 0)
            factor = share * weight(net, first + slot) if on_edges else 1.0
            more = _first_replay(c, rule, site)
            while more:
                rate = rate_of(c, rule, site) if c.is_mean_field else 1.0
                ok, new_x, new_y = fire(c, rule, site) if rate != 0 else (True, x, y)
                if not (ok and math.isfinite(rate)):
                    fail(c, BODY if math.isfinite(rate) else RATE, rule, site)
                    return
                rate *= factor * c.branch_chance if has(c.takes_objects, rule) else factor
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
                more = _next_replay(c, rule, site)


@inlined
def _first_replay(c: RightSide, rule: int, site: Site) -> bool:
    if has(c.takes_objects, rule):
        first_branch(c)
        if c.holds_shares:
            c.seen[0], c.seen[1], c.seen[2], c.seen[3] = site.i, site.x[0], site.j, site.y[0]
        c.n_seen, c.n_here = 2, 0
    return not c.failed


@inlined
def _next_replay(c: RightSide, rule: int, site: Site) -> bool:
    """Whether the rule has another branch at this site: of its draws, or its neighbours' states."""
    if not has(c.takes_objects, rule):
        return False
    c.n_seen, c.n_here, c.n_branches = 2, c.n_here + 1, c.n_branches + (c.n_here > 0)
    if c.n_draws or c.n_here > _MOST_AT_A_SITE or c.n_branches > _MOST_IN_ALL:
        fail(c, LISTING, rule, site)
        return False
    return next_branch(c)


@compiled
def _shares(c: RightSide) -> None:
    """The mean field of discrete states: each vertex holds their chances, independently."""
    keep_small()
    c.failed = c.is_listing = c.n_branches = 0
    for k in range(c.size):
        c.out[k] = 0.0
    for rule in range(c.n_rules):
        if not c.failed:
            for_rule(_add_shares, c, rule)


@inlined
def _add_shares(c: RightSide, rule: int) -> None:
    keep_small()
    net, levels = net_of(c, rule), c.n_fields
    on_edges = has(c.on_edges, rule)
    share = 0.5 if has(c.mixes, rule) else 1.0
    if has(c.sums, rule):
        for i in range(c.n):
            c.terms[i] = 0.0
            for a in range(levels):
                c.terms[i] += c.x[i * levels + a] * term(c, rule, i, 0, level_row(c, a))
        _spread(c, net)
    # On a large complete graph of like vertices, each meets all the others as one pool.
    pooled = on_edges != 0 and net.is_implicit != 0 and c.stride == 0 and c.n > _FEW_VERTICES
    pooled = pooled and not has(c.looks_out, rule)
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
                if has(c.sums, rule):  # along a loop, a vertex sees the state it is in
                    total = _total(c, net, i, term(c, rule, i, 0, level_row(c, a)))
                for b in range(levels if on_edges else 1):
                    x, y = level_row(c, a), level_row(c, b if on_edges else a)
                    site = site_at(c, i, j, x, y, 0.0, total, 0)
                    here = c.x[i * levels + a]
                    there = c.x[j * levels + b] if on_edges else 1.0
                    if pooled:
                        there = c.pool[b] - c.x[i * levels + b]
                    more = _first_replay(c, rule, site)
                    while more:
                        rate = rate_of(c, rule, site)
                        ok, new_x, new_y = fire(c, rule, site) if rate != 0 else (True, x, y)
                        if not (ok and math.isfinite(rate)):
                            fail(c, BODY if math.isfinite(rate) else RATE, rule, site)
                            return
                        rate *= factor * c.branch_chance if has(c.takes_objects, rule) else factor
                        _move(c, i, a, new_x[0], rate * here * there)
                        if pooled:  # vertex i as the target
                            j_to_i = (c.pool[a] - here) * c.x[i * levels + b]
                            _move(c, i, b, new_y[0], rate * j_to_i)
                        elif on_edges:
                            _move(c, j, b, new_y[0], rate * here * there)
                        more = _next_replay(c, rule, site)


@inlined
def _move(c: RightSide, i: int, old: int, new: int, amount: float) -> None:
    if new != old:
        c.out[i * c.n_fields + old] -= amount
        c.out[i * c.n_fields + new] += amount


@compiled
def _map(c: RightSide) -> None:
    """One generation."""
    keep_small()
    c.failed = c.is_listing = c.n_branches = 0
    for k in range(c.size):
        c.out[k] = c.x[k]
    for rule in range(c.n_rules):
        if not c.failed:
            for_rule(_apply_phase, c, rule)


@inlined
def _apply_phase(c: RightSide, rule: int) -> None:
    keep_small()
    net, width, disperses = net_of(c, rule), c.n_fields, has(c.disperses, rule)
    _sum_neighbours(c, rule, c.out)
    for k in range(c.size if has(c.looks_out, rule) else 0):
        c.x[k] = c.out[k]  # which `around` reads, and this phase leaves alone
    for i in range(c.n):
        x = load(c, c.out, i, 0)
        site = site_at(c, i, i, x, x, 0.0, c.totals[i], 0)
        ok, result, _ = fire(c, rule, site)
        if not ok:
            fail(c, BODY, rule, site)
            return
        if disperses:
            store(c, c.amounts, i, 0, result)
        else:
            store(c, c.out, i, 0, result)
    for f in range(width if disperses else 0):
        for i in range(c.n):
            total = strength(net, i) + (net.loops[i] if net.has_loops else 0.0)
            c.terms[i] = c.amounts[i * width + f] / total if total > 0 else 0.0
        _spread(c, net)
        for i in range(c.n):
            stayed = c.out[i * width + f] - c.amounts[i * width + f]
            c.out[i * width + f] = stayed + _total(c, net, i, c.terms[i])


@inlined
def _evaluate(c: RightSide, side: Callable[[Any], None]) -> int:
    """Fill `values`, with NaN where a rule fails; returns the number of such points."""
    keep_small()
    failures = 0
    for p in range(c.n_points):
        for k in range(c.size):
            c.x[k] = c.points[p * c.size + k]
        c.now = c.times[p * c.is_time_by_point]
        side(c)
        failed = c.failed != 0
        failures += failed
        if c.failed == LISTING:
            break
        for k in range(c.size):
            c.values[p * c.size + k] = math.nan if failed else c.out[k]
    return failures


@compiled
def evaluate_flow(c: RightSide) -> int:
    keep_small()
    return _evaluate(c, _flow)


@compiled
def evaluate_shares(c: RightSide) -> int:
    keep_small()
    return _evaluate(c, _shares)


@compiled
def evaluate_map(c: RightSide) -> int:
    keep_small()
    return _evaluate(c, _map)


@compiled
def first_outcome(c: Judge) -> int:
    c.failed = 0
    judge_afresh(c, True)
    return reached(c, 0)
