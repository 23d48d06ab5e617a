"""The "harris" sampler: every tick of every clock (Harris, Adv. Math. 9, 1972), in O(1) each.

It needs constant clock rates. It wins wherever a fair share of the ticks change something, and it
is the sampler that lets models share clocks.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiler.frame import Ints, prefetch, zeros
from ..compiler.hooks import fire_any, load, store
from ..compiler.jit import compiled
from ..core.binding import Binding
from ..core.descriptors import SPATIAL, Need
from ..draws.timeline import BLOCK, block_span, move_to, slots_until, time_of
from .clocks import LOOKAHEAD, ClockRates, Ticks, mark, next_batch, rewind
from .configuration import BODY, fail, site_of, tally_change
from .driver import Sampler, drive, log_event, prepare
from .judge import NO_OUTCOME, judge_tick, reached
from .protocol import FROZEN, GOING, TIME_LIMIT

_BATCHES = 64  # passed before the time is looked at
_STOPPED = 1  # a batch's status once an outcome holds or a rule has failed


@compiled
def run_harris(c: Harris) -> int:
    return drive(c, _begin, _advance)


class Harris(Sampler):
    name, main = "harris", staticmethod(run_harris)
    wants = "constant clock rates"
    meets = SPATIAL | {Need.CLOCK, Need.MARK, Need.CHANCE}

    ticks: Ticks
    # Events after each tick of the batch. Keeping only the last would be a mispredicted branch.
    tallies: Ints
    last_change: int  # its tick
    last_base: float  # when that tick's block began

    def __init__(self, binding: Binding, rates: ClockRates) -> None:
        super().__init__(binding, rates)
        self.set(ticks=Ticks(rates, self.layers), tallies=zeros(BLOCK, np.int64))

    @classmethod
    def tables(cls, binding: Binding) -> ClockRates:
        return ClockRates.of(binding)

    def position(self) -> tuple[int, float]:
        return self.ticks.count, self.ticks.base

    def seek(self, position: tuple[Any, ...]) -> None:
        r = self.ticks
        r.count, r.base = position
        r.n_drawn = 0
        if r.count >= BLOCK:
            r.span = block_span(r, r.count - r.count % BLOCK)


@compiled
def _begin(c: Harris) -> None:
    prepare(c, 1, True)
    rewind(c.ticks, c.key, c.time)


@compiled
def _advance(c: Harris) -> int:
    r = c.ticks
    if r.total_rate == 0:
        return FROZEN
    status, before = GOING, c.events
    for _ in range(1 if c.log_room else _BATCHES):
        events = c.events
        status = _pass_batch(c)
        if status != GOING or c.failed or not events < c.events < c.max_events or c.budget <= 0:
            break
    if c.failed == BODY:
        c.time = time_of(r, r.count, r.base)
    elif c.events > before:
        c.time = time_of(r, c.last_change, c.last_base)
        if c.log_room:
            k = c.last_change % BLOCK
            i, j = r.sources[k], r.targets[k]
            log_event(c, c.time, r.rules[k], i, j, load(c, c.x, i, 0), load(c, c.x, j, 0))
    return GOING if status == _STOPPED else status


@compiled
def _pass_batch(c: Harris) -> int:
    r = c.ticks
    origin, low, high = next_batch(r)
    for k in range(low, low + LOOKAHEAD):
        prefetch(c.x, r.sources[k] * c.n_fields)
    # Logging takes one tick at a time, which keeps its calls out of the loop below.
    high = min(high, low + (1 if c.log_room else c.max_events - c.events))
    end = slots_until(r, c.limit, high)
    states, events, key = c.x, c.events, r.key
    status, k = GOING, low
    while k < end:
        prefetch(states, r.sources[k + LOOKAHEAD] * c.n_fields)
        prefetch(states, r.targets[k + LOOKAHEAD] * c.n_fields)
        rule = r.rules[k]
        site = site_of(c, rule, r.sources[k], r.targets[k], mark(key, origin + k), 0)
        ok, new_x, new_y = fire_any(c, rule, site)
        if not ok:
            status = _STOPPED
            break
        store(c, states, site.j, 0, new_y)
        store(c, states, site.i, 0, new_x)  # last, as j is i at a vertex
        tally_change(c, site.x, new_x)
        tally_change(c, site.y, new_y)
        events += (new_x != site.x) | (new_y != site.y)
        c.tallies[k] = events
        k += 1
        if judge_tick(c, site, new_x, new_y):
            status = _STOPPED
            break
    if status == _STOPPED and reached(c, 0) == NO_OUTCOME:
        site = site_of(c, r.rules[k], r.sources[k], r.targets[k], mark(key, origin + k), 0)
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
