"""Bisecting a monotone parameter on one run's own ticks."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arguments import Site
from ..core.binding import Binding
from ..core.checks import numbers, real_number
from ..core.errors import InputError, RuleError, brief, unknown
from ..core.initial import Start
from ..draws.streams import draw_start
from ..samplers.clocks import ClockRates, constant_bounds
from ..samplers.harris import Harris
from ..samplers.machine import Rung, SamplerMachine
from ..samplers.protocol import TIME_LIMIT, Report, Results, Stretch
from ..samplers.thinned import Thinned
from ..solvers.problem import Problem
from .coupling import shared_clocks
from .trials import require_promise

_MOST_STEPS = 52

Bracket = tuple[float, float, bool]  # its low and high ends, and whether t_max cut the run off


class Bisection:
    """Bisects runs one at a time; each thread keeps a machine and swaps its parameters."""

    def __init__(
        self, problem: Problem, parameter: str, outcome: str, between: Any, tolerance: float
    ) -> None:
        self._problem, self._local = problem, threading.local()
        self.parameter, self.outcome, self.seed = parameter, outcome, problem.seed
        binding = problem.binding
        names = [declared.name for declared in binding.ruleset.outcomes]
        if not names:
            raise InputError("critical needs a model with an outcome")
        if outcome not in names:
            raise unknown("outcome", outcome, names)
        self._code = names.index(outcome)
        self._declared = binding.ruleset.parameters.get(parameter)
        self.rises = self._raises_states() == _is_upper(binding, self._code)
        self.between = self._read_range(between)
        self._clocks = shared_clocks(ends := [self._at(end)[0] for end in self.between])
        is_plain = all(map(self._has_all_ticks, ends)) and not binding.refusal(Harris.meets)
        self._foot = partial(
            Harris if is_plain else Thinned, binding, ClockRates.of(binding, self._clocks)
        )
        require_promise(binding, parameter if self._declared else None, self.between, not is_plain)
        self._tolerance = tolerance

    def __call__(self, runs: range, report: Report) -> list[Bracket]:
        found: list[Bracket] = []
        for run in runs:
            found.append(self._bisect(run, lambda _, now: report(len(found), now)))
            report(len(found), 0.0)
        return found

    def _bisect(self, run: int, report: Report) -> Bracket:
        without, reached = self.between if self.rises else self.between[::-1]
        beyond = math.copysign(math.inf, reached - without)
        ending, best = self._ending(without, run, report), self._ending(reached, run, report)
        if ending == self._code != best:
            raise RuleError(
                f"in run {run}, {self.outcome} came at {self.parameter} = {without:g} and not at "
                f"{reached:g}, against the declared monotonicity; try ips.check"
            )
        if ending == self._code or best != self._code:
            value = -beyond if ending == self._code else beyond
            return value, value, best == TIME_LIMIT
        for _ in range(_MOST_STEPS):
            middle = (without + reached) / 2
            size = min(1, abs(middle), self.between[1] - self.between[0])
            if abs(reached - without) <= self._tolerance * size:
                break
            if (seen := self._ending(middle, run, report)) == self._code:
                reached = middle
            else:
                without, ending = middle, seen
        return min(without, reached), max(without, reached), ending == TIME_LIMIT

    def machine(self) -> SamplerMachine:
        if not hasattr(self._local, "machine"):
            self._local.machine = SamplerMachine(lambda at: Rung(self._foot))
        machine: SamplerMachine = self._local.machine
        return machine

    def _ending(self, value: float, run: int, report: Report) -> int:
        problem, machine = self._problem, self.machine()
        binding, start = self._at(value)
        if start.draw:
            start = Start(draw_start(start, problem.root, run), start.occupied)
        if not (self._has_all_ticks(binding) or self._may_thin(binding)):
            raise InputError(
                f"a rate at {self.parameter} = {value:g} does not lie between its values at the "
                f"ends of {self.between}, so the runs cannot share clocks; use ips.sweep"
            )
        machine.rebind(binding)
        results, stretch = (
            Results.allocate(1, start.rows, False, 0),
            Stretch(problem.t_max, report=report),
        )
        machine.batch([start], problem.root, range(run, run + 1), stretch, results)
        return int(results.endings[0])

    def _has_all_ticks(self, binding: Binding) -> bool:
        own = constant_bounds(binding)
        return all((a == b).all() for a, b in zip(own, self._clocks, strict=True))

    def _may_thin(self, binding: Binding) -> bool:
        pairs = zip(constant_bounds(binding), self._clocks, strict=True)
        return isinstance(self.machine().frame, Thinned) and all((a <= b).all() for a, b in pairs)

    def _at(self, value: float) -> tuple[Binding, Start]:
        binding, start = self._problem.binding, self._problem.start
        if self._declared is None:
            return binding, replace(start, rho=real_number("rho", value, 0, 1))
        for sign, bound in self._declared.bounds:
            if value == bound and "=" not in sign:  # an open bound is approached
                value = math.nextafter(bound, math.inf if sign == ">" else -math.inf)
        model = binding.model.replace(**{self.parameter: value})
        return Binding(model, binding.graph, binding.ruleset), start

    def _raises_states(self) -> bool:
        model, declared = self._problem.binding.model, self._declared
        title = type(model).__name__
        if declared is None and not model.attractive:
            raise InputError(f"rho is monotone only if {title} declares attractive = True")
        if declared and (not declared.monotone or declared.kind != "float"):
            raise InputError(
                f"{title} does not declare {self.parameter} a monotone real number, as "
                "ips.param(..., monotone='increasing') would; use ips.sweep"
            )
        return declared is None or declared.monotone == "increasing"

    def _read_range(self, between: Any) -> tuple[float, float]:
        bounds = self._declared.bounds if self._declared else ((">=", 0.0), ("<=", 1.0))
        if between is None:
            between = [-math.inf, math.inf]
            for sign, bound in bounds:
                between["<" in sign] = bound
        given = numbers("between", between)
        if given.shape != (2,) or not np.isfinite(given).all() or given[0] >= given[1]:
            raise InputError(
                f"between must be a finite range (low, high) of {self.parameter}, "
                f"not {brief(between)}"
            )
        return float(given[0]), float(given[1])


def _is_upper(binding: Binding, code: int) -> bool:
    """Whether higher states favour the outcome."""
    outcome, parts = binding.ruleset.outcomes[code], binding.ruleset.rule_state.parts
    lowest, highest = (tuple(getattr(part, end) for part in parts) for end in ("low", "high"))
    bottom, top = (binding.passes(outcome, Site(0, 0, row, row)) for row in (lowest, highest))
    if bottom == top:
        raise InputError(
            f"the outcome {outcome.name} is not monotone: it judges the lowest state and the "
            "highest alike"
        )
    return top
