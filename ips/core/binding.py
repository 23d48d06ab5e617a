"""A model on a graph: its parameters laid out by vertex, and its rules in plain Python."""

from __future__ import annotations

import copy
import math
import sys
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import ARGUMENTS, STATES, Reach, Row, Site
from .descriptors import Need, Observable, Outcome, Rule
from .errors import InputError, RuleError, brief, unknown, warn
from .graph import Graph, arcs_of, as_graph
from .initial import SOLVER_SLACK, Start, StateReader
from .inspection import Dependencies
from .model import Model, require_model, values_of
from .per_vertex import parameter_column
from .ruleset import Ruleset
from .signatures import Call

_NUMBERS: Any = (float, int, np.number, np.bool_)
LARGEST_ROW, SMALLEST_ROW, FIRST_VERTEX_ROW = 0, 1, 2
BOUND_SLACK = 1e-12  # a rate and its bound may be rounded differently


class Binding:
    """One model instance on one graph.

    `table` has a column for each of ``ruleset.columns``. Its rows are the largest values, the
    smallest, and then each vertex's; if no column varies, one row serves all vertices.
    """

    def __init__(self, model: Model, graph: Graph, ruleset: Ruleset) -> None:
        self.model, self.graph, self.ruleset = model, graph, ruleset
        for layer in ruleset.layers:
            self.graph_of(layer)
        columns = [self._column(name) for name in ruleset.columns]
        self.varying = {k for k, c in zip(ruleset.columns, columns, strict=True) if len(c) > 1}
        rows = FIRST_VERTEX_ROW + (graph.n_vertices if self.varying else 1)
        self.table: NDArray[np.float64] = np.empty((rows, len(columns)))
        for at, column in enumerate(columns):
            self.table[LARGEST_ROW, at], self.table[SMALLEST_ROW, at] = column.max(), column.min()
            self.table[FIRST_VERTEX_ROW:, at] = column
        for rule in ruleset.rules:
            if rule.kind == "mixing":
                self._check_mixing(rule)
            if rule.is_scheduled:
                self._check_schedule(rule)
        if graph.timetable:
            self._check_temporal()
        for outcome in ruleset.tests:
            if outcome.at_least > graph.n_vertices:
                raise InputError(
                    f"the {outcome.test.title} needs at least {outcome.at_least} vertices, and "
                    f"the graph has {graph.n_vertices}"
                )
        for observable in ruleset.observables:
            if observable.on_edges and not arcs_of(graph).n_arcs:
                raise InputError(f"the {observable.value.title} is a mean over no edges")
        if not all(np.isscalar(value) for value in values_of(model).values()):
            self.require_no_derived_values("a parameter is given by vertex")
        if (loops := graph.dropped.get("self-loops")) and ruleset.uses("neighbours"):
            warn(
                f"{type(model).__name__} sums over neighbours, and this graph dropped {loops} "
                "self-loop(s), such as the diagonal of a mixing matrix; to count each vertex's own "
                "state, pass loops=True to ips.Graph or graphs.read, and otherwise remove the loops"
            )
        model.check_graph(graph)

    @classmethod
    def of(
        cls,
        model: Any,
        graph: Any,
        until: Any = None,
        measure: Any = None,
        triggers: Sequence[Any] = (),
    ) -> Binding:
        """Bind what a user passed, falling back on the model's own graph."""
        model = require_model(model)
        ruleset = Ruleset(type(model), until, measure, triggers)
        graph = model.default_graph() if graph is None else graph
        if graph is None:
            raise InputError(f"{type(model).__name__} needs a graph, such as graphs.ring(100)")
        return cls(model, as_graph(graph), ruleset)

    def refusal(self, met: Collection[Need]) -> str | None:
        """Why a method that meets just these needs cannot take this model on this graph."""
        is_unmet = self.graph.timetable and Need.TEMPORAL not in met
        return self.ruleset.refusal(met) or (Need.TEMPORAL.value if is_unmet else None)

    def for_observing(self) -> Binding:
        """The measures without the rules, so that in a mean field they see the averages."""
        ruleset, bound = self.ruleset, copy.copy(self)
        averaged = getattr(ruleset.cls, "__ips_averaged__", None)
        for observable in ruleset.observables if ruleset.holds_shares else ():
            if observable.value.function is getattr(averaged, observable.name, None):
                raise InputError(
                    f"a mean field holds shares of states, which the {observable.value.title} "
                    "cannot read; name a state, or write an observable of the shares"
                )
        bound.ruleset = ruleset.part(observables=ruleset.observables)
        bound.ruleset.meters = ruleset.meters
        return bound

    @property
    def slack(self) -> float:
        """How far a state may lie outside its space."""
        if self.ruleset.family != "flow":
            return 0.0
        bounds = [abs(bound) for part in self.model.state.parts for bound in (part.low, part.high)]
        return SOLVER_SLACK * max([1.0, *(bound for bound in bounds if bound < sys.float_info.max)])

    def graph_of(self, layer: str | None) -> Graph:
        """What a rule with this ``layer=`` sees."""
        if layer is None:
            return self.graph
        if layer not in self.graph.layers:
            cure = "" if self.graph.layers else f"; make the graph by graphs.layers({layer}=...)"
            raise InputError(f"{unknown('layer', layer, self.graph.layers)}{cure}")
        return self.graph.layers[layer]

    def require_no_derived_values(self, occasion: str) -> None:
        """What ``__post_init__`` sets is on the model itself, and not in the table."""
        own, cls = vars(self.model), self.ruleset.author
        derived = own.keys() - self.ruleset.parameters.keys()
        for name in sorted(derived & self.ruleset.dependencies.attributes):
            default: Any = getattr(cls, name, None)
            if type(own[name]) is not type(default) or not np.array_equal(own[name], default):
                raise RuleError(
                    f"the rules of {cls.__name__} read self.{name}, which is set on the instance, "
                    f"as in __post_init__, and cannot be followed when {occasion}; make it a "
                    f"property: @property def {name}(self): return ..."
                )

    def reader(self, name: str = "init", beside: NDArray[Any] | None = None) -> StateReader:
        """It takes states as far outside their space as the solver's own rows `beside` are."""
        slack, parts = self.slack, self.model.state.parts
        if slack and beside is not None and beside.shape[1] == len(parts):
            inside = np.clip(beside, [p.low for p in parts], [p.high for p in parts])
            slack = max(slack, 2 * float(np.abs(beside - inside).max()))
        kind: type[StateReader] = getattr(self.model, "__ips_reader__", StateReader)
        return kind(self.model.state, self.graph, slack, name)

    def start(self, init: Any) -> Start:
        """Read an initial condition, falling back on the model's own."""
        init = self.model.default_init(self.graph) if init is None else init
        if init is None:
            raise InputError(
                f"{type(self.model).__name__} needs init: an array, a mapping by label, "
                "ips.single(label) or ips.bernoulli(rho)"
            )
        return self.reader().start(init)

    def view(self, i: int, j: int) -> Model:
        """The model as a rule sees it between vertices i and j."""
        if not self.varying & self.ruleset.parameters.keys():
            return self._uniform
        here, there = (self._row_view(FIRST_VERTEX_ROW + vertex) for vertex in (i, j))
        for view in (here, there):
            view.__dict__.update(self._extremes, source=here, target=there)
        return here

    def call(self, call: Call, site: Site, scene: Any = None) -> Any:
        """Call one of the author's functions; what it raises becomes a `RuleError`.

        `scene` is a frame that holds the configuration, if the function takes any object.
        """
        arguments = [self._argument(call, name, site, scene) for name in call.arguments]
        try:
            return call.function(self.view(site.i, site.j), *arguments)
        except Exception as error:
            raise RuleError(f"the {call.title} raised {error!r} {self.place(site)}") from error

    def rate(self, rule: Rule, site: Site, scene: Any = None) -> float:
        """A rule's rate before weights; raises `RuleError` unless it is finite and at least 0."""
        return self._rate("rate", rule, rule.rate, site, scene)

    def bound(self, rule: Rule, site: Site, scene: Any = None) -> float:
        """As `rate`, for the rate at which the rule's clock ticks."""
        return self._rate("at_most" if rule.is_bounded else "rate", rule, rule.bound, site, scene)

    def bounded_rate(self, rule: Rule, site: Site, scene: Any = None) -> float:
        """As `rate`; it also raises if the rate is above its bound."""
        rate, bound = self.rate(rule, site, scene), self.bound(rule, site, scene)
        if rate > bound * (1 + BOUND_SLACK):
            raise RuleError(
                f"the rate of {rule.body.title} is {rate:.6g} {self.place(site)}, above its "
                f"bound {bound:.6g}; raise at_most"
            )
        return rate

    def is_armed(self, rule: Rule, site: Site, scene: Any = None) -> bool:
        """Whether a timer's test holds."""
        return rule.when is None or bool(self.call(rule.when, site, scene))

    def delay(self, rule: Rule, site: Site, scene: Any = None) -> float:
        delay = self._amount(rule.after, site, scene)
        if not (isinstance(delay, _NUMBERS) and delay >= 0):
            raise RuleError(
                f"the delay of {rule.body.title} is {brief(delay)} {self.place(site)}; "
                "a delay must be at least 0"
            )
        return float(delay)

    def observe(self, observable: Observable, site: Site, scene: Any = None) -> float:
        value = self.call(observable.value, site, scene)
        if not (isinstance(value, _NUMBERS) and math.isfinite(value)):
            raise RuleError(
                f"the {observable.value.title} is {brief(value)} {self.place(site)}; "
                "it must be a finite number"
            )
        return float(value)

    def period(self, rule: Rule) -> float:
        """The time between the generations of an ``everywhere`` rule; infinite if it has a rate."""
        if isinstance(rule.every, str):
            return float(getattr(self.view(0, 0), rule.every))
        return rule.every or math.inf

    def _amount(self, amount: Any, site: Site, scene: Any) -> Any:
        if isinstance(amount, Call):
            return self.call(amount, site, scene)
        return getattr(self.view(site.i, site.j), amount) if isinstance(amount, str) else amount

    def _rate(self, word: str, rule: Rule, amount: Any, site: Site, scene: Any) -> float:
        rate = self._amount(amount, site, scene)
        # A rate such as n * (n - 1) is negative between counts, where a mean field takes it.
        least = -sys.float_info.max if self.ruleset.is_mean_field else 0
        if not (isinstance(rate, _NUMBERS) and least <= rate <= sys.float_info.max):
            raise RuleError(
                f"the {word} of {rule.body.title} is {brief(rate)} {self.place(site)}; "
                "a rate must be finite and at least 0"
            )
        return float(rate)

    def fire(self, rule: Rule, site: Site, scene: Any = None) -> tuple[Row, Row]:
        """Apply a rule; raises `RuleError` if it leaves the state space."""
        state, result = self.ruleset.rule_state, self.call(rule.body, site, scene)
        ends = result if rule.returns_pair else (result,)
        if isinstance(ends, tuple) and len(ends) == 1 + rule.returns_pair:
            new_x = state.from_rule(ends[0])
            new_y = state.from_rule(ends[1]) if rule.returns_pair else site.y
            if new_x is not None and new_y is not None:
                return new_x, new_y
        wanted = f"{'a pair of values' if rule.returns_pair else 'a value'} in {state}"
        raise RuleError(
            f"the {rule.body.title} returned {brief(result)} {self.place(site)}; "
            f"it must return {wanted}"
        )

    def term(self, rule: Rule, site: Site, scene: Any = None) -> float:
        """What a vertex adds, before weights, to its neighbours' sums for one rule."""
        value = self.call(rule.sum_of, site) if rule.sum_of else 0.0
        if not isinstance(value, _NUMBERS):
            raise RuleError(f"the sum_of of {rule.body.title} is {brief(value)} {self.place(site)}")
        return float(value)

    def passes(self, outcome: Outcome, site: Site, scene: Any = None) -> bool:
        return bool(self.call(outcome.test, site, scene))

    def place(self, site: Site) -> str:
        """Say where a rule was applied."""
        labels, show = self.graph.labels, self.ruleset.rule_state.to_rule
        if site.i == site.j:
            return f"at vertex {brief(labels[site.i])} in state {show(site.x)}"
        ends = f"from vertex {brief(labels[site.i])} to {brief(labels[site.j])}"
        return f"on the edge {ends} in states {show(site.x)} and {show(site.y)}"

    def _argument(self, call: Call, name: str, site: Site, scene: Any) -> Any:
        if name in STATES:
            return self.ruleset.rule_state.to_rule(getattr(site, name))
        if ARGUMENTS[name].column:
            row = FIRST_VERTEX_ROW + (site.i if self.varying else 0)
            return float(self.table[row, self.ruleset.columns.index(call.column(name))])
        if form := ARGUMENTS[name].form:
            if name in call.unread_surroundings:  # so the scene need not have any
                return None
            return scene and scene.forms[form](scene, site, self.ruleset.layer_number(call.layer))
        return getattr(site, name)

    def _row_view(self, row: int) -> Model:
        view = object.__new__(self.ruleset.author)
        for at, (name, parameter) in enumerate(self.ruleset.parameters.items()):
            view.__dict__[name] = parameter.typed(self.table[row, at])
        return view

    @cached_property
    def _uniform(self) -> Model:
        """Per-vertex values that happen to be equal are one value to a rule."""
        if all(np.isscalar(value) for value in values_of(self.model).values()):
            return self.model
        return self._row_view(FIRST_VERTEX_ROW)

    @cached_property
    def _extremes(self) -> dict[str, Model]:
        return {"largest": self._row_view(LARGEST_ROW), "smallest": self._row_view(SMALLEST_ROW)}

    def _column(self, name: str) -> NDArray[np.float64]:
        graph = self.graph
        if name not in self.ruleset.parameters:
            argument, layer = self.ruleset.graph_columns[name]
            column_of: Any = ARGUMENTS[argument].column
            return np.asarray(column_of(self.graph_of(layer)))
        parameter, value = self.ruleset.parameters[name], values_of(self.model)[name]
        if parameter.choices:
            value = parameter.choices.index(value)
        if isinstance(value, (int, float)):
            return np.array([float(value)])
        column = parameter_column(parameter, name, value, graph)
        return column[:1] if column.min() == column.max() else column

    def _check_mixing(self, rule: Rule) -> None:
        if (graph := self.graph_of(rule.layer)).directed and not arcs_of(graph).is_symmetric():
            raise InputError(
                f"the {rule.body.title} mixes along undirected edges, but this graph's weights "
                "differ by direction; pass graph.undirected() (--undirected on the command line)"
            )
        if not rule.attributes & {"source", "target", "largest", "smallest"}:
            for name in sorted(rule.attributes & self.varying):
                raise InputError(
                    f"{name} differs by vertex, but the {rule.body.title} has two ends; give it "
                    f"one value, or have the rule read self.source.{name} and self.target.{name}"
                )

    def _check_schedule(self, rule: Rule) -> None:
        arcs = arcs_of(self.graph_of(rule.layer))
        is_weighted = arcs.weights is not None or arcs.unit != 1
        if rule.on_edges and rule.after != 0 and is_weighted and Reach.EDGE not in rule.reach:
            warn(
                f"the graph's weights do not change the delay of the {rule.body.title}; "
                "have after= read edge.weight, or pass ips.Graph(graph, weight=None)"
            )
        if not rule.is_everywhere:
            return
        read = {part for part in (rule.rate, rule.at_most, rule.every) if isinstance(part, str)}
        for call in (rule.rate, rule.at_most) if self.varying else ():
            found = Dependencies(
                self.ruleset.author, [call.function] if isinstance(call, Call) else []
            )
            read |= set() if found.attributes & {"largest", "smallest"} else set(found.attributes)
        for name in sorted(read & self.varying):
            raise InputError(
                f"{name} differs by vertex, but the {rule.body.title} has one clock for all"
            )
        if not self.period(rule) > 0:
            raise InputError(
                f"{rule.every} must be above 0, as the {rule.body.title} acts so often"
            )

    def _check_temporal(self) -> None:
        refused = "on a temporal graph, whose edges come and go"
        if self.ruleset.family != "jump":
            raise InputError(f"only a stochastic model can run {refused}")
        for call in self.ruleset.calls():
            for name in call.arguments:
                if name == "degree" or ARGUMENTS[name].reach & (Reach.AROUND | Reach.EDGE):
                    raise InputError(
                        f"the {call.title} cannot read {name} {refused}; it may read neighbours, "
                        "the weighted sum over the present contacts"
                    )
        for observable in self.ruleset.observables:
            if observable.on_edges:
                raise InputError(f"the {observable.value.title} has no mean over edges {refused}")
