"""The "active" sampler: Gillespie's direct method (J. Comput. Phys. 22, 1976) on a sum tree.

It holds only the clocks that can change something. It takes rates that depend on the state, and
it wins when most of the graph is at rest. An event costs O(log n) for each rate that it alters.

A leaf is a vertex or an arc. An edge rule is held in one of two ways. By source, a vertex carries
the rate of all its arcs and the target is drawn at the tick, so a hub costs no more than a leaf.
By pair, each arc has a leaf, which allows rates and rest to depend on both ends.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..compiler.frame import Floats, Indices, Rules, prefetch, zeros
from ..compiler.hooks import bound_of, can_change, fire_any, has, level_row, load, site_at, store
from ..compiler.instructions import uniform
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.checks import require_memory
from ..core.descriptors import Need
from ..core.graph import arcs_of
from ..core.ruleset import MOST_RULES
from ..core.sums import UNEQUAL, scales
from ..draws.streams import DRAWS, GAP, MARK, NEIGHBOUR, RULE, thinning_coin
from ..draws.sumtree import find_leaf, set_leaf, tree_width
from ..draws.ziggurat import exponential
from .configuration import (
    BODY,
    BOUND,
    THINNING,
    TOTAL_RATE,
    bounded_rate,
    fail,
    find_ball,
    is_valid_rate,
    neighbour_total,
    net_of,
    tally_change,
    term,
)
from .driver import FRESH, drive, log_event, prepare, stands_still
from .judge import count_change, judge_near
from .meters import measure_afresh, measure_event
from .network import (
    Network,
    arcs_from,
    head,
    pick_slot,
    scale_at,
    scaled,
    strength,
    weight,
    weight_between,
)
from .protocol import FROZEN, GOING, SWITCH, TIME_LIMIT
from .skipping import Skipping, begin_skipping, look, must_stop, ticks_allowed
from .thinned import Thinned
from .timers import retime

_FEW_LEVELS = 8
_LARGEST_SUM = 2.0**52
_LARGE_TREE = 2**14  # leaves

Foreseen = tuple[int, int, int, float]  # a tick, the events before it, its leaf and its point


@compiled
def run_active(c: Active) -> int:
    return drive(c, begin, _advance, stands_still)


class Active(Skipping):
    main = staticmethod(run_active)
    meets = Thinned.meets | {Need.VARYING_RATE}

    rate_is_by_source: Rules
    knows_target: Rules
    by_pair: int  # a set of rules
    is_scheduled: Rules
    width: int
    tree: Floats
    rates: Floats  # by (leaf, rule)
    keeps_totals: int
    totals: Floats  # over neighbours, by (vertex, rule); kept only while updating them is exact
    is_touched: Indices

    def __init__(self, binding: Binding, by_pair: int, net: Network | None = None) -> None:
        """`net` takes the place of the graph's own."""
        arcs, rules = arcs_of(binding.graph), binding.ruleset.rules
        summing, n_rules = binding.ruleset.uses("neighbours"), len(rules)
        leaves = arcs.n + ((net or arcs).n_arcs if by_pair else 0)
        require_memory(f"a rate for each of {leaves} vertices and arcs", leaves * 8 * (8 + n_rules))
        holds_arcs = by_pair or any(rule.is_delayed and rule.on_edges for rule in rules)
        super().__init__(binding, incoming=bool(holds_arcs) and not net)
        self.net = net or self.net
        self.set(by_pair=by_pair, width=tree_width(leaves), rates=zeros(leaves * n_rules))
        self.set(tree=zeros(2 * self.width), totals=zeros(self.n * n_rules * summing))
        self.keeps_totals = (
            summing
            and not net
            and all(
                (scales(arcs_of(binding.graph_of(r.layer))) != UNEQUAL).all()
                for r in binding.ruleset.rules
            )
        )
        self.touched, self.is_touched = zeros(self.n, np.int32), zeros(self.n, np.int32)

    def cached_rates(self) -> Iterator[tuple[Any, int, int, float]]:
        tree, rates, net = self.tree, self.rates.reshape(-1, self.n_rules), self.net
        assert (
            tree[1 : self.width] == tree[2 : 2 * self.width].reshape(-1, 2).sum(axis=1)
        ).all(), "the tree's sums"
        rates = rates[: self.n + net.n_arcs * bool(_by_pair(self))]
        assert np.allclose(tree[self.width :][: len(rates)], rates.sum(axis=1), atol=0), (
            "its leaves"
        )
        for at, rule in enumerate(self.binding.ruleset.rules):
            if rule.is_scheduled or self.net.has_gaps:
                continue
            if has(_by_pair(self), at):
                for arc, rate in enumerate(rates[self.n :, at]):
                    yield rule, net.tails[arc], net.heads[arc], rate
            else:
                yield from ((rule, i, -1, rates[i, at]) for i in range(self.n))


