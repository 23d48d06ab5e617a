"""Doing a block of a problem's runs, on whichever thread or worker asks."""

from __future__ import annotations

import threading
from typing import Any

from ..engine.machine import Machine, Pulse, Results
from .problem import Problem, new_machine
from .recording import Recorder
from .shipping import Shipped
from .simulation import stepwise_run


class Runner(Shipped):
    """Keeps one machine for each thread, so that blocks after the first set nothing up."""

    def __init__(self, problem: Problem, finals: bool = False, means: bool = False) -> None:
        self.arguments = {"problem": problem, "finals": finals, "means": means}
        self._problem, self._keep = (
            problem,
            (finals, means * problem.binding.model.state.n_summaries),
        )
        self._local = threading.local()

    def machine(self) -> Any:
        if not hasattr(self._local, "machine"):
            problem = self._problem
            self._local.machine = new_machine(problem.binding, problem.solver, problem.compiled)
        return self._local.machine

    def __call__(self, runs: range, pulse: Pulse) -> tuple[Results, Recorder]:
        problem, machine = self._problem, self.machine()
        results = Results.allocate(len(runs), problem.start.rows, *self._keep)
        recorder = Recorder(problem.recording, problem.binding, len(runs))
        if isinstance(machine, Machine) and not problem.start.draw and not problem.interventions:
            limits, times = (problem.t_max, problem.max_events), problem.recording.times
            machine.batch(
                problem.start, problem.root, runs, limits, results, times, recorder, pulse
            )
            return results, recorder
        for done, run in enumerate(runs):

            def beat(_: int, now: float, done: int = done) -> None:
                pulse(done, now)

            results.write(done, stepwise_run(problem, run, machine, self._keep, recorder, beat))
            pulse(done + 1, float(results.times[done]))
        return results, recorder
