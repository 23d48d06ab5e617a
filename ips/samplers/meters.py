"""Measures, kept up as a run goes: extremes, time averages and counts, and values at the end.

An observable's total is held as two floats, the second for what rounding took from the first
(Knuth's two-sum), so that it does not drift however many events there are.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.frame import Bytes, Constant, Floats, Ints, zeros
from ..compiler.hooks import load, only_if, site_at, value_of
from ..compiler.jit import compiled, inlined
from ..core.arguments import Row, Site
from ..core.binding import Binding
from ..core.measures import WAYS
from .configuration import VALUE, fail
from .judge import Judge
from .network import arcs_from, head

_END, _MAX, _MIN, _AVERAGE, _COUNT, _BY_VERTEX = range(len(WAYS))
_HELD, _RESULT, _SINCE, _READING = range(4)  # the parts of a reading, and their number


class Meters(Judge):
    cells: Ints  # by lane
    n_observables: Constant
    is_measured: Constant
    over_edges: Bytes  # by observable
    is_followed: Bytes
    is_directed: int
    observed: Floats  # two for each (cell, observable)
    n_meters: int
    ways: Ints  # by meter
    followed: Ints  # an observable, or a rule
    afters: Floats
    powers: Ints
    needs_time: int
    readings: Floats  # by (cell, meter)
    # A run stops once the first meter's observable is above this.
    ceiling: float
    has_crossed: int
    # Results, by (run, cell, meter); and sums and squares over runs, by (cell, map, 2, vertex).
    measured: Floats
    maps: Floats
    n_maps: int

    def __init__(self, binding: Binding, incoming: bool = False) -> None:
        super().__init__(binding, incoming)
        self.set(cells=zeros(self.lanes, np.int64), ceiling=math.inf)
        if not (meters := binding.ruleset.meters):
            return
        self.ways = np.array([list(WAYS).index(meter.how) for meter in meters])
        self.followed = np.array([meter.source for meter in meters])
        self.set(
            afters=np.array([m.after for m in meters]), powers=np.array([m.power for m in meters])
        )
        self.set(n_meters=len(meters), n_maps=(self.ways == _BY_VERTEX).sum())
        self.needs_time = bool(self.afters.any() or _AVERAGE in self.ways)
        self.over_edges = np.array([o.on_edges for o in binding.ruleset.observables], np.uint8)
        self.is_followed = zeros(self.n_observables, np.uint8)
        self.is_followed[self.followed[np.isin(self.ways, (_MAX, _MIN, _AVERAGE))]] = 1
        self.observed = zeros(2 * self.lanes * self.n_observables)
        self.set(
            readings=zeros(_READING * self.lanes * len(meters)), is_directed=binding.graph.directed
        )


@inlined
def _value(c: Meters, observable: int, lane: int, i: int, j: int, x: Row, y: Row) -> float:
    site = site_at(c, i, j, x, y, 0.0, 0.0, lane)
    value = value_of(c, observable, site)
    if value - value != 0:
        fail(c, VALUE, observable, site)
    return value


@inlined
def _add(c: Meters, at: int, value: float) -> None:
    before = c.observed[at]
    total = c.observed[at] = before + value
    taken = total - before
    c.observed[at + 1] += (before - (total - taken)) + (value - taken)


@inlined
def _place(c: Meters, lane: int, observable: int) -> int:
    return int(2 * (c.cells[lane] * c.n_observables + observable))


@inlined
def _raised(value: float, power: int) -> float:
    result = value
    for _ in range(power - 1):
        result *= value
    return result


@inlined
def _mean(c: Meters, lane: int, meter: int) -> float:
    observable = c.followed[meter]
    at, count = _place(c, lane, observable), c.net.n_arcs if c.over_edges[observable] else c.n
    return _raised((c.observed[at] + c.observed[at + 1]) / count, c.powers[meter])


@compiled
def _recount(c: Meters, lane: int, observable: int) -> None:
    at, net, over_edges = _place(c, lane, observable), c.net, c.over_edges[observable]
    c.observed[at] = c.observed[at + 1] = 0.0
    for i in range(c.n):
        first, degree = arcs_from(net, i)
        for slot in range(degree if over_edges else 1):
            j = head(net, i, first, slot) if over_edges else i
            x, y = load(c, c.x, i, lane), load(c, c.x, j, lane)
            _add(c, at, _value(c, observable, lane, i, j, x, y))
    c.budget -= net.n_arcs if over_edges else c.n


@inlined
def _passed(c: Meters, meter: int, at: int, time: float, is_last: bool) -> float:
    """A meter's result, given that its value was held up to this time."""
    held, result, since = c.readings[at + _HELD], c.readings[at + _RESULT], c.readings[at + _SINCE]
    way, after = c.ways[meter], c.afters[meter]
    if not (time > after or since >= after or is_last):
        return float(result)
    if way == _AVERAGE:
        return float(result + held * (time - max(since, after)))
    return float(max(result, held) if way == _MAX else min(result, held))


