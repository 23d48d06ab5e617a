"""Vector lanes: many parameter values and starts, advanced together on one set of rings.

Each ring is drawn once and applied to every lane, in a loop that LLVM vectorises. A lane does
just what the "harris" sampler would do alone. One that freezes or fails is handed back to it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.binding import FIRST_VERTEX_ROW, Binding
from ..core.graph import arcs_of
from ..core.initial import Start
from .clocks import ClockRates, Rings, mark, next_batch, rewind
from .configuration import (
    FAILED,
    PAUSED,
    TIME_LIMIT,
    is_frozen,
    neighbour_sum,
    reached,
    set_start,
    write_means,
)
from .driver import DONE, FRESH, RUNNING
from .frame import Constant, Floats, Ints, States, zeros
from .hooks import fire, fire_unmarked, for_rule, load, store
from .jit import compiled, inlined
from .machine import Pacer, Pulse, Results
from .network import network
from .streams import CLOCKS, START, run_key
from .timeline import move_to, slots_until, time_of
from .witnesses import LANES, Witnesses, judge_afresh, judge_ring, move_witnesses

HANDED_BACK = FAILED
_VECTOR = 8
_MARKS_AFTER_ONE = 16


class Lanes(Witnesses):
    """`cells` says which of the caller's cells each lane holds."""

    rings: Rings
    n_cells: int
    all_params: Floats
    n_params: int
    rows: States
    occupied: States
    rhos: Floats
    root: int
    first_run: int
    run: int
    last_run: int
    stage: int
    budget: int
    t_max: float
    width: int  # `live`, rounded up to whole vectors
    cells: Ints
    next_look: int  # the ring at which to look for frozen lanes
    failed: int
    marked_rules: Constant
    marks_wanted: int  # rings for which to go on drawing marks, since a lane read one
    before: States  # the rows of a ring's two vertices
    # Results, by (run, cell).
    endings: Ints
    end_times: Floats
    means: Floats

    def __init__(self, bindings: Sequence[Binding], rates: ClockRates) -> None:
        first = bindings[0]
        net = network(arcs_of(first.graph), incoming=first.ruleset.uses("neighbours"))
        super().__init__(first, net)
        varies = any(binding.varying for binding in bindings)
        table = np.empty((FIRST_VERTEX_ROW + (self.n if varies else 1), self.n_columns, LANES))
        for lane in range(LANES):
            own = bindings[lane % len(bindings)].table
            table[:FIRST_VERTEX_ROW, :, lane] = own[:FIRST_VERTEX_ROW]
            table[FIRST_VERTEX_ROW:, :, lane] = own[FIRST_VERTEX_ROW:]
        self.set(all_params=table, params=zeros(table.size), n_params=table.size // LANES)
        self.set(stride=self.n_columns * LANES * varies, n_cells=len(bindings))
        self.set(rings=Rings(rates, net), cells=zeros(LANES, np.int64))
        self.before = zeros(2 * self.n_fields * LANES, self.x.dtype)


class LaneMachine:
    """Runs up to LANES bindings of one class and graph, all with the same clock rates."""

    def __init__(self, bindings: Sequence[Binding], rates: ClockRates) -> None:
        self._frame = Lanes(bindings, rates)
        self._pacer = Pacer(run_lanes, self._frame, True)

    def batch(
        self, starts: Sequence[Start], root: int, runs: range, t_max: float, pulse: Pulse
    ) -> Results:
        """Returns arrays over (run, cell), with no events counted. Starts must not be drawn."""
        c = self._frame
        c.rows = np.ascontiguousarray(np.stack([start.rows for start in starts]))
        c.occupied = np.stack([start.occupied for start in starts])
        c.rhos = np.array([float(start.rho) for start in starts])
        shape = len(runs), c.n_cells
        endings, times = np.zeros(shape, np.int64), np.zeros(shape)
        means = np.zeros((*shape, c.n_summaries))
        c.set(endings=endings, end_times=times, means=means, t_max=t_max, root=root)
        c.set(first_run=runs.start, run=runs.start, last_run=runs.stop, stage=FRESH)
        while self._pacer.slice() == PAUSED:
            pulse((c.run - c.first_run) * c.n_cells, c.rings.base)
        return Results(endings, times, np.zeros_like(endings), means=means)


@compiled
def run_lanes(c: Lanes) -> int:
    while c.run < c.last_run:
        if c.budget <= 0:
            return PAUSED
        if c.stage == FRESH:
            _begin(c)
        if c.live:
            _advance(c)
        else:
            c.run += 1
            c.stage = FRESH
    return DONE


@compiled
def _begin(c: Lanes) -> None:
    for at in range(c.n_params * LANES):
        c.params[at] = c.all_params[at]
    key = run_key(c.root, c.run, START)
    c.live, c.failed = c.n_cells, 0
    for lane in range(-(-c.live // _VECTOR) * _VECTOR):  # spare lanes repeat the first cells
        cell = lane % c.n_cells
        c.cells[lane] = cell
        set_start(c, lane, c.rows, c.occupied, cell, c.rhos[cell], key)
    judge_afresh(c)
    rewind(c.rings, run_key(c.root, c.run, CLOCKS), 0.0)
    c.next_look = 1024 + 64 * c.n
    c.budget -= 4 * c.n
    c.stage = RUNNING
    _retire(c, PAUSED, 0.0)


@compiled
def _advance(c: Lanes) -> None:
    r = c.rings
    if r.total_rate == 0:
        _retire(c, HANDED_BACK, 0.0)
        return
    origin, k, high = next_batch(r)
    end = slots_until(r, c.t_max, high)
    c.budget -= (high - k) * (1 + c.net.n_arcs // c.n if c.summing_rules else 1)
    while k < end and c.live:
        i, j = r.sources[k], r.targets[k]
        for_rule(_ring, c, r.rules[k], i, j, origin + k)
        if c.failed or judge_ring(c, i, j):
            _retire(c, HANDED_BACK if c.failed else PAUSED, time_of(r, origin + k, r.base))
        k += 1
    move_to(r, origin + k)
    if end < high:
        _retire(c, TIME_LIMIT, c.t_max)
    elif r.count >= c.next_look:
        c.next_look = 2 * r.count
        _retire(c, PAUSED, math.nan)


@inlined
def _ring(c: Lanes, rule: int, i: int, target: int, ring: int) -> None:
    on_edge = c.edge_rules >> rule & 1
    j = target if on_edge else i
    if c.marked_rules >> rule & 1:
        if c.marks_wanted:
            c.marks_wanted -= 1
        elif _ring_without_mark(c, rule, i, j):
            return
    states, n_fine, u = c.x, 0, mark(c.rings.key, ring)
    for lane in range(c.width):
        x, y = load(c, states, i, lane), load(c, states, j, lane)
        ok, new_x, new_y = fire(c, rule, i, j, lane, x, y, u, neighbour_sum(c, rule, i, lane))
        store(c, states, i, lane, new_x)
        if on_edge:
            store(c, states, j, lane, new_y)
        n_fine += ok
    c.failed = n_fine < c.width


@inlined
def _ring_without_mark(c: Lanes, rule: int, i: int, j: int) -> bool:
    """Vectors compute every branch, so leave out those that read the mark; or undo the attempt."""
    on_edge = c.edge_rules >> rule & 1
    states, before, n_fine = c.x, c.before, 0
    for lane in range(c.width):
        x, y = load(c, states, i, lane), load(c, states, j, lane)
        ok, new_x, new_y = fire_unmarked(c, rule, i, j, lane, x, y, neighbour_sum(c, rule, i, lane))
        store(c, before, 0, lane, x)
        store(c, states, i, lane, new_x)
        if on_edge:
            store(c, before, 1, lane, y)
            store(c, states, j, lane, new_y)
        n_fine += ok
    if n_fine == c.width:
        return True
    for lane in range(c.width):
        store(c, states, j, lane, load(c, before, on_edge, lane))
        store(c, states, i, lane, load(c, before, 0, lane))
    c.marks_wanted = _MARKS_AFTER_ONE
    return False


@compiled
def _retire(c: Lanes, ending: int, time: float) -> None:
    """End all lanes this way; or for PAUSED, those with an outcome (at no time, the frozen)."""
    looking = ending == TIME_LIMIT or math.isnan(time)
    for lane in range(c.live - 1, -1, -1):
        own = reached(c, lane) if ending == PAUSED else ending
        if looking and is_frozen(c, lane, 0):
            own = HANDED_BACK
        if own == PAUSED:
            continue
        at = (c.run - c.first_run) * c.n_cells + c.cells[lane]
        c.endings[at], c.end_times[at] = own, time
        write_means(c, lane, c.means, at)
        c.live -= 1
        c.budget -= 1 + c.n // _VECTOR
        move_witnesses(c, c.live, lane)
        if lane < c.live:
            _move_lane(c, c.live, lane)
    c.width = -(-c.live // _VECTOR) * _VECTOR


@inlined
def _move_lane(c: Lanes, old: int, new: int) -> None:
    """Keep the live lanes side by side, so that finished ones stop costing anything."""
    c.cells[new] = c.cells[old]
    for at in range(c.n * c.n_fields):
        c.x[at * LANES + new] = c.x[at * LANES + old]
    for at in range(c.n_params):
        c.params[at * LANES + new] = c.params[at * LANES + old]
