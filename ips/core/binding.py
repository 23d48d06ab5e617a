"""A model on a graph: its parameters laid out by vertex, and its rules in plain Python."""

from __future__ import annotations

import math
import sys
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, RuleError, brief, warn
from .graph import Graph, arcs_of, as_graph
from .initial import Start, StateReader
from .model import Model, require_model, values_of
from .per_vertex import parameter_column
from .ruleset import Rule, Ruleset
from .signatures import Call
from .sums import degrees

Row = tuple[Any, ...]
LARGEST_ROW, SMALLEST_ROW, FIRST_VERTEX_ROW = 0, 1, 2
SOLVER_SLACK = 1e-6  # an ODE solver's result may overstep a bound by its tolerance


class Binding:
    """One model instance on one graph.

    `table` has a column for each of ``ruleset.columns``. Its rows are the largest values, the
    smallest, and then each vertex's; if no column varies, one row serves all vertices.
    """

    def __init__(self, model: Model, graph: Graph, ruleset: Ruleset) -> None:
        self.model, self.graph, self.ruleset = model, graph, ruleset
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
    def of(cls, model: Any, graph: Any, until: Any = None) -> Binding:
        """Bind what a user passed, falling back on the model's own graph."""
        model = require_model(model)
        ruleset = Ruleset(type(model), until)
        graph = model.default_graph() if graph is None else graph
        if graph is None:
            raise InputError(f"{type(model).__name__} needs a graph, such as graphs.ring(100)")
        return cls(model, as_graph(graph), ruleset)

    @property
    def slack(self) -> float:
        """How far a state may lie outside its space."""
        if self.ruleset.family != "flow":
            return 0.0
        bounds = [abs(bound) for part in self.model.state.parts for bound in (part.low, part.high)]
        return SOLVER_SLACK * max([1.0, *(bound for bound in bounds if bound < sys.float_info.max)])

    def require_no_derived_values(self, occasion: str) -> None:
        """What ``__post_init__`` sets is on the model itself, and not in the table."""
        own, cls = vars(self.model), self.ruleset.author
        derived = own.keys() - self.ruleset.parameters.keys()
        for name in sorted(derived & self.ruleset.reach.attributes):
            default: Any = getattr(cls, name, None)
            if type(own[name]) is not type(default) or not np.array_equal(own[name], default):
                raise RuleError(
                    f"the rules of {cls.__name__} read self.{name}, which is set on the instance, "
                    f"as in __post_init__, and cannot be followed when {occasion}; make it a "
                    f"property: @property def {name}(self): return ..."
                )

    def reader(self, name: str = "init") -> StateReader:
        kind: type[StateReader] = getattr(self.model, "__ips_reader__", StateReader)
        return kind(self.model.state, self.graph, self.slack, name)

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

    def call(
        self, call: Call, i: int, j: int, x: Row, y: Row, u: Any = 0.0, total: Any = 0.0
    ) -> Any:
        """Call one of the author's functions on stored values."""
        state = self.ruleset.rule_state
        given = {"x": state.to_rule(x), "y": state.to_rule(y), "u": u, "neighbours": float(total)}
        row = self.table[FIRST_VERTEX_ROW + (i if self.varying else 0)]
        for at in range(len(self.ruleset.parameters), len(row)):
            given[self.ruleset.columns[at]] = float(row[at])
        return call(self.view(i, j), given)

    def rate(self, rule: Rule, i: int, j: int, x: Row, y: Row, total: float = 0.0) -> float:
        """A rule's rate before weights; raises `RuleError` unless it is finite and at least 0."""
        if isinstance(rule.rate, Call):
            rate = self._guarded(rule.rate, i, j, x, y, 0.0, total)
        else:
            rate = getattr(self.view(i, j), rule.rate) if isinstance(rule.rate, str) else rule.rate
        # A rate such as n * (n - 1) is negative between counts, where a mean field takes it.
        least = -sys.float_info.max if self.ruleset.is_mean_field else 0
        if not (isinstance(rate, (float, int, np.number, np.bool_)) and least <= rate < math.inf):
            raise RuleError(
                f"the rate of {rule.body.title} is {brief(rate)} {self.place(i, j, x, y)}; "
                "a rate must be finite and at least 0"
            )
        return float(rate)

    def fire(
        self, rule: Rule, i: int, j: int, x: Row, y: Row, u: Any = 0.0, total: float = 0.0
    ) -> tuple[Row, Row]:
        """Apply a rule; raises `RuleError` if it leaves the state space."""
        state = self.ruleset.rule_state
        result = self._guarded(rule.body, i, j, x, y, u, total)
        if not rule.returns_pair:
            new_x, new_y = state.from_rule(result), y
        elif isinstance(result, tuple) and len(result) == 2:
            new_x, new_y = state.from_rule(result[0]), state.from_rule(result[1])  # type: ignore[assignment]
        else:
            new_x = None
        if new_x is None or new_y is None:
            wanted = f"{'a pair of values' if rule.returns_pair else 'a value'} in {state}"
            raise RuleError(
                f"the {rule.body.title} returned {brief(result)} {self.place(i, j, x, y)}; "
                f"it must return {wanted}"
            )
        return new_x, new_y

    def place(self, i: int, j: int, x: Row, y: Row) -> str:
        """Say where a rule was applied."""
        labels, show = self.graph.labels, self.ruleset.rule_state.to_rule
        if i == j:
            return f"at vertex {brief(labels[i])} in state {show(x)}"
        ends = f"from vertex {brief(labels[i])} to {brief(labels[j])}"
        return f"on the edge {ends} in states {show(x)} and {show(y)}"

    def _guarded(self, call: Call, i: int, j: int, x: Row, y: Row, u: Any, total: float) -> Any:
        try:
            return self.call(call, i, j, x, y, u, total)
        except Exception as error:
            where = self.place(i, j, x, y)
            raise RuleError(f"the {call.title} raised {error!r} {where}") from error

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
            if name == "degree":
                return degrees(arcs_of(graph))
            return np.array([float(graph.n_vertices)])
        parameter, value = self.ruleset.parameters[name], values_of(self.model)[name]
        if parameter.choices:
            value = parameter.choices.index(value)
        if isinstance(value, (int, float)):
            return np.array([float(value)])
        column = parameter_column(parameter, name, value, graph)
        return column[:1] if column.min() == column.max() else column

    def _check_mixing(self, rule: Rule) -> None:
        if self.graph.directed and not arcs_of(self.graph).is_symmetric():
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
