"""Doing a block of a problem's runs, on whichever thread or worker asks."""

from __future__ import annotations

import threading
from dataclasses import replace

from ..samplers.machine import SamplerMachine
from ..samplers.protocol import Machine, Report, Results, Stretch
from .deterministic.observing import end_measures
from .interventions import stepwise_run
from .problem import Problem
from .recording import Recorder
from .shipping import Shipped


class Runner(Shipped):
    """Keeps one machine for each thread, so that blocks after the first set nothing up."""

    def __init__(self, problem: Problem, finals: bool = False, means: bool = False) -> None:
        self.arguments = {"problem": problem, "finals": finals, "means": means}
        self._problem, binding = problem, problem.binding
        self._keep = finals, means * binding.model.state.n_summaries, binding.ruleset.meters
        self._local = threading.local()

    def share_machines(self, other: Runner) -> None:
        """For problems that differ in their starts or seeds alone, and have one plan."""
        self._local = other._local

    def machine(self) -> Machine:
        if not hasattr(self._local, "machine"):
            self._local.machine = self._problem.plan.machine(self._problem.compiled)
        machine: Machine = self._local.machine
        return machine

    def __call__(self, runs: range, report: Report) -> tuple[Results, Recorder]:
        problem, machine = self._problem, self.machine()
        results = Results.allocate(len(runs), problem.start.rows, *self._keep)
        recorder = Recorder(problem.recording, problem.binding, len(runs), problem.compiled)
        times = problem.recording.times
        whole = Stretch(problem.t_max, problem.max_events, times, sink=recorder, report=report)
        if isinstance(machine, SamplerMachine) and not problem.needs_python:
            machine.batch([problem.start], problem.root, runs, whole, results)
            return results, recorder
        for done, run in enumerate(runs):

            def report_one(_: int, now: float, done: int = done) -> None:
                report(done, now)

            stretch = replace(whole, report=report_one)
            course, results.endings[done] = stepwise_run(problem, run, machine, stretch, recorder)
            if isinstance(course.machine, SamplerMachine):
                results.write(done, course.machine.latest)
            elif course.binding.ruleset.meters:
                rows = course.machine.rows
                results.write(done, end_measures(course.binding, rows, problem.compiled))
            results.times[done], results.events[done] = course.time, course.events
            if results.finals is not None:
                results.finals[done] = course.machine.rows
            if results.means is not None:
                results.means[done] = course.binding.model.state.summarise(course.machine.rows)
            report(done + 1, course.time)
        return results, recorder
