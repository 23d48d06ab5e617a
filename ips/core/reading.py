"""From a decorated method to its descriptor."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Any

from .arguments import ARGUMENTS, Reach, names_for
from .descriptors import Observable, Outcome, Rule
from .errors import InputError, RuleError, unknown
from .inspection import Dependencies
from .model import Model
from .rules import DECLARATION, Declaration, Function
from .signatures import Call, read_call, read_rate
from .states import State

_UNTIMED = Reach.TICK | Reach.TIME
# Each part of a clock, with its name in messages and what it may not read.
_CLOCK = {
    "rate": ("rate", Reach.TICK),
    "at_most": ("at_most", _UNTIMED),
    "test": ("when", _UNTIMED),
    "after": ("delay", Reach.NOTHING),
    "every": ("period", ~Reach.NOTHING),
}


def declared_methods(cls: type[Model]) -> Iterator[tuple[str, Function, Declaration]]:
    """An undecorated override keeps its base's declaration; None removes the rule."""
    found: dict[str, Declaration] = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items():
            if inspect.isfunction(member) and hasattr(member, DECLARATION):
                found[name] = getattr(member, DECLARATION)
    for name, declaration in found.items():
        if inspect.isfunction(function := getattr(cls, name, None)):
            yield name, function, declaration


def read_rule(
    cls: type[Model], state: State, name: str, function: Function, declaration: Declaration
) -> Rule:
    kind, owner = declaration.kind, f"{cls.__name__}.{name}"
    body = read_call(f"rule {owner}", function, kind, declaration.layer)
    rate, at_most, when, after, every = (
        _clock_part(cls, owner, body, declaration, part) for part in _CLOCK
    )
    rate = 1.0 if rate is None else rate
    if isinstance(rate, Call) and rate.uses("time") and at_most is None:
        raise InputError(
            f"the {rate.title} reads time, so the rule needs at_most=, a bound that the rate "
            "never exceeds, as in at_most=lambda self: 2 * self.beta"
        )
    calls = [call for call in (body, rate, at_most, when, after) if isinstance(call, Call)]
    sum_of = None
    if any("neighbours" in call.arguments for call in calls):
        if declaration.sum_of is None and state.fields:
            raise InputError(f"rule {owner} needs sum_of= to say which field neighbours sums")
        sum_of = read_call(f"sum_of of {owner}", declaration.sum_of or _itself)
        calls.append(sum_of)
    found = {call: Dependencies(cls, [call.function]) for call in calls}
    if any(each.draws_random_numbers for each in found.values()):
        raise RuleError(
            f"rule {owner} draws its own random numbers, which no seed would govern; "
            "give it an argument chance, or an argument u, the tick's uniform mark in [0, 1)"
        )
    read = {call: frozenset(each.attributes) for call, each in found.items()}
    bound: Any = rate if at_most is None else at_most
    by_bound = read.get(bound, frozenset())
    by_all = frozenset().union(*(names for call, names in read.items() if call is not sum_of))
    return Rule(
        name, kind, body, rate, sum_of, read[body], by_bound, by_all, at_most, when, after, every
    )


def _clock_part(cls: type[Model], owner: str, body: Call, declared: Declaration, part: str) -> Any:
    (word, barred), given = _CLOCK[part], getattr(declared, part)
    parameters = cls.__ips_parameters__
    if isinstance(given, str) and (given not in parameters or parameters[given].choices):
        raise unknown(f"{word} parameter of rule {owner}", given, parameters)
    if not callable(given):
        return given
    call = read_rate(f"{word} of {owner}", given, declared.kind, body, parameters, barred)
    if declared.kind == "everywhere" and set(filter(call.uses, call.arguments)) - {"time"}:
        raise InputError(
            f"the {call.title} belongs to no one vertex, so it may take only self and time"
        )
    return call


def read_outcome(
    cls: type[Model], name: str, function: Function, declaration: Declaration
) -> Outcome:
    test, radius = read_call(f"outcome {name}", function, "outcome"), 0
    if test.uses("around"):
        radius = 1 + ("of" in Dependencies(cls, [function]).attributes)
    return Outcome(name, declaration.when, test, radius, declaration.at_least)


def read_observable(cls: type[Model], name: str, function: Function) -> Observable:
    """One of edges must say so by its names, as a slip would otherwise go unseen."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount]
    is_state = names[1:3] in (("x", "y"), ("source", "target"))
    is_known = is_state or all(k in (*ARGUMENTS, *names_for("local")) for k in names[2:])
    if names[:1] not in (("self",), ("_",)) or not is_known or ("y" in names[2:] and not is_state):
        raise InputError(
            f"the observable {name} takes ({', '.join(names)}); write (self, x) for vertices, with "
            "degree or n_vertices if it needs them, or (self, x, y) for edges"
        )
    if Dependencies(cls, [function]).draws_random_numbers:
        raise RuleError(f"the observable {name} draws random numbers, which no seed would govern")
    kind = "edge observable" if is_state else "observable"
    return Observable(name, read_call(f"observable {name}", function, kind))


def _itself(self: Model, y: Any) -> Any:
    return y
