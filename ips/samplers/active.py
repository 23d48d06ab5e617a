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
from functools import cache, partial
from typing import Any

import numpy as np

from ..compiler.frame import Floats, Indices, Rules, prefetch, zeros
from ..compiler.hooks import (
    can_change,
    fire_any,
    has,
    level_row,
    load,
    rate_of,
    site_at,
    store,
)
from ..compiler.instructions import uniform
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.checks import require_memory
from ..core.descriptors import SPATIAL, Need
from ..core.graph import arcs_of
from ..core.initial import Start
from ..core.sums import UNEQUAL, scales
from ..draws.streams import DRAWS, GAP, MARK, RULE
from ..draws.sumtree import find_leaf, set_leaf, tree_width
from ..draws.ziggurat import exponential
from .configuration import (
    BODY,
    RATE,
    TOTAL_RATE,
    Configuration,
    Scene,
    fail,
    find_ball,
    is_valid_rate,
    neighbour_total,
    net_of,
    tally_change,
    term,
)
from .driver import FRESH, LOG_MARGIN, Sampler, drive, log_event, prepare
from .judge import NO_OUTCOME, count_change, judge_near, reached
from .network import (
    arcs_from,
    head,
    pick_slot,
    scale_at,
    scaled,
    strength,
    weight,
    weight_between,
)
from .protocol import FROZEN, GOING, TIME_LIMIT

_FEW_LEVELS = 8
_LARGEST_SUM = 2.0**52
_SMALL_GRAPH = 1000  # below this, even idle ticks are cheaper than bookkeeping
_DENSE_DEGREE = 32
_SAMPLED_VERTICES = 400
_AT_REST = 0.02


@compiled
def run_active(c: Active) -> int:
    return drive(c, _begin, _advance)


class Active(Sampler):
    name, main = "active", staticmethod(run_active)
    wants = "Poisson clocks"
    meets = SPATIAL | {Need.CLOCK, Need.MARK, Need.CHANCE, Need.VARYING_RATE}

    rate_is_by_source: Rules
    knows_target: Rules
    by_pair: int  # a set of rules
    count: int  # of ticks passed
    clock: float  # the time of the last one
    width: int
    tree: Floats
    rates: Floats  # by (leaf, rule)
    keeps_totals: int
    totals: Floats  # over neighbours, by (vertex, rule); kept only while updating them is exact
    # What the last run changed, so that the next can start without visiting the rest.
    can_undo: int
    n_touched: int
    touched: Indices
    is_touched: Indices

    def __init__(self, binding: Binding, by_pair: int) -> None:
        arcs, n_rules = arcs_of(binding.graph), len(binding.ruleset.rules)
        summing = binding.ruleset.uses("neighbours")
        leaves = arcs.n + (arcs.n_arcs if by_pair else 0)
        require_memory(f"a rate for each of {leaves} vertices and arcs", leaves * 8 * (8 + n_rules))
        super().__init__(binding, by_pair, incoming=bool(by_pair))
        self.set(by_pair=by_pair, width=tree_width(leaves), rates=zeros(leaves * n_rules))
        self.set(tree=zeros(2 * self.width), totals=zeros(self.n * n_rules * summing))
        self.keeps_totals = summing and all(
            (scales(arcs_of(binding.graph_of(r.layer))) != UNEQUAL).all()
            for r in binding.ruleset.rules
        )
        self.touched, self.is_touched = zeros(self.n, np.int32), zeros(self.n, np.int32)

    @classmethod
    def suits(cls, binding: Binding, start: Start) -> bool:
        """On a large graph, if nearly all clocks start idle and can be left out."""
        if binding.graph.n_vertices < _SMALL_GRAPH:
            return False
        plain = _Plain(binding)
        return plain.layout()[1] and _starts_at_rest(binding, start)

    @classmethod
    def tables(cls, binding: Binding) -> int:
        return _Plain(binding).layout()[0]

    def position(self) -> tuple[int, float]:
        return self.count, self.clock

    def seek(self, position: tuple[Any, ...]) -> None:
        self.count, self.clock = position

    def cached_rates(self) -> Iterator[tuple[Any, int, int, float]]:
        tree, rates, net = self.tree, self.rates.reshape(-1, self.n_rules), self.net
        assert (tree[1 : self.width] == tree[2::2] + tree[3::2]).all(), "the tree's sums"
        assert np.allclose(tree[self.width :][: len(rates)], rates.sum(axis=1), atol=0), (
            "its leaves"
        )
        for at, rule in enumerate(self.binding.ruleset.rules):
            if has(_by_pair(self), at):
                for arc, rate in enumerate(rates[self.n :, at]):
                    yield rule, net.tails[arc], net.heads[arc], rate
            else:
                yield from ((rule, i, -1, rates[i, at]) for i in range(self.n))


