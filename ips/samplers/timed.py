"""The "timed" sampler: Poisson ticks race the next thing that is scheduled.

That is a contact that begins or ends, a timer, or a tick that acts everywhere. When they are due
together they come in that order, and timers in random order among themselves. A Poisson tick that
loses the race is drawn again, which is exact as its clocks have no memory.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ..compiler.frame import Floats, Ints, Rules, States, prefetch, zeros
from ..compiler.hooks import can_change, fire, has, load, store
from ..compiler.instructions import bits, uniform
from ..compiler.jit import compiled
from ..core.arguments import Site
from ..core.binding import Binding
from ..core.checks import require_memory
from ..core.descriptors import Need
from ..core.graph import arcs_of
from ..draws.streams import DRAWS, GAP, STORMS, VERTEX
from ..draws.ziggurat import exponential
from .active import (
    Active,
    begin,
    next_leaf,
    prefetch_leaf,
    refresh_all,
    refresh_arc,
    refresh_vertex,
    set_vertex,
    site_now,
    survives,
    take_event,
    take_tick,
)
from .agenda import Agenda, cancel, clear, next_due, ready_until
from .configuration import BODY, ENDLESS, TOTAL_RATE, fail, is_frozen
from .contacts import Contacts, change_contact, next_contact_time, set_contacts
from .driver import LOG_MARGIN, drive, log_event, plan_look
from .judge import judge_afresh
from .meters import count_event, measure_afresh
from .network import Network
from .protocol import FROZEN, GOING, TIME_LIMIT
from .sites import Sites
from .skipping import must_stop, ticks_allowed
from .timers import Timers, marked, toss

_TOGETHER = 2.0**-44  # times that differ by this share are one time, rounded in two ways
_AGENDA = ("places", "size", "dues", "timers", "n_ready", "ready")
_CONTACTS = (
    "cycle", "next_change", "slot_of", "arc_in", "place_of", "free_slots", "free_places", "n_busy",
)  # fmt: skip


@compiled
def run_timed(c: Timed) -> int:
    return drive(c, _begin, _advance, _stands_still)


class Timed(Active, Timers):
    name, main = "timed", staticmethod(run_timed)  # type: ignore[assignment]
    meets = Active.meets | {Need.DELAY, Need.EVERYWHERE, Need.GENERATIONS, Need.TEMPORAL}
    kept = (
        *Active.kept, "by_pair", "width", "tree", "rates", "n_tossed", "n_instant",
        "turns", "turn_times", "next_turn",
        *(f"agenda.{name}" for name in _AGENDA),
    )  # fmt: skip

    rate_is_by_source: Rules = 0  # on a temporal graph those too are held by pair
    first_by_pair: int
    last_by_pair: int
    has_begun: int
    is_temporal: int
    contacts: Contacts
    union: Network  # of all contacts
    # By rule that acts everywhere: it has a rate, or else a period, which is a ratio so that the
    # third tenth is 0.3.
    is_everywhere: Rules
    storm_rates: Floats
    numerators: Floats
    denominators: Floats
    turns: Ints  # the number of its next tick
    turn_times: Floats
    next_turn: float
    next_x: States
    # Timers that have acted since time last passed, and those in a row that could do nothing.
    n_instant: int
    most_instant: int
    n_futile: int
    is_timed_out: int

    def __init__(self, binding: Binding, by_pair: int, if_idle: int) -> None:
        """The rules in `if_idle` are held by pair too, once a run has too many idle ticks."""
        rules, graph = binding.ruleset.rules, binding.graph
        contacts = Contacts(graph) if graph.timetable else None
        if contacts:
            by_pair = sum(1 << at for at, r in enumerate(rules) if r.on_edges and not r.is_delayed)
        super().__init__(binding, by_pair | if_idle, contacts.net if contacts else None)
        self.set(first_by_pair=by_pair, last_by_pair=self.by_pair)
        if contacts:
            self.set(is_temporal=True, contacts=contacts, union=self.layers.net)
            self.patience += arcs_of(graph).n_arcs
        sites = [self.net.n_arcs if r.on_edges else self.n for r in rules if r.is_delayed]
        leaves = self.n * bool(sites) + self.net.n_arcs * bool(self.is_delayed & self.on_edges)
        require_memory(f"{sum(sites)} timers", 24 * sum(sites) + 4 * leaves * len(rules))
        self.agenda = Agenda(leaves * len(rules), sum(sites))
        self.most_instant = 20_000 + 1000 * self.n + sum(sites)
        self.numerators, self.denominators = np.array(
            [_ratio(binding.period(r)) for r in rules]
        ).T.copy()
        empty = tuple(part.nearest(0) for part in binding.ruleset.rule_state.parts)
        site, storms = Site(0, 0, empty, empty), [r.is_everywhere and not r.every for r in rules]
        self.storm_rates = np.array(
            [binding.bound(r, site) if s else 0.0 for r, s in zip(rules, storms, strict=True)]
        )
        self.set(turns=zeros(len(rules), np.int64), turn_times=zeros(len(rules)))
        self.next_x = zeros(self.x.size * bool(self.is_everywhere), self.x.dtype)
        self.log_margin = LOG_MARGIN + self.n * self.is_everywhere.bit_count()

    def position(self) -> dict[str, Any]:
        held = super().position()
        if self.is_temporal:
            held |= {f"contacts.{k}": np.copy(getattr(self.contacts, k))[()] for k in _CONTACTS}
            held |= {
                f"net.{k}": getattr(self.net, k).copy() for k in ("heads", "weights", "in_arcs")
            }
        return held

    def carried(self) -> dict[str, Any]:
        timers, dues = self.agenda.listed(self.clock)
        rules = self.binding.ruleset.rules
        periods = [(rule.name, self.binding.period(rule)) for rule in rules]
        turns = {k: turn for k, turn in zip(periods, self.turns, strict=True) if k[1] < math.inf}
        return {"timers": dict(zip(self._names(timers), dues, strict=True)), "turns": turns}

    def carry(self, carried: dict[str, Any]) -> None:
        """A timer that was running and whose test still holds keeps its time."""
        (timers, dues), before = self.agenda.listed(self.clock), carried.get("timers", {})
        kept = [before.get(name, due) for name, due in zip(self._names(timers), dues, strict=True)]
        self.agenda.fill(timers, np.array(kept, float))
        for at, rule in enumerate(self.binding.ruleset.rules):
            period = self.binding.period(rule)
            turn = carried.get("turns", {}).get((rule.name, period))
            if turn and turn * period >= self.clock * (1 - _TOGETHER):
                _plan_turn(self, at, int(turn), self.clock)

    def cached_rates(self) -> Iterator[tuple[Any, int, int, float]]:
        a, sites = self.agenda, Sites(self.binding)
        assert (a.dues[2 : a.size + 1] >= a.dues[np.arange(2, a.size + 1) // 2]).all(), "the heap"
        rows = list(map(tuple, self.x.reshape(self.n, -1).tolist()))
        labels = self.binding.graph.labels
        armed = {
            (rule.name, (frozenset if rule.mixes else tuple)((labels[i], labels[j])))
            for rule in self.binding.ruleset.rules
            if rule.is_delayed
            for i, j, _ in sites.of(rule)
            if sites.rate(rule, sites.site(rule, i, j, rows))
        }
        assert self.is_temporal or armed == set(self._names(a.listed(0.0)[0])), "the timers"
        yield from super().cached_rates()

    def _names(self, timers: Ints) -> Iterator[tuple[str, Any]]:
        """By rule and label, since a change to the run may lay the graph out anew."""
        rules, labels, net = self.binding.ruleset.rules, self.binding.graph.labels, self.net
        for timer in timers.tolist():
            leaf, at = divmod(timer, len(rules))
            i, j = (
                (leaf, leaf)
                if leaf < self.n
                else (net.tails[leaf - self.n], net.heads[leaf - self.n])
            )
            yield rules[at].name, (frozenset if rules[at].mixes else tuple)((labels[i], labels[j]))


def _ratio(period: float) -> tuple[float, float]:
    simple = Fraction(period).limit_denominator(10**6) if period < 10**6 else None
    if simple is None or float(simple) != period:
        return period, 1.0
    return float(simple.numerator), float(simple.denominator)


@compiled
def _plan_turn(c: Timed, rule: int, turn: int, now: float) -> None:
    time = turn * c.numerators[rule] / c.denominators[rule]
    if c.storm_rates[rule] > 0:
        time = now + exponential(bits(bits(c.key, STORMS), rule), turn) / c.storm_rates[rule]
    c.turns[rule], c.turn_times[rule], c.next_turn = turn, time, math.inf
    for other in range(c.n_rules):
        c.next_turn = min(c.next_turn, c.turn_times[other])


@compiled
def _lay_out(c: Timed, by_pair: int) -> None:
    """Empty the tree, and size it for these rules. Leaving this sampler would lose its timers."""
    if by_pair != c.by_pair:
        for node in range(2 * c.width * c.has_begun):
            c.tree[node] = 0.0
        for at in range((c.n + c.net.n_arcs * (c.by_pair != 0)) * c.n_rules * c.has_begun):
            c.rates[at] = 0.0
        c.by_pair, c.width = by_pair, 1
        while c.width < c.n + c.net.n_arcs * (by_pair != 0):
            c.width *= 2


@compiled
def _begin(c: Timed) -> None:
    now = c.since * (1 + _TOGETHER)
    clear(c.agenda)
    c.n_tossed = c.n_instant = c.n_futile = 0
    c.can_undo = 0
    _lay_out(c, c.first_by_pair)
    c.has_begun = 1
    if c.is_temporal:
        set_contacts(c.contacts, now)
    begin(c)
    for rule in range(c.n_rules):
        _plan_turn(c, rule, 1 + int(now * c.denominators[rule] / c.numerators[rule]), c.since)


@compiled
def _stands_still(c: Timed) -> bool:
    """While contacts are to come, any of them may count."""
    if (
        c.agenda.size + c.agenda.n_ready
        and min(c.t_max, c.pause_at) < math.inf
        and not c.is_timed_out
    ):
        return False  # timers that do nothing now must keep time for what may be changed then
    present, waits = c.net, c.is_temporal != 0 and next_contact_time(c.contacts) < math.inf
    if waits and c.sums:
        return False
    c.net = c.union if waits else present
    is_still = is_frozen(c, 0, c.likely_live)
    c.net = present
    return is_still


@compiled
def _change_contacts(c: Timed) -> None:
    t = c.contacts
    first, cycle, time, count = t.next_change, t.cycle, t.times[t.next_change], 0
    while t.cycle == cycle and t.next_change < t.n_changes and t.times[t.next_change] == time:
        slot = change_contact(t)
        if c.on_edges:
            refresh_arc(c, slot)
        count += 1
    for k in range(first, first + count if c.sums else first):  # now that all sums are whole
        refresh_vertex(c, t.targets[k])
    c.idle += count
    c.budget -= 2 * count


@compiled
def _take_timer(c: Timed) -> None:
    a, net = c.agenda, c.net
    ready_until(a, c.clock * (1 + _TOGETHER))
    timer = a.ready[1 + int(toss(c) * a.n_ready) if a.n_ready > 1 else 1]
    cancel(a, timer)
    if a.size:
        prefetch(a.places, a.timers[1])
        prefetch_leaf(c, a.timers[1] // c.n_rules)
    leaf, rule = timer // c.n_rules, timer % c.n_rules
    i, j = (leaf, leaf) if leaf < c.n else (net.tails[leaf - c.n], net.heads[leaf - c.n])
    site = marked(c, rule, site_now(c, rule, i, j, 0.0))
    if take_event(c, rule, site, c.clock):
        c.n_futile = 0
    else:
        c.n_futile = 0 if can_change(c, rule, site) else c.n_futile + 1
    if leaf < c.n:  # if the test still holds, a new timer starts
        refresh_vertex(c, leaf)
    else:
        refresh_arc(c, leaf - c.n)
    c.n_instant += 1
    c.budget -= 8
    is_stuck = c.n_futile > 50 * (1 + a.n_ready) and a.places[timer] < 0
    if is_stuck or c.n_instant > c.most_instant:
        fail(c, ENDLESS, rule, site)
        c.time = c.clock


@compiled
def _apply_everywhere(c: Timed, rule: int) -> bool:
    """Returns whether anything changed."""
    key, changes = bits(bits(c.key, c.count * DRAWS + VERTEX), rule), False
    c.shared_mark = uniform(key, -1)
    for i in range(c.n):
        site = site_now(c, rule, i, i, uniform(key, i))
        ok, new, _ = fire(c, rule, site)
        if not ok:
            fail(c, BODY, rule, site)
            c.time = c.clock
            return False
        store(c, c.next_x, i, 0, new)
    for i in range(c.n):
        new = load(c, c.next_x, i, 0)
        if new != load(c, c.x, i, 0):
            changes = True
            set_vertex(c, i, new)
            if c.log_room:
                log_event(c, c.clock, rule, i, i, new, new)
    return changes


@compiled
def _take_turns(c: Timed) -> None:
    """Rules that are due together act in the order written, and make one event."""
    changes = False
    for rule in range(c.n_rules):
        if c.turn_times[rule] <= c.clock * (1 + _TOGETHER) and not c.failed:
            _plan_turn(c, rule, c.turns[rule] + 1, c.clock)
            if has(c.is_bounded, rule) and not survives(
                c, rule, site_now(c, rule, 0, 0, 0.0), c.clock
            ):
                continue
            if _apply_everywhere(c, rule):
                changes = True
                count_event(c, 0, rule, c.clock)
            c.idle += c.n
            c.budget -= 2 * c.n + (c.net.n_arcs if c.sums or c.rule_radius else 0)
    if changes and not c.failed:
        c.time = c.clock
        c.events += 1
        if c.is_everywhere + 1 != 1 << c.n_rules:
            refresh_all(c)
        if c.outcome_radius:
            judge_afresh(c, False)
        if c.is_measured:
            measure_afresh(c, 0, c.clock, False)


@compiled
def _advance(c: Timed) -> int:
    a, c.is_timed_out = c.agenda, 0
    if c.count >= c.next_look:
        if (
            c.events - c.looked_events < c.too_quiet * (c.count - c.looked_count)
            and c.by_pair != c.last_by_pair
        ):
            _lay_out(c, c.last_by_pair)
            refresh_all(c)
        c.looked_count, c.looked_events = c.count, c.events
        plan_look(c, c.count)
    foreseen = (-1, 0, 0, 0.0)
    for _ in range(ticks_allowed(c)):
        all_rates, counter = c.tree[1], c.count * DRAWS
        if all_rates == math.inf:
            c.failed = TOTAL_RATE
            break
        timer_due = c.clock if a.n_ready else next_due(a)
        contact_due = next_contact_time(c.contacts) if c.is_temporal else math.inf
        due = max(c.clock, min(timer_due, contact_due, c.next_turn))
        tick = c.clock + exponential(c.key, counter + GAP) / all_rates if all_rates else math.inf
        if min(tick, due) == math.inf:
            return FROZEN
        if tick > c.limit and due * (1 - _TOGETHER) > c.limit:
            c.is_timed_out = c.limit == c.t_max and c.pause_at == math.inf
            return TIME_LIMIT
        if min(tick, due) > c.clock * (1 + _TOGETHER):
            c.n_instant = c.n_futile = 0
        if tick < due:
            leaf, point, foreseen = next_leaf(c, foreseen)
            take_tick(c, leaf, point, tick)
        else:
            c.clock = c.now = due
            c.count += 1
            if contact_due <= due * (1 + _TOGETHER):
                _change_contacts(c)
            elif timer_due <= due * (1 + _TOGETHER):
                _take_timer(c)
            else:
                _take_turns(c)
                break  # the log may be full
        if must_stop(c):
            break
    return GOING
