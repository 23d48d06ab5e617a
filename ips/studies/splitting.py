"""One repeat of generalised adaptive multilevel splitting.

Bréhier, Gazeau, Goudenège, Lelièvre and Rousset, Ann. Appl. Probab. 26 (2016). A replica's level
is the highest score on its path, or infinity if it ends in the outcome. Each round kills the
lowest, with all that tie with them, and replaces them by copies of survivors, cut where those
first rose above the killed. The product of the shares that survive is unbiased, for any score.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.frame import Floats
from ..core.errors import SolverError
from ..draws.streams import root_key
from ..samplers.protocol import EVENT_LIMIT, Report, Results
from ..solvers.problem import Problem
from ..solvers.runner import Runner
from ..solvers.shipping import Shipped
from .replicas import Replicas

_KILLED = 0.3  # at least, in each round
_ROUNDING = 1e-12  # scores this close, relatively, are ties that rounding has moved
_SMALLEST = 1e-290  # ends the climb of a score that has no top


class Repeat(NamedTuple):
    chance: float
    events: int


class Splitting(Shipped):
    """The problem's first measure is the largest score, and `target` numbers its outcome."""

    def __init__(self, problem: Problem, target: int) -> None:
        self.arguments = {"problem": problem, "target": target}
        self.problem, self.runner, self._target = problem, Runner(problem), target

    def __call__(self, block: tuple[int, int, int], report: Report) -> Repeat:
        """A block is a stage of the study, a repeat in it, and the number of replicas."""
        (stage, repeat, size), problem = block, self.problem
        replicas = Replicas(self.runner, problem, root_key(problem.seed, stage, repeat), size)
        first = replicas.run(np.arange(size), problem.t_max, report)
        levels, events, weight = self._levels(first), int(first.events.sum()), 1.0
        floors = np.full(size, -math.inf)  # the level at which each set out
        rank = int(_KILLED * size)
        while (bar := float(np.partition(levels, rank)[rank])) < math.inf:
            bar += _ROUNDING * abs(bar)
            killed, survivors = np.flatnonzero(levels <= bar), np.flatnonzero(levels > bar)
            weight *= len(survivors) / size
            if weight < _SMALLEST:
                return Repeat(0.0, events)
            parents = replicas.parents(survivors, len(killed))
            rows, times, starts = replicas.rows[parents], replicas.times[parents], floors[parents]
            # No path is stored: a parent is run again, on its own stream, as far as the bar.
            if len(below := np.flatnonzero(starts <= bar)):
                replayed, at = np.unique(parents[below], return_inverse=True)
                cut = replicas.run(replayed, problem.t_max, report, ceiling=bar, finals=True)
                self._require_same_paths(cut, bar, levels[replayed])
                assert cut.finals is not None
                rows[below], times[below] = cut.finals[at], cut.times[at]
                starts[below] = self._levels(cut)[at]
                events += int(cut.events.sum())
            replicas.renew(killed, rows, times)
            children = replicas.run(killed, problem.t_max, report)
            floors[killed], levels[killed] = starts, np.maximum(starts, self._levels(children))
            events += int(children.events.sum())
            report(0, 0.0)
        return Repeat(weight * float(np.mean(levels == math.inf)), events)

    def _levels(self, results: Results) -> Floats:
        assert results.measures is not None
        return np.where(results.endings == self._target, math.inf, results.measures[:, 0])

    def _require_same_paths(self, cut: Results, bar: float, levels: Floats) -> None:
        again = self._levels(cut)
        is_part = np.where(cut.endings == EVENT_LIMIT, again <= levels, again == levels)
        if not (is_part & (again > bar)).all():
            raise SolverError(
                "a run took another path when it was repeated on the same random numbers, so it "
                "cannot be split; rules and the score must depend on their arguments alone"
            )
