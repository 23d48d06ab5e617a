"""Several models and starts on one graphical representation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.binding import Binding
from ..core.checks import settle_seed, whole_number
from ..core.errors import InputError, brief
from ..core.model import Model
from ..samplers.clocks import ClockRates
from ..solvers.methods import no_shared_clocks
from ..solvers.problem import Problem
from ..solvers.simulate import Run


def shared_clocks(bindings: Sequence[Binding]) -> ClockRates:
    """The clocks that all these models have, or the reason that there are none."""
    for binding in bindings:
        if reason := no_shared_clocks(binding):
            raise InputError(f"shared clocks need constant rates, but {reason}")
    first, clocks = bindings[0], ClockRates.of(bindings[0])
    for other in bindings[1:]:
        own, pair = ClockRates.of(other), f"{first.model!r} and {other.model!r} cannot share clocks"
        if own.kinds != clocks.kinds:
            raise InputError(f"{pair}: their kinds of rule are {clocks.kinds} and {own.kinds}")
        for rule, rates, own_rates in zip(
            first.ruleset.rules, clocks.rates, own.rates, strict=True
        ):
            if not np.array_equal(rates, own_rates):
                raise InputError(
                    f"{pair}: the rate of {rule.body.title} differs. To couple different rates, "
                    "give the rule the largest, and let it act only if its mark u is small enough"
                )
    return clocks


def couple(
    models: Sequence[Model],
    graph: Any = None,
    init: Any = None,
    *,
    t_max: float | None = None,
    max_events: int | None = None,
    record: Any = None,
    until: Any = None,
    seed: int | None = None,
    run: int = 0,
    progress: bool = True,
) -> list[Run]:
    """Run several models on the same rings and marks.

    Parameters
    ----------
    models : list of Model
        Their clock rates must be constant and equal.
    init
        One start for all, or a list with one for each model. Bernoulli starts use the same coins,
        so a higher density gives a higher start. A list of numbers as long as the graph is one
        start; on two vertices, write two constant starts as ``[[0.2, 0.2], [0.8, 0.8]]``.
    graph, t_max, max_events, record, until, seed, run, progress
        As for `simulate`. Each run stops at its own outcome; ``until=[]`` keeps all going.

    Returns
    -------
    list of Run
    """
    if not isinstance(models, (list, tuple)) or not models:
        raise InputError(f"couple takes a list of one or more models, not {brief(models)}")
    graph = Binding.of(models[0], graph, until).graph
    bindings = [Binding.of(model, graph, until) for model in models]
    shared_clocks(bindings)
    seed, run = settle_seed(seed), whole_number("run", run)
    problems = [
        Problem(
            model, graph, start, t_max=t_max, max_events=max_events, record=record, until=until,
            seed=seed, method="harris",
        )
        for model, start in zip(models, _one_each(init, bindings), strict=True)
    ]  # fmt: skip
    return [Run(problem, run, progress) for problem in problems]


def _one_each(init: Any, bindings: list[Binding]) -> Sequence[Any]:
    """A list that can be read as one start is one start."""
    if isinstance(init, (list, tuple)) and len(init) == len(bindings):
        with suppress(InputError):
            bindings[0].start(init)
            return [init] * len(bindings)
        return init
    return [init] * len(bindings)
