"""The "harris" sampler: every tick of every clock (Harris, Adv. Math. 9, 1972), in O(1) each.

It needs clocks of constant rate. It wins wherever a fair share of the ticks change something, and
it is the sampler that lets models share clocks.

Its kinds differ in what a tick comes to: a function ``result(c, site, rule, tick)``, which returns
as `fire` does and stores nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..compiler.frame import Ints, prefetch, zeros
from ..compiler.hooks import Fired, can_change, fire_any, load, site_at, store
from ..compiler.instructions import bits
from ..compiler.jit import compiled, inlined
from ..core.arguments import Site
from ..core.binding import Binding
from ..core.descriptors import SPATIAL, Need
from ..draws.streams import PROBES
from ..draws.timeline import BLOCK, block_span, move_to, slots_until, time_of
from .clocks import LOOKAHEAD, ClockRates, Ticks, mark, next_batch, rewind
from .configuration import BODY, THINNING, fail, site_of, tally_change
from .driver import Sampler, drive, log_event, plan_look, prepare, stands_still, switch_to
from .judge import judge_tick
from .meters import measure_event
from .protocol import FROZEN, GOING, TIME_LIMIT

_BATCHES = 64  # passed before the time is looked at
_STOPPED = 1  # a batch's status once an outcome holds or a rule has failed
_ENOUGH_HITS = 16


@compiled
def run_harris(c: Harris) -> int:
    return drive(c, begin, _advance, stands_still)


class Harris(Sampler):
    name, main = "harris", staticmethod(run_harris)
    meets = SPATIAL | {Need.CLOCK, Need.MARK, Need.CHANCE, Need.MEASURE}
    kept = ("ticks.count", "ticks.base", "ticks.key")

    ticks: Ticks
    probes: Ticks  # independent of the run's, since a look at those would bias it
    # Events after each tick of the batch. Keeping only the last would be a mispredicted branch.
    tallies: Ints
    last_change: int  # its tick
    last_base: float  # when that tick's block began

    def __init__(self, binding: Binding, rates: ClockRates) -> None:
        super().__init__(binding)
        self.set(ticks=Ticks(rates, self.layers), tallies=zeros(BLOCK, np.int64))
        self.probes = Ticks(rates, self.layers)

    def seek(self, position: dict[str, Any]) -> None:
        super().seek(position)
        r = self.ticks
        r.n_drawn = r.n_split = 0
        if r.count >= BLOCK:
            r.span = block_span(r, r.count - r.count % BLOCK)


H = TypeVar("H", bound=Harris)
Result = Callable[[H, Site, int, int], Fired]
Skip = Callable[[H, int, int, int], tuple[int, int]]


@compiled
def begin(c: Harris) -> None:
    prepare(c, 1, True)
    rewind(c.ticks, c.key, c.since)


@inlined
def _result(c: Harris, site: Site, rule: int, tick: int) -> Fired:
    return fire_any(c, rule, site_of(c, rule, site.i, site.j, site.u, 0) if c.sums else site)


@inlined
def may_act(c: Harris, site: Site, rule: int, tick: int) -> Fired:
    """In the form of a result: it has not behaved if the tick could change something."""
    return not can_change(c, rule, site_of(c, rule, site.i, site.j, 0.0, site.lane)), site.x, site.y


@inlined
def skip_none(c: Harris, k: int, end: int, events: int) -> tuple[int, int]:
    """A sampler may take the easy ticks itself. It returns the next slot, and the events so far."""
    return k, events


@compiled
def _advance(c: Harris) -> int:
    return advance(c, _result, may_act, skip_none)


@inlined
def _site(c: Harris, r: Ticks, k: int, tick: int, lane: int) -> Site:
    """Without the sum over neighbours."""
    i, j = r.sources[k], r.targets[k]
    x, y = load(c, c.x, i, lane), load(c, c.x, j, lane)
    return site_at(c, i, j, x, y, mark(r.key, tick), 0.0, lane)


@compiled
def is_quiet(c: H, lane: int, probe: Result[H]) -> bool:
    """Whether, of ticks drawn for the purpose, too few would do anything to this configuration."""
    r, hits = c.probes, 0
    rewind(r, bits(bits(c.key, PROBES), c.ticks.count), 0.0)
    while r.count * c.too_quiet < _ENOUGH_HITS:
        origin, low, high = next_batch(r)
        for k in range(low, high):
            site = _site(c, r, k, origin + k, lane)
            ok, new_x, new_y = probe(c, site, r.rules[k], origin + k)
            hits += (not ok) | (new_x != site.x) | (new_y != site.y)
        r.count = origin + high
        if hits >= max(_ENOUGH_HITS, r.count * c.too_quiet):
            return False
    return True


@inlined
def advance(c: H, result: Result[H], probe: Result[H], skip: Skip[H]) -> int:
    r = c.ticks
    if r.total_rate == 0:
        return FROZEN
    if r.count >= c.next_look:
        if is_quiet(c, 0, probe):
            return switch_to(c, c.rung + 1, r.base)
        plan_look(c, r.count)
    status, before = GOING, c.events
    for _ in range(1 if c.log_room else _BATCHES):
        events = c.events
        status = _pass_batch(c, result, skip)
        if status != GOING or c.failed or not events < c.events < c.max_events:
            break
        if c.budget <= 0 or r.count >= c.next_look:
            break
    if c.failed == BODY or c.failed == THINNING:
        c.time = time_of(r, r.count, r.base)
    elif c.events > before:
        c.time = time_of(r, c.last_change, c.last_base)
        if c.log_room:
            k = c.last_change % BLOCK
            i, j = r.sources[k], r.targets[k]
            log_event(c, c.time, r.rules[k], i, j, load(c, c.x, i, 0), load(c, c.x, j, 0))
    return GOING if status == _STOPPED else status


@compiled
def _pass_batch(c: H, result: Result[H], skip: Skip[H]) -> int:
    r = c.ticks
    origin, low, high = next_batch(r)
    for k in range(low, low + LOOKAHEAD):
        prefetch(c.x, r.sources[k] * c.n_fields)
    # Logging takes one tick at a time, which keeps its calls out of the loop below.
    high = min(high, low + (1 if c.log_room else c.max_events - c.events))
    end = slots_until(r, c.limit, high)
    states, events = c.x, c.events
    status, k, ok = GOING, low, True
    while k < end:
        k, events = skip(c, k, end, events)
        if k == end:
            break
        prefetch(states, r.sources[k + LOOKAHEAD] * c.n_fields)
        prefetch(states, r.targets[k + LOOKAHEAD] * c.n_fields)
        rule, site = r.rules[k], _site(c, r, k, origin + k, 0)
        ok, new_x, new_y = result(c, site, rule, origin + k)
        if not ok:
            status = _STOPPED
            break
        store(c, states, site.j, 0, new_y)
        store(c, states, site.i, 0, new_x)  # last, as j is i at a vertex
        tally_change(c, site.x, new_x)
        tally_change(c, site.y, new_y)
        acts = (new_x != site.x) | (new_y != site.y)
        events += acts
        c.tallies[k] = events
        k += 1
        stops = judge_tick(c, site, new_x, new_y)
        if c.is_measured and acts:
            time = time_of(r, origin + k - 1, r.base) if c.needs_time else 0.0
            stops |= measure_event(c, rule, site, time)
        if stops:
            status = _STOPPED
            break
    if not ok:
        site = site_of(c, r.rules[k], r.sources[k], r.targets[k], mark(r.key, origin + k), 0)
        fail(c, BODY, r.rules[k], site)
    if events > c.events:
        last = k - 1
        while last > low and c.tallies[last - 1] == events:
            last -= 1
        c.events, c.last_change, c.last_base = events, origin + last, r.base
    c.idle += 1 + k - low
    c.budget -= 1 + (k - low) * (1 + c.net.n_arcs // c.n if c.sums or c.rule_radius else 1)
    move_to(r, origin + k)
    return TIME_LIMIT if status == GOING and end < high else status
