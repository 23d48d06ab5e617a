"""The loop around every sampler: one run after another, with limits and scheduled times.

A sampler is a frame and two functions. ``begin(c)`` makes it ready for the configuration in
``c.x``. ``advance(c)`` passes some ticks, and returns TIME_LIMIT if the next comes after
``c.limit``, FROZEN if there is no next, or GOING for the driver to look at anything else.

A run has a ladder of samplers, from one that passes every tick quickly to ones that skip more idle
ticks at more cost. At fixed counts of ticks a sampler may return SWITCH, which is exact as Poisson
clocks have no memory.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from operator import attrgetter
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..compiler.frame import Constant, Floats, Ints, States
from ..compiler.hooks import store
from ..compiler.instructions import bits, uniform
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row
from ..core.binding import Binding
from ..core.descriptors import Need
from ..core.graph import arcs_of
from ..draws.streams import CLOCKS, NEXT_SAMPLER, START, is_chosen, run_key
from .configuration import NEVER, is_frozen
from .judge import NO_OUTCOME, judge_afresh, reached
from .meters import Meters, keep_measures, measure_afresh
from .protocol import EVENT_LIMIT, FROZEN, GOING, PAUSE, SWITCH, TIME_LIMIT

FRESH, LOADED, RUNNING, ENDED = range(4)  # the stages of a run
DONE, YIELDED, FAILED, SWITCHED = range(4)  # why a kernel returns
LOG_MARGIN = 256  # no call of a sampler makes more events
_SHORTEST_STINT = 2**15  # whole blocks of ticks, as the time is known between those


class Sampler(Meters):
    """The runs from `run` up to `last_run`, of one cell or of one in each lane."""

    name: ClassVar[str]
    meets: ClassVar[frozenset[Need]]
    kept: ClassVar[tuple[str, ...]] = ()  # fields that fix the future, with the key and the state

    knows_levels: Constant = 0  # whether it keeps `level_counts` for every model
    root: int
    first_run: int
    run: int
    last_run: int
    stage: int
    t_max: float
    max_events: int
    # The starts, by cell, as in `Start`; or by run, as in `Relay`.
    n_cells: int
    rows: States
    occupied: States
    rhos: Floats
    start_counts: Ints
    has_new_start: int
    is_relay: int
    relay_picks: Ints
    relay_times: Floats
    relay_numbers: Ints
    # The schedule: times for snapshots, and one at which to hand the run to an intervention.
    times: Floats
    n_times: int
    next_time: int
    pause_at: float
    # The run under way.
    key: int
    limit: float
    time: float  # of the last change
    since: float  # when the clocks began
    is_new_run: int
    events: int
    idle: int  # ticks since the last change, or the last look for a frozen state
    patience: int
    likely_live: int
    ending: int
    # The ladder.
    rung: int
    first_rung: int
    next_rung: int
    too_quiet: float  # the share of ticks that act, below which to go up
    too_busy: float  # the total rate above which to go back to the foot
    stint: int  # ticks between looks at those
    first_stint: int
    next_look: int
    # Results, by (run, cell).
    endings: Ints
    end_times: Floats
    event_counts: Ints
    keeps_finals: int
    finals: States
    n_summaries: int  # 0 if none are kept
    summaries: Floats
    name_counts: Ints  # by field
    # Snapshots and events wait in buffers until Python empties them.
    snapshots: States
    n_snapshots: int
    snapshot_room: int
    log_room: int
    log_margin: int
    n_logged: int
    log_times: Floats
    log_sites: Ints
    log_rows: States

    def __init__(self, binding: Binding, incoming: bool = False) -> None:
        super().__init__(binding, incoming)
        looks = self.rule_radius or self.outcome_radius
        self.keeps_tallies = bool(looks and self.n_levels and self.lanes == 1) and (
            arcs_of(binding.graph).is_implicit or bool(self.n_layers)
        )
        self.set(n_cells=1, pause_at=math.inf, log_margin=LOG_MARGIN, too_busy=math.inf)
        self.patience = 64 + min(self.n + self.net.n_arcs, 16 * self.n)
        self.first_stint = _SHORTEST_STINT * (1 + 2 * self.n // _SHORTEST_STINT)
        self.name_counts = np.array([len(part.names) for part in binding.model.state.parts])

    @staticmethod
    def main(c: Any) -> int:
        """The kernel: `drive`, with this sampler's two functions."""
        raise NotImplementedError

    def position(self) -> dict[str, Any]:
        names = ("key", "time", "stint", "next_look", *self.kept)
        return {name: copy(attrgetter(name)(self)) for name in names}

    def seek(self, position: dict[str, Any]) -> None:
        """Called once the sampler has begun on the same configuration."""
        for path, value in position.items():
            *inner, name = path.split(".")
            owner = getattr(self, *inner) if inner else self
            if isinstance(value, np.ndarray):
                getattr(owner, name)[:] = value
            else:
                setattr(owner, name, value)

    def carried(self) -> dict[str, Any]:
        """See `Machine`."""
        return {}

    def carry(self, carried: dict[str, Any]) -> None:
        """Called once the sampler has begun."""

    def binding_of(self, lane: int) -> Binding:
        return self.binding

    def cached_rates(self) -> Any:
        """For the invariant checker: each (rule, source, target or -1 for all, rate) held."""
        return ()