class _Plain(Scene):
    """Enough of a frame to ask the rules in plain Python, with no state allocated."""

    knows_target: Rules

    def layout(self: Any) -> tuple[int, bool]:
        """The edge rules to hold by pair, and whether all idle ticks can then be skipped."""
        arcs, ruleset = arcs_of(self.binding.graph), self.binding.ruleset
        sparse = arcs.n_arcs <= _DENSE_DEGREE * arcs.n
        by_pair, all_can_rest = 0, sparse or not (ruleset.uses("neighbours") or ruleset.rule_radius)
        for at, rule in enumerate(ruleset.rules):
            if not rule.on_edges or rule.rate_is_by_source or _is_silent(self, at, 0, (0,)):
                continue
            if rule.rate_reach or sparse:
                by_pair |= 1 << at
            else:
                all_can_rest = False
        return by_pair, all_can_rest


def _starts_at_rest(binding: Binding, start: Start) -> bool:
    """Try the rules at a fixed sample of places in a typical start."""
    rng, arcs, live = np.random.default_rng(0), arcs_of(binding.graph), 0
    rows = start.draw(rng) if start.draw else start.rows
    c: Any = _Plain(binding)
    if looks_out := any(rule.takes_objects for rule in binding.ruleset.rules):
        c = Configuration(binding, sampled=False)
        c.x[:] = np.where(rng.random((c.n, 1)) < start.rho, start.occupied, rows).ravel()
    changes = cache(partial(can_change, c))

    def state(i: int) -> Row:
        if looks_out:
            return load(c, c.x, i, 0)
        return tuple((start.occupied if rng.random() < start.rho else rows[i]).tolist())

    for i in rng.integers(arcs.n, size=_SAMPLED_VERTICES).tolist():
        near = [i - 1] if arcs.is_implicit else arcs.heads[arcs.starts[i] : arcs.starts[i + 1]]
        j = int(near[rng.integers(len(near))]) % arcs.n if len(near) else i
        x, y = state(i), state(j)
        i, j = (i, j) if binding.varying or looks_out else (0, 1)  # so that answers can be reused
        for at, rule in enumerate(binding.ruleset.rules):
            total = binding.term(rule, Site(j, j, y, y)) * len(near) * arcs.unit
            live += changes(at, Site(i, j, x, y) if rule.on_edges else Site(i, i, x, x, 0, total))
        if live > _AT_REST * _SAMPLED_VERTICES:
            return False
    return True


@inlined
def _by_pair(c: Active) -> int:
    """Written so that it is a constant 0 for models whose rates read only the source."""
    return c.by_pair & c.on_edges & ~c.rate_is_by_source


@inlined
def _site(c: Active, rule: int, i: int, j: int, u: float) -> Site:
    total = 0.0
    if c.sums and has(c.sums, rule):
        total = c.totals[i * c.n_rules + rule] if c.keeps_totals else neighbour_total(c, rule, i, 0)
        total = scaled(total, scale_at(net_of(c, rule), i))
    return site_at(c, i, j, load(c, c.x, i, 0), load(c, c.x, j, 0), u, total, 0)


@inlined
def _is_silent(c: Active, rule: int, i: int, x: Row) -> bool:
    """Whether a source in state x leaves every state of a target as it is."""
    if not 0 < c.n_levels <= _FEW_LEVELS or has(c.knows_target, rule):
        return False
    for level in range(c.n_levels):
        if can_change(c, rule, site_at(c, i, i, x, level_row(c, level), 0.0, 0.0, 0)):
            return False
    return True


@inlined
def _checked_rate(c: Active, rule: int, site: Site) -> float:
    rate = rate_of(c, rule, site)
    if is_valid_rate(rate):
        return rate * 0.5 if has(c.mixes, rule) else rate
    fail(c, RATE, rule, site)
    return 0.0


@compiled
def _refresh_vertex(c: Active, i: int) -> None:
    combined = 0.0
    for rule in range(c.n_rules):
        site, rate = _site(c, rule, i, i, 0.0), 0.0
        if not has(c.on_edges, rule):
            rate = _checked_rate(c, rule, site)
            if rate > 0 and not can_change(c, rule, site):
                rate = 0.0
        elif not has(_by_pair(c), rule) and not _is_silent(c, rule, i, site.x):
            rate = _checked_rate(c, rule, site) * strength(net_of(c, rule), i)
        c.rates[i * c.n_rules + rule] = rate
        combined += rate
    set_leaf(c.tree, c.width, i, combined)


