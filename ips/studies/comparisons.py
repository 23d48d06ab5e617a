"""Holding the ways of running one model to one another: plain, compiled, lanes, log and chain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler.kernels import is_compiling_off
from ..core.binding import Binding
from ..core.errors import InputError, RuleError, brief
from ..core.initial import Start
from ..draws.streams import draw_start, root_key
from ..samplers.clocks import ClockRates
from ..samplers.lanes import Lanes
from ..samplers.protocol import Stretch
from ..samplers.sites import Sites
from ..samplers.thinned import Thinned
from ..solvers.exact import exact
from ..solvers.methods import choose, methods_for, no_shared_clocks
from ..solvers.simulate import Run, simulate
from ..solvers.together import Cell, Together
from .coupling import couple, shared_clocks
from .ensemble import ensemble

_EVENTS = 60
_TICKS = 2000
_RUNS = 20_000
_FALSE_ALARM = 1e-6


class Disagreement(RuleError):
    """Two ways of running a model gave different results."""


def against_plain(binding: Binding, init: Any, seed: int, runs: int = 4) -> None:
    """Under each sampler, the compiled run has the events of the plain one."""
    for options in _variants(binding, runs):
        fast, plain = (_run(binding, init, seed, compiled, options) for compiled in (True, False))
        if isinstance(fast, Exception):
            raise fast
        where = f"with seed={seed} and {options}, the compiled run"
        if isinstance(plain, Exception):
            raise Disagreement(f"{where} goes on where the plain one fails: {plain}")
        same = fast.outcome == plain.outcome and _close(fast.state, plain.state)
        if not (same and _close(fast.time, plain.time) and fast.events == plain.events):
            raise Disagreement(
                f"{where} ends in {brief(fast.state)} at time {fast.time:.6g}, and the plain one "
                f"in {brief(plain.state)} at time {plain.time:.6g}; look for a rule that keeps a "
                "memory of its own, or for NumPy numbers of fewer than 64 bits"
            )


def against_log(binding: Binding, init: Any, seed: int) -> str | None:
    """Each logged event is what its rule does, and the log leads to the final state."""
    if binding.ruleset.family != "jump":
        return "it has no events"
    sites, state, graph = Sites(binding), binding.model.state, binding.graph
    rules = {rule.name: rule for rule in binding.ruleset.rules}
    for options in _variants(binding, 2):
        run = simulate(
            binding.model, graph, init, seed=seed, record="events", progress=False, **options
        )
        rows = [*map(tuple, run.initial_state.reshape(graph.n_vertices, -1).tolist())]
        for time, name, source, target, *values in run.log.itertuples(index=False):
            rule, i, j = rules[name], graph.index(source), graph.index(target)
            logged = tuple(values[: len(state.parts)]), tuple(values[len(state.parts) :])
            site = sites.site(rule, i, j, rows)._replace(time=time)
            is_open = rule.reads_mark or rule.is_everywhere or (rule.sums and graph.timetable)
            listed = None if is_open else sites.branches(rule, site)
            possible = [logged] if listed is None else [new for _, new in listed]
            if not any(_close(logged, (x, y if rule.on_edges else x)) for x, y in possible):
                raise Disagreement(f"at time {time:.6g}, {name} cannot give the logged {logged}")
            rows[i], rows[j] = logged
        if not np.array_equal(np.ravel(rows), run.state.ravel()):
            raise Disagreement(f"with seed={seed} and {options}, the log misses the final state")
    return None


def against_lanes(bindings: Sequence[Binding], init: Any, seed: int) -> str | None:
    """Side by side in vector lanes, models on shared clocks have their very own runs."""
    first, root = bindings[0], root_key(seed)
    start = first.start(init)
    if reason := first.refusal(Lanes.meets):
        return reason
    if is_compiling_off() or not Lanes.suits(first, start):
        return "lanes are not used here"
    start = Start(draw_start(start, root, 0), start.occupied)
    clocks, state_space = shared_clocks(bindings), first.model.state
    cells = [Cell(b, start, choose(b, start, None, bounds=clocks).ladder) for b in bindings]
    t_max, given = _horizon(first), state_space.to_user(start.rows)
    found = Together(cells, at_once=True).batch(root, range(4), Stretch(t_max), finals=True)
    assert found.finals is not None
    for run in range(4):
        options: dict[str, Any] = {"t_max": t_max, "seed": seed, "run": run}
        runs = couple([b.model for b in bindings], first.graph, given, progress=False, **options)
        for cell, alone in enumerate(runs):
            state, time = state_space.to_user(found.finals[run, cell]), found.times[run, cell]
            if alone.time != time or not np.array_equal(alone.state, state):
                raise Disagreement(
                    f"with {options}, {alone.model!r} ends in {brief(state)} at time {time} in a "
                    f"lane, and in {brief(alone.state)} at time {alone.time} alone"
                )
    return None


def against_exact(binding: Binding, init: Any, seed: int) -> str | None:
    """Each sampler's runs have the distribution of the chain."""
    from scipy.stats import binom

    model, graph = binding.model, binding.graph
    if not all(part.high - part.low < 1e4 and part.integer for part in model.state.parts):
        return "the state space is not small"
    try:
        chain = exact(model, graph, init, counted=False)
    except InputError as error:
        return str(error).split(";")[0]
    t = 3 / (-chain.generator.diagonal().min() or 1.0)
    t = t if no_shared_clocks(binding) else min(t, _horizon(binding))
    expected = chain.distribution(t)
    numbers = {state.tobytes(): at for at, state in enumerate(chain.states)}
    for method in methods_for(binding):
        many = ensemble(
            model, graph, init, runs=_RUNS, t_max=t, keep_states=True, seed=seed,
            method=method, progress=False,
        )  # fmt: skip
        assert many.states is not None
        seen = [numbers.get(state.tobytes(), len(numbers)) for state in many.states]
        counts, chances = np.bincount(seen, minlength=len(numbers) + 1), np.append(expected, 0)
        chances = chances.clip(0, 1)
        tails = np.minimum(binom.cdf(counts, _RUNS, chances), binom.sf(counts - 1, _RUNS, chances))
        if tails.min() < _FALSE_ALARM / len(tails):
            at = int(tails.argmin())
            state = chain.states[at].tolist() if at < len(numbers) else "an unreachable state"
            raise Disagreement(
                f"method {method!r} is in {state} at time {t:.3g} in {counts[at]} of {_RUNS} "
                f"runs, where the exact chance is {chances[at]:.3g}"
            )
    return None