@inlined
def _read(c: Meters, lane: int, time: float) -> bool:
    for meter in range(c.n_meters):
        if _MAX <= c.ways[meter] <= _AVERAGE:
            at, value = _READING * (c.cells[lane] * c.n_meters + meter), _mean(c, lane, meter)
            if value != c.readings[at + _HELD]:
                c.readings[at + _RESULT] = _passed(c, meter, at, time, False)
                c.readings[at + _HELD], c.readings[at + _SINCE] = value, time
    c.has_crossed = c.readings[_HELD] > c.ceiling
    return bool(c.has_crossed | c.failed)


@only_if("has_meters")
@compiled
def measure_afresh(c: Meters, lane: int, time: float, is_new_run: bool) -> bool:
    """Take in a configuration that did not come by one tick. Returns whether the run must stop."""
    for observable in range(c.n_observables):
        if c.is_followed[observable]:
            _recount(c, lane, observable)
    for meter in range(c.n_meters if is_new_run else 0):
        at, way = _READING * (c.cells[lane] * c.n_meters + meter), c.ways[meter]
        c.readings[at + _HELD] = _mean(c, lane, meter) if _MAX <= way <= _AVERAGE else 0.0
        c.readings[at + _RESULT] = -math.inf if way == _MAX else math.inf if way == _MIN else 0.0
        c.readings[at + _SINCE] = time
    return _read(c, lane, time)


@inlined
def _count(c: Meters, lane: int, rule: int, time: float) -> bool:
    for meter in range(c.n_meters):
        if c.ways[meter] == _COUNT and (time > c.afters[meter] or c.afters[meter] == 0):
            at = _READING * (c.cells[lane] * c.n_meters + meter)
            c.readings[at + _RESULT] += c.followed[meter] == rule
    return False


count_event = only_if("has_meters")(_count)


@compiled
def _follow_edges(c: Meters, observable: int, i: int, old: Row, site: Site) -> None:
    """The arcs at one end of a tick. Those between its two ends are left to its source."""
    net, lane, new = c.net, site.lane, load(c, c.x, i, site.lane)
    at, (first, degree) = _place(c, lane, observable), arcs_from(net, i)
    n_in = net.in_starts[i + 1] - net.in_starts[i] if c.is_directed else 0
    for slot in range(degree + n_in):
        is_out = slot < degree
        if is_out:
            k = head(net, i, first, slot)
        else:
            k = net.tails[net.in_arcs[net.in_starts[i] + slot - degree]]
        if k == site.i:
            continue
        now = load(c, c.x, k, lane)
        then = site.y if k == site.j else now
        if is_out:
            _add(c, at, _value(c, observable, lane, i, k, new, now))
            _add(c, at, -_value(c, observable, lane, i, k, old, then))
        if not (is_out and c.is_directed):
            _add(c, at, _value(c, observable, lane, k, i, now, new))
            _add(c, at, -_value(c, observable, lane, k, i, then, old))
    c.budget -= degree


@inlined
def _follow_vertex(c: Meters, observable: int, i: int, old: Row, site: Site) -> None:
    lane, new = site.lane, load(c, c.x, i, site.lane)
    _add(c, _place(c, lane, observable), _value(c, observable, lane, i, i, new, new))
    _add(c, _place(c, lane, observable), -_value(c, observable, lane, i, i, old, old))


@only_if("has_meters")
@compiled
def measure_event(c: Meters, rule: int, site: Site, time: float) -> bool:
    """Take in a tick whose results are stored. Returns whether the run must stop."""
    for observable in range(c.n_observables):
        for end in range(1 + (site.j != site.i) if c.is_followed[observable] else 0):
            i, old = (site.j, site.y) if end else (site.i, site.x)
            if c.over_edges[observable]:
                _follow_edges(c, observable, i, old, site)
            elif load(c, c.x, i, site.lane) != old:
                _follow_vertex(c, observable, i, old, site)
    _count(c, site.lane, rule, time)
    return _read(c, site.lane, time)


@only_if("has_meters")
@compiled
def keep_measures(c: Meters, lane: int, result: int, end: float) -> bool:
    """Write what the meters come to if the run ends at this time; they stay as they are."""
    cell, n_maps = c.cells[lane], 0
    for meter in range(c.n_meters):
        at, way, after = _READING * (cell * c.n_meters + meter), c.ways[meter], c.afters[meter]
        observable, value = c.followed[meter], math.nan
        if way == _END:
            if not c.is_followed[observable]:
                _recount(c, lane, observable)
            value = _mean(c, lane, meter)
        elif way == _BY_VERTEX:
            first, n_maps = 2 * c.n * (cell * c.n_maps + n_maps), n_maps + 1
            for i in range(c.n):
                x = load(c, c.x, i, lane)
                own = _raised(_value(c, observable, lane, i, i, x, x), c.powers[meter])
                c.maps[first + i] += own
                c.maps[first + c.n + i] += own * own
        elif way == _COUNT and end >= after:
            value = _raised(c.readings[at + _RESULT], c.powers[meter])
        elif way == _AVERAGE and end > after:
            value = _passed(c, meter, at, end, True) / (end - after)
        elif way != _AVERAGE and end >= after:
            value = _passed(c, meter, at, end, True)
        c.measured[result * c.n_meters + meter] = value
    return bool(c.failed)
