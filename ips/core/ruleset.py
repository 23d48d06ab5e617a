"""A model class, read into the tables that every solver works from."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from .arguments import ARGUMENTS
from .descriptors import Need, Observable, Outcome, Rule
from .errors import InputError, RuleError, brief, unknown
from .inspection import Dependencies
from .measures import read_measures
from .model import Model
from .reading import declared_methods, read_outcome, read_rule
from .rules import DECLARATION, Declaration, Function
from .signatures import Call
from .states import Discrete, Real, State

ENDINGS = ("frozen", "event_limit", "time_limit")
CUT_OFF = ("event_limit", "time_limit")
MOST_RULES = 62  # sets of rules are bit masks
_FAMILY = {
    "local": "jump", "mixing": "jump", "arrow": "jump", "everywhere": "jump",
    "drift": "flow", "flux": "flow",
    "phase": "map", "dispersal": "map",
}  # fmt: skip


class Ruleset:
    """The rules and outcomes of a model class, checked and put in a fixed order.

    `triggers` are outcomes that start an intervention instead of ending the run.
    """

    def __init__(
        self, cls: type[Model], until: Any = None, measure: Any = None, triggers: Sequence[Any] = ()
    ) -> None:
        self.cls = self.author = cls
        self.parameters = cls.__ips_parameters__
        averaged: type[Model] | None = getattr(cls, "__ips_averaged__", None)
        if not isinstance(getattr(cls, "state", None), State):
            raise InputError(f"{cls.__name__} must declare its state, as in state = ips.Real(0, 1)")
        # The space that the rules were written for: a mean field holds averages of it.
        self.declared_state = (averaged or cls).state
        self.is_mean_field = averaged is not None
        self.holds_shares = self.is_mean_field and isinstance(self.declared_state, Discrete)
        declared = list(declared_methods(self.author))
        rules = [
            read_rule(cls, self.declared_state, *entry)
            for entry in declared
            if entry[2].kind in _FAMILY
        ]
        self.family = self._family(rules)
        if self.family == "jump":
            # Models that list the same clocks in another order must still share them.
            rules.sort(key=lambda rule: list(_FAMILY).index(rule.kind))
        self.rules = tuple(rules)
        own = {name: self._outcome(name, f, d) for name, f, d in declared if d.kind == "outcome"}
        if averaged:
            self.family = "flow"
            # Tests such as n == 0 rarely suit averages, and tests of names never do.
            if until is None or self.holds_shares:
                own = {k: o for k, o in own.items() if o.test.function != getattr(averaged, k, 0)}
        self.outcomes = self._chosen_outcomes(own, until)
        self.triggers = tuple(self._chosen_outcomes(own, [trigger])[0] for trigger in triggers)
        self.observables, self.meters = read_measures(cls, cls.state, self.rules, measure)
        # Derivatives, amounts and averaged counts are not confined to the declared space.
        exact_values = self.family == "jump" or self.holds_shares
        self.rule_state = self.declared_state if exact_values else self.declared_state.unbounded()
        self._refuse_state_names()
        self.layers = tuple(sorted({rule.layer for rule in rules if rule.layer is not None}))
        # By column: the argument that it holds, and the layer that it is of.
        self.graph_columns = {
            call.column(name): (name, call.layer)
            for name, argument in ARGUMENTS.items()
            for call in self.calls()
            if argument.column and name in call.arguments
        }
        self.columns = (*self.parameters, *self.graph_columns)

    @property
    def endings(self) -> tuple[str, ...]:
        """Every way to end, indexed by the engine's codes (negative ones for `ENDINGS`)."""
        return (*(outcome.name for outcome in self.outcomes), *ENDINGS)

    @property
    def tests(self) -> tuple[Outcome, ...]:
        return self.outcomes + self.triggers

    def uses(self, argument: str) -> bool:
        """Whether any rule or rate takes this argument."""
        return any(argument in call.arguments for call in self.calls())

    def calls(self) -> Iterator[Call]:
        """Every function that the engine calls."""
        yield from (call for rule in self.rules for call in rule.calls())
        yield from (outcome.test for outcome in self.tests)
        yield from (observable.value for observable in self.observables)

    def refusal(self, met: Collection[Need]) -> str | None:
        """Why a method that meets just these needs cannot take this model, if it cannot."""
        if self.meters and Need.MEASURE not in met:
            return Need.MEASURE.value
        if self.is_mean_field:  # its rules' own needs were met in deriving it
            return None if Need.FLOW in met else Need.FLOW.value.format(model=self.cls.__name__)
        for rule in self.rules:
            if need := rule.unmet(met):
                return need.value.format(model=self.cls.__name__, rule=rule.body.title)
        for outcome in self.tests:
            if outcome.radius and Need.OUTCOME_AROUND not in met:
                return Need.OUTCOME_AROUND.value.format(rule=outcome.test.title)
            if outcome.at_least > 1 and Need.OUTCOME_COUNT not in met:
                return Need.OUTCOME_COUNT.value.format(rule=outcome.test.title)
        return None

    def layer_number(self, layer: str | None) -> int:
        """0 for the whole graph."""
        return 0 if layer is None else 1 + self.layers.index(layer)

    def afresh(self) -> Ruleset:
        """A copy that looks again at the globals that the functions read."""
        fresh = copy.copy(self)
        for cached in ("dependencies", "fingerprint"):
            vars(fresh).pop(cached, None)
        return fresh

    def part(
        self,
        rules: Sequence[Rule] = (),
        outcomes: Sequence[Outcome] = (),
        observables: Sequence[Observable] = (),
        triggers: Sequence[Outcome] = (),
    ) -> Ruleset:
        """Some functions alone, so that they are compiled again only when they change."""
        part = self.afresh()
        part.rules, part.outcomes, part.triggers = tuple(rules), tuple(outcomes), tuple(triggers)
        part.observables, part.meters = tuple(observables), ()
        if self.is_mean_field and not rules:  # tests see the averages
            part.rule_state = self.cls.state.unbounded()
            part.is_mean_field = part.holds_shares = False
        return part

    # A kernel reads one of these by declaring a field of the same name as `Constant`.

    @property
    def n_fields(self) -> int:
        return len(self.cls.state.parts)

    @property
    def n_columns(self) -> int:
        return len(self.columns)

    @property
    def n_rules(self) -> int:
        return len(self.rules)

    @property
    def n_outcomes(self) -> int:
        return len(self.tests)

    @property
    def n_triggers(self) -> int:
        return len(self.triggers)

    @property
    def n_observables(self) -> int:
        return len(self.observables)

    @property
    def is_measured(self) -> bool:
        """Whether a measure follows the events, and not only the end."""
        return any(meter.how not in ("end", "by_vertex") for meter in self.meters)

    @property
    def has_meters(self) -> bool:
        return bool(self.meters)

    @property
    def has_delays(self) -> bool:
        return any(rule.is_delayed for rule in self.rules)

    @property
    def n_layers(self) -> int:
        return len(self.layers)

    @property
    def rule_radius(self) -> int:
        return max((rule.radius for rule in self.rules), default=0)

    @property
    def outcome_radius(self) -> int:
        return max((outcome.radius for outcome in self.tests), default=0)

    @property
    def n_levels(self) -> int:
        """The size of a small discrete state space, else 0."""
        state = self.rule_state
        small = state.storage is not state.dtype and not state.fields
        return int(state.parts[0].high) + 1 if small else 0

    @cached_property
    def dependencies(self) -> Dependencies:
        """All that the functions and their helpers read."""
        return Dependencies(self.author, [call.function for call in self.calls()])

    @cached_property
    def fingerprint(self) -> str:
        """Covers all that is compiled in, and no parameter's value."""
        calls = list(self.calls())
        shape: tuple[Any, ...] = (
            self.family,
            self.cls.state,
            self.rule_state,
            self.columns,
            [(name, p.kind, p.choices) for name, p in self.parameters.items()],
            [(r.kind, None if isinstance(r.rate, Call) else r.rate) for r in self.rules],
            [(call.title.partition(" ")[0], call.arguments) for call in calls],
            self.dependencies.digest,
        )
        if self.layers:
            shape += ((self.layers, [call.layer for call in calls]),)
        clocks = [(r.at_most, r.when, r.after, r.every) for r in self.rules]
        if any(part is not None for clock in clocks for part in clock):
            shape += ([[isinstance(p, Call) or p for p in clock] for clock in clocks],)
        if self.meters or self.triggers:
            shape += ((self.is_measured, self.n_triggers),)
        return hashlib.sha256(repr(shape).encode()).hexdigest()[:24]

    def _refuse_state_names(self) -> None:
        """Comparing a state with its name would compile, and never be true."""
        names = {k: at for part in self.rule_state.parts for at, k in enumerate(part.names)}
        choices = {choice for parameter in self.parameters.values() for choice in parameter.choices}
        for call in self.calls() if names else ():
            for value in call.function.__code__.co_consts:
                for text in value if isinstance(value, (tuple, frozenset)) else (value,):
                    if text in names and text not in choices:
                        raise RuleError(
                            f"the {call.title} mentions the state {text!r}, but inside a rule "
                            f"states are numbers; write {names[text]}"
                        )

    def _family(self, rules: list[Rule]) -> str:
        title, families = self.cls.__name__, {_FAMILY[rule.kind] for rule in rules}
        if not 1 <= len(rules) <= MOST_RULES:
            raise InputError(
                f"{title} has {len(rules)} rules, and a model needs 1 to {MOST_RULES}: "
                "methods under @ips.local(...), @ips.mixing(...) or @ips.arrow(...); or, if it is "
                "deterministic, @ips.drift and @ips.flux, or @ips.phase and @ips.dispersal"
            )
        if len(families) > 1:
            raise InputError(f"{title} mixes {' and '.join(sorted(families))} rules; use one kind")
        if families != {"jump"} and not all(isinstance(p, Real) for p in self.cls.state.parts):
            raise InputError(f"{title} is deterministic, so its state must be ips.Real fields")
        return families.pop()

    def _outcome(self, name: str, function: Function, declaration: Declaration) -> Outcome:
        if name in ENDINGS:
            raise InputError(f"an outcome cannot be called {name!r}: runs end that way already")
        return read_outcome(self.author, name, function, declaration)

    def _chosen_outcomes(self, own: dict[str, Outcome], until: Any) -> tuple[Outcome, ...]:
        if until is None:
            return tuple(own.values())
        if isinstance(until, Mapping):
            entries = list(until.items())
        else:
            listed = until if isinstance(until, (list, tuple)) else [until]
            entries = [(getattr(entry, "__name__", entry), entry) for entry in listed]
        chosen = {}
        for name, entry in entries:
            name = "until" if name == "<lambda>" else str(name)
            declaration = getattr(entry, DECLARATION, None)
            if name in chosen:
                raise InputError(f"until names the outcome {name!r} twice; use a dict of names")
            if isinstance(entry, str):
                if entry not in own:
                    raise unknown("outcome", entry, own)
                chosen[name] = replace(own[entry], name=name)
            elif declaration is not None and declaration.kind == "outcome":
                test: Any = getattr(entry, "__func__", entry)
                chosen[name] = self._outcome(name, test, declaration)
            else:
                raise InputError(
                    "until takes the names of the model's outcomes, and tests made by "
                    f"ips.outcome(lambda self, x: ..., when='all'), not {brief(entry)}"
                )
        return tuple(chosen.values())