def _horizon(binding: Binding) -> float:
    """A time limit, for a model that idles for ever without being frozen."""
    total = 0.0 if binding.refusal(Thinned.meets) else float(ClockRates.of(binding).totals.sum())
    return _TICKS / total if total else 1e3


def _variants(binding: Binding, runs: int) -> list[dict[str, Any]]:
    if binding.ruleset.family != "jump":
        return [{"t_max": 3 if binding.ruleset.family == "map" else 0.05}]
    limits = {"max_events": _EVENTS, "t_max": _horizon(binding)}
    return [
        {"method": name, "run": k, **limits} for name in methods_for(binding) for k in range(runs)
    ]


def _run(binding: Binding, init: Any, seed: int, compiled: bool, options: Any) -> Run | RuleError:
    try:
        model, graph = binding.model, binding.graph
        return simulate(model, graph, init, seed=seed, compiled=compiled, progress=False, **options)
    except RuleError as error:
        return error


def _close(first: Any, second: Any) -> bool:
    """Functions of `math` may differ in their last digit, and later events can magnify that."""
    first, second = np.asarray(first), np.asarray(second)
    if first.dtype.kind == second.dtype.kind == "i":
        return bool(np.array_equal(first, second))
    return bool(np.allclose(first, second, 1e-5, 1e-8 * min(np.abs(second).max(), 1)))
