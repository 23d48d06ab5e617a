"""One population of a Fleming-Viot process, in windows of time.

All replicas run for a window, and those that ended are replaced by copies of those that did not.
The survivors then sample the law given survival, with a bias of order 1 / replicas: a population
that has lost many replicas counts as much as one that has lost few. Weighting each window by the
share that survived the last few lifetimes removes most of that, as it does for population control
in diffusion Monte Carlo.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..compiler.frame import Floats
from ..core.errors import InputError, SolverError
from ..draws.streams import root_key
from ..samplers.protocol import TIME_LIMIT, Report
from ..solvers.problem import Problem
from ..solvers.runner import Runner
from ..solvers.shipping import Shipped
from .replicas import Replicas

_FEWEST_WINDOWS = 100
_HAZARD = 0.2  # in one window, at most
_LIFETIMES, _LONGEST_MEMORY = 4, 4096  # how far back a weight looks; the latter in windows
_MOST_WIPE_OUTS = 200
_NEXT_TO_NONE = 1e-30  # stands for a share of 0 in a logarithm


class Window(NamedTuple):
    share: float  # that survived
    events: float  # of a survivor, on average
    values: Floats  # by (survivor, observable)


class Population(NamedTuple):
    """What one saw in the first half of the time after its warm-up, in the second, in all
    without weights, and in all.
    """

    moments: Floats  # by (part, observable, power)
    rates: Floats  # 1 / lifetime, by part
    deaths: int
    exposure: float  # time, summed over replicas


class Resampling(Shipped):
    """The problem's measures are values at the end. `period` is 0 unless time is in generations."""

    def __init__(
        self, problem: Problem, size: int, after: float, period: float, powers: tuple[int, ...]
    ) -> None:
        self.arguments = {
            "problem": problem, "size": size, "after": after, "period": period, "powers": powers,
        }  # fmt: skip
        self.problem, self.runner, self.powers = problem, Runner(problem), powers
        self.size, self.after, self.period = size, after, period

    def __call__(self, repeat: int, report: Report) -> Population:
        problem = self.problem
        flock = _Flock(self, root_key(problem.seed, repeat), report)
        span = self._tuned_span(flock)
        logs = deque[float](maxlen=_LONGEST_MEMORY)
        for _ in range(math.ceil(self.after / 2 / span)):
            logs.append(_log(flock.advance(span).share))
        hazard = -_log(float(np.exp(logs).mean()))
        memory = math.ceil(_LIFETIMES / hazard) if hazard else len(logs)
        return self._measure(flock, span, deque(list(logs)[-memory:]))

    def _tuned_span(self, flock: _Flock) -> float:
        """Spend half of the warm-up on finding a window in which few die, but much happens."""
        longest = self.problem.t_max / _FEWEST_WINDOWS
        span, enough = self._whole(longest / 64), 256 + 4 * self.problem.binding.graph.n_vertices
        while flock.time < self.after / 2:
            window = flock.advance(span)
            excess = max(-_log(window.share) / _HAZARD, window.events / enough)
            span = self._whole(min(longest, span / min(max(excess, 0.25), 8)))
        return span

    def _whole(self, span: float) -> float:
        return self.period * max(1, round(span / self.period)) if self.period else span

    def _measure(self, flock: _Flock, span: float, logs: deque[float]) -> Population:
        count = max(2, round((self.problem.t_max - self.after) / span))
        moments = np.zeros((4, len(self.problem.binding.ruleset.meters), len(self.powers)))
        kept, lost = np.zeros((2, 4))
        log_weight, deaths, powers = sum(logs), 0, np.array(self.powers)
        for at in range(count):
            window, half, weight = flock.advance(span), 2 * at // count, math.exp(log_weight)
            seen = (window.values[..., None] ** powers).sum(axis=0) / self.size
            for part, factor in (half, weight), (2, 1.0):
                kept[part] += factor * window.share
                lost[part] += factor * (1 - window.share)
                moments[part] += factor * seen
            deaths += self.size - len(window.values)
            logs.append(_log(window.share))
            log_weight += logs[-1] - logs.popleft()
        for sums in (kept, lost, moments):
            sums[3] = sums[0] + sums[1]
        if not kept.all():
            raise SolverError("too few replicas survive to measure; raise replicas or t_max")
        rates = np.log1p(lost / kept) / span
        if self.period:  # a lifetime is then geometric
            rates = -np.expm1(-rates * self.period) / self.period
        return Population(moments / kept[:, None, None], rates, deaths, count * span * self.size)


class _Flock:
    """The rules do not read the time, so every window can start from time 0."""

    def __init__(self, work: Resampling, root: int, report: Report) -> None:
        self._replicas, self._report = Replicas(work.runner, work.problem, root, work.size), report
        self._all, self._wipe_outs, self.time = np.arange(work.size), 0, 0.0

    def advance(self, span: float) -> Window:
        replicas, every = self._replicas, self._all
        results = replicas.run(
            every, span, lambda _, t: self._report(0, self.time + t), finals=True
        )
        assert results.finals is not None and results.measures is not None
        is_alive = results.endings == TIME_LIMIT
        alive, dead = np.flatnonzero(is_alive), np.flatnonzero(~is_alive)
        if not len(alive):
            self._note_wipe_out(bool(results.events.any()))
            replicas.renew(every, replicas.rows)
            return Window(0.0, 0.0, results.measures[alive])
        results.finals[dead] = results.finals[replicas.parents(alive, len(dead))]
        replicas.renew(every, results.finals)
        self.time, self._wipe_outs = self.time + span, 0
        self._report(0, self.time)
        events = float(results.events[alive].mean())
        return Window(len(alive) / len(every), events, results.measures[alive])

    def _note_wipe_out(self, has_moved: bool) -> None:
        self._wipe_outs += 1
        if not has_moved:
            raise InputError(
                "every replica has ended at its start, so nothing survives; give an init at which "
                "no outcome holds and something can happen"
            )
        if self._wipe_outs > _MOST_WIPE_OUTS:
            raise SolverError(
                f"no replica outlives time {self.time:.6g}, so there seems to be no "
                "quasi-stationary state; if survival is only unlikely, give more replicas"
            )


def _log(share: float) -> float:
    return math.log(max(share, _NEXT_TO_NONE))
