"""The methods that can run a model, and the one place that chooses or refuses among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..compiler.frame import Floats
from ..core.binding import Binding
from ..core.descriptors import SPATIAL, Need
from ..core.errors import InputError, unknown
from ..core.graph import arcs_of
from ..core.initial import Start
from ..samplers.active import Active
from ..samplers.clocks import ClockRates, constant_bounds
from ..samplers.harris import Harris
from ..samplers.layout import all_pair_rules, pair_rules, starts_at_rest
from ..samplers.lists import Lists, Moves
from ..samplers.machine import Ladder, Rung, SamplerMachine
from ..samplers.protocol import Machine
from ..samplers.tabled import Tabled, largest_rates, starting_activity
from ..samplers.tables import may_have_tables, tables_of
from ..samplers.thinned import Thinned
from ..samplers.timed import Timed

_DETERMINISTIC = SPATIAL | {Need.FLOW, Need.MAP, Need.TIME, Need.MEASURE}
_PLAIN = Harris.meets - {Need.CHANCE, Need.AROUND}  # rules that a table would not speed up
# Each sampler's ticks cost as much as those of Harris's sampler, divided by these.
_LISTED, _LISTED_BY_SOURCE, _IN_A_TREE = 0.1, 0.2, 0.01
_HOPELESS = 0.0005  # real-valued models stay with Harris's sampler till then, and so in lanes
_TOO_MANY_IDLE = 0.05
_MOST_LISTS, _HUB_DEGREE = 24, 32

_clocks: WeakKeyDictionary[Binding, ClockRates] = WeakKeyDictionary()

Tolerances = tuple[Any, Any]  # rtol and atol
Bounds = Sequence[Floats] | None  # the rates of clocks that are shared with other models


@dataclass(frozen=True)
class Method:
    """`rungs` lists its samplers for a binding, or none if it cannot take that after all."""

    name: str
    wants: str  # in a refusal's words
    meets: frozenset[Need]
    rungs: Callable[[Binding, Bounds], list[Rung]]


def _no_ladder(at: int) -> Rung:
    raise TypeError("a deterministic model has no samplers")


@dataclass(frozen=True)
class Plan:
    """How one binding is run. `method` is the one that a run begins with."""

    method: str
    machine: Callable[[bool], Machine]  # takes whether to compile
    ladder: Ladder = _no_ladder


def _own_clocks(binding: Binding) -> ClockRates:
    """The cells of a sweep that differ in their starts alone share a binding."""
    if binding not in _clocks:
        _clocks[binding] = ClockRates.of(binding)
    return _clocks[binding]


def _harris(binding: Binding, bounds: Bounds) -> list[Rung]:
    rates = _own_clocks(binding) if bounds is None else ClockRates.of(binding, bounds)
    pairs = () if bounds is None else zip(bounds, constant_bounds(binding), strict=True)
    is_thinned = binding.refusal(Harris.meets) or any((a != b).any() for a, b in pairs)
    kind = Thinned if is_thinned else Harris
    return [Rung(partial(kind, binding, rates), rates=rates)]


def _table(binding: Binding, bounds: Bounds) -> list[Rung]:
    if not (tables := tables_of(binding, Tabled.meets)):
        return []
    rates = ClockRates.of(binding, largest_rates(tables) if bounds is None else bounds)
    return [Rung(partial(Tabled, binding, rates, tables), rates=rates)]


def _active(binding: Binding, bounds: Bounds) -> list[Rung]:
    rungs = _lists(binding)
    if not rungs:
        first = pair_rules(binding)[0]
        layouts = dict.fromkeys([first, first | all_pair_rules(binding)])
        rungs = [Rung(partial(Active, binding, k), too_busy=4 * _IN_A_TREE) for k in layouts]
    return [replace(rung, too_quiet=_TOO_MANY_IDLE) for rung in rungs[:-1]] + rungs[-1:]


def _may_list(binding: Binding) -> bool:
    arcs = arcs_of(binding.graph)
    if not may_have_tables(binding, Lists.meets):
        return False
    if not any(rule.on_edges for rule in binding.ruleset.rules):
        return True
    if arcs.weights is not None or arcs.n + arcs.n_arcs * (not arcs.is_implicit) >= 2**31:
        return False
    return arcs.common_degree() is not None or _has_no_hubs(binding)


def _has_no_hubs(binding: Binding) -> bool:
    """Whether a change at a random end of an arc has few arcs to list anew."""
    arcs = arcs_of(binding.graph)
    if (degree := arcs.common_degree()) is not None and not binding.graph.directed:
        return degree <= _HUB_DEGREE
    if arcs.is_implicit:
        return arcs.n <= _HUB_DEGREE
    degrees = np.diff(arcs.starts) + np.bincount(arcs.heads, minlength=arcs.n)
    return bool(degrees @ degrees <= 2 * _HUB_DEGREE * degrees.sum())


def _lists(binding: Binding) -> list[Rung]:
    if not _may_list(binding) or not (tables := tables_of(binding, Lists.meets)):
        return []
    moves, arcs = Moves(binding, tables), arcs_of(binding.graph)
    if np.count_nonzero(moves.totals) > _MOST_LISTS:
        return []
    by_source = Rung(partial(Lists, binding, moves, False), too_busy=1.5 * _LISTED_BY_SOURCE)
    by_pair = Rung(partial(Lists, binding, moves, True), too_busy=1.5 * _LISTED)
    speaks = moves.totals[:, :-1].any(axis=1)
    if not speaks.any() or arcs.n_arcs > max(2**22, _HUB_DEGREE * arcs.n):
        return [by_source] * (not speaks.any() or arcs.common_degree() is not None)
    if arcs.common_degree() is None or (speaks.all() and _has_no_hubs(binding)):
        return [by_pair]
    return [by_source, by_pair]


def _timed(binding: Binding, bounds: Bounds) -> list[Rung]:
    if not binding.refusal(Active.meets):
        return []
    first = pair_rules(binding)[0]
    return [Rung(partial(Timed, binding, first, all_pair_rules(binding)), _TOO_MANY_IDLE / 10)]


METHODS = (
    Method("table", "few named states and small neighbourhoods", Tabled.meets, _table),
    Method("harris", "constant clock rates", Thinned.meets, _harris),
    Method("active", "Poisson clocks on a fixed graph", Active.meets, _active),
    Method("timed", "a delay, an everywhere rule or a temporal graph", Timed.meets, _timed),
)


def methods_for(binding: Binding) -> list[str]:
    return [m.name for m in METHODS if not binding.refusal(m.meets) and m.rungs(binding, None)]


def no_shared_clocks(binding: Binding) -> str | None:
    """Why this model has no graphical representation with constant rates, if it has none."""
    return binding.refusal(Harris.meets)


def clock_bounds(binding: Binding) -> list[Floats]:
    """The least rates of constant clocks that this model can be thinned from."""
    if not (reason := binding.refusal(Thinned.meets)):
        return constant_bounds(binding)
    if tables := tables_of(binding, Tabled.meets):
        return largest_rates(tables)
    cure = "; give it a constant at_most=" * (not binding.refusal(Active.meets))
    raise InputError(f"shared clocks need constant rates or bounds, but {reason}{cure}")


def choose(
    binding: Binding,
    start: Start,
    method: str | None,
    tolerances: Tolerances = (None, None),
    bounds: Bounds = None,
) -> Plan:
    """Honour `method` and `bounds`, or choose from the model, the graph and the start alone."""
    if binding.ruleset.family != "jump":
        return _integration(binding, method, tolerances)
    if any(tolerance is not None for tolerance in tolerances):
        raise InputError(
            f"rtol and atol are for flows; {type(binding.model).__name__} is simulated exactly"
        )
    if bounds is not None:
        method = "table" if binding.refusal(Thinned.meets) else "harris"
    if method is None:
        return _automatic(binding, start)
    by_name = {known.name: known for known in METHODS}
    if not isinstance(method, str) or method not in by_name:
        raise unknown("method", method, sorted(by_name))
    reason = binding.refusal((chosen := by_name[method]).meets)
    if reason or not (rungs := chosen.rungs(binding, bounds)):
        others = " or ".join(map(repr, methods_for(binding)))
        but = f", but {reason}" if reason else ""
        raise InputError(f"method={method!r} needs {chosen.wants}{but}; use {others}")
    return _plan(method, [replace(rung, too_busy=math.inf) for rung in rungs].__getitem__, 0)


def _automatic(binding: Binding, start: Start) -> Plan:
    """A ladder from a sampler of every tick, if there is one, up through the active ones."""
    if binding.refusal(Active.meets):
        return choose(binding, start, "timed")
    name, feet = "table", _table(binding, None) if binding.refusal(_PLAIN) else []
    if not feet and not binding.refusal(Thinned.meets):
        name, feet = "harris", _harris(binding, None)
    if not feet or _hides_a_bound_of_0(binding, feet[0]):
        return choose(binding, start, "active")
    is_finite = binding.ruleset.n_levels > 0
    too_quiet = _LISTED if _may_list(binding) else _IN_A_TREE if is_finite else _HOPELESS
    foot, upper = replace(feet[0], too_quiet=too_quiet), cache(partial(_active, binding, None))

    def ladder(at: int) -> Rung:
        if not at:
            return foot
        return replace(rung := upper()[at - 1], too_busy=rung.too_busy * foot.rates.totals.sum())

    if name == "table" and (tables := tables_of(binding, Tabled.meets)):
        is_quiet = starting_activity(binding, tables, start) < _IN_A_TREE
    else:
        is_quiet = starts_at_rest(binding, start)
    return _plan("active" if is_quiet else name, ladder, int(is_quiet))


def _hides_a_bound_of_0(binding: Binding, foot: Rung) -> bool:
    """A clock that never ticks would never show that the rate is above it."""
    rules = zip(binding.ruleset.rules, foot.rates.bounds, strict=True)
    return any(rule.is_bounded and not bound.all() for rule, bound in rules)


def _plan(method: str, ladder: Ladder, first: int) -> Plan:
    return Plan(method, partial(SamplerMachine, ladder, first), ladder)


def _integration(binding: Binding, method: str | None, tolerances: Tolerances) -> Plan:
    from .deterministic.integrator import Integrator, checked_method, checked_tolerances

    if reason := binding.refusal(_DETERMINISTIC):
        raise InputError(f"{type(binding.model).__name__} is deterministic, but {reason}")
    for meter in binding.ruleset.meters:
        if meter.how not in ("end", "by_vertex"):
            raise InputError(
                f"{type(binding.model).__name__} is deterministic, so it is measured only at the "
                f"end; for the {meter.description}, pass record=ips.summaries(times)"
            )
    binding.for_observing()
    name, tolerances = checked_method(binding, method), checked_tolerances(binding, *tolerances)
    return Plan(name, lambda compiled: Integrator(binding, name, compiled, *tolerances))