S = TypeVar("S", bound=Sampler)


@inlined
def log_event(c: Sampler, time: float, rule: int, i: int, j: int, x: Row, y: Row) -> None:
    at = c.n_logged
    c.log_times[at] = time
    c.log_sites[3 * at], c.log_sites[3 * at + 1], c.log_sites[3 * at + 2] = rule, i, j
    store(c, c.log_rows, 2 * at, 0, x)
    store(c, c.log_rows, 2 * at + 1, 0, y if j != i else x)
    c.n_logged += 1


@inlined
def count_levels(c: Sampler) -> None:
    for level in range(c.n_levels):
        c.level_counts[level] = 0
    for i in range(c.n):
        c.level_counts[int(c.x[i])] += 1


@inlined
def prepare(c: Sampler, width: int, may_watch: bool) -> None:
    """Set a fresh run's start in `width` lanes, and find where the outcomes stand."""
    key = run_key(c.root, c.run, START)
    for lane in range(width if c.stage == FRESH else 0):
        cell = c.cells[lane]
        rho, wanted = c.rhos[cell], c.start_counts[cell]
        first = (c.relay_picks[c.run] if c.is_relay else cell) * c.n * c.n_fields
        for at in range(c.n * c.n_fields):
            c.x[at * c.lanes + lane] = c.rows[first + at]
        for i in range(c.n if rho > 0 or wanted else 0):
            chosen = is_chosen(uniform(key, i), rho, wanted, c.n - i)
            wanted -= chosen
            for f in range(c.n_fields):
                at = (i * c.n_fields + f) * c.lanes + lane
                empty, occupied = c.x[at], c.occupied[cell * c.n_fields + f]
                c.x[at] = occupied if chosen else empty
    if (c.rule_radius or c.outcome_radius) and c.keeps_tallies:
        count_levels(c)
    judge_afresh(c, may_watch)
    for lane in range(c.live):
        measure_afresh(c, lane, c.since, c.is_new_run)
    c.budget -= c.n * (1 + width // 16)


@inlined
def plan_look(c: Sampler, count: int) -> None:
    """Looks grow rarer as a sampler lasts, but it overstays by a quarter at most."""
    may_leave = c.too_quiet > 0 or c.too_busy < math.inf
    c.next_look = count + c.stint * (1 + count // (4 * c.stint)) if may_leave else NEVER


@inlined
def switch_to(c: Sampler, rung: int, time: float) -> int:
    c.next_rung, c.since = rung, time
    c.stint = min(2 * c.stint, 2**40) if rung < c.rung else c.stint  # lest it go to and fro
    return SWITCH


@inlined
def stands_still(c: Sampler) -> bool:
    return is_frozen(c, 0, c.likely_live)


@inlined
def drive(
    c: S, begin: Callable[[S], None], advance: Callable[[S], int], frozen: Callable[[S], bool]
) -> int:
    size = c.n * c.n_fields
    while c.run < c.last_run:
        if c.budget <= 0 or (c.log_room and c.n_logged + c.log_margin > c.log_room):
            return YIELDED
        if c.stage < RUNNING:
            if c.stage == FRESH:
                if c.rung != c.first_rung:
                    c.next_rung = c.first_rung
                    return SWITCHED
                c.key = run_key(c.root, c.relay_numbers[c.run] if c.is_relay else c.run, CLOCKS)
                c.time = c.since = c.relay_times[c.run] if c.is_relay else 0.0
                c.events = c.next_time = 0
                c.is_new_run, c.stint = 1, c.first_stint
            c.idle = c.failed = 0
            c.now = c.since
            plan_look(c, 0)
            begin(c)
            c.stage, c.is_new_run = RUNNING, 0
        due = c.times[c.next_time] if c.next_time < c.n_times else math.inf
        if c.stage == RUNNING:
            ending = reached(c, 0)
            if ending == NO_OUTCOME and (c.events >= c.max_events or c.has_crossed):
                ending = EVENT_LIMIT
            elif ending == NO_OUTCOME and not c.failed:
                c.limit = min(due, c.pause_at, c.t_max)
                events = c.events
                ending = advance(c)
                if ending == SWITCH:
                    c.key, c.stage = bits(c.key, NEXT_SAMPLER), LOADED
                    return SWITCHED
                c.idle = c.idle if c.events == events else 0
                is_last = ending == TIME_LIMIT and due == math.inf and c.pause_at == math.inf
                if c.lanes == 1 and (c.idle > c.patience or is_last):
                    c.idle = 0
                    ending = FROZEN if frozen(c) else ending
                if c.pause_at < math.inf and (ending == FROZEN) | (ending == TIME_LIMIT):
                    ending = TIME_LIMIT if due < c.pause_at else PAUSE
            if c.failed:
                return FAILED
            if ending == GOING:
                continue
            if ending != TIME_LIMIT or due == math.inf:
                c.ending, c.stage = ending, ENDED
        # After the end, the remaining times see the final state.
        is_pause = c.ending == PAUSE or c.ending >= c.n_outcomes - c.n_triggers
        if due < math.inf and not (c.stage == ENDED and is_pause):
            if c.n_snapshots == c.snapshot_room:
                return YIELDED
            for at in range(size):
                c.snapshots[c.n_snapshots * size + at] = c.x[at]
            c.n_snapshots += 1
            c.next_time += 1
            c.budget -= c.n
        else:
            if c.lanes == 1:  # lanes keep theirs as each ends
                is_timed = c.ending == TIME_LIMIT or c.ending == PAUSE
                keep_result(c, 0, c.ending, min(c.t_max, c.pause_at) if is_timed else c.time)
            if c.failed:
                return FAILED
            c.run += 1
            c.stage = FRESH
    return DONE


@compiled
def keep_result(c: Sampler, lane: int, ending: int, time: float) -> None:
    at, size = (c.run - c.first_run) * c.n_cells + c.cells[lane], c.n * c.n_fields
    c.endings[at], c.end_times[at], c.event_counts[at] = ending, time, c.events
    keep_measures(c, lane, at, c.t_max if ending == FROZEN and c.t_max < math.inf else time)
    for entry in range(size if c.keeps_finals else 0):
        c.finals[at * size + entry] = c.x[entry * c.lanes + lane]
    out, shares = c.summaries, at * c.n_summaries + c.n_fields  # as `State.summarise` gives them
    for f in range(c.n_fields if c.n_summaries else 0):
        total, n_names = 0.0, c.name_counts[f]
        for level in range(c.n_levels if c.knows_levels else 0):
            total += level * c.level_counts[level]
            if n_names:
                out[shares + level] = c.level_counts[level]
        for i in range(0 if c.knows_levels else c.n):
            value = c.x[(i * c.n_fields + f) * c.lanes + lane]
            total += value
            if n_names:
                out[shares + int(value)] += 1
        out[at * c.n_summaries + f] = total / c.n
        for level in range(n_names):
            out[shares + level] /= c.n
        shares += n_names
    c.budget -= 8 + (c.n if c.keeps_finals or (c.n_summaries and not c.knows_levels) else 0)
