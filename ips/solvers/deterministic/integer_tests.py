"""Noticing rules that make sense on whole numbers only, which a mean field calls between them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from ...core.descriptors import Rule
from ...core.model import Model
from ...core.ruleset import Ruleset
from ...core.signatures import Call

_HAIR = 1e-9
_MOST_COUNTS = 40


def integer_test(ruleset: Ruleset, values: Mapping[str, Any]) -> str | None:
    """Say which rule of a stochastic model jumps, or has its change cut short, at a whole number.

    Rates may bend there, as ``max(0, 1 - n / K)`` does: between counts they still mean the same.
    """
    state = ruleset.declared_state
    counted = [f for f, part in enumerate(state.parts) if part.integer and not part.names]
    view = _view(ruleset, values)
    for rule in ruleset.rules:
        ends = ("x", "y") if rule.on_edges else ("x",)
        varied = list(product(ends, counted))
        if counted and rule.radius:
            return f"its {rule.body.title} may treat some counts in around as special cases"
        if rule.sums and all(part.integer for part in state.parts):
            varied.append(("neighbours", 0))
        for (argument, f), other in product(varied, (0, 1, 2)):
            high = math.inf if argument == "neighbours" else state.parts[f].high
            for count in _counts(rule, view, high):
                with suppress(Exception), np.errstate(all="ignore"):  # the solver names a failure
                    sides = [side for side in (-1, 1) if 0 <= count + side <= high]
                    if _breaks(_Probe(ruleset, rule, view, argument, f, other), count, sides):
                        name = state.fields[f] if state.fields else "count"
                        what = "sum over neighbours" if argument == "neighbours" else name
                        return f"its {rule.body.title} treats a {what} of {count} as a special case"
    return None


def _view(ruleset: Ruleset, values: Mapping[str, Any]) -> Model:
    """The model as a rule sees it at one vertex."""
    view = object.__new__(ruleset.author)
    vars(view).update(values)
    for name, parameter in ruleset.parameters.items():
        value = values.get(name, parameter.default)
        if isinstance(value, (Mapping, np.ndarray)):
            value = next(iter(value.values() if isinstance(value, Mapping) else value), 1)
        is_plain = isinstance(value, (int, float, str, np.number))
        vars(view)[name] = value if is_plain else parameter.typed(1)
    vars(view).update(dict.fromkeys(("source", "target", "largest", "smallest"), view))
    return view


def _counts(rule: Rule, view: Model, high: float) -> Iterator[int]:
    """Small counts, and those beside any number that the rule might compare one with."""
    calls = [call for call in (rule.body, rule.rate, rule.sum_of) if isinstance(call, Call)]
    numbers = [
        high,
        *(getattr(view, name, 0) for name in sorted(rule.attributes | rule.rate_attributes)),
    ]
    for code, scope in ((call.function.__code__, call.function.__globals__) for call in calls):
        numbers += [*code.co_consts, *(scope.get(name) for name in code.co_names)]
    near = [
        round(float(number)) + step
        for number in numbers
        if isinstance(number, (int, float, np.integer, np.floating)) and -1e6 < number < 1e6
        for step in (-1, 0, 1)
    ]
    yield from [n for n in dict.fromkeys([*range(9), *near]) if 0 <= n <= high][:_MOST_COUNTS]


class _Probe:
    """A rule as a function of one count, with every other number held at `other`."""

    def __init__(
        self, ruleset: Ruleset, rule: Rule, view: Model, argument: str, field: int, other: int
    ) -> None:
        self._rule, self._view, self._argument, self._field = rule, view, argument, field
        declared = ruleset.declared_state
        self._state = declared if declared.parts[0].names else declared.unbounded()
        self._row = [part.nearest(other) for part in declared.parts]

    def __call__(self, count: float) -> tuple[float, Any, float]:
        """The rate, the change made, and the term in a neighbour's sum."""
        rule, rows = self._rule, {"x": [*self._row], "y": [*self._row]}
        given: dict[str, Any] = {"neighbours": 1.0, "degree": 4.0, "n_vertices": 16.0}
        given["time"] = 0.37
        given |= {"chance": _Middling(), "edge": _Middling()}
        if self._argument in rows:
            rows[self._argument][self._field] = count
        else:
            given["neighbours"] = count
        given |= {end: self._state.to_rule(row) for end, row in rows.items()}

        def called(call: Call) -> Any:
            return call.function(self._view, *(given[name] for name in call.arguments))

        rate: Any = rule.rate
        if isinstance(rate, Call):
            rate = called(rate)
        rate = getattr(self._view, rate) if isinstance(rate, str) else rate
        before = rows["x"] + rows["y"] * rule.returns_pair
        change = np.ravel(called(rule.body)) - np.array(before, float)
        return rate, change, called(rule.sum_of) if rule.sum_of else 0.0


class _Middling:
    """Stands in for ``chance`` and ``edge``, with values that vary smoothly."""

    def __getattr__(self, name: str) -> Any:
        draws = {"coin": lambda p: True, "below": lambda n: 0, "binomial": lambda n, p: n * p}
        return draws.get(name, 1.0)


def _breaks(probe: _Probe, count: int, sides: list[int]) -> bool:
    def effect(at: float) -> Any:
        rate, change, term = probe(at)
        return np.append(rate * change, term)

    here = effect(count)
    for side in sides:
        # A jump stays as large however closely it is approached; a steep curve does not.
        near, far, step = (abs(effect(count + side * h) - here) for h in (_HAIR, 1e-6, 0.5))
        if ((near > 1e-5 * (step + abs(here))) & (near > 0.9 * far)).any():
            return True
    if len(sides) < 2 or not probe(count)[0]:
        return False
    below, change, above = (probe(count + h)[1] for h in (-1e-4, 0, 1e-4))
    return bool((abs(above - 2 * change + below) > 1e-5).any())
