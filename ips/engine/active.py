"""The "active" sampler: only the clocks that can change something, kept in a sum tree.

It takes rates that depend on the state, and it wins when most of the graph is at rest. An event
costs O(log n) for each rate that it alters.

A site is a vertex or an arc. An edge rule is held in one of two ways. By source, a vertex carries
the rate of all its arcs and the target is drawn at the ring, so a hub costs no more than a leaf.
By pair, each arc is a site, which allows rates and rest to depend on both ends.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.binding import Binding, Row
from ..core.checks import require_memory
from ..core.graph import arcs_of
from ..core.sums import UNEQUAL, scales
from .configuration import (
    FAILED,
    FROZEN,
    PAUSED,
    TIME_LIMIT,
    is_valid_rate,
    lost,
    neighbour_sum,
    neighbour_total,
    reached,
)
from .driver import FRESH, LOG_MARGIN, Runs, drive, fail, log_event, prepare
from .frame import Constant, Floats, Indices, prefetch, zeros
from .hooks import can_change, fire_any, level_row, load, rate_of, store, term
from .jit import compiled, inlined
from .network import arcs_from, head, network, pick_slot, scale_at, scaled, strength, weight
from .streams import DRAWS, GAP, MARK, RULE, uniform
from .sumtree import find_leaf, set_leaf, tree_width
from .ziggurat import exponential

_FEW_LEVELS = 8
_LARGEST_SUM = 2.0**52
RATES_OVERFLOW = -1  # in place of a failed rule


class Active(Runs):
    source_rate_rules: Constant
    target_rules: Constant
    pair_rules: int
    count: int  # of rings passed
    clock: float  # the time of the last one
    width: int
    tree: Floats
    rates: Floats  # by (site, rule)
    keeps_sums: int
    sums: Floats  # by (vertex, rule); kept only where updating them is exact
    # What the last run changed, so that the next can start without visiting the rest.
    can_undo: int
    n_touched: int
    touched: Indices
    is_touched: Indices

    def __init__(self, binding: Binding, pair_rules: int) -> None:
        arcs, n_rules = arcs_of(binding.graph), len(binding.ruleset.rules)
        summing = binding.ruleset.uses("neighbours")
        n_sites = arcs.n + (arcs.n_arcs if pair_rules else 0)
        require_memory(
            f"a rate for each of {n_sites} vertices and arcs", n_sites * 8 * (8 + n_rules)
        )
        super().__init__(binding, network(arcs, incoming=summing or bool(pair_rules)))
        self.set(pair_rules=pair_rules, width=tree_width(n_sites), rates=zeros(n_sites * n_rules))
        self.tree = zeros(2 * self.width)
        self.keeps_sums = not summing or (scales(arcs) != UNEQUAL).all()
        self.sums = zeros(self.n * n_rules * summing)
        self.touched, self.is_touched = zeros(self.n, np.int32), zeros(self.n, np.int32)

    def position(self) -> tuple[int, float]:
        """Where the clocks stand; with the key and the state, it fixes the future."""
        return self.count, self.clock

    def seek(self, position: tuple[int, float]) -> None:
        self.count, self.clock = position


@compiled
def run_active(c: Active) -> int:
    return drive(c, _begin, _advance)


@inlined
def _by_pair(c: Active) -> int:
    """Written so that it is a constant 0 for models whose rates read only the source."""
    return c.pair_rules & c.edge_rules & ~c.source_rate_rules


@inlined
def _sum_at(c: Active, rule: int, i: int) -> float:
    if c.summing_rules and c.whole_sums and c.keeps_sums:
        total: float = c.sums[i * c.n_rules + rule]
        return scaled(total, scale_at(c.net, i))
    return neighbour_sum(c, rule, i, 0)


@inlined
def is_silent(c: Active, rule: int, i: int, x: Row) -> bool:
    """Whether a source in state x leaves every state of a target as it is."""
    if not 0 < c.n_levels <= _FEW_LEVELS or c.target_rules >> rule & 1:
        return False
    for level in range(c.n_levels):
        if can_change(c, rule, i, i, 0, x, level_row(c, level), 0.0):
            return False
    return True


@inlined
def _checked_rate(c: Active, rule: int, i: int, j: int, x: Row, y: Row, total: float) -> float:
    rate = rate_of(c, rule, i, j, 0, x, y, total)
    if is_valid_rate(rate):
        return rate * 0.5 if c.mixing_rules >> rule & 1 else rate
    fail(c, rule, i, j, math.nan, total)
    return 0.0


@compiled
def _refresh_vertex(c: Active, i: int) -> None:
    x, combined = load(c, c.x, i, 0), 0.0
    for rule in range(c.n_rules):
        rate = 0.0
        if not c.edge_rules >> rule & 1:
            total = _sum_at(c, rule, i)
            rate = _checked_rate(c, rule, i, i, x, x, total)
            if rate > 0 and not can_change(c, rule, i, i, 0, x, x, total):
                rate = 0.0
        elif not _by_pair(c) >> rule & 1 and not is_silent(c, rule, i, x):
            rate = _checked_rate(c, rule, i, i, x, x, 0.0) * strength(c.net, i)
        c.rates[i * c.n_rules + rule] = rate
        combined += rate
    set_leaf(c.tree, c.width, i, combined)


@compiled
def _refresh_arc(c: Active, arc: int) -> None:
    net, site, combined = c.net, c.n + arc, 0.0
    i, j = net.tails[arc], net.heads[arc]
    x, y = load(c, c.x, i, 0), load(c, c.x, j, 0)
    for rule in range(c.n_rules):
        if _by_pair(c) >> rule & 1:
            rate = _checked_rate(c, rule, i, j, x, y, 0.0) * weight(net, arc)
            if rate > 0 and not can_change(c, rule, i, j, 0, x, y, 0.0):
                rate = 0.0
            c.rates[site * c.n_rules + rule] = rate
            combined += rate
    set_leaf(c.tree, c.width, site, combined)


@compiled
def _refresh_around(c: Active, i: int) -> None:
    """Recompute every rate that depends on vertex i."""
    net = c.net
    _refresh_vertex(c, i)
    if c.summing_rules:
        for arc in range(net.starts[i], net.starts[i + 1]):
            _refresh_vertex(c, net.heads[arc])
    if _by_pair(c):
        for arc in range(net.starts[i], net.starts[i + 1]):
            _refresh_arc(c, arc)
        for at in range(net.in_starts[i], net.in_starts[i + 1]):
            _refresh_arc(c, net.in_arcs[at])
    if c.summing_rules or _by_pair(c):
        degree = net.starts[i + 1] - net.starts[i]
        c.budget -= degree * (1 if c.keeps_sums and c.whole_sums else 1 + net.n_arcs // c.n)


@inlined
def _whole_term(c: Active, rule: int, i: int, x: Row) -> float:
    """Sums are kept only while none can pass the whole numbers that a float holds."""
    value = term(c, rule, i, 0, x)
    if abs(value) * c.n > _LARGEST_SUM:
        c.keeps_sums = 0
    return value


@compiled
def _set_vertex(c: Active, i: int, new: Row) -> None:
    old = load(c, c.x, i, 0)
    store(c, c.x, i, 0, new)
    for outcome in range(c.n_outcomes):
        c.missing[outcome] += lost(c, outcome, i, 0, old, new)
    if not c.is_touched[i]:
        c.is_touched[i] = 1
        c.touched[c.n_touched] = i
        c.n_touched += 1
    if c.summing_rules and c.whole_sums and c.keeps_sums:
        for rule in range(c.n_rules):
            change = _whole_term(c, rule, i, new) - term(c, rule, i, 0, old)
            if c.net.has_loops and c.net.loops[i] > 0:
                c.sums[i * c.n_rules + rule] += change
            for arc in range(c.net.starts[i], c.net.starts[i + 1] if change else 0):
                c.sums[c.net.heads[arc] * c.n_rules + rule] += change


@compiled
def _begin(c: Active) -> None:
    if c.stage == FRESH and c.can_undo:
        for k in range(c.n_touched):
            _set_vertex(c, c.touched[k], load(c, c.rows, c.touched[k], 0))
        for k in range(c.n_touched):
            _refresh_around(c, c.touched[k])
        c.budget -= c.n_touched
    else:
        prepare(c)
        for i in range(c.n):
            for rule in range(c.n_rules if c.summing_rules else 0):
                _whole_term(c, rule, i, load(c, c.x, i, 0))
                c.sums[i * c.n_rules + rule] = neighbour_total(c, rule, i, 0)
            _refresh_vertex(c, i)
        for arc in range(c.net.n_arcs if _by_pair(c) else 0):
            _refresh_arc(c, arc)
    for k in range(c.n_touched):
        c.is_touched[c.touched[k]] = 0
    c.n_touched = c.count = 0
    c.can_undo = c.stage == FRESH and c.rho == 0
    c.clock = c.time


@compiled
def _advance(c: Active) -> int:
    net, key = c.net, c.key
    for _ in range(min(LOG_MARGIN, c.max_events - c.events)):
        all_rates, counter = c.tree[1], c.count * DRAWS
        if all_rates == 0:
            return FROZEN
        if all_rates == math.inf:
            fail(c, RATES_OVERFLOW, 0, 0, math.nan, 0.0)
            return FAILED
        site, point = find_leaf(c.tree, c.width, uniform(key, counter + RULE) * all_rates)
        i = j = net.tails[site - c.n] if _by_pair(c) and site >= c.n else site
        prefetch(c.x, i * c.n_fields)
        prefetch(c.rates, site * c.n_rules)
        time = c.clock + exponential(key, counter + GAP) / all_rates
        if time > c.limit:
            c.likely_live = i
            return TIME_LIMIT
        c.clock = time
        c.count += 1
        c.budget -= 4
        rule = 0
        for candidate in range(c.n_rules):
            rate = c.rates[site * c.n_rules + candidate]
            rule += (candidate - rule) * ((point >= 0) & (rate > 0))
            point -= rate
        if _by_pair(c) and site >= c.n:
            j = net.heads[site - c.n]
        elif c.edge_rules >> rule & 1:
            first, degree = arcs_from(net, i)
            j = head(net, i, first, pick_slot(net, first, degree, key, counter))
        x, y = load(c, c.x, i, 0), load(c, c.x, j, 0)
        u, total = uniform(key, counter + MARK), _sum_at(c, rule, i)
        ok, new_x, new_y = fire_any(c, rule, i, j, 0, x, y, u, total)
        if not ok:
            fail(c, rule, i, j, u, total)
            c.time = time
            return FAILED
        moves_x, moves_y = new_x != x, new_y != y
        if not (moves_x or moves_y):
            continue
        c.time = time
        c.events += 1
        if c.log_room:
            log_event(c, time, rule, i, j, new_x, new_y if j != i else new_x)
        # Both ends change before any rate is read, so no rate sees half an event.
        if moves_x:
            _set_vertex(c, i, new_x)
        if moves_y:
            _set_vertex(c, j, new_y)
        if moves_x:
            _refresh_around(c, i)
        if moves_y:
            _refresh_around(c, j)
        if c.failed or c.budget <= 0 or reached(c, 0) >= 0:
            break
    return PAUSED
