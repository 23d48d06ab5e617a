"""Copies of a process that are stopped, cloned and sent on, as splitting and resampling need."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.checks import require_memory
from ..core.errors import InputError
from ..core.ruleset import Ruleset
from ..draws.streams import draw_start, generator
from ..samplers.machine import SamplerMachine
from ..samplers.protocol import Relay, Report, Results, Stretch
from ..solvers.problem import Problem
from ..solvers.runner import Runner

Indices = NDArray[np.int64]


def require_clonable(ruleset: Ruleset, caller: str) -> None:
    """Refuse a model whose future does not follow from a configuration and a time."""
    if ruleset.family != "jump":
        raise InputError(
            f"{caller} needs a stochastic model, and {ruleset.cls.__name__} is deterministic"
        )
    for rule in (rule for rule in ruleset.rules if rule.is_delayed):
        raise InputError(
            f"{caller} clones configurations, but the {rule.body.title} acts after a delay, and "
            "its timers are no part of a configuration; write the delay as stages with rates, or "
            "use ips.ensemble"
        )


def bytes_for(problem: Problem, replicas: int) -> int:
    """For one population: its configurations, the next ones, and a copy in passing."""
    return replicas * (3 * problem.start.rows.nbytes + 256)


def require_room(problem: Problem, replicas: int, populations: int) -> None:
    require_memory(
        f"holding {replicas} replicas on each of {populations} worker(s)",
        populations * bytes_for(problem, replicas),
    )


class Replicas:
    """A population. Each replica has a configuration, a time to set out, and a random stream.

    Running a replica does not change it, so it takes the same path until it is `renew`ed.
    """

    def __init__(self, runner: Runner, problem: Problem, root: int, size: int) -> None:
        machine = runner.machine()
        assert isinstance(machine, SamplerMachine)
        self._machine, self._root, self._meters = machine, root, problem.binding.ruleset.meters
        self.rows = np.empty((size, *problem.start.rows.shape), problem.start.rows.dtype)
        for at in range(size):
            self.rows[at] = draw_start(problem.start, root, at)
        self.times, self._streams, self._n_streams = np.zeros(size), np.arange(size), size
        self._chance = generator(root, 0, "parents")

    def run(
        self,
        which: Indices,
        t_max: float,
        report: Report,
        ceiling: float = math.inf,
        finals: bool = False,
    ) -> Results:
        results = Results.allocate(len(which), self.rows[0], finals, 0, self._meters)
        stretch = Stretch(t_max, report=lambda _, now: report(0, now), ceiling=ceiling)
        relay = Relay(self.rows, which, self.times[which], self._streams[which])
        self._machine.relay(relay, self._root, stretch, results)
        return results

    def renew(self, which: Indices, rows: NDArray[Any], times: Any = 0.0) -> None:
        """Give these replicas new starts, and streams that no replica has had."""
        self.rows[which], self.times[which] = rows, times
        self._streams[which] = self._n_streams + np.arange(len(which))
        self._n_streams += len(which)

    def parents(self, survivors: Indices, count: int) -> Indices:
        """Each survivor is as likely as any other, and they are used as evenly as can be."""
        return np.resize(self._chance.permutation(survivors), count)
