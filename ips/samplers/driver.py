"""The loop around every sampler: one run after another, with limits and scheduled times.

A sampler is a frame and two functions. ``begin(c)`` makes it ready for the configuration in
``c.x``. ``advance(c)`` passes some ticks, and returns TIME_LIMIT if the next comes after
``c.limit``, FROZEN if there is no next, or GOING for the driver to look at anything else.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..compiler.frame import Floats, Ints, States, zeros
from ..compiler.hooks import store
from ..compiler.instructions import uniform
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row
from ..core.binding import Binding
from ..core.descriptors import Need
from ..core.graph import arcs_of
from ..core.initial import Start
from ..draws.streams import CLOCKS, START, run_key
from .configuration import is_frozen
from .judge import NO_OUTCOME, Judge, judge_afresh, reached
from .protocol import EVENT_LIMIT, FROZEN, GOING, PAUSE, TIME_LIMIT

FRESH, LOADED, RUNNING, ENDED = range(4)  # the stages of a run
DONE, YIELDED, FAILED = range(3)  # why a kernel returns
LOG_MARGIN = 256  # no call of a sampler makes more events


class Sampler(Judge):
    """The runs from `run` up to `last_run`, of one cell or of one in each lane."""

    name: ClassVar[str]
    meets: ClassVar[frozenset[Need]]
    wants: ClassVar[str]  # what it lacks, in a refusal's words

    root: int
    first_run: int
    run: int
    last_run: int
    stage: int
    t_max: float
    max_events: int
    # The starts, by cell: each vertex takes its row, or with chance rho the occupied one.
    n_cells: int
    cells: Ints  # by lane
    rows: States
    occupied: States
    rhos: Floats
    has_new_start: int
    # The schedule: times for snapshots, and one at which to hand the run to an intervention.
    times: Floats
    n_times: int
    next_time: int
    pause_at: float
    # The run under way.
    key: int
    limit: float
    time: float  # of the last change
    events: int
    idle: int  # ticks since the last change, or the last look for a frozen state
    likely_live: int
    ending: int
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
    n_logged: int
    log_times: Floats
    log_sites: Ints
    log_rows: States

    def __init__(self, binding: Binding, tables: Any, incoming: bool = False) -> None:
        super().__init__(binding, incoming)
        looks = self.rule_radius or self.outcome_radius
        self.keeps_tallies = bool(looks and self.n_levels and self.lanes == 1) and (
            arcs_of(binding.graph).is_implicit or bool(self.n_layers)
        )
        self.set(n_cells=1, cells=zeros(self.lanes, np.int64), pause_at=math.inf)
        self.name_counts = np.array([len(part.names) for part in binding.model.state.parts])

    @staticmethod
    def main(c: Any) -> int:
        """The kernel: `drive`, with this sampler's two functions."""
        raise NotImplementedError

    @classmethod
    def suits(cls, binding: Binding, start: Start) -> bool:
        """Whether to prefer it to the samplers listed after it."""
        return True

    @classmethod
    def tables(cls, binding: Binding) -> Any:
        """What all threads share; the second argument of the constructor."""
        return None

    def position(self) -> tuple[Any, ...]:
        """Where the clocks stand; with the key and the state, it fixes the future."""
        raise NotImplementedError

    def seek(self, position: tuple[Any, ...]) -> None:
        raise NotImplementedError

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
def prepare(c: Sampler, width: int, may_watch: bool) -> None:
    """Set a fresh run's start in `width` lanes, and find where the outcomes stand."""
    key = run_key(c.root, c.run, START)
    for lane in range(width if c.stage == FRESH else 0):
        cell = c.cells[lane]
        rho = c.rhos[cell]
        for i in range(c.n):
            chosen = rho > 0 and uniform(key, i) < rho
            for f in range(c.n_fields):
                at, own = i * c.n_fields + f, cell * c.n_fields
                c.x[at * c.lanes + lane] = c.occupied[own + f] if chosen else c.rows[own * c.n + at]
    if (c.rule_radius or c.outcome_radius) and c.keeps_tallies:
        for level in range(c.n_levels):
            c.level_counts[level] = 0
        for i in range(c.n):
            c.level_counts[int(c.x[i])] += 1
    judge_afresh(c, may_watch)
    c.budget -= c.n * (1 + width // 16)


@inlined
def drive(c: S, begin: Callable[[S], None], advance: Callable[[S], int]) -> int:
    size = c.n * c.n_fields
    patience = 64 + min(c.n + c.net.n_arcs, 16 * c.n)
    while c.run < c.last_run:
        if c.budget <= 0 or (c.log_room and c.n_logged + LOG_MARGIN > c.log_room):
            return YIELDED
        if c.stage < RUNNING:
            if c.stage == FRESH:
                c.key, c.time = run_key(c.root, c.run, CLOCKS), 0.0
                c.events = c.next_time = 0
            c.idle = c.failed = 0
            begin(c)
            c.stage = RUNNING
        due = c.times[c.next_time] if c.next_time < c.n_times else math.inf
        if c.stage == RUNNING:
            ending = reached(c, 0)
            if ending == NO_OUTCOME and c.events >= c.max_events:
                ending = EVENT_LIMIT
            elif ending == NO_OUTCOME and not c.failed:
                c.limit = min(due, c.pause_at, c.t_max)
                events = c.events
                ending = advance(c)
                c.idle = c.idle if c.events == events else 0
                is_last = ending == TIME_LIMIT and due == math.inf and c.pause_at == math.inf
                if c.lanes == 1 and (c.idle > patience or is_last):
                    c.idle = 0
                    ending = FROZEN if is_frozen(c, 0, c.likely_live) else ending
                if c.pause_at < math.inf and (ending == FROZEN) | (ending == TIME_LIMIT):
                    ending = TIME_LIMIT if due < c.pause_at else PAUSE
            if c.failed:
                return FAILED
            if ending == GOING:
                continue
            if ending != TIME_LIMIT or due == math.inf:
                c.ending, c.stage = ending, ENDED
        # After the end, the remaining times see the final state.
        if due < math.inf and not (c.stage == ENDED and c.ending == PAUSE):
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
            c.run += 1
            c.stage = FRESH
    return DONE


@compiled
def keep_result(c: Sampler, lane: int, ending: int, time: float) -> None:
    at, size = (c.run - c.first_run) * c.n_cells + c.cells[lane], c.n * c.n_fields
    c.endings[at], c.end_times[at], c.event_counts[at] = ending, time, c.events
    for entry in range(size if c.keeps_finals else 0):
        c.finals[at * size + entry] = c.x[entry * c.lanes + lane]
    out, shares = c.summaries, at * c.n_summaries + c.n_fields  # as `State.summarise` gives them
    for f in range(c.n_fields if c.n_summaries else 0):
        total, n_names = 0.0, c.name_counts[f]
        for i in range(c.n):
            value = c.x[(i * c.n_fields + f) * c.lanes + lane]
            total += value
            if n_names:
                out[shares + int(value)] += 1
        out[at * c.n_summaries + f] = total / c.n
        for level in range(n_names):
            out[shares + level] /= c.n
        shares += n_names
    c.budget -= 8 + (c.n if c.keeps_finals or c.n_summaries else 0)
