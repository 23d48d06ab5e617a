"""Vector lanes: many parameter values and starts, advanced together on one set of ticks.

Each tick is drawn once and applied to every lane, in a loop that LLVM vectorises. A lane does
just what the "harris" sampler would do alone. One that freezes, fails or would switch to another
sampler is left to be run again alone.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..compiler.frame import Constant, Floats, Rules, States, zeros
from ..compiler.hooks import fire, fire_unmarked, for_rule, has, load, rate_of, site_at, store
from ..compiler.jit import compiled, inlined
from ..core.binding import FIRST_VERTEX_ROW, Binding
from ..core.descriptors import Need
from ..core.graph import arcs_of
from ..core.initial import Start
from ..draws.timeline import move_to, slots_until, time_of
from .clocks import ClockRates, mark, next_batch, rewind
from .configuration import is_frozen, site_of
from .driver import drive, keep_result, plan_look, prepare, stands_still
from .harris import Harris, is_quiet, may_act
from .judge import LANE_WORDS, NO_OUTCOME, judge_lanes, move_witnesses, reached
from .meters import measure_event
from .protocol import AGAIN, FROZEN, GOING, TIME_LIMIT
from .thinned import Thinned, threshold

LANES = 64 * LANE_WORDS
_VECTOR = 8
_STRIDE = LANES + _VECTOR  # a power of 2 would put every vertex in the same few sets of the cache
_MOST_VALUES = 2**25
_MARKS_AFTER_ONE = 16
_DECIDED, _STILL, _QUIET, _TIMED_OUT, _ALL = range(5)  # which lanes to retire


@compiled
def run_lanes(c: Lanes) -> int:
    return drive(c, _begin, _advance, stands_still)


class Lanes(Thinned):
    main = staticmethod(run_lanes)  # type: ignore[assignment]

    meets = Harris.meets - {Need.OUTCOME_AROUND, Need.OUTCOME_COUNT}

    lanes: Constant = _STRIDE
    thins: Constant = 0
    bindings: Sequence[Binding]
    all_params: Floats
    n_params: int
    width: int  # `live`, rounded up to whole vectors
    next_search: int  # the tick at which to look for frozen lanes
    misbehaved: int
    reads_mark: Rules
    marks_wanted: int  # ticks for which to go on drawing marks, since a lane read one
    before: States  # the rows of a tick's two vertices

    def __init__(self, bindings: Sequence[Binding], rates: ClockRates) -> None:
        super().__init__(bindings[0], rates)
        varies = any(binding.varying for binding in bindings)
        table = np.empty((FIRST_VERTEX_ROW + (self.n if varies else 1), self.n_columns, _STRIDE))
        for first, binding in enumerate(bindings):
            own, lanes = binding.table[..., None], slice(first, None, len(bindings))
            table[:FIRST_VERTEX_ROW, :, lanes] = own[:FIRST_VERTEX_ROW]
            table[FIRST_VERTEX_ROW:, :, lanes] = own[FIRST_VERTEX_ROW:]
        self.set(all_params=table, params=zeros(table.size), n_params=table.size // _STRIDE)
        self.set(stride=self.n_columns * _STRIDE * varies, n_cells=len(bindings), bindings=bindings)
        self.before = zeros(2 * self.n_fields * _STRIDE, self.x.dtype)

    @staticmethod
    def suits(binding: Binding, start: Start) -> bool:
        """Lanes keep no count of each state, which ``around`` needs on a complete graph."""
        counts = binding.ruleset.rule_radius and arcs_of(binding.graph).is_implicit
        return not counts and _STRIDE * (start.rows.size + binding.table.size) <= _MOST_VALUES

    def binding_of(self, lane: int) -> Binding:
        return self.bindings[int(self.cells[lane])]


class ThinnedLanes(Lanes):
    """For cells whose rates differ, on the clocks of the fastest."""

    thins: Constant = 1


@compiled
def _begin(c: Lanes) -> None:
    for at in range(c.n_params * _STRIDE):
        c.params[at] = c.all_params[at]
    c.live, c.misbehaved = c.n_cells, 0
    c.width = -(-c.live // _VECTOR) * _VECTOR
    for lane in range(c.width):  # spare lanes repeat the first cells
        c.cells[lane] = lane % c.n_cells
    prepare(c, c.width, False)
    rewind(c.ticks, c.key, 0.0)
    c.next_search = 1024 + 64 * c.n
    _retire(c, _DECIDED, 0.0)


@compiled
def _advance(c: Lanes) -> int:
    r = c.ticks
    if r.total_rate == 0:
        _retire(c, _ALL, 0.0)
        return FROZEN
    if r.count >= c.next_look:
        _retire(c, _QUIET, 0.0)
        plan_look(c, r.count)
    origin, k, high = next_batch(r)
    end = slots_until(r, c.t_max, high)
    c.budget -= (high - k) * (1 + c.net.n_arcs // c.n if c.sums or c.rule_radius else 1)
    while k < end and c.live:
        i, j = r.sources[k], r.targets[k]
        for_rule(_tick, c, r.rules[k], i, j, origin + k)
        if c.is_measured:
            _measure(c, r.rules[k], i, j, time_of(r, origin + k, r.base) if c.needs_time else 0.0)
        if c.misbehaved or judge_lanes(c, i, j):
            _retire(c, _DECIDED, time_of(r, origin + k, r.base))
        k += 1
    move_to(r, origin + k)
    c.time = r.base
    if end < high:
        _retire(c, _TIMED_OUT, c.t_max)
    elif c.failed or r.count >= c.next_search:
        c.next_search = 2 * r.count
        _retire(c, _STILL, 0.0)
    return GOING if c.live else FROZEN


@inlined
def _tick(c: Lanes, rule: int, i: int, target: int, tick: int) -> None:
    """Vectors compute every branch, so first try without those that read the mark."""
    j = target if has(c.on_edges, rule) else i
    if has(c.reads_mark, rule):
        if c.marks_wanted:
            c.marks_wanted -= 1
        elif _apply(c, rule, i, j, tick, False):
            return
        else:
            for lane in range(c.width):
                store(c, c.x, j, lane, load(c, c.before, has(c.on_edges, rule), lane))
                store(c, c.x, i, lane, load(c, c.before, 0, lane))
            c.marks_wanted = _MARKS_AFTER_ONE
    c.misbehaved = not _apply(c, rule, i, j, tick, True)


@inlined
def _apply(c: Lanes, rule: int, i: int, j: int, tick: int, marked: bool) -> bool:
    """Whether the rule behaved in every lane. Unmarked, it keeps the old rows for an undo."""
    u, n_fine = mark(c.ticks.key, tick) if marked else 0.0, 0
    least = threshold(c, rule, i, tick) if c.thins else 0.0
    for lane in range(c.width):
        site = site_of(c, rule, i, j, u, lane)
        ok, new_x, new_y = fire(c, rule, site) if marked else fire_unmarked(c, rule, site)
        if c.thins and not least < rate_of(c, rule, site):
            ok, new_x, new_y = True, site.x, site.y
        store(c, c.x, i, lane, new_x)
        if c.is_measured or not marked:
            store(c, c.before, 0, lane, site.x)
        if has(c.on_edges, rule):
            store(c, c.x, j, lane, new_y)
            if c.is_measured or not marked:
                store(c, c.before, 1, lane, site.y)
        n_fine += ok
    return n_fine == c.width


@compiled
def _measure(c: Lanes, rule: int, i: int, j: int, time: float) -> None:
    for lane in range(0 if c.misbehaved else c.live):
        x, y = load(c, c.before, 0, lane), load(c, c.before, has(c.on_edges, rule), lane)
        if (x != load(c, c.x, i, lane)) | (y != load(c, c.x, j, lane)):
            measure_event(c, rule, site_at(c, i, j, x, y, 0.0, 0.0, lane), time)


@compiled
def _retire(c: Lanes, which: int, time: float) -> None:
    """End some lanes, and keep the rest side by side, so that finished ones cost nothing."""
    which = _ALL if c.failed or c.misbehaved else which
    for lane in range(c.live - 1, -1, -1):
        if which == _DECIDED:
            ending = reached(c, lane)
            if ending == NO_OUTCOME:
                continue
        elif which == _QUIET:
            if not is_quiet(c, lane, may_act):
                continue
            ending = AGAIN
        elif which == _ALL or is_frozen(c, lane, 0):
            ending = AGAIN
        elif which == _TIMED_OUT:
            ending = TIME_LIMIT
        else:
            continue
        c.live -= 1
        if ending != AGAIN:
            keep_result(c, lane, ending, time)
        if ending == AGAIN or c.failed:  # its state may be void
            c.endings[(c.run - c.first_run) * c.n_cells + c.cells[lane]] = AGAIN
        move_witnesses(c, c.live, lane)
        if lane < c.live:
            c.cells[lane] = c.cells[c.live]
            for at in range(c.n * c.n_fields):
                c.x[at * _STRIDE + lane] = c.x[at * _STRIDE + c.live]
            for at in range(c.n_params):
                c.params[at * _STRIDE + lane] = c.params[at * _STRIDE + c.live]
    c.width, c.failed = -(-c.live // _VECTOR) * _VECTOR, 0
