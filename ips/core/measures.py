"""What to measure of each run, and the observables that measures follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .checks import real_number, whole_number
from .descriptors import Meter, Observable, Rule
from .errors import InputError, brief, unknown
from .model import Model
from .reading import declared_methods, read_observable
from .rules import DECLARATION, Function
from .states import State

WAYS = {
    "end": "{} at the end",
    "max": "largest {}",
    "min": "smallest {}",
    "average": "time average of {}",
    "count": "number of events of {}",
    "by_vertex": "{} at the end, by vertex",
}


@dataclass(frozen=True)
class Measure:
    what: Any
    how: str
    after: float
    power: int


def measure(what: Any, how: str = "end", *, after: float = 0.0, power: int = 1) -> Any:
    """Say what to measure of each run. Maxima and averages are exact, over every event.

    Parameters
    ----------
    what : str or function
        An `observable` or its name; a named state, for its share of the vertices; a field, for its
        mean; "mean" or "occupied", as in `summaries`. With ``how="count"``, a rule's name.
    how : {"end", "max", "min", "average", "count", "by_vertex"}
        The value at the end of the run, its largest or smallest, its average over time, or the
        number of times that the rule changed something. "by_vertex" keeps the value at the end
        for each vertex apart, so that its mean over runs is that vertex's chance of a state.
    after : float
        Leave out the times before this one. A run that ends sooner has no value (NaN).
    power : int
        Raise the observable's mean to this power first, as for moments of a magnetisation.

    Returns
    -------
    object
        To pass in ``measure={"name": ...}``.

    Examples
    --------
    Without infection, each of five cases recovers once.

    >>> measure = {"recoveries": ips.measure("recover", "count")}
    >>> model, ring = models.Contact(infection=0), graphs.ring(5)
    >>> many = ips.ensemble(model, ring, 1, measure=measure, runs=10, compiled=False)
    >>> many.mean("recoveries").value
    5.0
    """
    if not isinstance(how, str) or how not in WAYS:
        raise unknown("way to measure", how, WAYS)
    after, power = real_number("after", after, 0), whole_number("power", power, 1, 64)
    if after and how in ("end", "by_vertex"):
        raise InputError(f"after= means nothing with how={how!r}; the end is set by t_max")
    return Measure(what, how, after, power)


def read_measures(
    cls: type[Model], state: State, rules: tuple[Rule, ...], given: Any
) -> tuple[tuple[Observable, ...], tuple[Meter, ...]]:
    """Each observable is listed once, however many measures follow it."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(one, Measure) for name, one in given.items()
    ):
        raise InputError(
            "measure must be a dict of ips.measure(...) by name, as in "
            f"{{'peak': ips.measure('I', 'max')}}, not {brief(given)}"
        )
    observables: dict[Any, Observable] = {}
    meters, names = [], [rule.name for rule in rules]
    for name, one in given.items():
        if one.how == "count":
            if (followed := getattr(one.what, "__name__", one.what)) not in names:
                raise unknown("rule to count", followed, names)
            source = names.index(followed)
        else:
            found = find_observable(cls, state, one.what, name)
            key = one.what if isinstance(one.what, str) else found.value.function
            followed = observables.setdefault(key, found).name
            source = list(observables).index(key)
            if found.on_edges and one.how == "by_vertex":
                raise InputError(
                    f"{name} cannot be by vertex: {followed} is an observable of edges"
                )
        text = WAYS[one.how].format(followed if one.power == 1 else f"{followed}^{one.power}")
        text += f", after time {one.after:g}" if one.after else ""
        meters.append(Meter(name, one.how, source, one.after, one.power, text))
    return tuple(observables.values()), tuple(meters)


def find_observable(cls: type[Model], state: State, what: Any, fallback: str) -> Observable:
    """`fallback` names one that was made on the spot."""
    if isinstance(what, str):
        if what not in (named := observables_of(cls, state)):
            is_rule = what in (name for name, _, _ in declared_methods(cls))
            cure = "; to count a rule's events, add 'count'" if is_rule else ""
            raise InputError(f"{unknown('observable', what, named)}{cure}")
        return read_observable(cls, what, named[what])
    if getattr(getattr(what, DECLARATION, None), "kind", None) != "observable":
        raise InputError(
            f"an observable is a name or ips.observable(lambda self, x: ...), not {brief(what)}"
        )
    name = fallback if what.__name__ == "<lambda>" else what.__name__
    return read_observable(cls, name, getattr(what, "__func__", what))


def observables_of(cls: type[Model], state: State) -> dict[str, Function]:
    """Where names clash, the model's own observable comes first, and then a named state."""
    summaries: dict[str, Function] = {}
    shares: dict[str, Function] = {}
    for at, (field, part) in enumerate(zip(state.fields or [""], state.parts, strict=True)):
        place, prefix = (at, f"{field}_") if field else (None, "")
        summaries[field or "mean"] = summaries[prefix + "mean"] = _value(place)
        summaries[prefix + "occupied"] = _differs(place)
        shares |= {prefix + k: _equals(place, level) for level, k in enumerate(part.names)}
    own = {name: f for name, f, declared in declared_methods(cls) if declared.kind == "observable"}
    return summaries | shares | own


def _value(at: int | None) -> Function:
    return (lambda self, x: x) if at is None else (lambda self, x: x[at])


def _differs(at: int | None) -> Function:
    return (lambda self, x: x != 0) if at is None else (lambda self, x: x[at] != 0)


def _equals(at: int | None, level: int) -> Function:
    return (lambda self, x: x == level) if at is None else (lambda self, x: x[at] == level)