@inlined
def _by_pair(c: Active) -> int:
    """Written so that it is a constant 0 for models whose rates read only the source."""
    return c.by_pair & c.on_edges & ~c.rate_is_by_source


@inlined
def _holds_arcs(c: Active) -> int:
    return _by_pair(c) | c.is_delayed & c.on_edges


@inlined
def site_now(c: Active, rule: int, i: int, j: int, u: float) -> Site:
    total = 0.0
    if c.sums and has(c.sums, rule):
        total = c.totals[i * c.n_rules + rule] if c.keeps_totals else neighbour_total(c, rule, i, 0)
        total = scaled(total, scale_at(net_of(c, rule), i))
    return site_at(c, i, j, load(c, c.x, i, 0), load(c, c.x, j, 0), u, total, 0)


@inlined
def is_silent(c: Active, rule: int, i: int, x: Row) -> bool:
    """Whether a source in state x leaves every state of a target as it is."""
    if not 0 < c.n_levels <= _FEW_LEVELS or has(c.knows_target, rule):
        return False
    for level in range(c.n_levels):
        if can_change(c, rule, site_at(c, i, i, x, level_row(c, level), 0.0, 0.0, 0)):
            return False
    return True


@inlined
def _checked_rate(c: Active, rule: int, site: Site) -> float:
    rate = bound_of(c, rule, site)
    if c.is_bounded and rate == 0 and bounded_rate(c, rule, site) < 0:  # no tick would tell
        fail(c, THINNING, rule, site)
    if is_valid_rate(rate):
        return rate * 0.5 if has(c.mixes, rule) else rate
    fail(c, BOUND, rule, site)
    return 0.0


@compiled
def refresh_vertex(c: Active, i: int) -> None:
    combined = 0.0
    for rule in range(c.n_rules):
        site, rate = site_now(c, rule, i, i, 0.0), 0.0
        if c.is_scheduled and has(c.is_scheduled, rule):
            if has(c.is_delayed & ~c.on_edges, rule):
                retime(c, rule, i, site, True)
        elif not has(c.on_edges, rule):
            rate = _checked_rate(c, rule, site)
            if rate > 0 and not can_change(c, rule, site):
                rate = 0.0
        elif not has(_by_pair(c), rule) and not is_silent(c, rule, i, site.x):
            total = strength(net_of(c, rule), i)
            rate = _checked_rate(c, rule, site) * total if total or not c.is_bounded else 0.0
        c.rates[i * c.n_rules + rule] = rate
        combined += rate
    set_leaf(c.tree, c.width, i, combined)


@compiled
def refresh_arc(c: Active, arc: int) -> None:
    net, leaf, combined = c.net, c.n + arc, 0.0
    i, j = net.tails[arc], net.heads[arc]
    site = site_at(c, i, j, load(c, c.x, i, 0), load(c, c.x, j, 0), 0.0, 0.0, 0)
    for rule in range(c.n_rules):
        if has(_holds_arcs(c), rule):
            rate = weight_between(net_of(c, rule), i, j) if c.n_layers else weight(net, arc)
            if c.is_delayed and has(c.is_delayed, rule):
                retime(c, rule, leaf, site, rate > 0)
                continue
            if rate > 0:
                rate *= _checked_rate(c, rule, site)
            if rate > 0 and not can_change(c, rule, site):
                rate = 0.0
            c.rates[leaf * c.n_rules + rule] = rate
            combined += rate
    if _by_pair(c):
        set_leaf(c.tree, c.width, leaf, combined)


