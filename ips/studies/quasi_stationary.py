"""The state that a process settles in for as long as it survives, and how long that is."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..compiler.frame import Floats
from ..core.binding import Binding
from ..core.checks import positive_number, whole_number
from ..core.descriptors import Need
from ..core.display import Described
from ..core.errors import InputError
from ..core.measures import find_observable, measure, observables_of
from ..core.model import Model
from ..solvers.problem import Problem
from ..solvers.progress import Progress
from . import estimates
from .estimates import Estimate
from .parallel import Pool, read_workers
from .replicas import require_clonable, require_room
from .resampling import Population, Resampling

_POWERS = (1, 2, 3, 4)
_MOST_KEPT = 12  # observables; each costs a pass over the graph in every window
_FEW_DEATHS = 30
_SURE_OF_DRIFT = 0.999
_LARGE_CORRECTION = 2  # standard errors; the weights can leave a third of the bias that they remove


class QuasiStationary(Described):
    """The result of `quasi_stationary`. Errors come from the spread of independent repeats.

    Attributes
    ----------
    lifetime : Estimate
        The mean time to the end, from the quasi-stationary state. If fewer than 30 replicas
        ended it warns, and only its interval is to be trusted. If none did, it is infinite.
    deaths : int
        How many replicas ended after the warm-up.
    replicas, repeats, seed : int
    model : Model
    graph : Graph
    """

    def __init__(
        self,
        work: Resampling,
        populations: list[Population],
        again: Callable[[Resampling], list[Population]],
    ) -> None:
        self._work, self._again, problem = work, again, work.problem
        self.model, self.graph = problem.binding.model, problem.binding.graph
        self.replicas, self.repeats, self.seed = work.size, len(populations), problem.seed
        self.deaths = sum(one.deaths for one in populations)
        self._exposure = sum(one.exposure for one in populations)
        self._rates = np.array([one.rates for one in populations])
        self._moments: dict[tuple[Any, int], Floats] = {}  # by (repeat, part)
        self._keep(work, populations)

    def mean(self, observable: Any, power: int = 1, confidence: float = 0.95) -> Estimate:
        """Estimate the mean of an observable, given survival.

        Named observables of vertices were kept, to the fourth power. For any other, the same
        runs are done once more.

        Parameters
        ----------
        observable : str or function
            As for `measure`: a named state, a field, or an `observable` or its name.
        power : int
            Raise the observable's mean over the graph to this power first.
        confidence : float

        Returns
        -------
        Estimate

        Warns
        -----
        RuntimeWarning
            If it was still drifting after the warm-up, or the population seems too small.
        """
        confidence = estimates.checked_confidence(confidence)
        parts = self._moment(observable, whole_number("power", power, 1, 64))
        _warn_of_bias("the mean", parts)
        return estimates.mean(parts[:, -1], confidence)

    def moment_ratio(self, observable: Any, confidence: float = 0.95) -> Estimate:
        """Estimate the mean square of an observable over its squared mean, given survival.

        Against a parameter, the curves of graphs of different sizes cross near a threshold.

        Parameters
        ----------
        observable, confidence
            As for `mean`.

        Returns
        -------
        Estimate
        """
        confidence = estimates.checked_confidence(confidence)
        first, second = self._moment(observable, 1), self._moment(observable, 2)
        mean, square = first[:, -1].mean(), second[:, -1].mean()
        if mean == 0:
            raise InputError("this observable has a mean of 0, and so no moment ratio")
        # To first order about the means, which keeps the covariance of the two.
        parts = (second - 2 * square * (first / mean - 1)) / mean**2
        _warn_of_bias("the moment ratio", parts)
        return estimates.mean(parts[:, -1], confidence)

    @property
    def lifetime(self) -> Estimate:
        if self.deaths >= _FEW_DEATHS:
            _warn_of_bias("the rate of ending", self._rates)
        else:
            warnings.warn(
                f"{self.deaths} replicas ended, too few to know the lifetime, which is at least "
                f"about {self._lifetime().low:.3g}; raise t_max",
                RuntimeWarning,
                stacklevel=2,
            )
        return self._lifetime()

    def _lifetime(self) -> Estimate:
        from scipy.special import gammaincinv

        if self.deaths < _FEW_DEATHS:  # the exact interval of a Poisson count
            deaths, exposure = self.deaths, self._exposure
            low = exposure / float(gammaincinv(deaths + 1, 0.975))
            if not deaths:
                return Estimate(math.inf, math.nan, low, math.inf)
            high = exposure / float(gammaincinv(deaths, 0.025))
            return Estimate(exposure / deaths, exposure / deaths**1.5, low, high)
        rate = estimates.mean(self._rates[:, -1], 0.95)
        value, factor = 1 / rate.value, math.exp(rate.high / rate.value - 1)
        return Estimate(value, rate.se * value**2, value / factor, value * factor)

    def _moment(self, what: Any, power: int) -> Floats:
        if not (isinstance(what, str) or callable(what)) or (what, power) not in self._moments:
            old = self._work
            problem = old.problem.changed(measure={"observable": measure(what)})
            powers = tuple({*_POWERS, power})
            work = Resampling(problem, old.size, old.after, old.period, powers)
            populations = self._again(work)
            if not np.array_equal([one.rates for one in populations], self._rates):
                raise InputError(
                    "the model's rules have changed since these runs; call quasi_stationary again"
                )
            self._keep(work, populations)
        return self._moments[what, power]

    def _keep(self, work: Resampling, populations: list[Population]) -> None:
        moments = np.array([one.moments for one in populations])
        for at, measured in enumerate(work.problem.measure.values()):
            for k, power in enumerate(work.powers):
                self._moments[measured.what, power] = moments[:, :, at, k]

    def __repr__(self) -> str:
        return (
            f"QuasiStationary({self.repeats} repeats of {self.replicas} replicas; "
            f"{self.deaths} deaths; seed={self.seed})"
        )

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        names = "model", "graph", "replicas", "repeats", "seed", "deaths"
        lifetime = self._lifetime() if self.deaths >= _FEW_DEATHS else "too few deaths to know"
        return "Quasi-stationary state", [
            *((name, getattr(self, name)) for name in names),
            ("lifetime", lifetime),
        ]


def quasi_stationary(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    t_max: float,
    after: float | None = None,
    until: Any = None,
    replicas: int = 64,
    repeats: int = 16,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    compiled: bool = True,
    progress: bool = True,
) -> QuasiStationary:
    """Sample a process given that it has not ended, and estimate its lifetime in that state.

    Replicas run side by side, and each that reaches an outcome or freezes is replaced by a copy of
    one that has not. That has a bias of order 1 / replicas, most of which is removed by weights.

    Parameters
    ----------
    model, graph, init, until, seed, method, compiled, progress
        As for `simulate`. The rules and the graph must not change with time.
    t_max : float
        How long each replica runs. It should be many times as long as the start is remembered.
    after : float, optional
        The length of the warm-up, which is left out. By default, a fifth of `t_max`.
    replicas : int
        The size of a population.
    repeats : int
        The number of independent populations. Their spread gives the errors, which therefore
        allow for any correlation in time.
    workers, executor : optional
        As for `ensemble`. They never change the result.

    Returns
    -------
    QuasiStationary
        With ``mean(observable, power=1)``, ``moment_ratio(observable)`` and ``lifetime``.

    Examples
    --------
    >>> state = ips.quasi_stationary(
    ...     models.Contact(infection=1.5), graphs.ring(10), 1, t_max=200, seed=1
    ... )
    >>> round(state.mean("infected").value, 1)
    0.5
    >>> 20 < state.lifetime.value < 26
    True
    """
    t_max = positive_number("t_max", t_max)
    after = t_max / 5 if after is None else positive_number("after", after)
    if after >= t_max:
        raise InputError(f"the warm-up, after={after:g}, leaves nothing of t_max={t_max:g}")
    replicas, repeats = whole_number("replicas", replicas, 8), whole_number("repeats", repeats, 2)
    workers = read_workers(workers if compiled else 1, executor)
    plain = Binding.of(model, graph, until)
    require_clonable(plain.ruleset, "ips.quasi_stationary")
    period = _period(plain)
    if min(after, t_max - after) < 2 * period:
        raise InputError(
            f"the warm-up and the time after it each need two generations of {period:g}; "
            "raise t_max"
        )
    problem = Problem(
        model, plain.graph, init, t_max=t_max, until=until, seed=seed, method=method,
        measure={name: measure(name) for name in _kept_names(plain)}, compiled=compiled,
    )  # fmt: skip
    require_room(problem, replicas, min(workers, repeats) if executor is None else 1)
    work = Resampling(problem, replicas, after, period, _POWERS)
    run = partial(_populations, repeats=repeats, workers=workers, progress=progress)
    return QuasiStationary(work, run(work, executor=executor), run)  # an executor may not last


def _populations(
    work: Resampling, repeats: int, workers: int, progress: bool, executor: Any = None
) -> list[Population]:
    if executor is None:
        work.runner.machine()  # compile here, where Ctrl-C and errors reach the caller at once
    done: list[Population] = []
    with (
        Progress(progress, repeats, hint=f"each is a repeat of {work.size} replicas") as bar,
        Pool(work, workers, executor, lambda _, now: bar(len(done), now)) as pool,
    ):
        for _, _, population in pool.map_in_order(enumerate(range(repeats))):
            done.append(population)
    return done


def _period(binding: Binding) -> float:
    """The length of a generation, or 0. Refuses whatever else depends on the time."""
    rules = binding.ruleset.rules
    periods = {binding.period(rule) if rule.every else 0.0 for rule in rules}
    reason = binding.refusal(set(Need) - {Need.TIME, Need.TEMPORAL})
    if reason or len(periods) > 1:
        reason = reason or "some rules act at fixed times, and others at other times"
        raise InputError(
            f"a quasi-stationary state needs a law that does not change with time, but {reason}; "
            "use ips.ensemble, whose survival() and measures follow the time"
        )
    return periods.pop()


def _kept_names(binding: Binding) -> list[str]:
    """The model's own observables come first, and those of edges wait until they are asked for."""
    cls, state = binding.ruleset.cls, binding.model.state
    names = sorted(observables_of(cls, state), key=lambda name: not hasattr(cls, name))
    return [k for k in names if not find_observable(cls, state, k, k).on_edges][:_MOST_KEPT]


def _warn_of_bias(what: str, parts: Floats) -> None:
    change = estimates.mean(parts[:, 1] - parts[:, 0], _SURE_OF_DRIFT)
    rounding = 1e-9 * float(np.abs(parts).max())
    if change.low > rounding or change.high < -rounding:
        early, late = parts.mean(axis=0)[:2]
        warnings.warn(
            f"{what} went from {early:.4g} to {late:.4g} between the halves of the time after the "
            "warm-up, so the start is not yet forgotten; raise t_max or after",
            RuntimeWarning,
            stacklevel=3,
        )
    correction, error = (parts[:, 3] - parts[:, 2]).mean(), estimates.mean(parts[:, 3], 0.95).se
    if abs(correction) > _LARGE_CORRECTION * error + rounding:
        warnings.warn(
            f"allowing for a finite population moved {what} by {correction:.2g}, far more than its "
            "standard error, so it may still be biased beyond its interval; raise replicas",
            RuntimeWarning,
            stacklevel=3,
        )
