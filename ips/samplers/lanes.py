"""Vector lanes: many parameter values and starts, advanced together on one set of ticks.

Each tick is drawn once and applied to every lane, in a loop that LLVM vectorises. A lane does
just what the "harris" sampler would do alone. One that freezes or fails is run again by it, and
so is all work that is too short to pay for compiling the lanes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from time import thread_time

import numpy as np

from ..compiler.frame import Constant, Floats, Rules, States, zeros
from ..compiler.hooks import fire, fire_unmarked, for_rule, has, load, store
from ..compiler.jit import compiled, inlined
from ..compiler.kernels import model_kernel
from ..core.binding import FIRST_VERTEX_ROW, Binding
from ..core.descriptors import Need
from ..core.graph import arcs_of
from ..core.initial import Start
from ..draws.timeline import move_to, slots_until, time_of
from .clocks import ClockRates, mark, next_batch, rewind
from .configuration import is_frozen, site_of
from .driver import drive, keep_result, prepare
from .harris import Harris
from .judge import NO_OUTCOME, judge_lanes, move_witnesses, reached
from .machine import SamplerMachine
from .protocol import FROZEN, GOING, TIME_LIMIT, Results, Stretch

LANES = 64  # a set of lanes fits one word
_VECTOR = 8
_MOST_VALUES = 2**24
_MARKS_AFTER_ONE = 16
_AGAIN = GOING  # in place of an ending: this run is to be done alone
_DECIDED, _STILL, _TIMED_OUT, _ALL = range(4)  # which lanes to retire


@compiled
def run_lanes(c: Lanes) -> int:
    return drive(c, _begin, _advance)


class Lanes(Harris):
    main = staticmethod(run_lanes)  # type: ignore[assignment]

    meets = Harris.meets - {Need.OUTCOME_AROUND}

    lanes: Constant = LANES
    bindings: Sequence[Binding]
    all_params: Floats
    n_params: int
    width: int  # `live`, rounded up to whole vectors
    next_look: int  # the tick at which to look for frozen lanes
    misbehaved: int
    reads_mark: Rules
    marks_wanted: int  # ticks for which to go on drawing marks, since a lane read one
    before: States  # the rows of a tick's two vertices

    def __init__(self, bindings: Sequence[Binding], rates: ClockRates) -> None:
        super().__init__(bindings[0], rates)
        varies = any(binding.varying for binding in bindings)
        table = np.empty((FIRST_VERTEX_ROW + (self.n if varies else 1), self.n_columns, LANES))
        for lane in range(LANES):
            own = bindings[lane % len(bindings)].table
            table[:FIRST_VERTEX_ROW, :, lane] = own[:FIRST_VERTEX_ROW]
            table[FIRST_VERTEX_ROW:, :, lane] = own[FIRST_VERTEX_ROW:]
        self.set(all_params=table, params=zeros(table.size), n_params=table.size // LANES)
        self.set(stride=self.n_columns * LANES * varies, n_cells=len(bindings), bindings=bindings)
        self.before = zeros(2 * self.n_fields * LANES, self.x.dtype)

    @classmethod
    def suits(cls, binding: Binding, start: Start) -> bool:
        """Lanes keep no count of each state, which ``around`` needs on a complete graph."""
        counts = binding.ruleset.rule_radius and arcs_of(binding.graph).is_implicit
        return not counts and LANES * (start.rows.size + binding.table.size) <= _MOST_VALUES

    def binding_of(self, lane: int) -> Binding:
        return self.bindings[int(self.cells[lane])]


class _LanesAreReady(Exception):
    """Unwinds a cell that was being done alone."""


class LaneMachine:
    """Runs up to LANES bindings of one class and graph, all with the same clock rates."""

    def __init__(
        self, bindings: Sequence[Binding], rates: ClockRates, at_once: bool = False
    ) -> None:
        self._bindings, self._rates = bindings, rates
        for binding in bindings:
            binding.require_no_derived_values("they are compiled")
        self._kernel = model_kernel(run_lanes, Lanes, bindings[0])
        self._kernel.spend(math.inf if at_once else 0.0, bindings[0].ruleset)

    def batch(
        self,
        starts: Sequence[Start],
        root: int,
        runs: range,
        stretch: Stretch,
        finals: bool = False,
    ) -> Results:
        """Returns arrays over (run, cell), with no events counted. Starts must not be drawn."""
        rows, n_means = starts[0].rows, self._bindings[0].model.state.n_summaries
        results = Results.allocate((len(runs), len(starts)), rows, finals, n_means)
        done, since = 0, 0.0

        def alone(cell: int, at: slice, stretch: Stretch) -> None:
            part = Results.allocate(len(runs[at]), rows, finals, n_means)
            self._scalar.rebind(self._bindings[cell])
            self._scalar.batch(starts[cell : cell + 1], root, runs[at], stretch, part)
            for name in ("endings", "times", "means", *["finals"] * finals):
                getattr(results, name)[at, cell] = getattr(part, name)

        def waiting(more: int, now: float) -> None:
            nonlocal since
            stretch.report(done + more, now)
            began, since = since, thread_time()
            self._kernel.spend(since - began, self._bindings[0].ruleset)
            if self._kernel.is_final and done < results.endings.size:
                raise _LanesAreReady

        if not self._kernel.is_final:
            self._scalar.rebind(self._bindings[0])  # it may compile, which is not work
            since = thread_time()
            with suppress(_LanesAreReady):
                for cell in range(len(starts)):
                    alone(cell, slice(None), replace(stretch, report=waiting))
                    done += len(runs)
                    waiting(0, 0.0)
                return results
            results = Results.allocate(results.endings.shape, rows, finals, n_means)
        self._vector.batch(starts, root, runs, stretch, results)
        again = replace(stretch, report=lambda _, now: stretch.report(results.endings.size, now))
        for row, cell in np.argwhere(results.endings == _AGAIN).tolist():
            alone(cell, slice(row, row + 1), again)
        return results

    @cached_property
    def _scalar(self) -> SamplerMachine:
        return SamplerMachine(Harris(self._bindings[0], self._rates))

    @cached_property
    def _vector(self) -> SamplerMachine:
        return SamplerMachine(Lanes(self._bindings, self._rates))


@compiled
def _begin(c: Lanes) -> None:
    for at in range(c.n_params * LANES):
        c.params[at] = c.all_params[at]
    c.live, c.misbehaved = c.n_cells, 0
    c.width = -(-c.live // _VECTOR) * _VECTOR
    for lane in range(c.width):  # spare lanes repeat the first cells
        c.cells[lane] = lane % c.n_cells
    prepare(c, c.width, False)
    rewind(c.ticks, c.key, 0.0)
    c.next_look = 1024 + 64 * c.n
    _retire(c, _DECIDED, 0.0)


@compiled
def _advance(c: Lanes) -> int:
    r = c.ticks
    if r.total_rate == 0:
        _retire(c, _ALL, 0.0)
        return FROZEN
    origin, k, high = next_batch(r)
    end = slots_until(r, c.t_max, high)
    c.budget -= (high - k) * (1 + c.net.n_arcs // c.n if c.sums or c.rule_radius else 1)
    while k < end and c.live:
        i, j = r.sources[k], r.targets[k]
        for_rule(_tick, c, r.rules[k], i, j, origin + k)
        if c.misbehaved or judge_lanes(c, i, j):
            _retire(c, _DECIDED, time_of(r, origin + k, r.base))
        k += 1
    move_to(r, origin + k)
    c.time = r.base
    if end < high:
        _retire(c, _TIMED_OUT, c.t_max)
    elif c.failed or r.count >= c.next_look:
        c.next_look = 2 * r.count
        _retire(c, _STILL, 0.0)
    return GOING if c.live else FROZEN


@inlined
def _tick(c: Lanes, rule: int, i: int, target: int, tick: int) -> None:
    """Vectors compute every branch, so first try without those that read the mark."""
    j = target if has(c.on_edges, rule) else i
    if has(c.reads_mark, rule):
        if c.marks_wanted:
            c.marks_wanted -= 1
        elif _apply(c, rule, i, j, 0.0, False):
            return
        else:
            for lane in range(c.width):
                store(c, c.x, j, lane, load(c, c.before, has(c.on_edges, rule), lane))
                store(c, c.x, i, lane, load(c, c.before, 0, lane))
            c.marks_wanted = _MARKS_AFTER_ONE
    c.misbehaved = not _apply(c, rule, i, j, mark(c.ticks.key, tick), True)


@inlined
def _apply(c: Lanes, rule: int, i: int, j: int, u: float, marked: bool) -> bool:
    """Whether the rule behaved in every lane. Unmarked, it keeps the old rows for an undo."""
    n_fine = 0
    for lane in range(c.width):
        site = site_of(c, rule, i, j, u, lane)
        ok, new_x, new_y = fire(c, rule, site) if marked else fire_unmarked(c, rule, site)
        store(c, c.x, i, lane, new_x)
        if not marked:
            store(c, c.before, 0, lane, site.x)
        if has(c.on_edges, rule):
            store(c, c.x, j, lane, new_y)
            if not marked:
                store(c, c.before, 1, lane, site.y)
        n_fine += ok
    return n_fine == c.width


@compiled
def _retire(c: Lanes, which: int, time: float) -> None:
    """End some lanes, and keep the rest side by side, so that finished ones cost nothing."""
    which = _ALL if c.failed or c.misbehaved else which
    for lane in range(c.live - 1, -1, -1):
        if which == _DECIDED:
            ending = reached(c, lane)
            if ending == NO_OUTCOME:
                continue
        elif which == _ALL or is_frozen(c, lane, 0):
            ending = _AGAIN
        elif which == _TIMED_OUT:
            ending = TIME_LIMIT
        else:
            continue
        c.live -= 1
        if ending == _AGAIN:  # its state may be void
            c.endings[(c.run - c.first_run) * c.n_cells + c.cells[lane]] = _AGAIN
        else:
            keep_result(c, lane, ending, time)
        move_witnesses(c, c.live, lane)
        if lane < c.live:
            c.cells[lane] = c.cells[c.live]
            for at in range(c.n * c.n_fields):
                c.x[at * LANES + lane] = c.x[at * LANES + c.live]
            for at in range(c.n_params):
                c.params[at * LANES + lane] = c.params[at * LANES + c.live]
    c.width, c.failed = -(-c.live // _VECTOR) * _VECTOR, 0