@compiled
def _refresh_around(c: Active, i: int) -> None:
    """Recompute every rate and test that depends on vertex i."""
    net = c.net
    if c.outcome_radius:
        judge_near(c, i)
    size = find_ball(c, i, c.rule_radius) if c.rule_radius else 1
    for k in range(size):
        vertex = c.ball[k] if c.rule_radius else i
        refresh_vertex(c, vertex)
        if _holds_arcs(c):
            for arc in range(net.starts[vertex], net.starts[vertex + 1]):
                refresh_arc(c, arc)
            for at in range(net.in_starts[vertex], net.in_starts[vertex + 1]):
                refresh_arc(c, net.in_arcs[at])
    if c.sums and not c.rule_radius:
        for arc in range(net.starts[i], net.starts[i + 1]):
            refresh_vertex(c, net.heads[arc])
    if c.sums or _holds_arcs(c) or c.rule_radius:
        scans = c.rule_radius or (c.sums and not c.keeps_totals)
        c.budget -= max(size, arcs_from(net, i)[1]) * (1 + net.n_arcs // c.n if scans else 1)


@inlined
def _whole_term(c: Active, rule: int, i: int, x: Row) -> float:
    """Totals are kept only while they are whole numbers that a float holds."""
    value = term(c, rule, i, 0, x)
    if value != np.floor(value) or abs(value) * c.n > _LARGEST_SUM:
        c.keeps_totals = 0
    return value


@compiled
def set_vertex(c: Active, i: int, new: Row) -> None:
    old = load(c, c.x, i, 0)
    store(c, c.x, i, 0, new)
    tally_change(c, old, new)
    for outcome in range(0 if c.outcome_radius else c.n_outcomes):
        c.missing[outcome] += count_change(c, outcome, i, old, new)
    if not c.is_touched[i]:
        c.is_touched[i] = 1
        c.touched[c.n_touched] = i
        c.n_touched += 1
    for rule in range(c.n_rules if c.sums and c.keeps_totals else 0):
        change = _whole_term(c, rule, i, new) - term(c, rule, i, 0, old)
        net = net_of(c, rule)
        if net.has_loops and net.loops[i] > 0:
            c.totals[i * c.n_rules + rule] += change
        for arc in range(net.starts[i], net.starts[i + 1] if change else 0):
            c.totals[net.heads[arc] * c.n_rules + rule] += change


@compiled
def refresh_all(c: Active) -> None:
    for i in range(c.n):
        refresh_vertex(c, i)
    for arc in range(c.net.n_arcs if _holds_arcs(c) else 0):
        refresh_arc(c, arc)


@compiled
def begin(c: Active) -> None:
    if c.stage == FRESH and c.can_undo and not c.has_new_start:
        for k in range(c.n_touched):
            set_vertex(c, c.touched[k], load(c, c.rows, c.touched[k], 0))
        for k in range(c.n_touched):
            _refresh_around(c, c.touched[k])
        measure_afresh(c, 0, c.since, True)
        c.budget -= c.n_touched
    else:
        prepare(c, 1, False)
        for i in range(c.n if c.sums and c.keeps_totals else 0):
            for rule in range(c.n_rules):
                _whole_term(c, rule, i, load(c, c.x, i, 0))
                c.totals[i * c.n_rules + rule] = neighbour_total(c, rule, i, 0)
        refresh_all(c)
    for k in range(c.n_touched):
        c.is_touched[c.touched[k]] = 0
    c.n_touched = 0
    begin_skipping(c)


@inlined
def take_event(c: Active, rule: int, site: Site, time: float) -> bool:
    """Apply a rule at a site, and return whether it changed anything."""
    ok, new_x, new_y = fire_any(c, rule, site)
    if not ok:
        fail(c, BODY, rule, site)
        c.time = time
        return False
    moves_x, moves_y = new_x != site.x, new_y != site.y
    if not (moves_x or moves_y):
        c.idle += 4
        return False
    c.time = time
    c.events += 1
    if c.log_room:
        log_event(c, time, rule, site.i, site.j, new_x, new_y)
    # Both ends change before any rate is read, so no rate sees half an event.
    if moves_x:
        set_vertex(c, site.i, new_x)
    if moves_y:
        set_vertex(c, site.j, new_y)
    if moves_x:
        _refresh_around(c, site.i)
    if moves_y:
        _refresh_around(c, site.j)
    if c.is_measured:
        measure_event(c, rule, site, time)
    return True


@inlined
def survives(c: Active, rule: int, site: Site, time: float) -> bool:
    """Thin the tick of a rule with ``at_most``."""
    rate = bounded_rate(c, rule, site)
    if rate < 0:
        fail(c, THINNING, rule, site)
        c.time = time
    c.idle += 4
    return thinning_coin(c.key, c.count * MOST_RULES + rule) * bound_of(c, rule, site) < rate


@inlined
def prefetch_leaf(c: Active, leaf: int) -> None:
    """Start fetching what a change there will touch."""
    if c.width > _LARGE_TREE:
        prefetch(c.rates, leaf * c.n_rules)
        for level in range(3):
            prefetch(c.tree, c.width + leaf >> level)
        prefetch(c.is_touched, leaf)
        prefetch(c.net.strengths, leaf * c.net.strength_stride)


@inlined
def _nearing(c: Active, first: int) -> None:
    prefetch(c.rates, first * c.n_rules)
    prefetch(c.rates, first * c.n_rules + 8)
    if c.on_edges and c.net.common_degree < 0:
        prefetch(c.net.starts, first)


@inlined
def _leaf_of(c: Active, tick: int) -> tuple[int, float]:
    point = uniform(c.key, tick * DRAWS + RULE) * c.tree[1]
    return find_leaf(c.tree, c.width, point, _nearing, c)


@inlined
def next_leaf(c: Active, foreseen: Foreseen) -> tuple[int, float, Foreseen]:
    """Where the next tick falls.

    In a large tree with many idle ticks the one after it is found too, while this one waits for
    memory. That holds unless an event comes between.
    """
    tick, events, leaf, point = foreseen
    if c.width <= _LARGE_TREE or tick != c.count or events != c.events:
        leaf, point = _leaf_of(c, c.count)
    if c.width <= _LARGE_TREE:
        return leaf, point, foreseen
    if c.on_edges and c.net.common_degree < 0 and leaf < c.n:
        first, degree = arcs_from(c.net, leaf)
        prefetch(c.net.heads, first + int(uniform(c.key, c.count * DRAWS + NEIGHBOUR) * degree))
    if 3 * (c.events - c.looked_events) < 2 * (c.count - c.looked_count):
        later, rest = _leaf_of(c, c.count + 1)
        return leaf, point, (c.count + 1, c.events, later, rest)
    return leaf, point, foreseen


@inlined
def take_tick(c: Active, leaf: int, point: float, time: float) -> None:
    net, key, counter = c.net, c.key, c.count * DRAWS
    c.clock = c.now = time
    c.count += 1
    c.budget -= 4
    rule = 0
    for candidate in range(c.n_rules):
        rate = c.rates[leaf * c.n_rules + candidate]
        rule += (candidate - rule) * ((point >= 0) & (rate > 0))
        point -= rate
    i = j = leaf
    if _by_pair(c) and leaf >= c.n:
        i, j = net.tails[leaf - c.n], net.heads[leaf - c.n]
    elif has(c.on_edges, rule):
        own = net_of(c, rule)
        first, degree = arcs_from(own, i)
        j = head(own, i, first, pick_slot(own, first, degree, key, counter))
        prefetch_leaf(c, j)
    site = site_now(c, rule, i, j, uniform(key, counter + MARK))
    if not (c.is_bounded and has(c.is_bounded, rule)) or survives(c, rule, site, time):
        take_event(c, rule, site, time)


@compiled
def _advance(c: Active) -> int:
    if c.count >= c.next_look and look(c, c.tree[1]) == SWITCH:
        return SWITCH
    foreseen = (-1, 0, 0, 0.0)
    for _ in range(ticks_allowed(c)):
        all_rates, counter = c.tree[1], c.count * DRAWS
        if all_rates == 0:
            return FROZEN
        if all_rates == math.inf:
            c.failed = TOTAL_RATE
            break
        leaf, point, foreseen = next_leaf(c, foreseen)
        i = c.net.tails[leaf - c.n] if _by_pair(c) and leaf >= c.n else leaf
        prefetch(c.x, i * c.n_fields)
        prefetch(c.rates, leaf * c.n_rules)
        time = c.clock + exponential(c.key, counter + GAP) / all_rates
        if time > c.limit:
            c.likely_live = i
            return TIME_LIMIT
        take_tick(c, leaf, point, time)
        if must_stop(c):
            break
    return GOING