@compiled
def _refresh_arc(c: Active, arc: int) -> None:
    net, leaf, combined = c.net, c.n + arc, 0.0
    i, j = net.tails[arc], net.heads[arc]
    site = site_at(c, i, j, load(c, c.x, i, 0), load(c, c.x, j, 0), 0.0, 0.0, 0)
    for rule in range(c.n_rules):
        if has(_by_pair(c), rule):
            rate = weight_between(net_of(c, rule), i, j) if c.n_layers else weight(net, arc)
            if not c.n_layers or rate > 0:
                rate *= _checked_rate(c, rule, site)
            if rate > 0 and not can_change(c, rule, site):
                rate = 0.0
            c.rates[leaf * c.n_rules + rule] = rate
            combined += rate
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
        _refresh_vertex(c, vertex)
        if _by_pair(c):
            for arc in range(net.starts[vertex], net.starts[vertex + 1]):
                _refresh_arc(c, arc)
            for at in range(net.in_starts[vertex], net.in_starts[vertex + 1]):
                _refresh_arc(c, net.in_arcs[at])
    if c.sums and not c.rule_radius:
        for arc in range(net.starts[i], net.starts[i + 1]):
            _refresh_vertex(c, net.heads[arc])
    if c.sums or _by_pair(c) or c.rule_radius:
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
def _set_vertex(c: Active, i: int, new: Row) -> None:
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
def _begin(c: Active) -> None:
    if c.stage == FRESH and c.can_undo and not c.has_new_start:
        for k in range(c.n_touched):
            _set_vertex(c, c.touched[k], load(c, c.rows, c.touched[k], 0))
        for k in range(c.n_touched):
            _refresh_around(c, c.touched[k])
        c.budget -= c.n_touched
    else:
        prepare(c, 1, False)
        for i in range(c.n):
            for rule in range(c.n_rules if c.sums and c.keeps_totals else 0):
                _whole_term(c, rule, i, load(c, c.x, i, 0))
                c.totals[i * c.n_rules + rule] = neighbour_total(c, rule, i, 0)
            _refresh_vertex(c, i)
        for arc in range(c.net.n_arcs if _by_pair(c) else 0):
            _refresh_arc(c, arc)
    for k in range(c.n_touched):
        c.is_touched[c.touched[k]] = 0
    c.n_touched = c.count = c.has_new_start = 0
    c.can_undo = c.stage == FRESH and c.rhos[0] == 0
    c.clock = c.time


@compiled
def _advance(c: Active) -> int:
    net, key = c.net, c.key
    for _ in range(min(LOG_MARGIN, c.max_events - c.events)):
        all_rates, counter = c.tree[1], c.count * DRAWS
        if all_rates == 0:
            return FROZEN
        if all_rates == math.inf:
            c.failed = TOTAL_RATE
            break
        leaf, point = find_leaf(c.tree, c.width, uniform(key, counter + RULE) * all_rates)
        i = j = net.tails[leaf - c.n] if _by_pair(c) and leaf >= c.n else leaf
        prefetch(c.x, i * c.n_fields)
        prefetch(c.rates, leaf * c.n_rules)
        time = c.clock + exponential(key, counter + GAP) / all_rates
        if time > c.limit:
            c.likely_live = i
            return TIME_LIMIT
        c.clock = time
        c.count += 1
        c.budget -= 4
        rule = 0
        for candidate in range(c.n_rules):
            rate = c.rates[leaf * c.n_rules + candidate]
            rule += (candidate - rule) * ((point >= 0) & (rate > 0))
            point -= rate
        if _by_pair(c) and leaf >= c.n:
            j = net.heads[leaf - c.n]
        elif has(c.on_edges, rule):
            own = net_of(c, rule)
            first, degree = arcs_from(own, i)
            j = head(own, i, first, pick_slot(own, first, degree, key, counter))
        site = _site(c, rule, i, j, uniform(key, counter + MARK))
        ok, new_x, new_y = fire_any(c, rule, site)
        if not ok:
            fail(c, BODY, rule, site)
            c.time = time
            break
        moves_x, moves_y = new_x != site.x, new_y != site.y
        if not (moves_x or moves_y):
            c.idle += 4
            continue
        c.time = time
        c.events += 1
        if c.log_room:
            log_event(c, time, rule, i, j, new_x, new_y)
        # Both ends change before any rate is read, so no rate sees half an event.
        if moves_x:
            _set_vertex(c, i, new_x)
        if moves_y:
            _set_vertex(c, j, new_y)
        if moves_x:
            _refresh_around(c, i)
        if moves_y:
            _refresh_around(c, j)
        if c.failed or c.budget <= 0 or reached(c, 0) != NO_OUTCOME:
            break
    return GOING
