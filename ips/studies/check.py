"""Trying a model before trusting it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.binding import Binding
from ..core.checks import settle_seed
from ..core.display import Described
from ..core.errors import InputError, RuleError, SolverError, brief, warn
from ..core.graph import Graph
from ..core.model import Model, require_model
from ..core.ruleset import Ruleset
from .comparisons import Disagreement, against_exact, against_lanes, against_log, against_plain
from .trials import Trials

_SAMPLED_STARTS = 10
_SMALL_GRAPH = 100


class Report(Described):
    """The result of `check`.

    Attributes
    ----------
    results : dict of str to str
        For each check, "ok" or why it was skipped.
    """

    def __init__(self, model: Model, results: dict[str, str]) -> None:
        self._model, self.results = model, results

    def __repr__(self) -> str:
        lines = (f"  {name:<24}{result}" for name, result in self.results.items())
        return "\n".join([repr(self._model), *lines])

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        return repr(self._model), list(self.results.items())


def check(
    model: Model | type[Model], graph: Any = None, init: Any = None, *, seed: int = 0
) -> Report:
    """Try a model's rules on many states, and all the ways of running it against one another.

    Rates must be valid, results must lie in the state space, mixing rules must be symmetric and
    declared monotonicity must hold. The compiled run must agree with plain Python, with its event
    log, with vector lanes and, where the chain is small, with `exact`. These are samples: they can
    find a fault, not prove there is none.

    Parameters
    ----------
    model : Model, or a subclass whose parameters all have defaults
    graph : optional
        A small graph; by default, the model's own or one of four vertices.
    init : optional
        The start of the runs; by default, the model's own or a random one.
    seed : int

    Returns
    -------
    Report

    Raises
    ------
    RuleError
        If a check fails, with the whole report and a counterexample.

    Examples
    --------
    >>> report = ips.check(models.AlleeODE())
    >>> report.results["compiled against plain"]
    'ok'
    """
    model = require_model(
        model() if isinstance(model, type) and issubclass(model, Model) else model
    )
    graph = model.default_graph() if graph is None else graph
    binding = _on_four_vertices(model) if graph is None else Binding.of(model, graph)
    seed = settle_seed(seed)
    rng, jumps = np.random.default_rng(seed), binding.ruleset.family == "jump"
    trials = Trials(binding, rng)
    init = model.default_init(binding.graph) if init is None else init
    if init is None:
        init = _modest_start(binding, rng)
    binding.start(init)
    checks: dict[str, Callable[[], str | None]] = {
        "rates": trials.rates,
        "state space": trials.state_space,
        "symmetry": trials.symmetry,
        "monotonicity": trials.monotonicity,
    }
    checks = checks if jumps else {}
    checks["compiled against plain"] = lambda: against_plain(binding, init, seed)
    if jumps:
        checks["from sampled starts"] = lambda: _from_sampled_starts(binding, trials, seed)
        checks["event log"] = lambda: against_log(binding, init, seed)
    checks["compiled against exact"] = lambda: against_exact(binding, init, seed)
    if jumps:
        checks["lanes against one run"] = lambda: against_lanes([binding], init, seed)
    results, failed = {}, False
    for name, run in checks.items():
        try:
            skipped = "an earlier check failed" if failed else run()
            results[name] = f"skipped: {skipped}" if skipped else "ok"
        except (RuleError, SolverError) as error:
            results[name], failed = f"FAILED: {error}", True
    if failed:
        raise RuleError(repr(Report(model, results)))
    return Report(model, results)


def _on_four_vertices(model: Model) -> Binding:
    """The most irregular graph that the model takes."""
    ruleset, ends = Ruleset(type(model)), ([0, 0, 1, 2], [1, 2, 2, 3])
    if not ruleset.layers and not ruleset.uses("edge"):
        weighted = Graph.from_edges(*ends, [1, 0.5, 2, 1], vertices=4)
        for graph in (
            weighted,
            weighted.normalized(),
            Graph.from_edges(*ends, vertices=4),
            Graph.complete(4),
        ):
            with suppress(InputError, Warning), warnings.catch_warnings():
                warnings.simplefilter("error")
                return Binding(model, graph, ruleset)
    try:
        return Binding(model, Graph.from_edges(*ends, [1, 0.5, 2, 1], vertices=4), ruleset)
    except InputError as error:
        raise InputError(
            f"{error}. Give check a small graph of the kind that the model needs"
        ) from None


def _modest_start(binding: Binding, rng: np.random.Generator) -> Any:
    """Every vertex's level in turn, so that each state of a small space is there."""
    state, n = binding.model.state, binding.graph.n_vertices
    columns = [
        np.arange(1, n + 1) % min(part.high + 1, 4)
        if part.integer
        else rng.uniform(part.nearest(0), part.nearest(part.nearest(0) + 1), n)
        for part in state.parts
    ]
    return state.to_user(np.array(columns).T)


def _from_sampled_starts(binding: Binding, trials: Trials, seed: int) -> str | None:
    """A run may never come to these states, so a limit of compiled code is only a warning."""
    if binding.graph.n_vertices > _SMALL_GRAPH:
        return "the graph is large"
    for _ in range(_SAMPLED_STARTS):
        start = binding.model.state.to_user(np.array(trials.configuration()))
        try:
            against_plain(binding, start, seed, runs=1)
        except Disagreement:
            raise
        except RuleError as error:
            warn(f"from the sampled start {brief(start.tolist())}, {error}")
            return f"a run stopped: {error}"
    return None
