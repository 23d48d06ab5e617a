"""Each realisation's critical value of a monotone parameter."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.binding import Binding
from ..core.checks import numbers, positive_number, real_number, require_memory, whole_number
from ..core.display import Described
from ..core.errors import InputError, brief, unknown
from ..core.initial import Bernoulli, bernoulli
from ..core.model import Model, require_model
from ..samplers.thinned import Thinned
from ..solvers.problem import Problem
from ..solvers.progress import Progress
from . import estimates
from .bisection import Bisection
from .estimates import Estimate
from .parallel import Pool, read_workers

_BLOCK = 8


class Critical(Described):
    """The result of `critical`.

    Attributes
    ----------
    values : numpy.ndarray
        Each run's critical value; infinite if it lies outside the range searched.
    brackets : numpy.ndarray
        A row (low, high) for each run. Its critical value is between them, and `values` holds
        their middles.
    side : {"below", "above"}
        The side of its critical value on which a run has the outcome.
    cut_off : numpy.ndarray of bool
        The runs that hit `t_max` just on the other side. With more time, their values could move.
    parameter, outcome : str
    between : tuple of float
    seed : int
    """

    def __init__(self, search: Bisection, brackets: NDArray[Any], cut_off: NDArray[Any]) -> None:
        self.brackets, self.values = brackets, brackets.mean(axis=1)
        self.cut_off, self.between = cut_off, search.between
        self.parameter, self.outcome, self.seed = search.parameter, search.outcome, search.seed
        self.side = "above" if search.rises else "below"

    def probability(self, at: float, confidence: float = 0.95) -> Estimate:
        """Estimate the chance of the outcome at one value of the parameter.

        Parameters
        ----------
        at : float
        confidence : float

        Returns
        -------
        Estimate
            Its interval allows for the runs whose brackets hold `at` to fall either way.

        Warns
        -----
        RuntimeWarning
            If those runs could move the estimate by more than its standard error.
        """
        return self._estimates([at], confidence)[0]

    def _estimates(self, points: list[float], confidence: float) -> list[Estimate]:
        sign, runs = 1 if self.side == "above" else -1, len(self.values)
        # A pickled result may hold only the middles.
        brackets = getattr(self, "brackets", np.column_stack([self.values] * 2))
        (without, reached), found, worst = np.sort(sign * brackets).T, [], (0, 0.0)
        for given in points:
            at = real_number(self.parameter, given, *self.between)
            counts = sign * self.values < sign * at, reached <= sign * at, without < sign * at
            likely, least, most = (
                estimates.proportion(int(count.sum()), runs, confidence) for count in counts
            )
            found.append(replace(likely, low=least.low, high=most.high))
            open_runs = int(counts[2].sum() - counts[1].sum())
            if open_runs > max(2, runs * likely.se):
                worst = max(worst, (open_runs, at))
        if worst[0]:
            warnings.warn(
                f"the brackets of {worst[0]} of {runs} runs hold {self.parameter} = {worst[1]:g}, "
                "so the chance there is only roughly known; give critical a smaller tolerance",
                RuntimeWarning,
                stacklevel=3,
            )
        return found

    def curve(self, at: Any = None, confidence: float = 0.95) -> Any:
        """Tabulate `probability`, in the form that `sweep` gives.

        Parameters
        ----------
        at : array of float, optional
            By default, 201 values across the range.
        confidence : float

        Returns
        -------
        xarray.Dataset
        """
        import xarray as xr

        points = np.linspace(*self.between, 201) if at is None else numbers("at", at).ravel()
        found = self._estimates(points.tolist(), confidence)
        dims, names = (self.parameter, "outcome"), {"": "value", "_low": "low", "_high": "high"}
        return xr.Dataset(
            {f"probability{k}": (dims, [[getattr(e, v)] for e in found]) for k, v in names.items()},
            {self.parameter: points, "outcome": [self.outcome]},
            {"seed": str(self.seed), "runs": len(self.values), "confidence": confidence},
        )

    def __repr__(self) -> str:
        median = np.sort(self.values)[len(self.values) // 2]
        return (
            f"Critical({self.outcome} {self.side} {self.parameter} = {median:.5g} in the median "
            f"of {len(self.values)} runs; {self.cut_off.sum()} cut off; seed={self.seed})"
        )

    def _describe(self) -> tuple[str, list[tuple[str, object]]]:
        return "Critical", [("result", repr(self)), ("searched", self.between)]


def critical(
    model: Model,
    graph: Any = None,
    init: Any = None,
    *,
    parameter: str,
    outcome: str | None = None,
    between: tuple[float, float] | None = None,
    tolerance: float = 1e-3,
    runs: int = 1000,
    t_max: float | None = None,
    until: Any = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Critical:
    """Find, for each run, the value of a parameter at which its outcome changes.

    The ticks of a run stay the same while the parameter is bisected. The share of critical values
    on one side of a point estimates the outcome's chance there, so the sample is the whole curve.

    Parameters
    ----------
    model, graph, init, runs, t_max, until, seed, workers, progress
        As for `ensemble`.
    parameter : str
        One that the model declares monotone, which may be a rate; or "rho" if the model is
        attractive.
    outcome : str, optional
        By default, the model's first.
    between : tuple of float, optional
        The range to search; by default, the parameter's bounds.
    tolerance : float
        The final bracket is no wider than this, nor than this share of the critical value or of
        the range.

    Returns
    -------
    Critical

    Examples
    --------
    The voter model's chance of fixation is its initial density.

    >>> found = ips.critical(models.Voter(), graphs.ring(5), parameter="rho", runs=500, seed=1)
    >>> found.outcome, found.side, round(found.probability(0.3).value, 1)
    ('fixation', 'above', 0.3)
    """
    declared = require_model(model).__ips_parameters__
    if not isinstance(parameter, str) or parameter not in (*declared, "rho"):
        raise unknown("parameter", parameter, [*declared, "rho"])
    if parameter not in declared:
        if init is not None and not isinstance(init, Bernoulli):
            raise InputError(f"rho needs init=ips.bernoulli(...) or no init, not {brief(init)}")
        init = init or bernoulli(0.5)
    if reason := (binding := Binding.of(model, graph, until)).refusal(Thinned.meets):
        raise InputError(
            f"critical needs constant rates or a constant at_most=, but {reason}; use ips.sweep"
        )
    problem = Problem(
        model, binding.graph, init, t_max=t_max, until=until, seed=seed, method="harris"
    )
    outcome = binding.ruleset.endings[0] if outcome is None else outcome
    tolerance = positive_number("tolerance", tolerance)
    search = Bisection(problem, parameter, outcome, between, tolerance)
    runs, workers = whole_number("runs", runs, 1), read_workers(workers, None)
    require_memory(f"the results of {runs} runs", 48 * runs)
    brackets, cut_off, done = np.zeros((runs, 2)), np.zeros(runs, bool), 0
    search.machine()  # compile here, where Ctrl-C and errors reach the caller at once
    blocks = enumerate(range(first, min(first + _BLOCK, runs)) for first in range(0, runs, _BLOCK))
    with (
        Progress(progress, runs) as bar,
        Pool(search, workers, None, lambda more, now: bar(done + more, now)) as pool,
    ):
        for _, block, found in pool.map(blocks):
            brackets[block, 0], brackets[block, 1], cut_off[block] = zip(*found, strict=True)
            done += len(block)
    if cut_off.any():
        warnings.warn(
            f"{cut_off.sum()} of {runs} runs hit t_max beside their critical value, so the curve "
            f"is the chance of {outcome} by that time; raise t_max",
            RuntimeWarning,
            stacklevel=2,
        )
    return Critical(search, brackets, cut_off)
