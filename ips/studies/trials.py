"""Trying a stochastic model's rules, in plain Python, on sampled configurations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arguments import Row, Site
from ..core.binding import FIRST_VERTEX_ROW, Binding
from ..core.descriptors import Rule
from ..core.errors import InputError, RuleError
from ..core.graph import Graph
from ..core.model import Model
from ..core.parameters import Parameter
from ..core.states import Scalar
from ..samplers.sites import Sites
from .coupling import shared_clocks

_TRIALS = 3000
_MOST_PLACES = 2000
_FEW_VERTICES = 6
_ROUNDING = 1e-9
_MARKS = (np.arange(64) + 0.5) / 64


class Trials:
    """Each method raises `RuleError` with a counterexample, or returns why it does not apply."""

    def __init__(self, binding: Binding, rng: np.random.Generator) -> None:
        self._binding, self._rng, self._sites = binding, rng, Sites(binding)
        self._others = {binding: self._sites}

    def configuration(self, binding: Binding | None = None) -> list[Row]:
        """Favours the places where rules go wrong: bounds, small counts, parameters' values."""
        binding = binding or self._binding
        state, n = binding.ruleset.rule_state, binding.graph.n_vertices
        columns = [self._values(part, n, binding.table.ravel()) for part in state.parts]
        return [tuple(row) for row in np.array(columns, state.dtype).T.tolist()]

    def rates(self) -> None:
        for rule, i, j, rows in self._places():
            site = self._site(self._binding, rule, i, j, rows, 0.5, self._time())
            if self._sites.rate(rule, site) and rule.is_delayed:
                self._sites.delay(rule, site)

    def state_space(self) -> None:
        for rule, i, j, rows in self._places():
            for u in (0.0, self._rng.random(), np.nextafter(1, 0)):
                self._apply(self._binding, rule, i, j, rows, float(u), self._time())

    def symmetry(self) -> str | None:
        binding, sites = self._binding, self._sites
        if not any(rule.mixes for rule in binding.ruleset.rules):
            return "no mixing rule"
        for rule, i, j, rows in itertools.islice(self._places(), _TRIALS // 5):
            if not rule.mixes:
                continue
            (forth, error), (back, other) = (self._mean(rule, *e, rows) for e in ((i, j), (j, i)))
            rates = [sites.rate(rule, sites.site(rule, *ends, rows)) for ends in ((i, j), (j, i))]
            close = np.isclose(forth, back[::-1], _ROUNDING, _ROUNDING + error + other[::-1])
            if not (close.all() and math.isclose(rates[0], rates[1], rel_tol=_ROUNDING)):
                raise RuleError(
                    f"the {rule.body.title} or its rate changes if the two ends are swapped, "
                    f"{binding.place(Site(i, j, rows[i], rows[j]))}; a one-sided rule is an "
                    "@ips.arrow"
                )
        return None

    def _mean(self, rule: Rule, i: int, j: int, rows: list[Row]) -> tuple[Any, Any]:
        """The mean result over (end, field), and a bound on its error."""
        site, exact = self._sites.site(rule, i, j, rows), np.zeros((2, 1))
        if self._sites.rate(rule, site) == 0:
            return np.array([site.x, site.y]), exact
        if not rule.reads_mark and (listed := self._sites.branches(rule, site)):
            return sum(chance * np.array(new, float) for chance, new in listed), exact
        results = np.array([self._sites.fire(rule, site._replace(u=u)) for u in _MARKS.tolist()])
        # Marks form a grid, but draws from chance are a sample, which may miss a rare result.
        spread = np.ptp(
            [*results, np.array([site.x, site.y])] if rule.draws else results, axis=(0, 1)
        )
        return results.mean(axis=0), exact + (0.25 if rule.draws else 2 / len(_MARKS)) * spread

    def monotonicity(self) -> str | None:
        binding = self._binding
        cls = type(binding.model)
        monotone = {k: p for k, p in binding.ruleset.parameters.items() if p.monotone}
        if not binding.model.attractive:  # which a subclass says to withdraw its base's promises
            monotone = {
                k: p
                for k, p in monotone.items()
                if issubclass(_promiser(cls, k), _promiser(cls, None))
            }
        if not monotone and not binding.model.attractive:
            return "none declared"
        if any(rule.is_scheduled for rule in binding.ruleset.rules) or binding.graph.timetable:
            return "it has no shared clocks to keep an order on"
        self.attractiveness()
        for name, parameter in monotone.items():
            self.monotone_in(name, self._usual_range(name, parameter))
        return None

    def attractiveness(self) -> None:
        self._keeps_order(
            "attractiveness, which every such promise needs", self._binding, self._binding
        )

    def monotone_in(self, name: str, between: tuple[float, float]) -> None:
        binding, parameter = self._binding, self._binding.ruleset.parameters[name]
        for values in np.sort(self._rng.uniform(*between, (10, 2))):
            values = values if parameter.kind == "float" else values.round()
            try:
                models = [binding.model.replace(**{name: value}) for value in values]
            except InputError:  # the model's own checks rule this value out
                continue
            pair = [Binding(model, binding.graph, binding.ruleset) for model in models]
            lower, upper = pair if parameter.monotone == "increasing" else pair[::-1]
            self._keeps_order(f"{name} = {values[0]:.6g} and {values[1]:.6g}", lower, upper)

    def _keeps_order(self, promise: str, lower: Binding, upper: Binding) -> None:
        try:
            shared_clocks([lower, upper])
        except InputError as error:
            raise RuleError(f"monotonicity is declared, but {error}") from None
        for rule, i, j, rows in itertools.islice(self._places(lower), _TRIALS // 10):
            other = rows if self._rng.random() < 0.5 else self.configuration(upper)
            low, high = ([*map(tuple, f(rows, other).tolist())] for f in (np.minimum, np.maximum))
            u, pairs, time = self._rng.random(), ((lower, low), (upper, high)), self._time()
            fastest = max(
                self._sites_of(b).rate(rule, self._site(b, rule, i, j, r, u, time))
                for b, r in pairs
            )
            least = self._rng.random() * fastest
            below, above = (self._apply(b, rule, i, j, r, u, time, least) for b, r in pairs)
            if (np.array(below) > np.array(above) + _ROUNDING * (1 + np.abs(above))).any():
                raise RuleError(
                    f"the {rule.body.title} breaks the declared order ({promise}): with "
                    f"u = {u:.3g} it gives more {lower.place(Site(i, j, low[i], low[j]))} than "
                    f"{upper.place(Site(i, j, high[i], high[j]))}"
                )

    def _places(self, binding: Binding | None = None) -> Iterator[tuple[Rule, int, int, list[Row]]]:
        places = [(r, sites) for r in self._binding.ruleset.rules if (sites := self._sites.of(r))]
        for trial in range(_TRIALS if places else 0):
            if trial % max(len(places), self._sites.n // 2) == 0:
                rows = self.configuration(binding)
            rule, sites = places[trial % len(places)]
            i, j, _ = sites[self._rng.integers(len(sites))]
            yield rule, i, j, rows

    def _apply(
        self,
        binding: Binding,
        rule: Rule,
        i: int,
        j: int,
        rows: list[Row],
        u: float,
        time: float,
        least: float = 0.0,
    ) -> tuple[Row, Row]:
        """The result of a tick that counts if the rate is above `least`."""
        sites = self._sites_of(binding)
        if sites.rate(rule, site := self._site(binding, rule, i, j, rows, u, time)) <= least:
            return site.x, site.y
        new = sites.fire(rule, site)
        return new if rule.on_edges else (new[0], new[0])

    def _sites_of(self, binding: Binding) -> Sites:
        if binding not in self._others:
            self._others[binding] = Sites(binding)
        return self._others[binding]

    def _site(
        self, binding: Binding, rule: Rule, i: int, j: int, rows: list[Row], u: float, time: float
    ) -> Site:
        return self._sites_of(binding).site(rule, i, j, rows, u)._replace(time=time)

    def _time(self) -> float:
        """Over many scales, as the length of a season is not known."""
        return float(10 ** self._rng.uniform(-2, 3)) if self._binding.ruleset.uses("time") else 0.0

    def _values(self, part: Scalar, n: int, landmarks: Any) -> Any:
        rng = self._rng
        if part.high - part.low < 1e9:
            spread = rng.uniform(part.low - 0.5 * part.integer, part.high + 0.5 * part.integer, n)
            special = [part.low, part.high, *landmarks]
        else:
            spread = part.nearest(0) + rng.choice([-1, 1, 1], n) * 10 ** rng.uniform(-1, 3, n)
            special = [part.nearest(0), part.nearest(1), *landmarks]
        values = np.where(rng.random(n) < 0.3, rng.choice(special, n), spread)
        return np.clip(np.round(values) if part.integer else values, part.low, part.high)

    def _usual_range(self, name: str, parameter: Parameter) -> tuple[float, float]:
        own = float(self._binding.table[0, self._binding.ruleset.columns.index(name)])
        low = max([at for sign, at in parameter.bounds if ">" in sign] + [own - 1 - abs(own)])
        high = min([at for sign, at in parameter.bounds if "<" in sign] + [own + 1 + abs(own)])
        return low, high


def require_promise(
    binding: Binding, parameter: str | None, between: tuple[float, float], is_thinned: bool
) -> None:
    """Try a promise of order, of a parameter or of the start, if it was made for other rules, or
    if ticks are thinned, which its author may not have had in mind.
    """
    cls, promise = type(binding.model), parameter or "attractive"
    made_by = _promiser(cls, parameter)
    changed = {name for k in cls.__mro__ if k not in made_by.__mro__ for name in vars(k)}
    read = binding.ruleset.dependencies.attributes | {rule.name for rule in binding.ruleset.rules}
    if not (is_thinned or (changed - binding.ruleset.parameters.keys()) & read):
        return
    if binding.graph.n_edges + binding.graph.n_vertices > _MOST_PLACES:
        binding = _on_a_small_graph(binding)
    trials = Trials(binding, np.random.default_rng(0))
    try:
        trials.attractiveness()
        if parameter:
            trials.monotone_in(parameter, between)
    except RuleError as error:
        heir = f" changes the rules of {made_by.__name__}, and" * (made_by is not cls)
        raise RuleError(
            f"{cls.__name__}{heir} does not keep its promise about {promise} on shared clocks: "
            f"{error}. Use ips.sweep"
        ) from None


def _promiser(cls: type[Model], parameter: str | None) -> type[Model]:
    """The class that made the promise. A new default for a parameter renews none."""
    if parameter is None:
        return next(base for base in cls.__mro__ if "attractive" in vars(base))
    declared = [(k, vars(k).get("__ips_parameters__", {}).get(parameter)) for k in cls.__mro__]
    return [base for base, own in declared if own and own.monotone][-1]


def _on_a_small_graph(binding: Binding) -> Binding:
    """A complete graph of a few vertices, with the parameters of the first."""
    by_vertex = {
        name: np.resize(binding.table[FIRST_VERTEX_ROW:, at], _FEW_VERTICES)
        for at, name in enumerate(binding.ruleset.parameters)
        if not np.isscalar(getattr(binding.model, name))
    }
    model = binding.model.replace(**by_vertex)
    try:
        return Binding(model, Graph.complete(_FEW_VERTICES), binding.ruleset)
    except InputError:  # the model needs its own kind of graph
        return binding
