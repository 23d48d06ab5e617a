"""Several models and starts on one graphical representation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..compiler.frame import Floats
from ..core.binding import Binding
from ..core.checks import settle_seed, whole_number
from ..core.errors import InputError, brief
from ..core.model import Model
from ..samplers.clocks import clock_kinds
from ..solvers.methods import clock_bounds
from ..solvers.problem import Problem
from ..solvers.simulate import Run


def shared_clocks(bindings: Sequence[Binding]) -> list[Floats]:
    """The least constant clocks from which all these models, on one graph, can be thinned."""
    first, bounds = bindings[0], clock_bounds(bindings[0])
    for other in bindings[1:]:
        if (own := clock_kinds(other)) != (kinds := clock_kinds(first)):
            raise InputError(
                f"{first.model!r} and {other.model!r} cannot share clocks: their kinds of rule are "
                f"{kinds} and {own}"
            )
        bounds = [*map(np.maximum, bounds, clock_bounds(other))]
    return bounds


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
    """Run several models on the same ticks and marks.

    Parameters
    ----------
    models : list of Model
        They must have the same kinds of rule. Where rates differ, the clocks tick at the largest,
        and each model takes a tick with the chance of its own rate over that.
    init
        One start for all, or a list with one for each model. Bernoulli starts use the same coins,
        so a higher density gives a higher start. A list of numbers as long as the graph is one
        start; on two vertices, write two constant starts as ``[[0.2, 0.2], [0.8, 0.8]]``.
    graph, t_max, max_events, record, until, seed, run, progress
        As for `simulate`. Each run stops at its own outcome; ``until=[]`` keeps all going.

    Returns
    -------
    list of Run

    Examples
    --------
    On the same ticks, a larger infection contains a smaller one for ever.

    >>> pair, starts = [models.Contact(infection=2)] * 2, [ips.single(), "infected"]
    >>> few, many = ips.couple(pair, graphs.ring(10), starts, t_max=3, seed=1)
    >>> bool((few.state <= many.state).all())
    True
    """
    if not isinstance(models, (list, tuple)) or not models:
        raise InputError(f"couple takes a list of one or more models, not {brief(models)}")
    graph = Binding.of(models[0], graph, until).graph
    bindings = [Binding.of(model, graph, until) for model in models]
    clocks = shared_clocks(bindings)
    seed, run = settle_seed(seed), whole_number("run", run)
    problems = [
        Problem(
            model, graph, start, t_max=t_max, max_events=max_events, record=record, until=until,
            seed=seed, clocks=clocks,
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
